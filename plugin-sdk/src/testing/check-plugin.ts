import type { ChildProcess } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createRuntime, MediaError, MILLISECOND, SECOND } from '@padlink/core';
import { endChild, startChild, suggestion } from '@padlink/core/plugin';
import type { Job, Report } from './contract/child.js';
import type { Verdict } from './contract/findings.js';

/** Options of `checkPlugin`. */
export interface CheckOptions {
  /** Check only this element. */
  readonly element?: string;
  /** A folder of small media files, for elements that take encoded input. The default is `test/fixtures`. */
  readonly samples?: string;
  /** How long an element may take over any one step, in nanoseconds. The default is 10 seconds. */
  readonly timeout?: number;
}

interface Manifest {
  padlink?: {
    check?: {
      samples?: string;
      properties?: Record<string, Job['properties']>;
      inputs?: Record<string, Job['inputs']>;
      openEnded?: string[];
    };
  };
}

const LARGEST_SAMPLE = 16 << 20;
/** In milliseconds: what a process gets to start and load a plugin, and on top of each step, to let handles close. */
const LOADING_TIME = 60_000;
const SETTLING_TIME = 3000;

function samplesIn(folder: string): string[] {
  const paths = readdirSync(folder).sort();
  return paths
    .map((name) => join(folder, name))
    .filter((path) => {
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats?.isFile() && stats.size <= LARGEST_SAMPLE;
    });
}

/** Runs jobs in a child process, and turns a crash or a hang there into a verdict. */
class Supervisor {
  #child: ChildProcess | undefined;

  /** `sample` is set if the process was lost over reading that file, and not over the element. */
  run(job: Job): Promise<{ verdict: Verdict; sample?: string }> {
    const fresh = this.#child === undefined;
    const child = (this.#child ??= startChild(new URL('./contract/child.js', import.meta.url), process.env));
    return new Promise((resolve) => {
      let step: Extract<Report, { type: 'step' }> | undefined;
      let timer: NodeJS.Timeout | undefined;
      const settle = (verdict: Verdict, sample?: string): void => {
        clearTimeout(timer);
        child.removeAllListeners().on('error', () => {});
        if (verdict.breaches.length > 0) this.close();
        resolve({ verdict, sample });
      };
      const lose = (how: string): void => {
        const { rule = 'states', doing = 'loading', sample, verdict } = step ?? {};
        const breach = { rule, explanation: `while ${doing}, ${how}` };
        if (sample) return settle({ name: sample, breaches: [breach], gaps: [] }, sample);
        const gaps = [...(verdict?.gaps ?? []), 'the checks after the one that ended its process'];
        settle({ name: job.name, breaches: [...(verdict?.breaches ?? []), breach], gaps });
      };
      const watch = (): void => {
        clearTimeout(timer);
        const time = step ? 2 * job.timeoutMs + SETTLING_TIME : LOADING_TIME;
        timer = setTimeout(lose, time, `it did not answer for ${time / 1000} s; look for a loop that never ends`);
      };
      child.on('message', (message: { padlink?: Report } | null) => {
        const report = message?.padlink;
        if (report?.type === 'ready') child.send(job);
        else if (report?.type === 'done') settle(report.verdict);
        else if (report?.type === 'thrown') lose(`an error that nothing caught would end the program: ${report.text}`);
        else if (report?.type === 'step') {
          step = report;
          watch();
        }
      });
      child.on('error', (error) => lose(`its process failed: ${error.message}`));
      child.on('exit', (code, signal) => lose(signal ? `it crashed with ${signal}` : `it exited with code ${code}`));
      watch();
      if (!fresh) child.send(job);
    });
  }

  close(): void {
    if (this.#child) endChild(this.#child);
    this.#child = undefined;
  }
}

/** Drives each element of a plugin package through the element contract, in a process of its own, and yields verdicts. */
export async function* checkPlugin(folder: string, options: CheckOptions = {}): AsyncGenerator<Verdict, void> {
  const directory = existsSync(folder) ? realpathSync(folder) : resolve(folder);
  const { registry } = await createRuntime({ pluginPath: [directory] });
  const plugin = registry.plugins.find((info) => info.directory === directory);
  if (!plugin) {
    const why = 'its package.json has no "padlink" key, or a higher version of it is installed';
    throw new MediaError('not-found', `${folder} is not a plugin to check: ${why}`);
  }
  if (plugin.problem !== undefined)
    throw new MediaError('plugin', `${plugin.package} does not load: ${plugin.problem}`);
  const { check } =
    (JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8').trim()) as Manifest).padlink ?? {};
  const named = options.samples ?? (check?.samples && resolve(directory, check.samples));
  const usual = join(directory, 'test/fixtures');
  if (named && !statSync(named, { throwIfNoEntry: false })?.isDirectory())
    throw new MediaError('not-found', `there is no folder of samples at ${named}`);
  let samples = named ? samplesIn(resolve(named)) : existsSync(usual) ? samplesIn(usual) : [];
  const all = registry.find().flatMap((factory) => (factory.plugin === plugin ? factory.name : []));
  const names = all.filter((name) => name === (options.element ?? name)).sort();
  if (options.element !== undefined && names.length === 0)
    throw new MediaError(
      'not-found',
      `${plugin.package} has no element ${options.element}${suggestion(options.element, all)}`,
    );
  const clashes = registry.problems.filter(
    (text) => text.includes(' both have ') && text.split(' ').includes(plugin.package),
  );
  const breaches = clashes.map((explanation) => ({ rule: 'declaration' as const, explanation }));
  if (breaches.length > 0) yield { name: plugin.package, breaches, gaps: [] };
  const timeoutMs = (options.timeout ?? 10 * SECOND) / MILLISECOND;
  const supervisor = new Supervisor();
  try {
    while (names.length > 0) {
      const [name] = names;
      const properties = check?.properties?.[name] ?? {};
      const isOpenEnded = check?.openEnded?.includes(name) ?? false;
      const job = { directory, name, properties, inputs: check?.inputs?.[name] ?? {}, isOpenEnded, samples, timeoutMs };
      const { verdict, sample } = await supervisor.run(job);
      if (sample === undefined) names.shift();
      samples = samples.filter((other) => other !== sample);
      yield verdict;
    }
  } finally {
    supervisor.close();
  }
}
