import type { Stream } from '@padlink/core';
import { Reading } from '../run/reading.js';
import type { Input } from './conversion.js';

/** The streams of an input, and how long the part that is to be converted lasts. */
export interface Survey {
  readonly streams: readonly Stream[];
  readonly duration: number | undefined;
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
