import type { MediaError } from '@padlink/core';
import { klassMatcher } from '@padlink/core/plugin';
import type { Chunk } from './feeds.js';
import { Broken, Untried } from './findings.js';
import type { Rig, Trial } from './rig.js';

/** Where the file is cut, as shares of its size. There are several, since any one may fall between two packets. */
const CUTS = [0.53, 0.71, 0.89];

const readsContainers = klassMatcher('(Demuxer | Parser) & !Bin');

interface Outcome {
  readonly bytes: number;
  readonly warned: boolean;
  readonly error: MediaError | undefined;
}

function firstBytes(chunks: readonly Chunk[], length: number): Chunk[] {
  const kept = chunks.filter(({ offset = 0 }) => offset < length);
  return kept.map((chunk) => ({ ...chunk, bytes: chunk.bytes.subarray(0, length - (chunk.offset ?? 0)) }));
}

async function play(rig: Rig, length: number): Promise<Outcome> {
  await rig.start();
  try {
    await rig.push(({ feed }) => firstBytes(feed!.chunks, length));
    await rig.finish();
  } catch (error) {
    if (error !== rig.error || rig.error?.domain !== 'stream') throw error;
  }
  const bytes = rig.observers.reduce((sum, observer) => sum + observer.bytes, 0);
  return { bytes, warned: rig.warnings.length > 0, error: rig.error ?? rig.errorAtEnd };
}

/** Plays a demuxer's sample cut off in several places. What is there must play, and the loss must not go unsaid. */
export async function checkTruncation(trial: Trial): Promise<void> {
  const { size, isExcused } = await trial(({ element, feeders: [feeder], subject }) => {
    const chunks = readsContainers(element.klass) && feeder?.feed?.segment.format === 'bytes' ? feeder.feed.chunks : [];
    const size = chunks.reduce((sum, { bytes }) => sum + bytes.length, 0);
    return Promise.resolve({ size, isExcused: subject.isOpenEnded });
  });
  if (size === 0) return;
  const whole = await trial((rig) => play(rig, size));
  if (whole.warned || whole.error)
    throw new Untried('it reports a fault in the whole sample; at the end of a file, `readPacket` returns undefined');
  const outcomes: Outcome[] = [];
  for (const [index, share] of CUTS.entries())
    outcomes.push(await trial((rig) => play(rig, Math.min(size - 1, Math.floor(size * share) + index))));
  const failure = outcomes.find(({ bytes, error }) => bytes > 0 && error)?.error;
  if (failure) {
    const text = `it failed with "${failure.message}", though part of the file had played; read with \`readExactly\`, or throw a MediaError of code truncated`;
    throw new Broken('truncation', text);
  }
  if (!isExcused && outcomes.every(({ bytes, warned, error }) => bytes < whole.bytes && !warned && !error)) {
    const text =
      'it ended early with no warning; read with `readExactly`, or if its format cannot show a cut, list it under `check.openEnded` in package.json';
    throw new Broken('truncation', text);
  }
}
