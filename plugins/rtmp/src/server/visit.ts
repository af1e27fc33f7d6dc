import type { Socket } from 'node:net';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Clock } from '@padlink/plugin-sdk';
import { later } from '@padlink/plugin-sdk/net';
import type { Sender } from '../flv/source.js';
import type { Tag } from '../flv/tags.js';
import { converse } from '../protocol/wire.js';
import { Reception, type Refusal, type Request } from './reception.js';

/** The seconds that a client has from connecting until it is let in, and by default may then be silent. */
export const TIMEOUT = 10;
export const MAX_CLIENTS = 100;

export interface VisitHost {
  readonly clock: Clock;
  /** To be answered with `accept` or `refuse`. */
  readonly asked: (visit: Visit, request: Request) => void;
  readonly warn: (warning: MediaError) => void;
}

/** Where the stream of a publisher goes. */
export interface Receiver {
  tag(tag: Tag): void;
  /** Called once. There is a `fault` unless the publisher has left in good order or was cut off on purpose. */
  ended(fault: MediaError | undefined): void;
}

/** One client of a listener, from its connection to its leaving. */
export class Visit implements Sender {
  readonly address: string;
  readonly #socket: Socket;
  readonly #host: VisitHost;
  readonly #reception: Reception;
  #receiver: Receiver | undefined;
  /** What came in one read with the request, from a client that does not wait for the answer. */
  #early: Tag[] = [];
  #hasAsked = false;
  #isOver = false;
  #cancelDeadline: () => void;

  constructor(socket: Socket, host: VisitHost) {
    this.address = socket.remoteAddress ?? 'unknown';
    this.#socket = socket;
    this.#host = host;
    const events = {
      asked: (request: Request): void => {
        this.#hasAsked = true;
        socket.pause();
        host.asked(this, request);
      },
      tag: (tag: Tag): void =>
        void (this.#isOver || (this.#receiver ? this.#receiver.tag(tag) : this.#early.push(tag))),
      left: (): void => this.#takeLeave(),
    };
    const closed = (fault: Error | undefined): void => {
      this.#cancelDeadline();
      this.#end(fault);
    };
    this.#reception = converse(socket, 'server', (link) => new Reception(link, events), closed);
    this.#cancelDeadline = later(host.clock, TIMEOUT * SECOND, () =>
      this.cutOff(
        this.#hasAsked ? `it was not accepted in ${TIMEOUT} s` : `it did not begin to publish in ${TIMEOUT} s`,
      ),
    );
  }

  /** Whether it has left, or has been turned away. */
  get isOver(): boolean {
    return this.#isOver;
  }

  accept(receiver: Receiver): void {
    this.#cancelDeadline();
    this.#receiver = receiver;
    this.#reception.accept();
    this.resume();
    try {
      for (const tag of this.#early.splice(0)) receiver.tag(tag);
    } catch (error) {
      this.#socket.destroy(error as Error);
    }
  }

  refuse(refusal: Refusal): void {
    this.#reception.refuse(refusal);
    this.#takeLeave();
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  fellSilent(): void {
    this.cutOff('it has fallen silent');
  }

  /** With a `reason`, that is a fault. */
  cutOff(reason?: string): void {
    this.#socket.destroy();
    this.#end(reason === undefined ? undefined : new MediaError('read', reason));
  }

  /** Closing with bytes unread would reset the connection, and the client might not see its answer. */
  #takeLeave(): void {
    if (this.#isOver) return;
    this.#cancelDeadline();
    if (!this.#socket.destroyed) this.#cancelDeadline = later(this.#host.clock, SECOND, () => this.cutOff());
    this.#socket.end().resume();
    this.#end(undefined);
  }

  #end(cause: Error | undefined): void {
    if (this.#isOver) return;
    this.#isOver = true;
    // A connection that is reset is only one way of leaving.
    const text = cause instanceof MediaError && `the client at ${this.address} is cut off: ${cause.message}`;
    const fault = text ? new MediaError(cause.code, text, { details: { address: this.address } }) : undefined;
    if (this.#receiver) this.#receiver.ended(fault);
    else if (fault) this.#host.warn(fault);
  }
}
