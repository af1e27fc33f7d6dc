import { MediaError, Pipeline } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import type { Taste } from '../streams/lineup.js';
import type { Stream } from '../streams/stream.js';
import type { TrackType } from '../streams/track.js';

/** A pipeline that begins with a source for each track that an output takes. */
export interface Viewing {
  readonly pipeline: Pipeline;
  readonly sources: readonly (readonly [TrackType, Element])[];
}

/** Joins a stream until `viewer` aborts, which it does if the stream goes away. */
export async function view(stream: Stream, takes: Taste, viewer: AbortController): Promise<Viewing> {
  const { runtime } = stream.context;
  try {
    const lineup = await stream.join(viewer);
    const sourceOf = async (type: TrackType): Promise<Viewing['sources']> => {
      const source = await lineup.sourceOf(type, takes, viewer.signal);
      return source ? [[type, source]] : [];
    };
    const sources = (await Promise.all([sourceOf('video'), sourceOf('audio')])).flat();
    if (sources.length === 0) throw new MediaError('negotiation', 'the viewer takes no codec that can be sent');
    // With running time as old as the clock, the pictures since the latest keyframe lie within it.
    const pipeline = (await runtime.make(Pipeline)).useClock(runtime.clock).useBaseTime(0);
    viewer.signal.throwIfAborted();
    return { pipeline: pipeline.add(...sources.map(([, source]) => source)), sources };
  } catch (error) {
    viewer.abort(error);
    throw error;
  }
}
