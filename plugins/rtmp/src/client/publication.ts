import type { Socket } from 'node:net';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { later, Wakeup, type Attempt, type Connection } from '@padlink/plugin-sdk/net';
import { setupAfter, type Piece, type Setup } from '../flv/outline.js';
import { Timeline } from '../flv/timeline.js';
import type { Call } from './call.js';
import { connect, failure, type Settings } from './connect.js';

/** With this much unsent, the socket is given no more. */
const WRITE_AHEAD = 64 * 1024;

/** One connection over which a stream is published. It begins with the set-up. */
export class Publication implements Connection<Piece> {
  readonly #changed = new Wakeup();
  #socket!: Socket;
  #call!: Call;
  #setup: Setup | undefined;
  #isEnding = false;

  private constructor(
    private readonly settings: Settings,
    private readonly signal: AbortSignal,
    private readonly timeline: Timeline,
  ) {}

  /** A server takes a connection for a new stream, so one that `resumes` counts from zero. */
  static async open(settings: Settings, attempt: Omit<Attempt, 'established'>, resumes: boolean): Promise<Publication> {
    const publication = new Publication(settings, attempt.signal, new Timeline(resumes ? 0 : undefined));
    const closed = (fault: Error | undefined): void => {
      if (!publication.#isEnding || fault instanceof MediaError) attempt.lose(failure(settings, fault));
      publication.#changed.notify();
    };
    const { socket, call } = await connect(settings, attempt, { closed });
    publication.#socket = socket.on('drain', publication.#changed.notify);
    publication.#call = call;
    return publication;
  }

  write({ tag, setup }: Piece): MaybePromise<void> {
    const socket = this.#socket;
    const time = this.timeline.place(tag, 0) >>> 0;
    for (const header of setupAfter(this.#setup, setup)) this.#call.send({ ...header, time }, true);
    this.#setup = setup;
    this.#call.send({ ...tag, time }, false);
    return this.#changed.until(() => socket.writableLength <= WRITE_AHEAD, this.signal);
  }

  /** Waits a while for the server to close, as a connection that is reset under it loses what it has yet to read. */
  async end(): Promise<void> {
    const { clock, timeout } = this.settings;
    const socket = this.#socket;
    let cancel: (() => void) | undefined;
    this.#isEnding = true;
    this.#call.unpublish();
    socket.end().once('finish', () => (cancel = later(clock, (timeout * SECOND) / 2, () => socket.destroy())));
    try {
      await this.#changed.until(() => socket.closed, this.signal);
    } finally {
      cancel?.();
    }
  }
}
