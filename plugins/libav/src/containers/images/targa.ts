// TGA has no signature, and FFmpeg reads it only from a file of that name.
import { Caps, Demuxer, element, Fraction, MediaBuffer, MediaError, SECOND } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet } from '@padlink/plugin-sdk';
import type { Window } from '../elementary/frame-runs.js';

/** The caps of a file. */
export const TARGA = 'image/x-tga';
const HEADER_SIZE = 18;
const RUN_LENGTH_CODED = 8;
const COLOUR_DEPTHS = [15, 16, 24, 32];
/** The bits of a pixel, by the kind of picture: of a palette, of colours and of greys. */
const DEPTHS: Readonly<Partial<Record<number, readonly number[]>>> = { 1: [8], 2: COLOUR_DEPTHS, 3: [8, 16] };
/** What may follow the pixels of a file that has no footer to say so. */
const LONGEST_TAIL = 1024;
const FOOTER = 'TRUEVISION-XFILE';
/** A still picture lasts as long as those that FFmpeg reads. */
const FRAME_RATE = 25;

interface Header {
  readonly width: number;
  readonly height: number;
  readonly pixelsAt: number;
  readonly pixelSize: number;
  readonly isCoded: boolean;
}

function readHeader(bytes: Buffer): Header | undefined {
  if (bytes.length < HEADER_SIZE) return undefined;
  const [idSize, hasPalette, type] = bytes;
  const [colours, width, height] = [5, 12, 14].map((at) => bytes.readUInt16LE(at));
  const [colourDepth, depth, flags] = [7, 16, 17].map((at) => bytes[at]);
  const kind = type & ~RUN_LENGTH_CODED;
  const fitsPalette = hasPalette === 1 ? colours > 0 && COLOUR_DEPTHS.includes(colourDepth) : !hasPalette && kind !== 1;
  if (!fitsPalette || !DEPTHS[kind]?.includes(depth) || flags >= 0xc0 || (flags & 15) > 8 || width * height === 0)
    return undefined;
  const pixelsAt = HEADER_SIZE + idSize + hasPalette * colours * Math.ceil(colourDepth / 8);
  return { width, height, pixelsAt, pixelSize: Math.ceil(depth / 8), isCoded: type !== kind };
}

/** Where the pixels end, or `Infinity` if the bytes do not reach so far. */
function endOf(bytes: Buffer, { width, height, pixelsAt, pixelSize, isCoded }: Header): number {
  if (!isCoded) return pixelsAt + width * height * pixelSize;
  let at = pixelsAt;
  for (let left = width * height, count; left > 0; left -= count) {
    if (at >= bytes.length) return Infinity;
    count = (bytes[at] & 0x7f) + 1;
    at += 1 + pixelSize * (bytes[at] & 0x80 ? 1 : count);
  }
  return at;
}

/** Whether a file has the header of TGA, and as many bytes as that foretells. */
export function isTarga({ bytes, isWhole }: Window, size = Infinity): boolean {
  const header = readHeader(bytes);
  if (!header) return false;
  const end = endOf(bytes, header);
  if (end > bytes.length) return !isWhole && (end === Infinity || end <= size);
  return bytes.length - end < LONGEST_TAIL || bytes.includes(FOOTER, end);
}

/** Reads a TGA file, which is one picture. */
@element({
  name: 'tgaparse',
  klass: 'Codec/Demuxer/Video/Image',
  description: 'Reads TGA files',
  rank: 'PRIMARY',
  sink: TARGA,
  src: 'video/x-av-targa',
})
export class TgaParse extends Demuxer {
  #header!: Header;
  #stream!: DemuxStream;

  protected async readHeader(input: ByteReader): Promise<void> {
    const header = readHeader(await input.peek(HEADER_SIZE));
    if (!header) throw new MediaError('wrong-type', 'this is not a TGA file; use decodebin to find out what it is');
    const { width, height } = (this.#header = header);
    this.runtime.limits.enforce('pixels', width * height);
    const caps = Caps.of('video/x-av-targa', { width, height, framerate: new Fraction(FRAME_RATE) });
    this.#stream = this.addStream({ caps });
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    if (input.position > 0) return undefined;
    const { width, height, pixelsAt, pixelSize } = this.#header;
    // At worst each pixel has a count before it.
    const bytes = await input.read(Math.min(input.size ?? Infinity, pixelsAt + width * height * (pixelSize + 1)));
    if (endOf(bytes, this.#header) > bytes.length)
      throw new MediaError('truncated', 'the file is truncated: it ends inside the TGA picture');
    return { stream: this.#stream, buffer: new MediaBuffer(bytes, { pts: 0, duration: SECOND / FRAME_RATE }) };
  }

  protected override seekTo(_: number, input: ByteReader): number {
    input.seek(0);
    return 0;
  }
}
