import type { IncomingMessage, ServerResponse } from 'node:http';
import { RtmpServer, type RtmpPublisher } from '@padlink/plugin-rtmp/server';
import { RtspServer } from '@padlink/plugin-rtsp/server';
import { MediaError, printable, SECOND } from '@padlink/plugin-sdk';
import type { Runtime } from '@padlink/plugin-sdk';
import { dispatch, type Site } from './http/router.js';
import { admits } from './http/tokens.js';
import { checkOptions, refuseOthers, type MediaServerOptions } from './options.js';
import { mountOf } from './outputs/rtsp.js';
import { Served, type Settings, type StreamStatus } from './served.js';
import { within } from './streams/context.js';
import { KINDS, openerOf, pipelineOf, type StreamSource } from './streams/source.js';

const LOOPBACK = '127.0.0.1';
const MOST_CLIENTS = 500;

/** Offers sources as RTSP, HLS and WebRTC. Each is opened once, on demand. Its `handle` mounts in any HTTP server. */
export class MediaServer implements AsyncDisposable {
  readonly #runtime: Runtime;
  readonly #options: MediaServerOptions;
  readonly #served = new Map<string, Served>();
  readonly #site: Site;
  readonly #settings: Settings;
  #rtsp: RtspServer | undefined;
  #rtmp: RtmpServer | undefined;
  /** Streams are added and removed one at a time. */
  #turn: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  private constructor(runtime: Runtime, options: MediaServerOptions) {
    const { host = LOOPBACK, webrtcPort, publicAddress, watchToken, publishToken, onWarning } = options;
    const { basePath = '', origins = [], segmentDuration = 2, idleTime = 10, maxClients = MOST_CLIENTS } = options;
    const admit = (protocol: 'hls' | 'webrtc'): void => this.#admit(protocol);
    this.#runtime = runtime;
    this.#options = options;
    this.#settings = {
      idleTime: idleTime * SECOND,
      segmentDuration,
      maxClients,
      peer: {
        ...(!['0.0.0.0', '::'].includes(host) && { bindAddress: host === 'localhost' ? LOOPBACK : host }),
        ...(webrtcPort && { portRange: `${webrtcPort}-${webrtcPort}` }),
        ...(publicAddress && { publicAddress }),
      },
      admit,
      warn: (warning) => queueMicrotask(() => onWarning?.(warning)),
    };
    this.#site = {
      basePath: basePath.replace(/\/$/, ''),
      origins,
      watchToken,
      publishToken,
      admit,
      find: (name) => this.#served.get(name),
      overview: () => {
        const rtsp = this.#rtsp && { scheme: options.tls ? 'rtsps' : 'rtsp', port: this.#rtsp.port };
        return { rtsp, webrtc: this.hasWebrtc, streams: this.streams };
      },
    };
  }

  /** Resolves when it takes RTSP clients. */
  static async create(runtime: Runtime, options: MediaServerOptions = {}): Promise<MediaServer> {
    checkOptions(options);
    const server = new MediaServer(runtime, options);
    const { rtspPort: port } = options;
    if (port !== false) server.#rtsp = await RtspServer.listen(runtime, { ...server.#listening, port });
    return server;
  }

  /** The port of RTSP, unless that is not offered. */
  get rtspPort(): number | undefined {
    return this.#rtsp?.port;
  }

  /** The port of RTMP, once a stream takes a publisher. */
  get rtmpPort(): number | undefined {
    return this.#rtmp?.port;
  }

  /** Whether the package `@padlink/plugin-webrtc` is installed, without which WHEP and WHIP are refused. */
  get hasWebrtc(): boolean {
    return this.#runtime.registry.get('webrtcbin') !== undefined;
  }

  /** How each stream is doing now. */
  get streams(): StreamStatus[] {
    return [...this.#served.values()].map((served) => served.statusWith(this.#rtsp?.clientsOf(`/${served.name}`) ?? 0));
  }

  /** A listener for `node:http`, and middleware for Express. A path that is not its own goes to `next`, or gets 404. */
  readonly handle = (request: IncomingMessage, response: ServerResponse, next?: () => void): void => {
    if (dispatch(this.#site, request, response)) return;
    if (next) next();
    else response.writeHead(404, { 'Content-Type': 'text/plain' }).end('nothing is served here\n');
  };

  /** Offers a source under a name of letters, digits, `-` and `_`. Rejects for a source that can never be opened. */
  add(name: string, source: StreamSource): Promise<void> {
    return this.#inTurn(async () => {
      const { watchToken, rtmpPort: port } = this.#options;
      if (this.#isClosed) throw new MediaError('settings', 'the media server is closed');
      if (typeof name !== 'string' || !/^[\w-]{1,64}$/.test(name))
        throw new MediaError('settings', 'the name of a stream is up to 64 ASCII letters, digits, - and _');
      if (this.#served.has(name)) throw new MediaError('settings', `there is a stream named ${name} already`);
      refuseOthers('a stream', source, KINDS);
      const opener = await openerOf(this.#runtime, source);
      const onPublish = (publisher: RtmpPublisher): Promise<void> => this.#takeRtmp(publisher);
      if (!opener && port !== false)
        this.#rtmp ??= await RtmpServer.listen(this.#runtime, { ...this.#listening, port, onPublish });
      const served = new Served(name, this.#runtime, opener, this.#settings);
      this.#rtsp?.mount(`/${name}`, mountOf(served.stream, watchToken));
      this.#served.set(name, served);
    });
  }

  /** Stops offering a stream, and cuts its viewers and its publisher off. */
  remove(name: string): Promise<void> {
    return this.#inTurn(async () => {
      const served = this.#served.get(name);
      this.#served.delete(name);
      if (served) await Promise.all([this.#rtsp?.unmount(`/${name}`), served.close()]);
    });
  }

  /** Stops all streams, and closes its ports. */
  close(): Promise<void> {
    return this.#inTurn(async () => {
      const closing = [...this.#served.values()].map((served) => served.close());
      this.#isClosed = true;
      this.#served.clear();
      await Promise.all([...closing, this.#rtsp?.close(), this.#rtmp?.close()]);
    });
  }

  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #listening(): Pick<MediaServerOptions, 'host' | 'tls' | 'maxClients' | 'onWarning'> {
    const { host = LOOPBACK, tls } = this.#options;
    const { maxClients } = this.#settings;
    // A stream has told of its own failure, which each client that it turns away would repeat.
    const onWarning = (warning: MediaError): void => void (warning.details.address && this.#settings.warn(warning));
    return { host, tls, maxClients, onWarning };
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  #admit(protocol: 'hls' | 'webrtc'): void {
    const { maxClients } = this.#settings;
    const counts = [...this.#served.values()].map(({ hls, whep }) => (protocol === 'hls' ? hls.viewers : whep.size));
    if (counts.reduce((sum, count) => sum + count, 0) >= maxClients)
      throw new MediaError('overrun', `the server has ${maxClients} viewers by this protocol, and takes no more`);
  }

  /** The stream is named as the application, with the token as the key, or as the key of any application. */
  async #takeRtmp(publisher: RtmpPublisher): Promise<void> {
    const { application, key, query, address } = publisher;
    const streams = [application, key].map((name) => this.#served.get(name)?.stream);
    const stream = streams.find((each) => each?.takesPublisher);
    const refusal = (why: string): MediaError =>
      new MediaError('not-authorized', `the publisher at ${printable(address)} is refused: ${why}`, {
        details: { address },
      });
    if (!stream) return this.#settings.warn(refusal('it names no stream that takes one'));
    if (!admits(this.#options.publishToken, key, query.get('token')))
      return this.#settings.warn(refusal('its key is wrong'));
    stream.admitPublisher();
    void stream.publish(await pipelineOf(await publisher.accept()), within());
  }
}
