import { guarded } from './callbacks.js';
import { MediaError } from './errors.js';
import { printable } from './text.js';

/** The number of each level, as in GStreamer. */
const LEVELS = { none: 0, error: 1, warning: 2, info: 4, debug: 5, trace: 7 };

/** The writers of one category. A level that is off is absent, so `log.debug?.(text)` does not even build its text. */
export type Log = Readonly<Partial<Record<Exclude<keyof typeof LEVELS, 'none'>, (text: string) => void>>>;

/** Debug logging by category and level, set as in `PADLINK_DEBUG=warning,autoplug:debug,queue*:5`. */
export class Logger {
  readonly #rules: { pattern: RegExp; level: number }[];
  readonly #write: (line: string) => void;

  /** `settings` is as `PADLINK_DEBUG`, and `write` gets each line. */
  constructor(settings = '', write: (line: string) => void = (line) => process.stderr.write(`${line}\n`)) {
    let hasFailed = false;
    // Lines are written from timers and trace points too, where a failure would end the process.
    const failed = (error: unknown): void => {
      if (!hasFailed) process.emitWarning(MediaError.from(error, 'failed', 'the log cannot be written'));
      hasFailed = true;
    };
    this.#write = (line) => guarded(() => write(line), failed);
    this.#rules = settings
      .split(',')
      .filter((rule) => rule.trim())
      .map((rule) => {
        const [name, category = '*'] = rule.trim().split(':').reverse();
        const level = /^\d$/.test(name) ? Number(name) : LEVELS[name.toLowerCase() as keyof typeof LEVELS];
        if (typeof level !== 'number') {
          const levels = Object.keys(LEVELS).join(', ');
          throw new MediaError('syntax', `PADLINK_DEBUG: "${name}" is not a level; use 0 to 9 or one of ${levels}`);
        }
        return { pattern: new RegExp(`^${category.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`), level };
      });
  }

  /** @internal Writes a line whatever the levels are. */
  _print(line: string): void {
    this.#write(printable(line));
  }

  /** The log of a category, with `subject` at the start of each line. */
  category(category: string, subject = category): Log {
    const threshold = this.#rules.findLast(({ pattern }) => pattern.test(category))?.level ?? 0;
    const writer = (level: string) => (text: string) =>
      this.#write(printable(`${(performance.now() / 1000).toFixed(6)} ${level.padEnd(7)} ${subject}: ${text}`));
    const active = Object.entries(LEVELS).filter(([, level]) => level > 0 && level <= threshold);
    return Object.fromEntries(active.map(([name]) => [name, writer(name)]));
  }
}
