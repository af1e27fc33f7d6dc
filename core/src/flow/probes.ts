import { after } from '../support/maybe-promise.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import type { MediaBuffer } from './buffer.js';
import type { DownstreamEvent } from './events.js';

/** Nothing lets the item pass, `drop` discards it, and another item takes its place. A promise holds the flow. */
export type ProbeResult<T> = MaybePromise<T | 'drop' | undefined | void>;

/** Functions that see what passes a pad. */
export interface Probe {
  buffer?(buffer: MediaBuffer): ProbeResult<MediaBuffer>;
  /** Sees every downstream event but flushes, which cannot be held or dropped. */
  event?(event: DownstreamEvent): ProbeResult<DownstreamEvent>;
}

/** Shows an item to each probe in turn. */
export function runProbes<T>(
  probes: readonly Probe[],
  item: T,
  show: (probe: Probe, item: T) => ProbeResult<T>,
  index = 0,
): MaybePromise<T | 'drop'> {
  if (index === probes.length) return item;
  return after(show(probes[index], item), (verdict) =>
    verdict === 'drop' ? 'drop' : runProbes(probes, (verdict as T | undefined) ?? item, show, index + 1),
  );
}
