import type { Caps, Element, MediaBuffer, Pipeline } from '@padlink/core';
import { yieldAway, type Call } from '../away/caller.js';
import { Job, type JobResult, type Pass } from './job.js';

/** What a job yields, once. It starts when it is first asked, and its result is whole when the loop has ended. */
export type JobIterable<Item> = AsyncGenerator<Item, void, undefined> & JobResult;

/** A buffer whose bytes belong to JavaScript, with its format. */
export type Sample = MediaBuffer & { readonly caps: Caps };

type AppSink = Element & { pull(options: { signal: AbortSignal }): Promise<Sample | undefined> };

/** Makes the iterable of a job, which cleans up however the loop is left. `work` is for when no other thread takes the call. */
export function iterableOf<Item>(call: Call, work: (job: Job) => AsyncIterable<Item>): JobIterable<Item> {
  let result = (): JobResult => ({ warnings: [], lost: [], pipeline: '' });
  async function* here(): AsyncGenerator<Item, void, undefined> {
    const job = await Job.open(call.options);
    result = () => job.result;
    try {
      for await (const item of work(job)) {
        call.options.signal?.throwIfAborted();
        yield item;
      }
    } finally {
      job.close();
    }
  }
  const items = yieldAway(call, (latest) => (result = () => latest), here);
  const fields = (['warnings', 'lost', 'pipeline'] as const).map((name) => [name, { get: () => result()[name] }]);
  return Object.defineProperties(items, Object.fromEntries(fields) as PropertyDescriptorMap) as JobIterable<Item>;
}

/** The end of a pipeline whose output a job reads itself. The pipeline waits while the job does not read. */
export class Outflow {
  private constructor(
    private readonly job: Job,
    readonly sink: AppSink,
  ) {}

  static async make(job: Job, maxBuffers: number): Promise<Outflow> {
    // Without a wait for the first buffer, the streams that are dropped flow while this one is being skipped.
    return new Outflow(job, (await job.runtime.make('appsink', { maxBuffers, async: false })) as AppSink);
  }

  /**
   * Plays the pipeline and yields what reaches the sink. Leaving early ends it, and so does the end of that stream if
   * `endsEarly` says that this is not the end of the input.
   */
  async *read(pipeline: Pipeline, pass: Pass, endsEarly = (): boolean => false): AsyncGenerator<Sample> {
    const [done, failed] = [0, 1].map(() => new AbortController());
    const playing = this.job.play(pipeline, { ...pass, until: done.signal });
    playing.catch((error) => failed.abort(error));
    try {
      for (let sample; (sample = await this.sink.pull(failed));) yield sample;
      if (endsEarly()) this.reportEnd(pass);
      else await playing;
    } catch (error) {
      // The sink may know only that it was stopped, and the pipeline knows why.
      await playing;
      throw error;
    } finally {
      done.abort();
      await playing;
    }
  }

  /** Tells the caller that a pass has done its share, although the input goes on. */
  reportEnd({ progress, share }: Pass): void {
    const { position = 0, duration = position } = progress?.() ?? {};
    this.job.report({ position: duration, duration }, share);
  }
}
