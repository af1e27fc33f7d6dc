import { MediaError } from '@padlink/core';
import type { Pipeline, State } from '@padlink/core';
import { note, outliveTerminal } from './terminal.js';

export const EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };
export const STUCK =
  'the pipeline is stuck: every element waits for another; put a queue at the start of each branch, and link every sink';

/**
 * Does `work` on a pipeline and then stops it. A signal stops it early, after the stream has been finished if
 * `finishFirst` is set. Resolves with `false` if that happened. Meanwhile it obeys `request-state`.
 */
export async function supervise(pipeline: Pipeline, work: () => Promise<void>, finishFirst = false): Promise<boolean> {
  let interrupts = 0;
  let pause: NodeJS.Timeout | undefined;
  const obey = (state: State): void => {
    clearInterval(pause);
    // A pipeline that was asked to pause is not stuck, though it may leave Node nothing to wait for.
    pause = state === 'paused' ? setInterval(() => {}, 2 ** 30) : undefined;
    // A failure is on the bus too, where `work` finds it.
    pipeline.setState(state).catch(() => {});
  };
  const stopObeying = pipeline.bus.on('request-state', ({ state }) => obey(state));
  const interrupt = (signal: keyof typeof EXIT_CODES): void => {
    if (signal === 'SIGHUP') outliveTerminal();
    // Both the shell and the kernel tell of one hang-up, and it is nobody's wish to hurry.
    if (signal === 'SIGHUP' && interrupts > 0) return;
    stopObeying();
    // One that has prerolled has begun its files, also if it is only about to play.
    if (++interrupts === 1 && finishFirst && (pause || ['paused', 'playing'].includes(pipeline.state))) {
      if (pause) obey('playing');
      note('Finishing the stream; interrupt again to stop at once.');
      return pipeline.endStream();
    }
    if (process.exitCode === EXIT_CODES[signal]) process.exit();
    process.exitCode = EXIT_CODES[signal];
    void pipeline.dispose();
  };
  // Node runs out of things to wait for only if no element can ever go on.
  const stalled = (): void => void pipeline.postError(new MediaError('failed', STUCK));
  // A write may fail before the hang-up is told of.
  if (finishFirst) outliveTerminal();
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', interrupt).once('beforeExit', stalled);
  try {
    await work();
  } finally {
    stopObeying();
    clearInterval(pause);
    await pipeline.dispose();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt).off('SIGHUP', interrupt).off('beforeExit', stalled);
  }
  return interrupts === 0;
}
