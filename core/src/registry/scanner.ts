import type { ChildProcess } from 'node:child_process';
import type { PluginPackage, ScanResult } from '@padlink/registry-cache';
import { shorten } from '../support/text.js';
import { endChild, startChild } from './child-process.js';

const CHILD = new URL('../scan-child.js', import.meta.url);

/** A scan, and any doubt that a failure was the plugin's own: it was `killed` from outside, or only `late`. */
export type ScanOutcome = ScanResult & { readonly doubt?: 'killed' | 'late' };

/** Runs plugins' modules in a child process, where they can crash or hang without harm. */
export class Scanner {
  readonly #env: NodeJS.ProcessEnv;
  readonly #timeout: number;
  #child: ChildProcess | undefined;

  /** `timeout` is for each plugin, in milliseconds. */
  constructor(env: NodeJS.ProcessEnv, timeout: number) {
    this.#env = env;
    this.#timeout = timeout;
  }

  async scan(plugin: PluginPackage): Promise<ScanOutcome> {
    const shared = this.#child !== undefined;
    const result = await this.#ask(plugin);
    if (result.problem === undefined) return result;
    this.close();
    // The fault may be something that an earlier plugin left behind, so only a process of its own can convict it.
    return shared ? this.scan(plugin) : result;
  }

  close(): void {
    if (this.#child) endChild(this.#child);
    this.#child = undefined;
  }

  #ask(plugin: PluginPackage): Promise<ScanOutcome> {
    const fresh = this.#child === undefined;
    const env = { ...this.#env, PADLINK_SCANNING: '1' };
    const child = (this.#child ??= startChild(CHILD, env));
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const settle = (result: ScanOutcome): void => {
        clearTimeout(timer);
        child.removeAllListeners().on('error', () => {});
        resolve(result);
      };
      const fail = (problem: string, doubt?: ScanOutcome['doubt']): void =>
        settle({ features: [], problem: shorten(problem.replace(/\s*\n\s*/g, ' '), 500), doubt });
      // The deadline starts once the child is up, so that a busy machine does not count against the plugin.
      const begin = (): void => {
        timer = setTimeout(
          () => fail(`it did not finish loading within ${this.#timeout / 1000} s`, 'late'),
          this.#timeout,
        );
        child.send(plugin);
      };
      child.on('message', (message: { padlink?: 'ready' | ScanResult } | null) => {
        const reply = message?.padlink;
        if (reply === 'ready') begin();
        else if (reply?.problem !== undefined) fail(reply.problem);
        else if (reply) settle(reply);
      });
      child.on('error', (error) => fail(`it could not be scanned: ${error.message}`, 'killed'));
      child.on('exit', (code, signal) => {
        const fromOutside = signal === 'SIGKILL' || signal === 'SIGINT' || signal === 'SIGTERM' || timer === undefined;
        fail(
          signal ? `it crashed with ${signal} while loading` : `it exited with code ${code} while loading`,
          fromOutside ? 'killed' : undefined,
        );
      });
      if (!fresh) begin();
    });
  }
}
