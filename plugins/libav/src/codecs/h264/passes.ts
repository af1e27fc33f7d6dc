import { MediaError, systemPath } from '@padlink/plugin-sdk';
import type { Multipass } from '../../encode/multipass.js';

/** How an encoder of x264's family names its statistics, and begins them. */
interface Dialect {
  /** FFmpeg's option for the path. FFmpeg hands that over as it is, unlike the text of the encoder's own options. */
  readonly option: string;
  /** Finds the width and height in the first line. */
  readonly size: RegExp;
  /** The most bytes of a path. */
  readonly longestPath?: number;
}

/** Two passes as x264 and x265 make them, with a line of statistics for each picture. */
export function passesOf({ option, size, longestPath = Infinity }: Dialect): Multipass<{ readonly pass: string }> {
  return {
    passOf: ({ pass }) => (pass === 'pass1' ? 1 : pass === 'pass2' ? 2 : undefined),
    options(pass, path) {
      if (systemPath(path) !== path) throw new MediaError('property', 'multipass-cache-file must be valid UTF-8');
      if (Buffer.byteLength(path) > longestPath)
        throw new MediaError('property', `multipass-cache-file is too long: this encoder takes ${longestPath} bytes`);
      return { flags: `+pass${pass}`, [option]: path };
    },
    read(statistics) {
      const [, width, height] = size.exec(statistics)?.map(Number) ?? [];
      return width ? { width, height, count: statistics.match(/^in:\d+ .*;/gm)?.length ?? 0 } : undefined;
    },
  };
}
