import type { Socket } from 'node:net';
import { displayUri, MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Clock } from '@padlink/plugin-sdk';
import { dial, later, type Attempt, type Trust } from '@padlink/plugin-sdk/net';
import type { Link } from '../protocol/link.js';
import { converse } from '../protocol/wire.js';
import { locationOf, PORTS } from './address.js';
import { Call, type CallEvents, type CallSettings } from './call.js';

export interface Settings extends CallSettings {
  readonly clock: Clock;
  readonly trust: Trust;
  /** Seconds. */
  readonly timeout: number;
}

/** What happens on a connection once its stream has started. */
export interface Handlers extends Pick<CallEvents, 'tag' | 'ended'> {
  /** Called once, before any tag. */
  started?(socket: Socket): void;
  closed(fault: Error | undefined): void;
}

export interface Connected {
  readonly socket: Socket;
  readonly call: Call;
}

/** The error for a connection that has failed. It names the server and not the key. */
export function failure({ mode, address }: Settings, cause: unknown): MediaError {
  const doing = `cannot ${mode === 'play' ? 'play' : 'publish to'} ${displayUri(locationOf(address))}`;
  const code = mode === 'play' ? 'read' : 'write';
  // What a server gets wrong is no fault of the media.
  if (cause instanceof MediaError)
    return new MediaError(cause.domain === 'stream' ? code : cause.code, `${doing}: ${cause.message}`);
  if ((cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_SSL_WRONG_VERSION_NUMBER')
    return new MediaError('open', `${doing}: the server does not speak TLS; try rtmp://`);
  return MediaError.from(cause ?? 'the server has closed the connection', code, doing);
}

/** Resolves when the stream has started, or with the query of a login if the server wants another connection. */
async function place(
  settings: Settings,
  query: string,
  handlers: Handlers,
  signal: AbortSignal,
): Promise<Connected | string> {
  const { scheme, host, port } = settings.address;
  const trust = scheme === 'rtmps' ? settings.trust : undefined;
  const socket = await dial({ host, port: port || PORTS[scheme], trust }, signal);
  const close = (): void => void socket.destroy();
  signal.addEventListener('abort', close);
  return new Promise((resolve, reject) => {
    let hasStarted = false;
    const events: CallEvents = {
      ...handlers,
      started: () => {
        if (!hasStarted) handlers.started?.(socket);
        hasStarted = true;
        resolve({ socket, call });
      },
      challenged: (next) => (resolve(next), close()),
    };
    const closed = (fault: Error | undefined): void => {
      const hint = settings.mode === 'play' ? 'that the stream is there' : 'the stream key';
      if (hasStarted) handlers.closed(fault);
      else
        reject(
          fault ?? new Error(`the server has closed the connection; check the application, ${hint} and any login`),
        );
    };
    const call = converse(socket, 'client', (link: Link) => new Call(link, settings, query, events), closed);
    if (signal.aborted) close();
  });
}

/** Connects, logs in and starts the stream. The connection closes when the attempt is over. */
export async function connect(
  settings: Settings,
  { signal, lose }: Omit<Attempt, 'established'>,
  handlers: Handlers,
): Promise<Connected> {
  const { clock, timeout } = settings;
  const cancel = later(clock, timeout * SECOND, () => lose(failure(settings, `no answer in ${timeout} s`)));
  try {
    let outcome: Connected | string = '';
    while (typeof outcome === 'string') outcome = await place(settings, outcome, handlers, signal);
    return outcome;
  } catch (error) {
    throw failure(settings, error);
  } finally {
    cancel();
  }
}
