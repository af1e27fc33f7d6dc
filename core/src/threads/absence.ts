// A pipeline's side of a run that another thread does.
import type { Progress, RunOptions, RunWarnings } from '../graph/pipeline.js';
import type { PipelineStats } from '../graph/stats.js';
import type { Launch } from '../launch/builder.js';
import type { Runtime } from '../runtime.js';
import { guarded } from '../support/callbacks.js';
import { MediaError } from '../support/errors.js';
import { dispatch } from './crew.js';
import type { Front } from './front.js';
import type { LineOrder, LineOutcome } from './line-task.js';

/** A launch that is to run elsewhere. `most` and `rivals` are as for `dispatch`. */
export interface Trip extends Launch {
  readonly names: readonly string[];
  readonly runtime: Runtime;
  readonly front: Front;
  readonly most: number;
  readonly rivals: number | undefined;
}

/** Has the pipeline and its elements tell of the run as if it had been theirs, until they next start. */
function adopt({ pipeline, elements }: Launch, { stats, values, error }: LineOutcome): void {
  const told: [object, Record<string, unknown>][] = [
    ...elements.map((element, index): [object, Record<string, unknown>] => [element, values[index]]),
    [pipeline, { stats: () => stats }],
  ];
  for (const [target, fields] of told)
    for (const [field, value] of Object.entries(fields))
      Object.defineProperty(target, field, { value, configurable: true });
  const forget = (): void => {
    for (const [target, fields] of told.splice(0)) for (const field in fields) Reflect.deleteProperty(target, field);
  };
  pipeline._tracers.push({ start: forget, stop: forget });
  pipeline._error = error;
}

/** Does what `pipeline.run` does. `runHere` is for when no thread takes it, or the application uses the pipeline meanwhile. */
export function runAway(trip: Trip, options: RunOptions, runHere: () => Promise<RunWarnings>): Promise<RunWarnings> {
  const { line, names, runtime, front } = trip;
  const { signal, finish, strict, onProgress } = options;
  let latest: Progress = { position: undefined, duration: undefined };
  let stats: PipelineStats = { runningTime: 0, latency: 0, elements: {} };
  let state: 'playing' | 'paused' = 'playing';
  let failure: MediaError | undefined;
  let stopping: string | undefined;
  /** The run here, if it has come back. */
  let back: Promise<RunWarnings> | undefined;
  const stop = (reason: 'finish' | 'stop'): void => errand?.stop((stopping = reason));
  const progress = (now: Progress, counts: PipelineStats): void => {
    latest = now;
    stats = counts;
    if (back) return;
    guarded(
      () => onProgress?.(now),
      (thrown) => ((failure ??= MediaError.from(thrown, 'failed', 'onProgress failed')), stop('stop')),
    );
  };
  const input: LineOrder = { line, names, strict };
  const order = { runtime: runtime._portableOptions, key: runtime._key, task: undefined, input };
  const errand = signal?.aborted ? undefined : dispatch(order, { progress }, trip.most, trip.rivals);
  if (!errand) return runHere();

  const resume = (): Promise<RunWarnings> => {
    const running = runHere();
    if (state === 'paused') trip.pipeline.pause().catch(() => {});
    return running;
  };
  const steer = (method: 'play' | 'pause') => async (): Promise<void> => {
    state = method === 'play' ? 'playing' : 'paused';
    await errand.use(method);
  };
  const abort = (): void => stop(finish ? 'finish' : 'stop');
  const conclude = (outcome: LineOutcome | undefined): Promise<RunWarnings> | RunWarnings => {
    signal?.removeEventListener('abort', abort);
    if (!outcome && !stopping && !back) back = resume();
    if (back) return back;
    front.remove();
    if (outcome) adopt(trip, outcome);
    if (failure ?? outcome?.error) throw (failure ?? outcome?.error)!;
    if (!(finish && outcome?.hasEnded)) signal?.throwIfAborted();
    return (outcome?.warnings ?? []) as RunWarnings;
  };
  const done = errand.done.then(
    (answer) => conclude(answer?.result as LineOutcome | undefined),
    () => conclude(undefined),
  );
  const dispose = (): Promise<void> => (
    stop('stop'),
    done.then(
      () => {},
      () => {},
    )
  );
  signal?.addEventListener('abort', abort);
  front.members = {
    get state() {
      return state;
    },
    error: undefined,
    stats: () => stats,
    play: steer('play'),
    pause: steer('pause'),
    get position() {
      return latest.position;
    },
    get duration() {
      return latest.duration;
    },
    endStream: () => stop('finish'),
    dispose,
    [Symbol.asyncDispose]: dispose,
  };
  front.touched = () => {
    // Both would write the same files, so the run there is over before any begins here.
    errand.stopNow(stopping ?? 'stop');
    front.remove();
    if (!stopping) (back = resume()).catch(() => {});
  };
  return done;
}
