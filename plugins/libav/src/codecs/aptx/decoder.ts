import { Adapter, MediaBuffer, type Caps, type MaybePromise } from '@padlink/plugin-sdk';
import type { FFDecoderCodec } from 'node-av/constants';
import { Codec } from 'node-av/lib';
import { AudioDecoder } from '../../decode/audio-decoder.js';

/** Decodes aptX or aptX HD from bytes that may be cut anywhere, as those of a file are. */
export abstract class AptxDecoder extends AudioDecoder {
  readonly #held = new Adapter();
  /** The bytes of four samples of both channels. */
  #blockSize = 4;

  protected override otherCodecFor({ first }: Caps): Codec | null {
    const isHd = first.name.endsWith('hd');
    this.#blockSize = isHd ? 6 : 4;
    this.#held.clear();
    return Codec.findDecoderByName((isHd ? 'aptx_hd' : 'aptx') as FFDecoderCodec);
  }

  protected override decode(buffer: MediaBuffer): MaybePromise<void> {
    const held = this.#held;
    if (held.size === 0 && buffer.size % this.#blockSize === 0) return super.decode(buffer);
    held.push(Buffer.from(buffer.data));
    return super.decode(new MediaBuffer(held.take(held.size - (held.size % this.#blockSize)), buffer));
  }

  protected override flush(): void {
    super.flush();
    this.#held.clear();
  }
}
