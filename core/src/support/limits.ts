import { MediaError } from './errors.js';
import { kebabCase, shorten, suggestion } from './text.js';

const MEBIBYTE = 1024 * 1024;

/** Each limit, with its usual value. */
const TABLE = {
  pixels: { usual: 16384 * 16384, unit: 'pixels in a picture' },
  channels: { usual: 64, unit: 'audio channels' },
  streams: { usual: 1000, unit: 'streams' },
  tagBytes: { usual: 64 * MEBIBYTE, unit: 'bytes of tags' },
  textBytes: { usual: 64 * MEBIBYTE, unit: 'bytes of subtitles or playlist' },
  spoolBytes: { usual: 16 * 1024 * MEBIBYTE, unit: 'bytes to keep in a temporary file' },
  frameBytes: { usual: 32 * MEBIBYTE, unit: 'bytes in a frame that comes in pieces' },
  gapSeconds: { usual: 3600, unit: 'seconds to fill where the timestamps jump' },
  autoplugDepth: { usual: 16, unit: 'formats inside one another' },
  redirects: { usual: 5, unit: 'playlists leading to one another' },
};

/** Something that media can have too much of. */
export type LimitName = keyof typeof TABLE;

const NAMES = Object.keys(TABLE) as LimitName[];

/** The most that a runtime accepts from media. The limits sit above real use, and stop a damaged file early. */
export class Limits {
  readonly #values = new Map<LimitName, number>();

  /** @internal `setting` is the text of `PADLINK_LIMITS`, which `chosen` overrides. */
  constructor(setting = '', chosen: Partial<Record<LimitName, number>> = {}) {
    const pairs = setting
      .split(',')
      .filter((entry) => entry.trim())
      .map((entry) => /^([^:]*):?(.*)$/s.exec(entry)!.slice(1));
    for (const [typed, value] of [...pairs, ...Object.entries(chosen)]) {
      if (value === undefined) continue;
      const name = NAMES.find((known) => kebabCase(known) === kebabCase(typed.trim()));
      if (!name) {
        const hint = suggestion(kebabCase(typed.trim()), NAMES.map(kebabCase));
        throw new MediaError('settings', `there is no limit named "${shorten(typed, 60)}"${hint}`);
      }
      if (!Number.isSafeInteger(Number(value)) || Number(value) < 1) {
        const given = shorten(String(value), 60);
        throw new MediaError('settings', `the limit ${kebabCase(name)} must be a whole number above 0, not "${given}"`);
      }
      this.#values.set(name, Number(value));
    }
  }

  /** The most that is accepted. */
  get(name: LimitName): number {
    return this.#values.get(name) ?? TABLE[name].usual;
  }

  /** Throws an error that says how to raise the limit, if `amount` is past it. */
  enforce(name: LimitName, amount: number): void {
    const allowed = this.get(name);
    if (!(amount > allowed)) return;
    const remedy = `if that is right, raise it with PADLINK_LIMITS=${kebabCase(name)}:${amount}`;
    throw new MediaError(
      'unsupported',
      `there are ${amount} ${TABLE[name].unit}, and the limit is ${allowed}; ${remedy}`,
      {
        details: { limit: name, allowed, amount },
      },
    );
  }
}
