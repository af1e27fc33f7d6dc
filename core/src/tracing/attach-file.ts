import type { Pipeline } from '../graph/pipeline.js';

/** Records what a pipeline does in a file that Chrome's trace viewer opens, until the returned function is called. */
export async function traceToFile(pipeline: Pipeline, path: string): Promise<() => void> {
  const { TraceRecorder } = await import('./recorder.js');
  const recorder = new TraceRecorder(pipeline, path);
  recorder.start();
  return () => recorder.stop();
}
