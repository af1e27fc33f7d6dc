import type { VideoFormat } from '@padlink/plugin-sdk';

const TRUE_COLOUR = 4;
const LEAST_FIRST = 0;

/** How an X server stores a pixel. */
export interface PixelFormat {
  readonly format: VideoFormat;
  readonly bytes: number;
  /** Of red, green and blue. */
  readonly masks: readonly number[];
}

export const PIXEL_FORMATS: readonly PixelFormat[] = [
  { format: 'BGRx', bytes: 4, masks: [0xff0000, 0xff00, 0xff] },
  { format: 'RGB16', bytes: 2, masks: [0xf800, 0x7e0, 0x1f] },
  { format: 'RGB15', bytes: 2, masks: [0x7c00, 0x3e0, 0x1f] },
];

/** What a server says of one of its screens to a client that connects. */
export interface Setup {
  readonly root: number;
  /** By visual. One whose pixels caps cannot name has none. */
  readonly formats: ReadonlyMap<number, PixelFormat | undefined>;
}

export function readSetup(bytes: Buffer, screen: number): Setup {
  const pixelBits = new Map<number, number>();
  const formats = new Map<number, PixelFormat | undefined>();
  let at = 40 + Math.ceil(bytes.readUInt16LE(24) / 4) * 4;
  let root = 0;
  for (let left = bytes[29]; left > 0; left--, at += 8) pixelBits.set(bytes[at], bytes[at + 1]);
  for (let index = 0; index <= screen; index++) {
    root = bytes.readUInt32LE(at);
    let depths = bytes[at + 39];
    for (at += 40; depths > 0; depths--) {
      const bits = pixelBits.get(bytes[at]);
      let visuals = bytes.readUInt16LE(at + 2);
      for (at += 8; visuals > 0; visuals--, at += 24) {
        const fits = (known: PixelFormat): boolean =>
          known.bytes * 8 === bits && known.masks.every((mask, i) => mask === bytes.readUInt32LE(at + 8 + 4 * i));
        const isPlain = bytes[at + 4] >= TRUE_COLOUR && bytes[30] === LEAST_FIRST;
        formats.set(bytes.readUInt32LE(at), isPlain ? PIXEL_FORMATS.find(fits) : undefined);
      }
    }
  }
  return { root, formats };
}
