import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { MediaError } from '@padlink/plugin-sdk';
import type { Pointer } from '../library.js';
import { loadXcb } from './library.js';
import type { Extension, Request, Xcb } from './library.js';
import { readSetup } from './setup.js';
import type { Setup } from './setup.js';

/** Every reply begins with this many bytes, and errors and events have no more. */
export const HEADER = 32;
/** A server that is not busy answers within this many turns of the event loop. After them, it is asked each millisecond. */
const EAGER_LOOKS = 20;
/** About ten seconds. */
const MOST_LOOKS = 10_000;

/** The server's refusal of a request, by X11's number. */
export class Refusal extends Error {
  constructor(
    request: Request,
    readonly number: number,
  ) {
    super(`the X server refused ${request} with error ${number}`);
  }
}

/** A connection to an X server, which waits for replies without blocking a thread. */
export class Connection {
  readonly setup: Setup;
  #handle: Pointer | undefined;

  private constructor(
    readonly xcb: Xcb,
    readonly name: string,
    handle: Pointer,
    screen: number,
  ) {
    const setup = xcb.setupOf(handle);
    this.setup = readSetup(xcb.copyOf(setup, 8 + 4 * xcb.copyOf(setup, 8).readUInt16LE(6)), screen);
    this.#handle = handle;
  }

  static async open(name: string): Promise<Connection> {
    const xcb = loadXcb();
    const screen = new Int32Array(new ArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const handle = await xcb.connect(name, screen);
    if (!xcb.hasError(handle)) return new Connection(xcb, name, handle, screen[0]);
    xcb.disconnect(handle);
    const fix = 'check that it runs, that it has that screen, and that XAUTHORITY lets this user in';
    throw new MediaError('not-found', `cannot open the X11 display ${JSON.stringify(name)}; ${fix}`);
  }

  newId(): number {
    return this.xcb.newId(this.#open);
  }

  /** Sends a request that has no reply, along with the next that has one. */
  tell(request: Request, ...args: (number | string)[]): number {
    return this.xcb.requests[request](this.#open, ...args);
  }

  /** Resolves with the reply as it is on the wire, or rejects with a `Refusal`. */
  async ask(signal: AbortSignal, request: Request, ...args: (number | string)[]): Promise<Buffer> {
    const { xcb } = this;
    const sequence = this.tell(request, ...args);
    const reply: [Pointer | null] = [null];
    const error: [Pointer | null] = [null];
    xcb.flush(this.#open);
    for (let looks = 0; !xcb.pollForReply(this.#open, sequence, reply, error); looks++) {
      if (signal.aborted || looks === MOST_LOOKS) {
        xcb.discardReply(this.#open, sequence);
        signal.throwIfAborted();
        throw new MediaError('read', `the X11 display ${this.name} has not answered for 10 s; restart it`);
      }
      await (looks < EAGER_LOOKS ? nextTurn() : sleep(1));
    }
    if (error[0]) throw new Refusal(request, this.#take(error[0], HEADER)[1]);
    if (!reply[0]) throw this.#gone;
    return this.#take(reply[0], HEADER + 4 * xcb.copyOf(reply[0], HEADER).readUInt32LE(4));
  }

  /** The type of an extension's first event, if both the server and this machine have it. Using one that is absent disconnects. */
  async extension(signal: AbortSignal, name: Extension): Promise<number | undefined> {
    const key = this.xcb.keyOf(name);
    if (!key) return undefined;
    // XCB would otherwise ask for itself at the first request, and block.
    this.xcb.prefetch(this.#open, key);
    const reply = await this.ask(signal, 'query_extension', name.length, name);
    return reply[8] ? reply[10] : undefined;
  }

  /** The types of the events that have come. */
  takeEvents(): number[] {
    const types = [];
    for (let event; (event = this.xcb.pollForEvent(this.#open));) types.push(this.#take(event, HEADER)[0]);
    return types;
  }

  close(): void {
    if (this.#handle) this.xcb.disconnect(this.#handle);
    this.#handle = undefined;
  }

  get #gone(): MediaError {
    return new MediaError('not-found', `the X11 display ${this.name} has gone; start it and capture again`);
  }

  get #open(): Pointer {
    if (!this.#handle || this.xcb.hasError(this.#handle)) throw this.#gone;
    return this.#handle;
  }

  #take(address: Pointer, size: number): Buffer {
    const bytes = this.xcb.copyOf(address, size);
    this.xcb.free(address);
    return bytes;
  }
}
