import { Caps, element, Encoder, Fraction, MAX_INT, MediaBuffer, MediaError, Range } from '@padlink/plugin-sdk';
import { rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import type { Structure, VideoFormat } from '@padlink/plugin-sdk';
import { isInterlaced } from '../layouts.js';
import { rowsOf } from './rows.js';

const Y4M = Caps.parse('application/x-yuv4mpeg, y4mversion=2');
// prettier-ignore
const COLOUR_SPACES: Partial<Record<VideoFormat, string>> = {
  I420: '420', Y42B: '422', Y41B: '411', Y444: '444', GRAY8: 'mono', I420_10LE: '420p10', I422_10LE: '422p10', Y444_10LE: '444p10',
};
const SITINGS: Partial<Record<string, string>> = { mpeg2: 'mpeg2', dv: 'paldv' };

function headerOf(info: VideoInfo, stated: Structure): string {
  const ratio = (fraction: Fraction): string => `${fraction.numerator}:${fraction.denominator}`;
  const siting = info.format === 'I420' ? (SITINGS[stated.string('chroma-site') ?? ''] ?? 'jpeg') : '';
  const scan = !isInterlaced(stated) ? 'p' : stated.string('field-order') === 'bottom-field-first' ? 'b' : 't';
  const range = info.colorimetry?.startsWith('1:') ? ' XCOLORRANGE=FULL' : '';
  const size = `W${info.width} H${info.height}`;
  return `YUV4MPEG2 C${COLOUR_SPACES[info.format]}${siting} ${size} I${scan} F${ratio(info.framerate)} A${ratio(info.pixelAspectRatio)}${range}`;
}

/** Writes raw video as YUV4MPEG2. */
@element({
  name: 'y4menc',
  klass: 'Codec/Encoder/Video',
  description: 'Writes raw video as a YUV4MPEG2 stream',
  sink: rawVideoCaps(Object.keys(COLOUR_SPACES) as VideoFormat[]).with({
    framerate: new Range(new Fraction(1, MAX_INT), new Fraction(MAX_INT)),
  }),
  src: Y4M,
  keeps: ['aspect', 'interlacing', 'depth'],
})
export class Y4mEnc extends Encoder {
  #info!: VideoInfo;
  #header = '';
  #hasBegun = false;

  protected configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
    const header = headerOf(this.#info, caps.first);
    if (this.#hasBegun && header !== this.#header) {
      const text = `a YUV4MPEG2 stream cannot change its format, from "${this.#header}" to "${header}"; put videoconvertscale and fixed caps before ${this.name}`;
      throw new MediaError('negotiation', text);
    }
    this.#header = header;
    this.setOutputCaps(Y4M);
  }

  protected override flush(): void {
    this.#hasBegun = false;
  }

  protected override stop(): void {
    this.flush();
  }

  protected encode({ data }: MediaBuffer): void {
    const start = Buffer.from(this.#hasBegun ? 'FRAME\n' : `${this.#header}\nFRAME\n`);
    this.#hasBegun = true;
    this.output(new MediaBuffer(Buffer.concat([start, ...rowsOf(data, this.#info)])));
  }
}
