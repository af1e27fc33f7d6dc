import type { Pipeline } from '../graph/pipeline.js';
import { LatencyTracer } from './latency.js';
import { LeakTracer } from './leaks.js';
import { LogWriter } from './logs.js';
import { ProctimeTracer } from './proctime.js';
import { QueueTracer } from './queues.js';
import { reportOf } from './report.js';
import { wantsLogs } from './settings.js';
import type { TracerName } from './settings.js';

const TRACERS = { latency: LatencyTracer, proctime: ProctimeTracer, leaks: LeakTracer, queues: QueueTracer };

/** Has a pipeline measured and logged whenever it runs. With `prints`, the figures go to the log each time it stops. */
export function attachTracers(pipeline: Pipeline, names: readonly TracerName[], prints: boolean): void {
  const { logger } = pipeline.runtime;
  pipeline._tracers.push(...names.map((name) => new TRACERS[name](pipeline)));
  if (wantsLogs(logger)) pipeline._tracers.push(new LogWriter(pipeline));
  const print = (): void => {
    if (!pipeline.parent) for (const line of reportOf(pipeline.name, pipeline.stats(), names)) logger._print(line);
  };
  if (prints) pipeline._tracers.push({ start: () => {}, stop: print });
}
