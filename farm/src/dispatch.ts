import { setTimeout as sleep } from 'node:timers/promises';
import { MediaError } from '@padlink/core';
import { Queue, type Job } from 'bullmq';
import type { Redis } from 'ioredis';
import { errorOf, FORMAT, QUEUE, wantedKeyOf } from './protocol.js';
import type { Answer, Order, Outcomes, Step, Task, TaskProgress } from './protocol.js';
import { ANSWER_MS, type Server } from './redis.js';

/** Workers drop an order whose submitter has been silent for this long, and that waits as long for Redis. */
const PATIENCE_MS = 60_000;
const POLL_MS = 100;
/** Each task that is waited for lengthens the pause, so that many pieces do not flood Redis. */
const POLL_MS_PER_TASK = 2;
const KEPT = { age: 24 * 60 * 60 };
/** A submitter removes its own tasks. The age is for those of one that died. */
const POLICY = { attempts: 3, backoff: { type: 'fixed', delay: 500 }, removeOnComplete: KEPT, removeOnFail: KEPT };

function outcomeOf({ returnvalue, failedReason }: Job<Task, Answer | null>): Outcomes[Step['kind']] {
  if (!returnvalue) throw new MediaError('failed', `the farm gave up: ${failedReason}`);
  if ('fault' in returnvalue) throw errorOf(returnvalue.fault);
  return returnvalue.outcome;
}

/** The tasks of one order. It asks Redis for their state, since an event that was missed in an outage would be a hang. */
export class Dispatch {
  readonly #queue: Queue<Task, Answer | null>;
  readonly #ids: string[] = [];

  private constructor(
    private readonly server: Server,
    private readonly redis: Redis,
    private readonly order: Order,
    private readonly signal: AbortSignal | undefined,
  ) {
    // A command that fails says so itself.
    this.#queue = new Queue<Task, Answer | null>(QUEUE, { connection: redis }).on('error', () => {});
  }

  /** The caller must `close` it. */
  static async open(server: Server, order: Order, signal?: AbortSignal): Promise<Dispatch> {
    const redis = await server.connect({ enableOfflineQueue: false, commandTimeout: ANSWER_MS }, signal);
    try {
      await redis.set(wantedKeyOf(order), 1, 'PX', PATIENCE_MS);
    } catch (error) {
      redis.disconnect();
      throw server.explain(error);
    }
    return new Dispatch(server, redis, order, signal);
  }

  /** Whether Redis knows of no worker. A hosted one may refuse to tell. */
  async isDeserted(): Promise<boolean> {
    return (await this.#queue.getWorkersCount().catch(() => undefined)) === 0;
  }

  /** Has workers do some steps, and rejects once any fails. `report` is told how far each is. */
  async run<Kind extends Step['kind']>(
    steps: readonly (Step & { kind: Kind })[],
    report: (all: readonly TaskProgress[]) => void,
  ): Promise<Outcomes[Kind][]> {
    const { order } = this;
    const tasks = steps.map((step, i) => ({
      name: steps.length > 1 ? `${step.kind} ${i + 1} of ${steps.length}` : step.kind,
      data: { format: FORMAT, order, step },
      // A film that lacks only its join does not wait for the pieces of later ones.
      opts: { ...POLICY, jobId: `${order.id}-${step.kind}-${i}`, lifo: step.kind === 'join' },
    }));
    this.#ids.push(...tasks.map(({ opts }) => opts.jobId));
    await this.#patiently(() => this.#queue.addBulk(tasks));
    const outcomes: Outcomes[Kind][] = [];
    const progress = steps.map((): TaskProgress => ({ share: 0 }));
    for (const open = new Set(steps.keys()); open.size > 0; report(progress)) {
      await sleep(POLL_MS + POLL_MS_PER_TASK * open.size);
      const places = [...open];
      const jobs = await this.#patiently(() => Promise.all(places.map((i) => this.#queue.getJob(tasks[i].opts.jobId))));
      const isWanted = await this.#patiently(() => this.redis.pexpire(wantedKeyOf(order), PATIENCE_MS));
      for (const [n, i] of places.entries()) {
        const job = jobs[n];
        if (!job || !isWanted) throw new MediaError('failed', `Redis at ${this.server.name} no longer has the job`);
        if (job.progress) progress[i] = job.progress as TaskProgress;
        if (!job.finishedOn) continue;
        outcomes[i] = outcomeOf(job) as Outcomes[Kind];
        open.delete(i);
      }
    }
    return outcomes;
  }

  /** Withdraws the order. A task that is running cannot be removed, and its worker does that when it notices. */
  async close(): Promise<void> {
    await Promise.allSettled([
      this.redis.del(wantedKeyOf(this.order)),
      ...this.#ids.map((id) => this.#queue.remove(id)),
    ]);
    await this.#queue.close().catch(() => {});
    this.redis.disconnect();
  }

  /** Repeats a request through an outage. Each is one that can be made twice. */
  async #patiently<T>(request: () => Promise<T>): Promise<T> {
    for (const deadline = performance.now() + PATIENCE_MS; ; await sleep(POLL_MS)) {
      this.signal?.throwIfAborted();
      try {
        return await request();
      } catch (error) {
        const { name, message } = error as Error;
        const isRefusal = name === 'ReplyError' && !/^(LOADING|BUSY)/.test(message);
        if (isRefusal || performance.now() > deadline) throw this.server.explain(error);
      }
    }
  }
}
