import { SECOND, type Stream } from '@padlink/core';
import { lengthOf, Reading } from '../run/reading.js';
import type { Input } from './conversion.js';

/** The streams of an input, and how long the part that is to be converted lasts. */
export interface Survey {
  readonly streams: readonly Stream[];
  readonly duration: number | undefined;
}

/** A survey that reads a file to its end if it does not state its duration, as a browser's recording does not. */
export async function measuredSurvey(input: Input): Promise<Survey> {
  const found = await survey(input);
  if (found.duration !== undefined) return found;
  const { examine } = await import('../probe/probe.js');
  const { duration } = await examine(input.job, input.source, true);
  return { ...found, duration: lengthOf(input.spans, duration && Math.round(duration * SECOND)) };
}

/** Reads as little of the input as tells its streams. */
export async function survey({ job, source, spans }: Input): Promise<Survey> {
  let found: Survey = { streams: [], duration: undefined };
  const { pipeline } = await Reading.open(source, {
    spans,
    connect(streams, reading) {
      found = { streams: streams.map(({ stream }) => stream), duration: reading.duration };
    },
  });
  const stop = (): void => void pipeline.dispose();
  job.options.signal?.addEventListener('abort', stop);
  try {
    await pipeline.pause();
    job.options.signal?.throwIfAborted();
    return found;
  } finally {
    job.options.signal?.removeEventListener('abort', stop);
    await pipeline.dispose();
  }
}
