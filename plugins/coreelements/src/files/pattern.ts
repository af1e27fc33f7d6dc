import { MediaError } from '@padlink/plugin-sdk';

const RADIXES: Record<string, number> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const DIRECTIVE = /%(?:%|(0?)(\d{0,2})(?:\.(\d{1,2}))?l{0,2}([diuoxX]))?/g;

/** The names of a sequence of files, as `printf` makes them from a pattern such as `frame%05d.png`. */
export class FilePattern {
  /** Whether the names have a number in them. If not, they are all the same. */
  readonly numbered: boolean;
  readonly #text: string;

  /** Throws unless `text`, the location of the element named `owner`, has at most one number and no other directive. */
  constructor(owner: string, text: string | undefined) {
    if (!text) throw new MediaError('settings', `${owner} has no file names; set its location, as in part%05d.ts`);
    const directives = [...text.matchAll(DIRECTIVE)].filter(([directive]) => directive !== '%%');
    if (directives.length > 1 || directives[0]?.[0] === '%') {
      const rule = 'it can have one number, such as %d or %05d, and a percent sign is written %%';
      throw new MediaError('settings', `"${text}" is no location for ${owner}: ${rule}`);
    }
    this.numbered = directives.length === 1;
    this.#text = text;
  }

  /** The name of the file with this number. */
  at(index: number): string {
    return this.#text.replace(DIRECTIVE, (_, zero: string, width: string, precision?: string, kind?: string) => {
      if (!kind) return '%';
      const digits = index.toString(RADIXES[kind]).padStart(Number(precision ?? 0), '0');
      return (kind === 'X' ? digits.toUpperCase() : digits).padStart(Number(width), (!precision && zero) || ' ');
    });
  }
}
