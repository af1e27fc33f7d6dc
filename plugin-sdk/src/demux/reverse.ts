import { MediaError, SECOND } from '@padlink/core';
import type { Flow, MediaBuffer, Segment } from '@padlink/core';
import { combineFlows } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import type { DemuxStream, StreamOutput } from '../source/stream-output.js';
import { CHUNK, MARGIN, ReverseWindow } from '../timing/reverse-window.js';

/** How far past a chunk it reads for a stream that lags behind the others, or has ended. */
const LONGEST_INTERLEAVE = 2 * SECOND;

export interface ChunkSource {
  readonly streams: readonly StreamOutput[];
  readonly segment: Segment;
  seekTo(time: number): MaybePromise<number | undefined>;
  read(): MaybePromise<{ stream: DemuxStream; buffer: MediaBuffer } | undefined>;
}

/**
 * Sends the part of the media that ends at `stop`, and returns where it starts. Compressed packets go forwards from a
 * keyframe, for decoders to turn round; raw ones are turned round here.
 */
export async function sendChunk(source: ChunkSource, stop: number): Promise<{ start: number; flow: Flow }> {
  const { streams, segment } = source;
  const target = Math.max(segment.start, stop - CHUNK);
  const keyframe = await source.seekTo(Math.max(0, target - MARGIN));
  if (keyframe === undefined) throw new MediaError('seek', 'this media cannot seek, so it cannot play backwards');
  const start = target <= MARGIN ? segment.start : Math.max(segment.start, Math.min(target, keyframe + MARGIN));
  const raw = streams.filter(({ pad }) => pad.caps?.first.name.endsWith('/x-raw'));
  const windows = new Map(raw.map((stream) => [stream, new ReverseWindow(segment, start, stop)]));
  const unfinished = new Set(streams.filter(({ sparse }) => !sparse));
  const flow = (): Flow => combineFlows(streams.map((stream) => stream.flow));
  for (const stream of streams) stream.restart();
  for (const [{ pad }, window] of windows) if (pad.caps) window.add(pad.caps);
  try {
    for (let packet; unfinished.size > 0 && flow() === 'ok' && (packet = await source.read());) {
      const stream = packet.stream as StreamOutput;
      const { buffer } = packet;
      const beyond = (buffer.dts ?? buffer.pts ?? -Infinity) - stop - MARGIN;
      if (beyond >= 0) unfinished.delete(stream);
      if (beyond >= LONGEST_INTERLEAVE) unfinished.clear();
      if (beyond >= 0) buffer.release();
      else if (windows.has(stream)) windows.get(stream)?.add(buffer);
      else await stream.push(buffer, segment);
    }
    const finish = async (stream: StreamOutput): Promise<void> => {
      const window = windows.get(stream);
      if (window) stream.flow = await window.send(stream.pad);
      else await stream.pad.pushEvent({ type: 'reverse-chunk', start, stop });
    };
    await Promise.all(streams.map(finish));
    return { start, flow: flow() };
  } finally {
    for (const window of windows.values()) window.release();
  }
}
