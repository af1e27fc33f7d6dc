import { MediaError } from '@padlink/plugin-sdk';
import type { Element, Runtime } from '@padlink/plugin-sdk';
import type { OpenSession } from '@padlink/plugin-sdk/net';
import { readSdp } from '@padlink/plugin-sdk/rtp';
import { play, within } from '../streams/context.js';
import type { Taste } from '../streams/lineup.js';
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

/** Browsers decode no B-frames from RTP. */
function tasteOf(offer: string): Taste {
  const wanted = readSdp(offer).media.filter(
    ({ attributes }) => !attributes.has('inactive') && !attributes.has('sendonly'),
  );
  const names = wanted.flatMap(({ formats }) =>
    formats.map(({ first }) => first.string('encoding-name')?.toLowerCase()),
  );
  return ({ codec, isPlain, isTurned, isReordered }) => names.includes(codec) && isPlain && !isTurned && !isReordered;
}

/** Makes a peer, and aborts `session` when its connection is over. */
async function peerFor(runtime: Runtime, settings: PeerSettings, session: AbortController): Promise<Peer> {
  const peer = (await runtime.make('webrtcbin' as string, settings)) as Peer;
  peer.on('notify', () => ['failed', 'closed'].includes(peer.connectionState) && session.abort());
  return peer;
}

/** `start` begins the pipeline that the peer is in. The session ends if the client leaves before it has its answer. */
async function answerWith(
  offer: string,
  client: AbortSignal,
  start: (session: AbortController) => Promise<{ peer: Peer; done: Promise<unknown> }>,
): Promise<OpenSession> {
  const session = within();
  const giveUp = (): void => session.abort(client.reason);
  client.addEventListener('abort', giveUp);
  try {
    const { peer, done } = await start(session);
    const closed = done.finally(() => session.abort());
    const answer = await Promise.race([
      peer.answer(offer),
      closed.then(() => Promise.reject(session.signal.reason as Error)),
    ]);
    const close = async (): Promise<void> => (session.abort(), void (await closed));
    return { answer, closed, close, addIceCandidate: (candidate) => peer.addIceCandidate(candidate) };
  } catch (error) {
    const reason: unknown = session.signal.aborted ? session.signal.reason : error;
    session.abort();
    throw reason;
  } finally {
    client.removeEventListener('abort', giveUp);
  }
}

/** Answers the offer of a viewer, who gets a pipeline of their own. */
export function watch(
  stream: Stream,
  settings: PeerSettings,
  offer: string,
  client: AbortSignal,
): Promise<OpenSession> {
  const { context } = stream;
  return answerWith(offer, client, async (session) => {
    const peer = await peerFor(context.runtime, { ...settings, sync: false }, session);
    const { pipeline, sources } = await view(stream, tasteOf(offer), session);
    pipeline.add(peer);
    for (const [, source] of sources) source.link(peer, { sinkPad: 'sink_%u' });
    const done = play(pipeline, context, session.signal).catch((error: unknown) => {
      context.warn(MediaError.from(error));
      session.abort(error);
    });
    return { peer, done };
  });
}

/** Answers the offer of a publisher. */
export function publish(
  stream: Stream,
  settings: PeerSettings,
  offer: string,
  client: AbortSignal,
): Promise<OpenSession> {
  return answerWith(offer, client, async (session) => {
    const peer = await peerFor(stream.context.runtime, settings, session);
    return { peer, done: stream.publish(peer, session) };
  });
}
