import { fork, type ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import type { MaybePromise } from '@padlink/plugin-sdk';
import { endpointText, Wakeup, type Connection, type Endpoint } from '@padlink/plugin-sdk/net';
import { errorOf } from './endings.js';
import type { Ending, Report, Setup } from './protocol.js';

const MODULE = new URL('./child/main.js', import.meta.url);
/** What finding FFmpeg may need, also under Yarn. The rest of the environment may hold a command line, and so a passphrase. */
const INHERITED = ['PATH', 'LD_LIBRARY_PATH', 'NODE_PATH', ...(process.versions.pnp ? ['NODE_OPTIONS'] : [])];
/** The milliseconds that the process has to say goodbye to its peer. */
const GRACE = 2000;
const WRITE_AHEAD = 64 * 1024;

/** One SRT connection, and the process that holds it. */
export class Link implements Connection<Buffer> {
  /** Resolves when the process is gone. */
  readonly exited: Promise<void>;
  /** The nanoseconds that both sides have agreed on, once they have. */
  latency: number | undefined;
  onReport: ((report: Report) => void) | undefined;
  readonly #child: ChildProcess;
  readonly #changed = new Wakeup();
  readonly #closer = new AbortController();
  #isListening = false;
  #isDelivered = false;
  #unsent = 0;
  #failure: MediaError | undefined;

  /** `address` is what errors call it. `note` hears every report. */
  constructor(setup: Setup, address: Endpoint, note: (report: Report) => void) {
    if (!existsSync(MODULE)) {
      const remedy = "in a bundle, build 'padlink/plugins/srt-process' to that path";
      throw new MediaError('library', `SRT needs ${fileURLToPath(MODULE)}; ${remedy}`);
    }
    const child = (this.#child = fork(fileURLToPath(MODULE), [], {
      env: Object.fromEntries(INHERITED.map((name) => [name, process.env[name]])),
      execArgv: [],
      // In a group of its own, it does not get the terminal's Ctrl-C.
      detached: true,
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    }));
    const fail = (ending: Ending, detail?: string): void => {
      const verb = this.latency !== undefined ? 'lost' : setup.remote ? 'cannot call' : 'cannot listen on';
      this.#failure ??= errorOf(ending, `${verb} srt://${endpointText(address)}`, detail);
      this.#changed.notify();
    };
    child.on('message', (report: Report) => {
      if (this.#closer.signal.aborted) return;
      if (report.type === 'listening') address = { ...address, port: report.port };
      if (report.type === 'over') fail(report.ending, report.detail);
      this.#update(report);
      note(report);
      this.onReport?.(report);
    });
    this.exited = new Promise((resolve) => {
      const end = (detail: string): void => (fail('broken', detail), resolve());
      child.on('error', ({ message }) => child.pid === undefined && end(`cannot start its process: ${message}`));
      child.on('exit', (code, signal) => end(`its process ended with ${signal ?? `status ${code}`}`));
    });
    if (child.connected) child.send(setup);
  }

  listening(signal: AbortSignal): MaybePromise<void> {
    return this.#until(() => this.#isListening, signal);
  }

  connected(signal: AbortSignal): MaybePromise<void> {
    return this.#until(() => this.latency !== undefined, signal);
  }

  /** Resolves with the reason when the connection is over, and rejects when it is closed from this side. */
  async over(): Promise<MediaError> {
    await this.#changed.until(() => this.#failure !== undefined, this.#closer.signal);
    return this.#failure!;
  }

  write(bytes: Buffer): MaybePromise<void> {
    this.#unsent += bytes.length;
    this.#child.send(bytes);
    return this.#until(() => this.#unsent < WRITE_AHEAD, this.#closer.signal);
  }

  async end(): Promise<void> {
    this.#child.send('end');
    await this.#until(() => this.#isDelivered, this.#closer.signal);
  }

  closeAt(signal: AbortSignal): void {
    if (signal.aborted) this.close();
    else signal.addEventListener('abort', () => this.close(), { signal: this.#closer.signal });
  }

  /** Says goodbye to the peer, and ends the process. */
  close(): void {
    const child = this.#child;
    if (this.#closer.signal.aborted) return;
    this.#closer.abort();
    if (child.connected) child.disconnect();
    const killing = setTimeout(() => child.kill('SIGKILL'), this.latency === undefined ? 0 : GRACE);
    void this.exited.then(() => clearTimeout(killing));
  }

  #update(report: Report): void {
    if (report.type === 'listening') this.#isListening = true;
    if (report.type === 'connected') this.latency = report.latency * MILLISECOND;
    if (report.type === 'sent') this.#unsent -= report.bytes;
    if (report.type === 'delivered') this.#isDelivered = true;
    this.#changed.notify();
  }

  #until(isReached: () => boolean, signal: AbortSignal): MaybePromise<void> {
    return this.#changed.until(() => {
      if (!isReached() && this.#failure) throw this.#failure;
      return isReached();
    }, signal);
  }
}
