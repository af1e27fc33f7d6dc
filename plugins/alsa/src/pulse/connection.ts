import { failure } from '../native/library.js';
import type { Pointer } from '../native/library.js';
import { PA } from './abi.js';
import type { Operation, Pulse } from './library.js';
import type { PulseOptions } from './options.js';

/** The server is given this many waits of this many microseconds to answer. A stopped process uses none up. */
const WAITS = 100;
const WAIT = 100_000;

type Fault = readonly [code: string, advice: string];

const NO_SERVER: Fault = ['not-found', 'start PulseAudio or pipewire-pulse, or check the server property'];
const FAULTS: Readonly<Record<number, Fault | undefined>> = {
  [PA.ERR_CONNECTIONREFUSED]: NO_SERVER,
  [PA.ERR_INVALIDSERVER]: NO_SERVER,
  [PA.ERR_CONNECTIONTERMINATED]: ['not-found', 'the server has gone; start it and play again'],
  [PA.ERR_KILLED]: ['not-found', 'its device has gone, or the server has ended the stream'],
  [PA.ERR_NOENTITY]: ['not-found', 'choose a device that `pactl list short` shows'],
  [PA.ERR_ACCESS]: ['not-authorized', "run as the server's user, or give its cookie in PULSE_COOKIE"],
  [PA.ERR_TIMEOUT]: ['failed', 'the server does not answer; restart it'],
};

/** A connection to a PulseAudio server. Its main loop runs only inside these methods, so nothing calls back. */
export class Connection {
  readonly context: Pointer;
  readonly #loop: Pointer;

  constructor(
    readonly pulse: Pulse,
    { server, clientName }: PulseOptions,
  ) {
    const doing = `connect to the PulseAudio server${server === null ? '' : ` ${JSON.stringify(server)}`}`;
    this.#loop = pulse.newLoop();
    const context = pulse.newContext(pulse.apiOf(this.#loop), clientName);
    if (!context) {
      pulse.freeLoop(this.#loop);
      throw failure('open', `cannot ${doing}: libpulse makes no client named ${JSON.stringify(clientName)}`);
    }
    this.context = context;
    try {
      if (pulse.connect(context, server, PA.CONTEXT_NOAUTOSPAWN, null) < 0) this.fail(doing);
      this.until(doing, () => pulse.contextState(context) === PA.CONTEXT_READY);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Sends what waits to be sent, and takes in what has come. */
  exchange(): void {
    while (this.#turn(0) > 0);
  }

  until(doing: string, done: () => boolean): void {
    for (let waits = 0; !done(); waits += Number(this.#turn(WAIT) <= 0)) {
      if (this.pulse.contextState(this.context) >= PA.CONTEXT_FAILED) this.fail(doing);
      if (waits === WAITS) this.fail(doing, PA.ERR_TIMEOUT);
    }
  }

  /** Waits for the server's answer to a request. */
  complete(doing: string, operation: Operation): void {
    if (!operation) this.fail(doing);
    try {
      this.until(doing, () => this.pulse.operationState(operation) !== PA.OPERATION_RUNNING);
    } finally {
      this.pulse.freeOperation(operation);
    }
  }

  fail(doing: string, number = this.pulse.errno(this.context)): never {
    const [code, advice] = FAULTS[number] ?? ['failed', "see what the server's log says"];
    throw failure(code, `cannot ${doing} (${this.pulse.strerror(number)}); ${advice}`);
  }

  close(): void {
    this.pulse.disconnect(this.context);
    this.pulse.freeContext(this.context);
    this.pulse.freeLoop(this.#loop);
  }

  /** Returns how many events it has handled. */
  #turn(microseconds: number): number {
    const { pulse } = this;
    const loop = this.#loop;
    return pulse.prepare(loop, microseconds) < 0 || pulse.poll(loop) < 0 ? -1 : pulse.dispatch(loop);
  }
}
