import { fork } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import type { PluginPackage, ScanResult } from '@padlink/registry-cache';
import { shorten } from '../support/text.js';

const CHILD = fileURLToPath(new URL('./scan-child.js', import.meta.url));

/** A scan, and whether it says more about the machine than about the plugin, so that it must not be cached. */
export type ScanOutcome = ScanResult & { readonly transient?: boolean };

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
    this.#child?.kill('SIGKILL');
    this.#child = undefined;
  }

  #ask(plugin: PluginPackage): Promise<ScanOutcome> {
    const fresh = this.#child === undefined;
    const env = { ...this.#env, PADLINK_SCANNING: '1' };
    const child = (this.#child ??= fork(CHILD, [], {
      env,
      execArgv: [],
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    }));
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      const settle = (result: ScanOutcome): void => {
        clearTimeout(timer);
        child.removeAllListeners().on('error', () => {});
        resolve(result);
      };
      const fail = (problem: string, transient = false): void =>
        settle({ features: [], problem: shorten(problem, 500), transient });
      // The deadline starts once the child is up, so that a busy machine does not count against the plugin.
      const begin = (): void => {
        timer = setTimeout(() => fail(`it did not finish loading within ${this.#timeout / 1000} s`), this.#timeout);
        child.send(plugin.entry);
      };
      child.on('message', (message: { padlink?: 'ready' | ScanResult } | null) => {
        const reply = message?.padlink;
        if (reply === 'ready') begin();
        else if (reply?.problem !== undefined) fail(reply.problem);
        else if (reply) settle(reply);
      });
      child.on('error', (error) => fail(`it could not be scanned: ${error.message}`, true));
      child.on('exit', (code, signal) => {
        const fromOutside = signal === 'SIGKILL' || signal === 'SIGINT' || signal === 'SIGTERM' || timer === undefined;
        fail(
          signal ? `it crashed with ${signal} while loading` : `it exited with code ${code} while loading`,
          fromOutside,
        );
      });
      if (!fresh) begin();
    });
  }
}
