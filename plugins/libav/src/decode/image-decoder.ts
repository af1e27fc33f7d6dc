import { MediaBuffer, MediaError, type Caps, type Transition } from '@padlink/plugin-sdk';
import { AV_NOPTS_VALUE } from 'node-av/constants';
import { CodecContext, CodecParser } from 'node-av/lib';
import { Appendages } from '../containers/images/appendages.js';
import { check } from '../native/ffmpeg.js';
import { Pool } from '../native/pool.js';
import { VideoDecoder } from './video-decoder.js';

/** FFmpeg's parsers read a little past the end. */
const PADDING = 64;

/** Decodes images, and finds where each ends if they come as bare bytes, as in `filesrc ! jpegdec`. */
export abstract class ImageDecoder extends VideoDecoder {
  readonly #packets = Pool.ofPackets();
  #hadBytes = false;
  #appendages: Appendages | undefined;
  #splitter: { readonly parser: CodecParser; readonly context: CodecContext } | undefined;

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'ready-to-paused' || this.sink.caps) return;
    // A source of bytes sends no caps. Any that do arrive replace these.
    await this.sink.sendEvent({ type: 'caps', caps: this.sink.template.caps.with({ parsed: false }) });
  }

  protected override configure(caps: Caps): void {
    super.configure(caps.without('parsed'));
    this.#closeSplitter();
    if (caps.first.boolean('parsed') === false) this.#openSplitter();
  }

  protected override async decode(buffer: MediaBuffer): Promise<void> {
    this.#hadBytes ||= buffer.size > 0;
    if (!this.#splitter) await super.decode(buffer);
    else if (buffer.size > 0) await this.#decodeAll(this.#split(buffer.data));
  }

  protected override async drain(): Promise<void> {
    const hasEnded = this.sink.stickyEvents.some(({ type }) => type === 'eos');
    if (hasEnded && this.#splitter && !this.#hadBytes) throw new MediaError('empty', 'the file is empty');
    await this.#decodeAll(this.#split(Buffer.alloc(0)));
    await super.drain();
  }

  protected override flush(): void {
    super.flush();
    this.#split(Buffer.alloc(0));
    this.#forgetPictures();
  }

  protected override stop(): void {
    super.stop();
    this.#hadBytes = false;
    this.#closeSplitter();
  }

  async #decodeAll(images: Buffer[]): Promise<void> {
    for (const image of images) await super.decode(new MediaBuffer(image));
  }

  /** The images that these bytes complete. No bytes mean the end, and give what is left. */
  #split(bytes: Buffer): Buffer[] {
    if (!this.#splitter) return [];
    const { parser, context } = this.#splitter;
    const images: Buffer[] = [];
    let rest = Buffer.concat([bytes, Buffer.alloc(PADDING)]).subarray(0, bytes.length);
    do {
      const packet = this.#packets.take();
      const used = parser.parse2(context, packet, rest, AV_NOPTS_VALUE, AV_NOPTS_VALUE, 0);
      const image = packet.size > 0 ? packet.data : null;
      this.#packets.recycle(packet);
      check(used, 'find the end of an image');
      if (image && !this.#appendages?.includes(image)) images.push(image);
      rest = rest.subarray(used);
    } while (rest.length > 0);
    return images;
  }

  #forgetPictures(): void {
    this.#appendages = this.codec.name === 'mjpeg' ? new Appendages() : undefined;
  }

  #openSplitter(): void {
    this.#splitter = { parser: new CodecParser(), context: new CodecContext() };
    this.#splitter.context.allocContext3(this.codec);
    this.#splitter.parser.init(this.codec.id);
    this.#forgetPictures();
  }

  #closeSplitter(): void {
    this.#splitter?.parser.close();
    this.#splitter?.context.freeContext();
    this.#splitter = undefined;
  }
}
