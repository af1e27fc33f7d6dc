import { setMaxListeners } from 'node:events';
import { MediaError, Pipeline, SrcPad } from '@padlink/plugin-sdk';
import type { Element, Runtime, SinkPad } from '@padlink/plugin-sdk';
import { WAITING_ROOM } from '@padlink/plugin-sdk/rtp';
import type { Feed } from './feed.js';
import { FeedSink } from './feed-sink.js';

/** What a client is served from. */
export interface Media {
  readonly feed: Feed;
  /** Stored media has these, and only one client. */
  readonly stored?: { readonly pipeline: Pipeline; readonly duration: number | undefined };
  /** Aborts when it fails or is stopped. */
  readonly signal: AbortSignal;
  /** Called when a client of shared media begins to watch. */
  begin?(): void;
  close(): Promise<void>;
}

/** What to serve: a file or other URI, a launch line, or a function that builds a pipeline. */
export type MountSource =
  | { readonly uri: string | URL }
  | { readonly launch: string }
  | { readonly pipeline: (signal: AbortSignal) => Pipeline | Promise<Pipeline> };

export interface MediaSettings {
  readonly shared: boolean;
  readonly sync: boolean;
  readonly signal: AbortSignal;
  readonly warn: (error: MediaError) => void;
}

/** A pad of the pipeline's own elements, or of their bins, that leads nowhere. */
function looseEnds(pipeline: Pipeline): SrcPad[] {
  const payloaders = pipeline.descendants.filter(({ name }) => /^pay\d+$/.test(name));
  const elements =
    payloaders.length > 0 ? payloaders.toSorted((a, b) => a.name.localeCompare(b.name)) : pipeline.children;
  return elements.flatMap(({ srcPads }) => srcPads.filter(({ peer }) => !peer));
}

/** Gives a stream a queue to wait in, as the parser may have to read on to find the others. */
async function enqueue(pipeline: Pipeline, pad: SrcPad): Promise<{ queue: Element; release: () => void }> {
  const queue = await pipeline.runtime.make('queue', WAITING_ROOM);
  pipeline.add(queue);
  const release = await queue.srcPads[0].block();
  pad.link(queue.sinkPads[0]);
  await queue.syncStateWithParent();
  return { queue, release };
}

/** Links the streams of a parser to the sink once it has found them all. */
function linkWhenFound(pipeline: Pipeline, parser: Element, sink: FeedSink, fail: (error: unknown) => void): void {
  const streams: ReturnType<typeof enqueue>[] = [];
  const link = async (): Promise<void> => {
    const waiting = await Promise.all(streams);
    for (const { queue } of waiting) queue.srcPads[0].link(sink.requestPad('sink_%u') as SinkPad);
    sink.stateLocked = false;
    await sink.syncStateWithParent();
    for (const { queue, release } of waiting) {
      // The sink has a waiting room of its own.
      queue.set({ maxSizeBuffers: 1 });
      release();
    }
  };
  sink.stateLocked = true;
  const stopAdding = parser.on('pad-added', (pad) => {
    if (!(pad instanceof SrcPad)) return;
    const stream = enqueue(pipeline, pad);
    const linked = stream.then(() => stopHolding(), fail);
    const stopHolding = pad.addProbe({ event: () => linked, buffer: () => linked });
    streams.push(stream);
  });
  const stopWaiting = parser.on('no-more-pads', () => {
    stopAdding();
    stopWaiting();
    link().catch(fail);
  });
}

async function build(
  runtime: Runtime,
  source: MountSource,
  sink: FeedSink,
  stopper: AbortController,
): Promise<Pipeline> {
  if ('uri' in source) {
    const settings = { uri: String(source.uri), parseStreams: true, useBuffering: false };
    const [pipeline, parser] = await Promise.all([runtime.make(Pipeline), runtime.make('urisourcebin', settings)]);
    linkWhenFound(pipeline, parser, sink, (error) => stopper.abort(error));
    return pipeline.add(parser, sink);
  }
  const pipeline = await ('launch' in source ? runtime.launch(source.launch) : source.pipeline(stopper.signal));
  const ends = looseEnds(pipeline);
  if (ends.length === 0)
    throw new MediaError('settings', 'a pipeline to serve must end in a pad for each track, such as that of a queue');
  pipeline.add(sink);
  for (const { element, name } of ends) element.link(sink, { srcPad: name });
  return pipeline;
}

/**
 * Starts a source, and resolves when its formats are known. One that is `shared` or live then plays. Any other waits at
 * its start for its client.
 */
export async function openMedia(
  runtime: Runtime,
  source: MountSource,
  { shared, sync, signal: outer, warn }: MediaSettings,
): Promise<Media> {
  const stopper = new AbortController();
  const { signal } = stopper;
  // Each client's session listens to it.
  setMaxListeners(0, signal);
  const fail = (error: unknown): void => stopper.abort(error);
  const abort = (): void => fail(outer.reason);
  const sink = Object.assign(await runtime.make(FeedSink), { sync });
  outer.throwIfAborted();
  outer.addEventListener('abort', abort);
  const pipeline = await build(runtime, source, sink, stopper).catch((error: unknown) => {
    fail(error);
    throw error;
  });
  const close = (): Promise<void> => {
    fail(new MediaError('failed', 'it was stopped'));
    return pipeline.dispose();
  };
  pipeline.bus.on('error', ({ error }) => fail(error));
  pipeline.bus.on('warning', ({ error }) => warn(error));
  try {
    outer.throwIfAborted();
    const ready = sink._ready(signal);
    ready.catch(() => {});
    await Promise.race([pipeline.setState('paused'), ready]);
    const isStored = !shared && !pipeline.live;
    if (pipeline.live) await pipeline.setState('playing');
    const feed = await ready;
    feed.waits = isStored;
    if (!isStored) return { feed, signal, close, begin: () => void pipeline.play().catch(fail) };
    await pipeline.pause();
    return { feed, signal, close, stored: { pipeline, duration: pipeline.duration } };
  } catch (error) {
    const reason: unknown = signal.aborted ? signal.reason : error;
    await close();
    throw reason;
  } finally {
    outer.removeEventListener('abort', abort);
  }
}
