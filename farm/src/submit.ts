import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MediaError, SECOND } from '@padlink/core';
import type { ConvertResult } from '@padlink/jobs';
import { Dispatch } from './dispatch.js';
import { makeFolder, removeFolder } from './folder.js';
import { orderOf, type FarmOptions } from './order.js';
import { errorOf, folderOf, type Finished, type Split, type TaskProgress, type Unsplit } from './protocol.js';
import { publish } from './publish.js';
import { Server } from './redis.js';

/** The share of a split job that its pieces are taken to be. The rest is the join. */
const PIECES = 0.95;

/** What `submit` did. */
export interface FarmResult extends ConvertResult {
  /** In how many pieces the pictures were encoded. It is 1 if one worker did all. */
  readonly pieces: number;
  /** Why that was, if it was. */
  readonly unsplit?: string;
}

/** Is told the share of the job that is done, and the seconds that it has, once those are known. */
type Report = (fraction: number, duration?: number) => void;

async function runSplit(dispatch: Dispatch, { pieces, end }: Split, report: Report): Promise<Finished | Unsplit> {
  const weights = pieces.map(({ from = 0, to = end }) => (to - from) / end);
  const encoded = await dispatch.run(
    pieces.map((piece) => ({ kind: 'piece' as const, piece, end })),
    (all) => report(PIECES * all.reduce((sum, { share }, i) => sum + share * weights[i], 0), end / SECOND),
  );
  const joining = ([{ share, duration }]: readonly TaskProgress[]): void =>
    report(PIECES + (1 - PIECES) * share, duration);
  return (await dispatch.run([{ kind: 'join' as const, pieces: encoded }], joining))[0];
}

async function run(dispatch: Dispatch, report: Report): Promise<Finished & Pick<FarmResult, 'pieces' | 'unsplit'>> {
  const whole = ([{ share, duration }]: readonly TaskProgress[]): void => report(share, duration);
  const [plan] = await dispatch.run([{ kind: 'plan' as const }], whole);
  if ('file' in plan) return { ...plan, pieces: 1, unsplit: 'the pictures are copied, or there are none' };
  const joined = 'pieces' in plan ? await runSplit(dispatch, plan, report) : plan;
  if ('file' in joined) return { ...joined, pieces: (plan as Split).pieces.length };
  return { ...(await dispatch.run([{ kind: 'whole' as const }], whole))[0], pieces: 1, ...joined };
}

/**
 * Has the workers of the farm at a Redis URL do what `convert` does, and waits for them. They must find the input and
 * the folder of the output under the same paths. A long film is encoded in pieces, by all of them at once.
 */
export async function submit(
  farm: string | URL,
  input: string | URL,
  output: string | URL,
  options: FarmOptions = {},
): Promise<FarmResult> {
  const server = new Server(farm);
  const order = await orderOf(input, output, options);
  const { signal, onProgress, onWarning } = options;
  let done = 0;
  let duration: number | undefined;
  const report: Report = (fraction, seconds = duration) => {
    done = Math.min(1, Math.max(done, fraction));
    duration = seconds;
    onProgress?.({ position: done * (duration ?? 0), duration, fraction: done });
  };
  const tidy = (): void => removeFolder(order);
  const dispatch = await Dispatch.open(server, order, signal);
  process.on('exit', tidy);
  try {
    makeFolder(order);
    if (await dispatch.isDeserted())
      onWarning?.(new MediaError('busy', `the farm at ${server.name} has no worker; waiting for one`));
    const { file, contents, warnings: faults, ...rest } = await run(dispatch, report);
    const warnings = faults.map(errorOf);
    for (const warning of warnings) onWarning?.(warning);
    report(1);
    signal?.throwIfAborted();
    await publish(join(folderOf(order), file), order);
    const written = { ...contents, path: /^file:\//i.test(String(output)) ? fileURLToPath(output) : String(output) };
    const lost = [...new Set(warnings.flatMap(({ lost }) => lost ?? []))];
    return { ...written, outputs: [written], warnings, lost, ...rest };
  } finally {
    await dispatch.close();
    process.off('exit', tidy);
    tidy();
  }
}
