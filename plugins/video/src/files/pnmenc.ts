import { Caps, element, Encoder, MediaBuffer, property, rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import { rowsOf } from './rows.js';

const PNM = Caps.parse('image/x-portable-anymap');

/** Writes each picture as a PPM or PGM image. */
@element({
  name: 'pnmenc',
  klass: 'Codec/Encoder/Video/Image',
  description: 'Writes PPM and PGM images',
  sink: rawVideoCaps(['RGB', 'GRAY8', 'GRAY16_BE']),
  src: PNM,
})
export class PnmEnc extends Encoder {
  @property({ description: 'Write the samples as decimal numbers' })
  ascii = false;

  #info!: VideoInfo;

  protected configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
    const { width, height, framerate } = this.#info;
    this.setOutputCaps(PNM.with({ width, height, framerate }));
  }

  protected encode({ data }: MediaBuffer): void {
    const { format, width, height } = this.#info;
    const size = format === 'GRAY16_BE' ? 2 : 1;
    const kind = (format === 'RGB' ? 3 : 2) + (this.ascii ? 0 : 3);
    const samples = Buffer.concat(rowsOf(data, this.#info));
    const header = Buffer.from(`P${kind}\n${width} ${height}\n${256 ** size - 1}\n`);
    this.output(new MediaBuffer(Buffer.concat([header, this.ascii ? decimal(samples, size) : samples])));
  }
}

/** Ten numbers to a line keep it within the 70 characters that the format allows. */
function decimal(samples: Buffer, size: number): Buffer {
  const count = samples.length / size;
  let text = '';
  for (let index = 1; index <= count; index++)
    text += samples.readUIntBE((index - 1) * size, size) + (index % 10 === 0 || index === count ? '\n' : ' ');
  return Buffer.from(text);
}
