import { atExit, MediaError } from '@padlink/plugin-sdk';
import type { Pointer } from '../library.js';
import { loadXcb } from './library.js';
import type { Extension, Request, Xcb } from './library.js';
import { readSetup } from './setup.js';
import type { Setup } from './setup.js';

/** Every reply begins with this many bytes, and errors and events have no more. */
export const HEADER = 32;
/** In seconds. */
const PATIENCE = 10;
const BOTH_WAYS = 2;

/** The server's refusal of a request, by X11's number. */
export class Refusal extends Error {
  constructor(
    request: Request,
    readonly number: number,
  ) {
    super(`the X server refused ${request} with error ${number}`);
  }
}

/**
 * A connection to an X server. Replies are awaited on one of libuv's threads, since even XCB's poll blocks on one that has
 * half arrived. XCB is locked meanwhile, so requests take turns, and the other methods are for between them.
 */
export class Connection {
  readonly setup: Setup;
  readonly #socket: number;
  readonly #forgetExit: () => void;
  #handle: Pointer | undefined;
  #idle: Promise<unknown> = Promise.resolve();
  #silent = false;

  private constructor(
    readonly xcb: Xcb,
    readonly name: string,
    handle: Pointer,
    screen: number,
  ) {
    const setup = xcb.setupOf(handle);
    this.setup = readSetup(xcb.copyOf(setup, 8 + 4 * xcb.copyOf(setup, 8).readUInt16LE(6)), screen);
    this.#handle = handle;
    this.#socket = xcb.socketOf(handle);
    // Node cannot exit while one of its threads waits.
    this.#forgetExit = atExit(() => this.#hangUp());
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
  ask(signal: AbortSignal, request: Request, ...args: (number | string)[]): Promise<Buffer> {
    const reply = this.#idle.then(() => this.#exchange(request, args));
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal.reason as Error);
      signal.addEventListener('abort', abort);
      this.#idle = reply.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
      signal.throwIfAborted();
    });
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

  /** The types of the events that came before the last reply. */
  takeEvents(): number[] {
    const types = [];
    for (let event; (event = this.xcb.takeEvent(this.#open));) types.push(this.#take(event, HEADER)[0]);
    return types;
  }

  async close(): Promise<void> {
    const handle = this.#handle;
    if (!handle) return;
    this.#handle = undefined;
    this.#forgetExit();
    this.#hangUp();
    await this.#idle;
    this.xcb.disconnect(handle);
  }

  async #exchange(request: Request, args: (number | string)[]): Promise<Buffer> {
    const sequence = this.tell(request, ...args);
    const error: [Pointer | null] = [null];
    const waiting = this.xcb.waitForReply(this.#open, sequence, error);
    let seconds = 0;
    // Counted in ticks, so that the time for which this process was stopped is not held against the server.
    const timer = setInterval(() => (this.#silent = ++seconds >= PATIENCE) && this.#hangUp(), 1000);
    const reply = await waiting.finally(() => clearInterval(timer));
    if (error[0]) throw new Refusal(request, this.#take(error[0], HEADER)[1]);
    if (!reply) throw this.#gone;
    return this.#take(reply, HEADER + 4 * this.xcb.copyOf(reply, HEADER).readUInt32LE(4));
  }

  /** Ends a wait. */
  #hangUp(): void {
    this.xcb.shutdown(this.#socket, BOTH_WAYS);
  }

  get #gone(): MediaError {
    if (this.#silent)
      return new MediaError('read', `the X11 display ${this.name} has not answered for ${PATIENCE} s; restart it`);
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
