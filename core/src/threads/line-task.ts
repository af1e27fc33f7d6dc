// A launch line's run, as a thread of the crew does it.
import type { Element } from '../graph/element.js';
import type { Progress } from '../graph/pipeline.js';
import type { PipelineStats } from '../graph/stats.js';
import { buildPipeline } from '../launch/builder.js';
import { MediaError } from '../support/errors.js';
import type { TaskContext } from './task-context.js';

export interface LineOrder {
  readonly line: string;
  /** Those that its elements have on the application's thread. */
  readonly names: readonly string[];
  readonly strict: boolean | undefined;
}

/** All that can be read of a pipeline after its run. */
export interface LineOutcome {
  readonly warnings: MediaError[];
  readonly error: MediaError | undefined;
  /** It came to its end, and was not stopped. */
  readonly hasEnded: boolean;
  readonly stats: PipelineStats;
  /** The read-only properties of each element that the line made. */
  readonly values: Record<string, unknown>[];
}

function valuesOf(element: Element): Record<string, unknown> {
  const specs = element.propertySpecs.filter(({ readOnly, type }) => readOnly && type !== 'element');
  return Object.fromEntries(specs.map(({ field }) => [field, element.getProperty(field)]));
}

/** The signal's reason `finish` ends the stream in good order, and any other stops it. */
export async function runLine({ line, names, strict }: LineOrder, context: TaskContext): Promise<LineOutcome> {
  const { runtime, onStop, notify, serve } = context;
  const { pipeline, elements } = await buildPipeline(runtime, line, names);
  const outcome = { warnings: [] as MediaError[], error: undefined as MediaError | undefined, hasEnded: false };
  const onProgress = (progress: Progress): void => notify('progress', progress, pipeline.stats());
  pipeline.bus.on('eos', () => (outcome.hasEnded = true));
  const isOver = (): boolean => pipeline._machine.target === 'null';
  const running = pipeline.run({ strict, onProgress });
  // A call that comes as the run ends must not start another.
  const steer = (state: 'play' | 'pause') => async (): Promise<void> => {
    if (!isOver()) await pipeline[state]();
    // The caller may read the position next, and a paused one must not move afterwards.
    if (!isOver()) onProgress({ position: pipeline.position, duration: pipeline.duration });
  };
  serve({ play: steer('play'), pause: steer('pause') });
  onStop((reason) =>
    reason === 'finish' && pipeline.state !== 'null' ? pipeline.endStream() : void pipeline.dispose(),
  );
  await running.then(
    (warnings) => (outcome.warnings = warnings),
    (error) => (outcome.error = MediaError.from(error)),
  );
  return { ...outcome, stats: pipeline.stats(), values: elements.map(valuesOf) };
}
