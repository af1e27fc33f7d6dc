// `padlink/rtsp`: the RTSP server.
import type { TlsOptions } from 'node:tls';
import { MediaError, suggestion, uriOfPath } from '@padlink/plugin-sdk';
import type { Pipeline, Runtime } from '@padlink/plugin-sdk';
import { Listener, pathOf } from './listener.js';
import { openMedia, type MountSource } from './media.js';
import { Mount } from './mount.js';
import { Refusal } from './refusal.js';

/** Options of `RtspServer.listen`. */
export interface RtspServerOptions {
  /** The address to listen on. The default is loopback; `0.0.0.0` or `::` lets other machines in. */
  readonly host?: string;
  /** The default is 8554, and 0 takes any that is free. */
  readonly port?: number;
  /** The most connections, and the most sessions. The default is 1,000. */
  readonly maxClients?: number;
  /** A key and certificate, to serve `rtsps://`. */
  readonly tls?: TlsOptions;
  /** Told of a source that warns or fails, and of a client that does not keep up. */
  readonly onWarning?: (warning: MediaError) => void;
}

/** What to serve under a path. Give one of `file`, `uri`, `launch` and `pipeline`. */
export interface MountOptions {
  /** The path of a file. */
  readonly file?: string;
  /** Anything that padlink can read, such as a camera's `rtsp://`. */
  readonly uri?: string | URL;
  /** A launch line that ends in an unlinked pad for each track: raw, encoded or RTP. */
  readonly launch?: string;
  /**
   * Builds such a pipeline, each time that one is needed. The signal aborts when it no longer is. If it throws a
   * `not-found` error, the client gets 404 with its message.
   */
  readonly pipeline?: (signal: AbortSignal) => Pipeline | Promise<Pipeline>;
  /** `false` sends each packet as it comes, which suits a live source that has its own pace. */
  readonly sync?: boolean;
  /** Play a source that is not live once for all clients, as a live one always is. They then cannot seek. */
  readonly shared?: boolean;
  /** The user name to ask for, with `password`. */
  readonly user?: string;
  /** The password to ask for, with `user`. */
  readonly password?: string;
}

function refuseOthers(taker: string, options: object, known: readonly string[]): void {
  const other = Object.keys(options).find((name) => !known.includes(name));
  if (other) throw new MediaError('settings', `${taker} has no option "${other}"${suggestion(other, known)}`);
}

/** Only the application's own function chooses what a client is told. Other errors may name this machine's files. */
function refusing(build: NonNullable<MountOptions['pipeline']>): (signal: AbortSignal) => Promise<Pipeline> {
  return async (signal) => {
    try {
      return await build(signal);
    } catch (error) {
      throw error instanceof MediaError && error.code === 'not-found' ? new Refusal(404, {}, error.message) : error;
    }
  };
}

function sourceOf({ file, uri, launch, pipeline }: MountOptions): MountSource {
  const sources = [
    file && { uri: uriOfPath(file) },
    uri && { uri },
    launch && { launch },
    pipeline && { pipeline: refusing(pipeline) },
  ];
  const [source, ...more] = sources.filter((each) => typeof each === 'object');
  if (source && more.length === 0) return source;
  throw new MediaError('settings', 'a mount needs one of `file`, `uri`, `launch` and `pipeline`');
}

/** Serves files, cameras and pipelines to RTSP clients. A source runs only while somebody watches it. */
export class RtspServer {
  readonly #runtime: Runtime;
  readonly #listener: Listener;
  readonly #warn: (warning: MediaError) => void;

  private constructor(runtime: Runtime, options: RtspServerOptions) {
    refuseOthers('the RTSP server', options, ['host', 'port', 'maxClients', 'tls', 'onWarning']);
    const { host = '127.0.0.1', port = 8554, maxClients = 1000, tls, onWarning } = options;
    this.#runtime = runtime;
    this.#warn = (warning) => queueMicrotask(() => onWarning?.(warning));
    this.#listener = new Listener(runtime.clock, { host, port, maxClients, tls, warn: this.#warn });
  }

  /** Resolves when it takes connections. */
  static async listen(runtime: Runtime, options: RtspServerOptions = {}): Promise<RtspServer> {
    const server = new RtspServer(runtime, options);
    await server.#listener.listen();
    return server;
  }

  /** The port that it listens on. */
  get port(): number {
    return this.#listener.port;
  }

  /** How many sessions there are. */
  get clients(): number {
    return this.#listener.sessionCount;
  }

  /** How many sessions one path has. */
  clientsOf(path: string): number {
    return this.#listener.sessionsOf(pathOf(path));
  }

  /** Serves a source under a path such as `/door`, and gives its URL. */
  mount(path: string, options: MountOptions): string {
    refuseOthers('a mount', options, ['file', 'uri', 'launch', 'pipeline', 'shared', 'sync', 'user', 'password']);
    const { user, password, shared = false, sync = true } = options;
    const source = sourceOf(options);
    const { mounts } = this.#listener;
    if ((user === undefined) !== (password === undefined))
      throw new MediaError('settings', 'a login needs both `user` and `password`');
    if (mounts.has(pathOf(path))) throw new MediaError('settings', `something is mounted at ${path} already`);
    const open = (signal: AbortSignal): ReturnType<typeof openMedia> =>
      openMedia(this.#runtime, source, { shared, sync, signal, warn: this.#warn });
    mounts.set(pathOf(path), new Mount(open, user === undefined ? undefined : { user, password: password! }));
    return this.#listener.urlOf(path);
  }

  /** Stops serving a path, and cuts its clients off. */
  unmount(path: string): Promise<void> {
    return this.#listener.unmount(pathOf(path));
  }

  /** Stops all sources, and closes all connections and the port. */
  close(): Promise<void> {
    return this.#listener.close();
  }
}
