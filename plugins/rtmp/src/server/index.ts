// `padlink/rtmp`: the listener for publishers.
import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { MediaError, suggestion } from '@padlink/plugin-sdk';
import type { Element, Runtime } from '@padlink/plugin-sdk';
import { Port } from '@padlink/plugin-sdk/net';
import { quoted } from '../secrets.js';
import { PublisherSource } from './publisher-source.js';
import type { Request } from './reception.js';
import { MAX_CLIENTS, Visit } from './visit.js';

/** A client that asks to publish. Its names are as it sent them, so check them before they go into a path or a page. */
export interface RtmpPublisher {
  /** The application, without its query: `live` for `rtmp://host/live/key`. */
  readonly application: string;
  /** The name of the stream, without its query. It may be empty. */
  readonly key: string;
  /** The query of the stream's name, of the application and of the URL, in that order of precedence. */
  readonly query: URLSearchParams;
  /** Its IP address. */
  readonly address: string;
  /**
   * Lets it in, and gives a live source of `video/x-flv` to add to a pipeline. That sends EOS when the publisher leaves
   * or is silent for 10 s. Stopping it, or not starting it in 10 s, cuts the publisher off. Rejects if it has gone.
   */
  accept(): Promise<Element>;
}

/** Options of `RtmpServer.listen`. */
export interface RtmpServerOptions {
  /** The address to listen on. The default is loopback; `0.0.0.0` or `::` lets other machines in. */
  readonly host?: string;
  /** The default is 1935, and 0 takes any that is free. */
  readonly port?: number;
  /** A key and certificate, to take `rtmps://`. */
  readonly tls?: TlsOptions;
  /** The most connections. The default is 100. */
  readonly maxClients?: number;
  /** Told of a client that is cut off before it is accepted, and of a failure of `onPublish`. */
  readonly onWarning?: (warning: MediaError) => void;
  /**
   * Decides on a publisher, which is refused if this throws or settles without having called `accept`. A `MediaError`
   * with the code `busy` tells it that the stream is already publishing.
   */
  readonly onPublish: (publisher: RtmpPublisher) => void | Promise<void>;
}

const OPTIONS = ['host', 'port', 'tls', 'maxClients', 'onWarning', 'onPublish'];

/** Takes streams from publishers such as OBS and ffmpeg, and gives each as a source element. */
export class RtmpServer {
  readonly #runtime: Runtime;
  readonly #options: RtmpServerOptions;
  readonly #warn = (warning: MediaError): void => queueMicrotask(() => this.#options.onWarning?.(warning));
  #port!: Port;

  private constructor(runtime: Runtime, options: RtmpServerOptions) {
    this.#runtime = runtime;
    this.#options = options;
  }

  /** Resolves when it takes connections. */
  static async listen(runtime: Runtime, options: RtmpServerOptions): Promise<RtmpServer> {
    const other = Object.keys(options ?? {}).find((name) => !OPTIONS.includes(name));
    if (other)
      throw new MediaError('settings', `the RTMP server has no option "${other}"${suggestion(other, OPTIONS)}`);
    if (typeof options?.onPublish !== 'function')
      throw new MediaError('settings', 'the RTMP server needs `onPublish`, a function that decides on publishers');
    const { host = '127.0.0.1', port = 1935, tls, maxClients = MAX_CLIENTS } = options;
    const server = new RtmpServer(runtime, options);
    const warn = server.#warn;
    const asked = (visit: Visit, request: Request): void => void server.#decide(visit, request);
    const accept = (socket: Socket): void => void new Visit(socket, { clock: runtime.clock, asked, warn });
    server.#port = await Port.listen({ host, port, tls, maxClients, accept, warn });
    return server;
  }

  /** The port that it listens on. */
  get port(): number {
    return this.#port.number;
  }

  /** Closes the port and all connections. The sources of publishers then send EOS. */
  close(): Promise<void> {
    return this.#port.close();
  }

  async #decide(visit: Visit, request: Request): Promise<void> {
    const { address } = visit;
    const secrets = [request.key, ...request.query.values()];
    let accepted: Promise<Element> | undefined;
    try {
      await this.#options.onPublish({ ...request, address, accept: () => (accepted ??= this.#admit(visit)) });
      if (!accepted) visit.refuse('denied');
    } catch (thrown) {
      const { code, message } = MediaError.from(thrown);
      if (accepted) visit.cutOff();
      else visit.refuse(code === 'busy' ? 'busy' : 'denied');
      if (!accepted && (code === 'busy' || code === 'not-authorized')) return;
      const text = `cannot take the publisher at ${address}: ${quoted(message, secrets)}`;
      this.#warn(new MediaError(code, text, { details: { address } }));
    }
  }

  async #admit(visit: Visit): Promise<Element> {
    const source = await this.#runtime.make(PublisherSource);
    if (visit.isOver) throw new MediaError('read', 'the publisher has gone before it was accepted');
    source.admit(visit);
    return source;
  }
}
