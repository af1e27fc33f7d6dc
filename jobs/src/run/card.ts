import { availableParallelism } from 'node:os';
import { SECOND } from '@padlink/core';
import type { Caps, Runtime } from '@padlink/core';

// docs/hardware.md has the measurements. With more cores, software is as quick as one stream can be on a card.
const MOST_CORES = 4;
/** A card has a cost for each picture, whatever its size. */
const LEAST_AREA = 1280 * 720;
/** Opening a card takes as long as it saves on about a thousand pictures of 1080p. */
const LEAST_PIXELS = 2e9;

/** The name of the hardware decoder that is quicker than software for so long a stream, if one is ranked SECONDARY. */
export function cardDecoderFor(
  { registry, autoplug }: Runtime,
  caps: Caps,
  duration = 0,
  cores = availableParallelism(),
): string | undefined {
  const { first } = caps;
  const area = (first.number('width') ?? 0) * (first.number('height') ?? 0);
  const pictures = (Number(first.fraction('framerate') ?? 0) * duration) / SECOND;
  if (cores > MOST_CORES || area < LEAST_AREA || area * pictures < LEAST_PIXELS) return undefined;
  const found = registry.find({ klass: 'Decoder & Video & Hardware', accepts: caps, minRank: 'SECONDARY' });
  return (autoplug.select?.(found, caps) ?? found).at(0)?.name;
}
