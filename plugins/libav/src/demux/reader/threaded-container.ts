import { atExit, type Snap, type WorkerPool } from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import { MessageChannel, type MessagePort, type Worker } from 'node:worker_threads';
import type { Pool } from '../../native/pool.js';
import { BatchReader } from './batch.js';
import { Signal, type Command, type Outcome, type Reply } from './protocol.js';
import type { ContainerReader, Header, OpenRequest, ReadBytes, Sample, Stop } from './types.js';
import { WorkerLease } from './worker-lease.js';

/** A read somewhere new is most often a look at a header, and reads grow for as long as they follow on. */
const FIRST_READ = 16 * 1024;
const LARGEST_READ = 256 * 1024;
const EXIT_WAIT_MS = 2000;

/**
 * Reads a container whose bytes can be slow to come, such as from a pipe. FFmpeg waits for them on a worker,
 * which holds up neither the event loop nor libuv's few threads. The two sides take turns: each command has one reply.
 */
export class ThreadedContainer implements ContainerReader {
  private readonly signals = new Int32Array(new SharedArrayBuffer(8));
  private readonly port: MessagePort;
  private readonly worker: Worker;
  private readonly ended: Promise<void>;
  private waiter: { resolve(reply: Reply): void; reject(error: Error): void } | undefined;
  private failure: Error | undefined;
  private closing = false;
  private samples: BatchReader | undefined;
  /** The latest read. */
  private supplied = { size: FIRST_READ, end: 0 };
  /** Where the worker stands. */
  private outcome: Outcome = { kind: 'batch-full' };

  constructor(
    request: OpenRequest,
    private readonly readBytes: ReadBytes<Uint8Array | Promise<Uint8Array>>,
    private readonly pool: Pool<Packet>,
    workers: WorkerPool,
  ) {
    const { port1, port2 } = new MessageChannel();
    this.port = port1.on('message', (reply: Reply) => this.waiter?.resolve(reply));
    this.port.unref();
    const { worker, ended } = new WorkerLease(workers, { request, port: port2, signals: this.signals });
    this.worker = worker;
    // Node stops the worker as this thread exits, and node-av would abort the process if that is inside FFmpeg.
    const cancelFinishing = atExit(this.finish);
    this.ended = ended.finally(cancelFinishing).then((reason) => this.onEnd(reason));
  }

  async open(): Promise<Header | Stop> {
    await this.receive();
    const outcome = await this.feed();
    if (outcome.kind === 'header' || outcome.kind === 'stop') return outcome;
    throw new Error(`the demuxing thread answered "${outcome.kind}" to opening`);
  }

  read(): Sample | Stop | Promise<Sample | Stop> {
    const next = this.samples?.next();
    if (next) return next;
    const { outcome } = this;
    if (outcome.kind === 'stop') return outcome;
    const turn = outcome.kind === 'need-data' ? this.supply(outcome.position) : this.exchange({ kind: 'read' });
    return turn.then(() => this.read());
  }

  async seek(time: number, snap: Snap | undefined): Promise<number | undefined> {
    await this.exchange({ kind: 'seek', time, snap });
    const outcome = await this.feed();
    return outcome.kind === 'moved' ? outcome.time : undefined;
  }

  close(): Promise<void> {
    if (this.closing) return this.ended;
    this.closing = true;
    this.send({ kind: 'close' });
    this.worker.ref();
    return this.ended;
  }

  private readonly finish = (): void => {
    this.send({ kind: 'close' });
    Atomics.wait(this.signals, Signal.finished, 0, EXIT_WAIT_MS);
  };

  private onEnd(reason: Error): void {
    this.port.close();
    this.failure = reason;
    this.waiter?.reject(this.failure);
  }

  /** Supplies bytes until the worker has something else to say. */
  private async feed(): Promise<Outcome> {
    while (this.outcome.kind === 'need-data') await this.supply(this.outcome.position);
    return this.outcome;
  }

  private async supply(position: number): Promise<void> {
    const size = position === this.supplied.end ? Math.min(2 * this.supplied.size, LARGEST_READ) : FIRST_READ;
    // Posting a view would copy all of the memory behind it.
    const bytes = new Uint8Array(await this.readBytes(position, size));
    this.supplied = { size, end: position + bytes.length };
    await this.exchange({ kind: 'bytes', bytes }, [bytes.buffer]);
  }

  private exchange(command: Command, transfer?: ArrayBuffer[]): Promise<void> {
    this.send(command, transfer);
    return this.receive();
  }

  private send(command: Command, transfer?: ArrayBuffer[]): void {
    this.port.postMessage(command, transfer);
    Atomics.add(this.signals, Signal.commands, 1);
    Atomics.notify(this.signals, Signal.commands);
  }

  private async receive(): Promise<void> {
    if (this.failure) throw this.failure;
    // The worker keeps Node alive only while something waits for it.
    this.worker.ref();
    const reply = await new Promise<Reply>((resolve, reject) => (this.waiter = { resolve, reject }));
    this.waiter = undefined;
    if (!this.closing) this.worker.unref();
    this.samples = new BatchReader(reply.samples, this.pool);
    this.outcome = reply.outcome;
  }
}
