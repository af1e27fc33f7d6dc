import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { createRuntime, MediaError, Runtime } from '@padlink/core';
import { UnrecoverableError, Worker, type Job } from 'bullmq';
import type { Redis } from 'ioredis';
import { Attempt } from './attempt.js';
import { removeFolder } from './folder.js';
import { faultOf, folderOf, FORMAT, QUEUE, wantedKeyOf } from './protocol.js';
import type { Answer, Outcomes, Step, Task } from './protocol.js';
import { Server } from './redis.js';
import { joinPieces } from './split/join.js';
import { encodePiece } from './split/piece.js';
import { plan } from './split/plan.js';

const LEASE_SECONDS = 30;
/** How often a worker tells its progress, and asks whether its task is still wanted. */
const BEAT_MS = 500;
/** How often the workers together look for leases that have run out. */
const SWEEP_MS = 1000;
/** A task that has cost so many workers is taken to be what kills them. */
const MOST_STALLS = 3;

/** A task that a worker begins or ends. */
export interface TaskReport {
  /** Such as `plan`, `piece 3 of 40`, `join` or `whole`. */
  readonly name: string;
  /** The file that it is for. */
  readonly output: string;
  /** It is `dropped` if nobody waits for it any more, or another worker has taken it over. */
  readonly state: 'started' | 'done' | 'failed' | 'dropped';
  /** Why it failed. */
  readonly error?: MediaError;
}

/** Options of `startWorker`. */
export interface WorkerOptions {
  /** The seconds that it may be silent before its task goes to another, from 1. The default is 30. */
  readonly lease?: number;
  /** The runtime whose plugins and limits to use. By default it makes one. */
  readonly runtime?: Runtime;
  /** Called as each task begins and ends. */
  readonly onTask?: (report: TaskReport) => void;
  /** Called for trouble that it outlives, such as an outage of Redis or a task that it refuses. */
  readonly onWarning?: (warning: MediaError) => void;
}

/** A worker that is running. */
export interface FarmWorker {
  /** Finishes the task at hand, and takes no other. */
  close(): Promise<void>;
}

function check(options: WorkerOptions): void {
  const { lease = LEASE_SECONDS, runtime, onTask, onWarning, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown) throw new MediaError('settings', `a worker has no option "${unknown}"`);
  if (typeof lease !== 'number' || !(lease >= 1 && lease <= 86_400))
    throw new MediaError('settings', 'the lease takes seconds, from 1 to 86400');
  if (runtime && !(runtime instanceof Runtime))
    throw new MediaError('settings', '`runtime` takes what createRuntime gives');
  if ([onTask, onWarning].some((each) => each !== undefined && typeof each !== 'function'))
    throw new MediaError('settings', '`onTask` and `onWarning` take functions');
}

function perform(attempt: Attempt, step: Step): Promise<Outcomes[Step['kind']]> {
  const folder = folderOf(attempt.order);
  if (!existsSync(folder))
    throw new MediaError('not-found', `the worker on ${hostname()} does not see ${folder}; share that under one path`);
  if (step.kind === 'plan') return plan(attempt);
  if (step.kind === 'piece') return encodePiece(attempt, step.piece, step.end);
  return step.kind === 'join' ? joinPieces(attempt, step.pieces) : attempt.write();
}

/** A disk, a share or a server may recover, and another worker may have what this one lacks. */
function mayPass({ domain, code }: MediaError): boolean {
  return code === 'missing-plugin' || (domain === 'resource' && code !== 'settings');
}

/** `lost` aborts when the lease has run out. */
async function work(job: Job<Task>, redis: Redis, options: WorkerOptions, lost: AbortSignal): Promise<Answer | null> {
  const { format, order, step } = job.data;
  if (format !== FORMAT) {
    const advice = format > FORMAT ? 'update @padlink/farm there' : 'it did not come from @padlink/farm';
    const text = `the job has format ${format}, and the worker on ${hostname()} knows format ${FORMAT}; ${advice}`;
    options.onWarning?.(new MediaError('unsupported', text));
    throw new UnrecoverableError(text);
  }
  const tell = (state: TaskReport['state'], error?: MediaError): void =>
    options.onTask?.({ name: job.name, output: order.output, state, error });
  const withdrawn = new AbortController();
  const attempt = new Attempt(order, options.runtime, AbortSignal.any([lost, withdrawn.signal]));
  const isWanted = async (): Promise<boolean> => (await redis.exists(wantedKeyOf(order))) > 0;
  const beat = async (): Promise<void> => {
    if (redis.status !== 'ready') return;
    await ((await isWanted()) ? job.updateProgress(attempt.progress) : withdrawn.abort());
  };
  // The next beat makes up for one that fails.
  const timer = setInterval(() => void beat().catch(() => {}), BEAT_MS);
  let result: Answer | MediaError | undefined;
  try {
    if (await isWanted()) {
      tell('started');
      result = { outcome: await perform(attempt, step) };
    }
  } catch (error) {
    result = MediaError.from(error);
  } finally {
    clearInterval(timer);
  }
  if (!result || !(await isWanted())) {
    removeFolder(order);
    job.opts.removeOnComplete = true;
    tell('dropped');
    return null;
  }
  if (!(result instanceof MediaError)) {
    await job.updateProgress(attempt.progress);
    tell('done');
    return result;
  }
  tell(lost.aborted ? 'dropped' : 'failed', result);
  if (lost.aborted || (mayPass(result) && job.attemptsMade + 1 < (job.opts.attempts ?? 1))) throw result;
  return { fault: faultOf(result) };
}

/** Starts to do the tasks of the farm at a Redis URL, one at a time. Rejects if Redis cannot be reached now. */
export async function startWorker(farm: string | URL, options: WorkerOptions = {}): Promise<FarmWorker> {
  const server = new Server(farm);
  check(options);
  const settings = { ...options, runtime: options.runtime ?? (await createRuntime()) };
  const redis = await server.connect({ maxRetriesPerRequest: null });
  const worker = new Worker<Task>(QUEUE, (job, _token, signal) => work(job, redis, settings, signal!), {
    connection: redis,
    lockDuration: Math.round(1000 * (options.lease ?? LEASE_SECONDS)),
    stalledInterval: SWEEP_MS,
    maxStalledCount: MOST_STALLS,
  });
  // An outage fails every attempt to reconnect in the same words.
  const told = new Set<string>();
  redis.on('ready', () => told.clear());
  worker.on('completed', () => told.clear());
  worker.on('lockRenewalFailed', (ids) => ids.forEach((id) => worker.cancelJob(id)));
  worker.on('error', (error) => {
    const warning = server.explain(error);
    if (!told.has(warning.message)) options.onWarning?.(warning);
    told.add(warning.message);
  });
  await worker.waitUntilReady();
  let closing: Promise<void> | undefined;
  // Without Redis, a task could not be handed in.
  return { close: () => (closing ??= worker.close(redis.status !== 'ready').finally(() => redis.disconnect())) };
}
