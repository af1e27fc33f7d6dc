import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime, MediaError, Pipeline, Runtime, SECOND } from '@padlink/core';
import type { Fact, Progress } from '@padlink/core';
import { atExit } from '@padlink/core/plugin';
import { runAway } from '../away/caller.js';
import type { AwayOrder } from '../away/worker.js';
import { CALLBACK, FLAG, type Checks } from './options.js';
import { outlineOf } from './outline.js';

/** How far a job has come. Times are seconds. */
export interface JobProgress {
  /** How much of the media the present pass over it has done. */
  readonly position: number;
  /** How much there is to do, if that is known. */
  readonly duration: number | undefined;
  /** The share of the whole job that is done, from 0 to 1, if that is known. */
  readonly fraction: number | undefined;
}

/** The options of every job. */
export interface JobOptions {
  /** Stops the job, which then leaves no output and rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called ten times a second, and at the end. */
  readonly onProgress?: (progress: JobProgress) => void;
  /** Called once for each warning, as it happens. */
  readonly onWarning?: (warning: MediaError) => void;
  /** Given each pipeline of the job before it starts, to watch or to change. */
  readonly onPipeline?: (pipeline: Pipeline) => unknown;
  /** Fail if anything would be lost that was not asked to be left out. */
  readonly strict?: boolean;
  /** The runtime whose plugins and limits to use. By default the job makes one. */
  readonly runtime?: Runtime;
  /** `false` keeps the job on this thread. By default it runs on another, unless it is given `onPipeline`. */
  readonly worker?: false;
}

/** What every job that runs to an end tells of it. */
export interface JobResult {
  /** Each warning once. One of a loss has `lost` set. */
  readonly warnings: readonly MediaError[];
  /** The kinds of fact that the input has and the result lacks. */
  readonly lost: readonly Fact[];
  /** The elements that did the work, as a line for each run of them. */
  readonly pipeline: string;
}

export const JOB_CHECKS: Checks<JobOptions> = {
  signal: { what: 'an AbortSignal', fits: (value) => value instanceof AbortSignal },
  onProgress: CALLBACK,
  onWarning: CALLBACK,
  onPipeline: CALLBACK,
  strict: FLAG,
  runtime: { what: 'what createRuntime gives', fits: (value) => value instanceof Runtime },
  worker: { what: 'only false', fits: (value) => value === false },
};

/** A live pipeline may warn for ever. */
const MOST_HEARD = 1000;

/** One pipeline's part in a job. */
export interface Pass {
  /** How far it is, in nanoseconds, if the pipeline's own answers would not do. */
  readonly progress?: () => Progress;
  /** The shares of the job that are done at its start and at its end, unless another pass tells the progress meanwhile. */
  readonly share?: readonly [from: number, to: number] | 'none';
  /** It only measures, so what it leaves out is no loss. */
  readonly isTrial?: boolean;
  /** Whether the job's signal is to end the input now, so that the outputs are finished with what has come. */
  readonly finishes?: () => boolean;
  /** Whether a warning is to end it, as an error. */
  readonly isFatal?: (warning: MediaError) => boolean;
  /** Aborts when it has done all that is wanted of it, which ends it as well as the end of the media does. */
  readonly until?: AbortSignal;
}

/** What the pipelines of one call share: the runtime, the caller's options, the warnings, and what must be cleaned up. */
export class Job {
  readonly #warnings = new Map<string, MediaError>();
  readonly #told = new Set<string>();
  readonly #cleanUps: (() => void)[] = [];
  readonly #cancelAtExit = atExit(() => this.close());
  #outline = '';
  #folder: string | undefined;
  #fraction = 0;
  #isFinishing = false;

  private constructor(
    readonly runtime: Runtime,
    readonly options: JobOptions,
  ) {}

  /** The caller must `close` it. */
  static async open(options: JobOptions): Promise<Job> {
    options.signal?.throwIfAborted();
    return new Job(options.runtime ?? (await createRuntime()), options);
  }

  /** Does `work` with a job, and cleans up after it. */
  static async run<T>(options: JobOptions, work: (job: Job) => Promise<T>): Promise<T> {
    const job = await Job.open(options);
    try {
      return await work(job);
    } finally {
      job.close();
    }
  }

  /** The same, unless another thread can call the job of that name with `args` and the options. */
  static runAnywhere<T>(
    name: AwayOrder['name'],
    args: readonly unknown[],
    options: JobOptions,
    work: (job: Job) => Promise<T>,
  ): Promise<T> {
    return runAway({ name, args, options }, () => Job.run(options, work));
  }

  get result(): JobResult {
    const warnings = [...this.#warnings.values()];
    return { warnings, lost: [...new Set(warnings.flatMap(({ lost }) => lost ?? []))], pipeline: this.#outline };
  }

  /** Has something done when the job ends, also if the process exits first. */
  defer(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  /** A path in a private folder, which is removed when the job ends. */
  temporary(name: string): string {
    if (!this.#folder) {
      const folder = (this.#folder = mkdtempSync(join(tmpdir(), 'padlink-')));
      this.defer(() => rmSync(folder, { recursive: true, force: true }));
    }
    return join(this.#folder, name);
  }

  /** Adds a warning to the result. If it is of a loss and the job is strict, it is thrown instead. */
  warn(warning: MediaError): void {
    if (warning.lost && this.options.strict) throw warning;
    this.#warnings.set(warning.message, warning);
    this.#tell(warning);
  }

  /** Tells the caller how far a pass is. The share that is done never goes back, although a pass may be made again. */
  report({ position = 0, duration }: Progress, part: Pass['share'] = [0, 1]): void {
    if (part === 'none') return;
    const [from, to] = part;
    const share =
      duration === undefined ? undefined : from + (to - from) * Math.min(1, duration ? position / duration : 1);
    this.#fraction = Math.max(this.#fraction, share ?? 0);
    this.options.onProgress?.({
      position: position / SECOND,
      duration: duration === undefined ? undefined : duration / SECOND,
      fraction: share === undefined ? undefined : this.#fraction,
    });
  }

  /** Notes what a pipeline is made of, which must be done before it stops. */
  outline(pipeline: Pipeline): void {
    this.#outline = outlineOf(pipeline);
  }

  /** Runs a pipeline to its end. Its warnings become the job's unless it fails. */
  async play(pipeline: Pipeline, { progress, share, isTrial, isFatal, until, finishes }: Pass = {}): Promise<void> {
    const { signal, strict, onProgress, onPipeline } = this.options;
    const { bus } = pipeline;
    let latest: Progress = { position: 0, duration: undefined };
    let hasEnded = false;
    const stopper = new AbortController();
    const heard = new Map<string, MediaError>();
    bus.on('warning', ({ error }) => {
      if (error.lost && isFatal?.(error)) return void pipeline.post({ type: 'error', error });
      if (isTrial) return;
      if (heard.size < MOST_HEARD) heard.set(error.message, error);
      this.#tell(error);
    });
    const noteEnd = (): void => {
      if (!isTrial && !hasEnded) this.outline(pipeline);
      hasEnded = true;
    };
    bus.on('eos', noteEnd);
    until?.addEventListener('abort', () => {
      if (!stopper.signal.aborted) noteEnd();
      void pipeline.dispose();
    });
    const report = (own: Progress): void => {
      const { position = latest.position, duration } = progress?.() ?? own;
      const end = duration ?? position;
      this.report((latest = hasEnded ? { position: end, duration: end ?? 0 } : { position, duration }), share);
    };
    await onPipeline?.(pipeline);
    const abort = (): void => {
      this.#isFinishing = finishes?.() ?? false;
      if (this.#isFinishing) return pipeline.endStream();
      // A job that yields has a result also when it is stopped.
      if (!isTrial && !hasEnded) this.outline(pipeline);
      for (const [message, warning] of heard) this.#warnings.set(message, warning);
      stopper.abort(signal?.reason);
    };
    signal?.throwIfAborted();
    signal?.addEventListener('abort', abort);
    const warnings = await pipeline
      .run({ signal: stopper.signal, strict: strict && !isTrial, onProgress: onProgress && report })
      .finally(() => signal?.removeEventListener('abort', abort));
    if (!hasEnded) throw new MediaError('failed', 'the pipeline of the job was stopped before its end');
    if (!isTrial) for (const warning of warnings) this.warn(warning);
  }

  /** Throws the signal's reason, unless that has only ended a recording. */
  throwIfStopped(): void {
    if (!this.#isFinishing) this.options.signal?.throwIfAborted();
  }

  /** Waits for what only the caller can hurry, such as a stream that is not read, or until the signal stops the job. */
  async unlessStopped(work: Promise<void>): Promise<void> {
    const { signal } = this.options;
    let stop!: () => void;
    const stopped = new Promise<void>((resolve) => (stop = resolve));
    this.throwIfStopped();
    signal?.addEventListener('abort', stop);
    await Promise.race([work, stopped]).finally(() => signal?.removeEventListener('abort', stop));
    this.throwIfStopped();
  }

  close(): void {
    this.#cancelAtExit();
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) cleanUp();
  }

  #tell(warning: MediaError): void {
    if (!this.#told.has(warning.message)) this.options.onWarning?.(warning);
    this.#told.add(warning.message);
  }
}
