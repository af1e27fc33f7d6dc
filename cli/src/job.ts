import { formatTime, MediaError, MILLISECOND, SECOND } from '@padlink/core';
import { printable } from '@padlink/core/plugin';
import type { JobOptions, JobProgress, JobResult } from '@padlink/jobs';
import { progressLine } from './progress.js';
import { EXIT_CODES, STUCK } from './supervise.js';
import { clearStatus, note, outliveTerminal, reportWarning, showStatus } from './terminal.js';

/** The first moments are spent filling the encoders, and say nothing of the speed. */
const SETTLING_MS = 1000;

/** The flags of every command that does a job. */
export const JOB_FLAGS = {
  overwrite: { short: 'y', help: 'Replace OUT if it exists' },
  strict: { help: 'Fail, and write nothing, if anything would be lost' },
  'show-pipeline': { help: 'Show the elements that did the work' },
  quiet: { short: 'q', help: 'Show only warnings and errors' },
} as const;

type JobFlags = { readonly [Name in keyof typeof JOB_FLAGS]?: boolean };

/** Makes the function that shows how far a job is, and how long the rest will take at its speed so far. */
function progressDisplay(): (progress: JobProgress) => void {
  let first: { readonly at: number; readonly fraction: number } | undefined;
  return ({ position, duration, fraction }) => {
    if (!position) return;
    const now = performance.now();
    first ??= { at: now, fraction: fraction ?? 0 };
    const elapsed = now - first.at;
    const done = (fraction ?? 0) - first.fraction;
    const rest = fraction !== undefined && done > 0 && elapsed > SETTLING_MS && ((1 - fraction) / done) * elapsed;
    const line = progressLine({ position: position * SECOND, duration: duration && duration * SECOND });
    showStatus(line + (rest ? `  about ${formatTime(Math.round(rest * MILLISECOND), 0)} left` : ''));
  };
}

/** A job's errors name its options in backticks, and the command has a flag for each. */
function withFlags(error: unknown): unknown {
  const flagOf = (_: string, name: string): string =>
    `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  if (error instanceof MediaError && (error.code === 'settings' || error.code === 'seek'))
    error.message = error.message.replace(/(?<=^|\s)`([a-zA-Z]+)`/g, flagOf);
  return error;
}

/** Runs a job with progress and warnings on the terminal. Resolves with nothing if a signal stopped it. */
export async function runJob<Result extends JobResult>(
  { overwrite, strict, quiet, 'show-pipeline': showsPipeline }: JobFlags,
  work: (options: JobOptions & { overwrite?: boolean }) => Promise<Result>,
): Promise<Result | undefined> {
  const stopper = new AbortController();
  const interrupt = (signal: keyof typeof EXIT_CODES): void => {
    if (signal === 'SIGHUP') outliveTerminal();
    if (process.exitCode === EXIT_CODES[signal]) process.exit();
    process.exitCode = EXIT_CODES[signal];
    stopper.abort();
  };
  const stalled = (): void => stopper.abort(new MediaError('failed', STUCK));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt).on('SIGHUP', interrupt).once('beforeExit', stalled);
  try {
    const onProgress = quiet ? undefined : progressDisplay();
    const result = await work({
      signal: stopper.signal,
      overwrite,
      strict,
      onProgress,
      onWarning: reportWarning,
      worker: false,
    });
    // The signal has only ended a recording.
    if (stopper.signal.aborted) process.exitCode = 0;
    if (showsPipeline) note(...result.pipeline.split('\n').map(printable));
    return result;
  } catch (error) {
    if (process.exitCode && stopper.signal.aborted && !(error instanceof MediaError)) return undefined;
    throw withFlags(error);
  } finally {
    clearStatus();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt).off('SIGHUP', interrupt).off('beforeExit', stalled);
  }
}
