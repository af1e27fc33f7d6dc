import { Caps, element, Fraction, MediaBuffer, MediaError, Parser, SECOND } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet } from '@padlink/plugin-sdk';

/** A codestream begins with its own marker and that of its sizes. */
const START = Buffer.of(0xff, 0x4f, 0xff, 0x51);
const TILE_PART = 0xff90;
const END = 0xffd9;
/** Where it states the number of components, each of which then has a depth and two steps. */
const COMPONENTS_AT = 40;
const SUBSAMPLINGS: Partial<Record<string, string>> = {
  '2x2': '4:2:0',
  '2x1': '4:2:2',
  '4x1': '4:1:1',
  '4x4': '4:1:0',
};
const LONGEST_PICTURE = 2 ** 28;

const corrupt = (why: string): MediaError => new MediaError('corrupt', `the JPEG 2000 codestream ${why}`);

/** What the first bytes of a codestream say of its picture. */
function capsOf(bytes: Buffer): Caps {
  if (bytes.length < COMPONENTS_AT + 11 || !START.equals(bytes.subarray(0, START.length)))
    throw corrupt('has no header; for a .jp2 file, use decodebin');
  const [width, height] = [8, 12].map((at) => bytes.readUInt32BE(at) - bytes.readUInt32BE(at + 8));
  const components = bytes.readUInt16BE(COMPONENTS_AT);
  const chroma = SUBSAMPLINGS[`${bytes[COMPONENTS_AT + 6]}x${bytes[COMPONENTS_AT + 7]}`];
  const [colorspace, sampling] =
    components < 3
      ? ['GRAY', 'GRAYSCALE']
      : chroma
        ? ['sYUV', `YCbCr-${chroma}`]
        : ['sRGB', components > 3 ? 'RGBA' : 'RGB'];
  return Caps.of('image/x-jpc', { width, height, colorspace, sampling, alignment: 'frame', parsed: true });
}

/** Cuts codestreams of JPEG 2000 apart by the lengths of their parts. */
@element({
  name: 'jpeg2000parse',
  klass: 'Codec/Parser/Video/Image',
  description: 'Cuts a stream of JPEG 2000 codestreams into pictures',
  sink: 'image/x-jpc',
  src: 'image/x-jpc, alignment=frame',
})
export class Jpeg2000Parse extends Parser {
  #stream!: DemuxStream;
  #caps = Caps.EMPTY;
  #count = 0;

  protected override framedCaps(caps: Caps): Caps | undefined {
    return caps.first.string('alignment') === 'frame' ? caps : super.framedCaps(caps);
  }

  protected async readHeader(input: ByteReader): Promise<void> {
    this.#count = 0;
    this.#stream = this.addStream({ caps: (this.#caps = await this.#nextCaps(input)) });
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    if ((await input.peek(1)).length === 0) return undefined;
    const caps = await this.#nextCaps(input);
    const parts = [await input.readExactly(2, 'a picture')];
    for (let size = 0; ;) {
      const head = await input.peek(2);
      const isEnd = head.length < 2 || head.readUInt16BE() === END;
      const length = isEnd ? 2 : await this.#lengthOfPart(input);
      if ((size += length) > LONGEST_PICTURE) throw corrupt('is too long');
      parts.push(await input.readExactly(length, 'a picture'));
      if (isEnd) break;
    }
    if (!caps.equals(this.#caps)) this.#stream.setCaps((this.#caps = caps));
    const rate = Number(caps.first.fraction('framerate'));
    const timeOf = (count: number): number | undefined => (rate > 0 ? Math.round((count * SECOND) / rate) : undefined);
    const pts = timeOf(this.#count) ?? 0;
    const end = timeOf(++this.#count);
    return { stream: this.#stream, buffer: new MediaBuffer(Buffer.concat(parts), { pts, duration: end && end - pts }) };
  }

  async #nextCaps(input: ByteReader): Promise<Caps> {
    const framerate = this.sink.caps?.structures.at(0)?.fraction('framerate') ?? new Fraction(0);
    return capsOf(await input.peek(COMPONENTS_AT + 11)).with({ framerate });
  }

  /** The length of the marker segment or the part of a tile that comes next. */
  async #lengthOfPart(input: ByteReader): Promise<number> {
    const head = await input.peek(10);
    if (head.length < 10) return 10;
    if (head[0] !== 0xff) throw corrupt('is damaged');
    if (head.readUInt16BE() !== TILE_PART) return 2 + head.readUInt16BE(2);
    // The last part may leave its length open. Coded data never has the marker of the end in it.
    for (let length = head.readUInt32BE(6), size = 1 << 16; ; size *= 2) {
      if (length > 0 || size > LONGEST_PICTURE) return length || size;
      const bytes = await input.peek(size);
      const end = bytes.indexOf(Buffer.of(END >> 8, END & 0xff), head.length);
      length = end >= 0 ? end : bytes.length < size ? size : 0;
    }
  }
}
