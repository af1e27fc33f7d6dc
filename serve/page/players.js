// The two ways in which the page plays a stream. Each goes on until its signal aborts, and rejects when it cannot.

/** What to ask MediaSource about, for the codecs that the server sends as they are only to those who take them. */
const OTHER_CODECS = { h265: 'hvc1.1.6.L153.B0', vp9: 'vp09.00.50.08', av1: 'av01.0.12M.08' };
/** In milliseconds. */
const POLL_TIME = 500;
const CONNECT_TIME = 10_000;
/** The seconds of media that are kept behind the picture, and that may lie ahead of it. */
const SLACK = 30;
/** The seconds that it has in hand before it begins, so as not to stall before the next segment. */
const RESERVE = 2.5;

/** This way cannot work from here. */
export class Unreachable extends Error {}

/** Resolves after some milliseconds, and rejects when the signal aborts. */
export function pause(time, signal) {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', abort);
    setTimeout(() => resolve(signal.removeEventListener('abort', abort)), time);
  });
}

/** Like `fetch`, but a refusal rejects with the server's own words. */
export async function ask(url, options) {
  const response = await fetch(url, options);
  if (response.ok) return response;
  throw Object.assign(new Error((await response.text()).trim() || response.statusText), { status: response.status });
}

function next(target, type) {
  return new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
}

export async function webrtc(video, addressOf, signal) {
  const peer = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
  const tracks = ['video', 'audio'].map((kind) => peer.addTransceiver(kind, { direction: 'recvonly' }).receiver.track);
  let session;
  const leave = () => session && fetch(session, { method: 'DELETE', keepalive: true }).catch(() => {});
  addEventListener('pagehide', leave);
  try {
    // The server learns this end's addresses from its first packets, so there is no need to wait for them.
    await peer.setLocalDescription();
    const offer = { method: 'POST', headers: { 'Content-Type': 'application/sdp' }, body: peer.localDescription.sdp };
    const response = await ask(addressOf('whep'), { ...offer, signal });
    session = new URL(response.headers.get('Location'), response.url);
    await peer.setRemoteDescription({ type: 'answer', sdp: await response.text() });
    const sent = peer.getTransceivers().filter(({ currentDirection }) => currentDirection === 'recvonly');
    video.srcObject = new MediaStream(tracks.filter((track) => sent.some(({ receiver }) => receiver.track === track)));
    const isOver = () =>
      ['disconnected', 'failed'].includes(peer.connectionState) || sent[0].receiver.transport.state === 'closed';
    let hasConnected = false;
    for (let waited = 0; !isOver() && (hasConnected || waited < CONNECT_TIME); waited += POLL_TIME) {
      await pause(POLL_TIME, signal);
      hasConnected ||= peer.connectionState === 'connected';
    }
    throw hasConnected ? new Error('the WebRTC connection is lost') : new Unreachable('UDP cannot reach the server');
  } finally {
    removeEventListener('pagehide', leave);
    leave();
    peer.close();
    video.srcObject = null;
  }
}

/** The segments of a media playlist, each with its header and its number. */
function segmentsOf(playlist) {
  let number = Number(/MEDIA-SEQUENCE:(\d+)/.exec(playlist)[1]);
  let header;
  return playlist.split('\n').flatMap((line) => {
    header = /^#EXT-X-MAP:URI="(.+)"/.exec(line)?.[1] ?? header;
    return /^[^#]/.test(line) ? [{ uri: line, header, number: number++ }] : [];
  });
}

/** Feeds a source buffer with the segments of one rendition as they come. */
async function follow(video, buffer, url, signal) {
  const bytesOf = async (uri) => (await ask(new URL(uri, url), { signal })).arrayBuffer();
  const change = (begin) => (begin(), next(buffer, 'updateend'));
  let last;
  for (; ; await pause(POLL_TIME, signal)) {
    const segments = segmentsOf(await (await ask(url, { signal })).text());
    if (last && segments.at(-1).number < last.number) throw new Error('the stream has begun again');
    for (const segment of last ? segments.filter(({ number }) => number > last.number) : segments.slice(-3)) {
      for (const uri of segment.header === last?.header ? [segment.uri] : [segment.header, segment.uri]) {
        const bytes = await bytesOf(uri);
        await change(() => buffer.appendBuffer(bytes));
      }
      last = segment;
    }
    if (video.currentTime > SLACK) await change(() => buffer.remove(0, video.currentTime - SLACK));
  }
}

/** Starts at the first picture that there is, steps over outages, and stays near the live edge. */
async function steer(video, signal) {
  for (; ; await pause(POLL_TIME / 2, signal)) {
    const { buffered, currentTime, readyState, error, seeking } = video;
    if (error) throw new Error(error.message || 'the browser cannot decode the stream');
    const ranges = Array.from({ length: buffered.length }, (_, index) => [buffered.start(index), buffered.end(index)]);
    const [, edge] = ranges.at(-1) ?? [];
    const [start] = ranges.find(([from, to]) => from > currentTime && (to < edge || to - from > RESERVE)) ?? [];
    if (start !== undefined && readyState < video.HAVE_FUTURE_DATA) video.currentTime = start + 0.01;
    else if (!seeking && edge - currentTime > SLACK) video.currentTime = edge - 2 * RESERVE;
  }
}

export async function hls(video, addressOf, outer) {
  const ending = new AbortController();
  const signal = AbortSignal.any([outer, ending.signal]);
  const takes = (codec) => globalThis.MediaSource?.isTypeSupported(`video/mp4; codecs="${codec}"`);
  const url = addressOf('index.m3u8');
  url.searchParams.set(
    'video',
    Object.keys(OTHER_CODECS)
      .filter((name) => takes(OTHER_CODECS[name]))
      .join(),
  );
  try {
    const playlist = await (await ask(url, { signal })).text();
    // An iPhone has no MediaSource, and plays HLS by itself.
    if (!globalThis.MediaSource) {
      for (video.src = url; !video.error;) await pause(POLL_TIME, signal);
      throw new Error(video.error.message);
    }
    const source = new MediaSource();
    video.src = URL.createObjectURL(source);
    await next(source, 'sourceopen');
    const codecs = /CODECS="(.+?)"/.exec(playlist)[1].split(',');
    const uris = [/^[^#\n].*/m.exec(playlist)[0], /TYPE=AUDIO.*URI="(.+?)"/.exec(playlist)?.[1]].filter(Boolean);
    const buffers = uris.map((_, index) => source.addSourceBuffer(`video/mp4; codecs="${codecs[index]}"`));
    const feeding = uris.map((uri, index) => follow(video, buffers[index], new URL(uri, url), signal));
    await Promise.all([...feeding, steer(video, signal)]);
  } finally {
    ending.abort();
    URL.revokeObjectURL(video.src);
    video.removeAttribute('src');
    video.load();
  }
}
