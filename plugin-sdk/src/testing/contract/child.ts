// The process in which elements are checked. It is replaced after any breach.
import { basename } from 'node:path';
import { createRuntime, MediaError } from '@padlink/core';
import type { Runtime } from '@padlink/core';
import { endWithParent } from '@padlink/core/plugin';
import { declarationMistakes } from './declarations.js';
import { Examination } from './examine.js';
import type { Feed } from './feeds.js';
import { Findings } from './findings.js';
import type { Rule, Verdict } from './findings.js';
import { fileFeed, streamFeeds } from './samples.js';

/** One element to check. */
export interface Job {
  readonly directory: string;
  readonly name: string;
  readonly properties: Readonly<Record<string, unknown>>;
  readonly inputs: Readonly<Record<string, string>>;
  readonly isOpenEnded: boolean;
  readonly samples: readonly string[];
  readonly timeoutMs: number;
}

/** What the process is about to do, with what it has found so far; or that it has finished or failed. */
export type Report =
  | { readonly type: 'ready' }
  | {
      readonly type: 'step';
      readonly rule: Rule;
      readonly doing: string;
      readonly sample?: string;
      readonly verdict: Verdict;
    }
  | { readonly type: 'thrown'; readonly text: string }
  | { readonly type: 'done'; readonly verdict: Verdict };

const send = process.send?.bind(process);
const report = (padlink: Report): void => void send?.({ padlink });
const feeds = new Map<string, Feed[]>();
let started: Promise<Runtime> | undefined;

async function check({ directory, samples, ...job }: Job): Promise<void> {
  process.chdir(directory);
  const runtime = await (started ??= createRuntime({ pluginPath: [directory] }));
  // Loads the plugin, which may take longer than a step. A failure shows again in the first check.
  const element = await runtime.make(job.name).catch(() => undefined);
  const factory = runtime.registry.get(job.name);
  const verdict = new Findings(job.name);
  for (const mistake of element && factory ? declarationMistakes(factory, element) : [])
    verdict.breach('declaration', mistake);
  const read = async (kind: 'files' | 'streams'): Promise<Feed[]> => {
    const found = [];
    for (const sample of samples) {
      report({ type: 'step', rule: 'streaming', doing: `${basename(sample)} was being read`, sample, verdict });
      found.push(kind === 'files' ? ((await fileFeed(runtime, sample)) ?? []) : await streamFeeds(runtime, sample));
    }
    return found.flat();
  };
  await new Examination(
    { ...job, runtime, findings: verdict },
    {
      samples: async (kind) => feeds.get(kind) ?? feeds.set(kind, await read(kind)).get(kind) ?? [],
      begin: ({ rule, doing }) => report({ type: 'step', rule, doing, verdict }),
    },
  ).run();
  report({ type: 'done', verdict });
}

function fail(error: unknown): void {
  const { message, location } = MediaError.from(error);
  report({ type: 'thrown', text: location ? `${message}, at ${location}` : message });
}

process.on('message', (job: Job) => void check(job).catch(fail));
process.on('uncaughtException', fail);
endWithParent();
report({ type: 'ready' });
