import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { later, Wakeup, type Attempt, type Connection } from '@padlink/plugin-sdk/net';
import { setupAfter, type Piece, type Setup } from '../flv/outline.js';
import { Timeline } from '../flv/timeline.js';
import { connect, failure, type Connected, type Settings } from './connect.js';

/** With this much unsent, the socket is given no more. */
const WRITE_AHEAD = 64 * 1024;
/** Some servers agree to any stream, and turn one down by hanging up within this time. */
const PROBATION = 6 * SECOND;
const MOST_HANG_UPS = 3;
const ADVICE = 'check the stream key, any login, and that it takes these codecs';

/** One connection over which a stream is published. It begins with the set-up. */
class Publication implements Connection<Piece> {
  isEnding = false;
  readonly #changed = new Wakeup();
  #setup: Setup | undefined;

  constructor(
    private readonly connected: Connected,
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
    private readonly timeline: Timeline,
  ) {
    connected.socket.on('drain', this.#changed.notify).on('close', this.#changed.notify);
  }

  write({ tag, setup }: Piece): MaybePromise<void> {
    const { socket, call } = this.connected;
    const time = this.timeline.place(tag, 0) >>> 0;
    for (const header of setupAfter(this.#setup, setup)) call.send({ ...header, time }, true);
    this.#setup = setup;
    call.send({ ...tag, time }, false);
    return this.#changed.until(() => socket.writableLength <= WRITE_AHEAD, this.signal);
  }

  /** Waits a while for the server to close, as a connection that is reset under it loses what it has yet to read. */
  async end(): Promise<void> {
    const { clock, timeout } = this.settings;
    const { socket, call } = this.connected;
    const close = (): void => void socket.destroy();
    let cancel: (() => void) | undefined;
    this.isEnding = true;
    // A server that closes at the first of these commands has then read both.
    socket.cork();
    call.unpublish();
    socket
      .end()
      .once('finish', () => (cancel = socket.closed ? undefined : later(clock, (timeout * SECOND) / 2, close)));
    try {
      await this.#changed.until(() => socket.closed, this.signal);
    } finally {
      cancel?.();
    }
  }
}

/** Opens the connections of one stream, one after another. */
export class Publisher {
  #connections = 0;
  /** By the server, of connections that were all on probation. Undefined once one has outlasted that. */
  #hangUps: number | undefined = 0;

  constructor(
    private readonly settings: Settings,
    private readonly warn: (warning: MediaError) => void,
  ) {}

  async open(attempt: Omit<Attempt, 'established'>): Promise<Connection<Piece>> {
    const { settings } = this;
    let publication: Publication | undefined = undefined;
    const closed = (fault: Error | undefined): void => {
      if (attempt.signal.aborted) return;
      if (fault instanceof MediaError) attempt.lose(failure(settings, fault));
      else if (!publication?.isEnding) attempt.lose(failure(settings, this.#refusal() ?? fault));
      else if (fault) this.#warnOfReset();
    };
    const connected = await connect(settings, attempt, { closed });
    attempt.signal.throwIfAborted();
    attempt.signal.addEventListener(
      'abort',
      later(settings.clock, PROBATION, () => (this.#hangUps = undefined)),
    );
    // A server takes each connection for a new stream.
    const timeline = new Timeline(this.#connections++ > 0 ? 0 : undefined);
    return (publication = new Publication(connected, settings, attempt.signal, timeline));
  }

  /** Counts a hang-up, and gives the error if that shows that no further try will do better. */
  #refusal(): MediaError | undefined {
    if (this.#hangUps === undefined || ++this.#hangUps < MOST_HANG_UPS) return undefined;
    return new MediaError('not-authorized', `the server hangs up each time that the stream begins; ${ADVICE}`);
  }

  #warnOfReset(): void {
    const advice = this.#hangUps === undefined ? '' : `; ${ADVICE}`;
    const { message } = failure(this.settings, `the server has hung up before it had read all of the stream${advice}`);
    this.warn(new MediaError('write', message, { details: { fact: 'data' } }));
  }
}
