import { MediaError } from '@padlink/plugin-sdk';
import type { Element, Pipeline } from '@padlink/plugin-sdk';
import { Wakeup, type OpenSession } from '@padlink/plugin-sdk/net';
import { readSdp, type MediaDescription } from '@padlink/plugin-sdk/rtp';
import { play, within } from '../streams/context.js';
import type { Taste } from '../streams/lineup.js';
import { pipelineOf } from '../streams/source.js';
import type { Stream } from '../streams/stream.js';
import { view } from './viewing.js';

/** What is used of `webrtcbin`, which comes in a package of its own. */
interface Peer extends Element {
  readonly connectionState: string;
  answer(offer: string): Promise<string>;
  addIceCandidate(candidate: string): void;
}

/** Properties of `webrtcbin`. */
export type PeerSettings = Readonly<Record<string, unknown>>;

function mediaOf(offer: string): readonly MediaDescription[] {
  try {
    return readSdp(offer).media;
  } catch (error) {
    throw MediaError.from(error, 'syntax', 'the offer cannot be read');
  }
}

/** Browsers decode no B-frames from RTP. */
function tasteOf(offer: string): Taste {
  const wanted = mediaOf(offer).filter(({ attributes }) => !attributes.has('inactive') && !attributes.has('sendonly'));
  const names = wanted.flatMap(({ formats }) =>
    formats.map(({ first }) => first.string('encoding-name')?.toLowerCase()),
  );
  return ({ codec, isPlain, isTurned, isReordered }) => names.includes(codec) && isPlain && !isTurned && !isReordered;
}

/** The pipeline that a peer is in, and how to run it until the session's signal aborts. */
type Arrangement = readonly [pipeline: Pipeline, run: () => Promise<void>];

/** The session ends with the connection, and also if the client leaves before it has its answer. */
async function answerWith(
  peer: Peer,
  offer: string,
  client: AbortSignal,
  arrange: (session: AbortController) => Promise<Arrangement>,
): Promise<OpenSession> {
  const session = within();
  const { signal } = session;
  const giveUp = (): void => session.abort(client.reason);
  const changed = new Wakeup();
  client.throwIfAborted();
  client.addEventListener('abort', giveUp);
  peer.on('notify', () => ['failed', 'closed'].includes(peer.connectionState) && setImmediate(() => session.abort()));
  try {
    const [pipeline, run] = await arrange(session);
    pipeline.bus.on('state-changed', changed.notify);
    const closed = run().finally(() => session.abort());
    await changed.until(() => pipeline.state === 'playing', signal);
    const close = (): Promise<void> => (session.abort(), closed);
    return { answer: await peer.answer(offer), closed, close, addIceCandidate: (text) => peer.addIceCandidate(text) };
  } catch (error) {
    session.abort(error);
    throw signal.reason;
  } finally {
    client.removeEventListener('abort', giveUp);
  }
}

function peerFor({ context }: Stream, settings: PeerSettings): Promise<Peer> {
  return context.runtime.make('webrtcbin' as string, settings) as Promise<Peer>;
}

/** Answers the offer of a viewer, who gets a pipeline of their own. */
export async function watch(
  stream: Stream,
  settings: PeerSettings,
  offer: string,
  client: AbortSignal,
): Promise<OpenSession> {
  const { context } = stream;
  const peer = await peerFor(stream, { ...settings, sync: false });
  return answerWith(peer, offer, client, async (session) => {
    const { pipeline, sources } = await view(stream, tasteOf(offer), session);
    const failed = (error: unknown): void => {
      context.warn(MediaError.from(error));
      session.abort(error);
    };
    pipeline.add(peer);
    for (const [, source] of sources) source.link(peer, { sinkPad: 'sink_%u' });
    return [pipeline, () => play(pipeline, context, session.signal).catch(failed)];
  });
}

/** Answers the offer of a publisher. */
export async function publish(
  stream: Stream,
  settings: PeerSettings,
  offer: string,
  client: AbortSignal,
): Promise<OpenSession> {
  const peer = await peerFor(stream, settings);
  return answerWith(peer, offer, client, async (session) => {
    const pipeline = await pipelineOf(peer);
    return [pipeline, () => stream.publish(pipeline, session)];
  });
}
