import { Damage } from '../../demux/damage.js';
import { factsFrom, headerOf, type Format } from '../../demux/push/facts.js';
import type { Framer } from '../../demux/push/framer.js';
import { framerFor, type ElementaryCodec } from '../../demux/push/framers.js';
import type { Frame, ParserContext, PushParser } from '../../demux/push/types.js';
import type { Ratio } from '../../demux/reader/types.js';

/** By FFmpeg's name for a raw format, where that is not the codec's. */
const CODECS: Partial<Record<string, ElementaryCodec>> = { mpegvideo: 'mpeg2video', loas: 'aac_latm' };
/** A stream that shows no frame in this many bytes is not in the syntax that was assumed. */
const LONGEST_SEARCH = { audio: 32 << 10, video: 8 << 20 };

/** Cuts a live raw stream into frames. Video gets no times here, as those of its arrival are all that there is. */
export class ElementaryParser implements PushParser {
  readonly #context: ParserContext;
  readonly #damage: Damage;
  readonly #framer: Framer;
  readonly #isVideo: boolean;
  #format: Format | undefined;
  /** The input so far, for FFmpeg, until a frame is found in it. */
  #retained: Buffer[] | undefined = [];

  constructor(context: ParserContext) {
    const [format] = context.request.formats;
    const codec = CODECS[format] ?? (format as ElementaryCodec);
    this.#context = context;
    this.#damage = new Damage(context.title, (error) => context.emit({ kind: 'warning', error }));
    this.#isVideo = factsFrom(0, { codec }, undefined).type === 'video';
    this.#framer = framerFor(codec, {
      stream: 0,
      frame: (frame, found) => this.#send(frame, found),
      skip: (bytes) => this.#damage.skip(bytes),
    });
  }

  push(bytes: Buffer, position: number, discont: boolean): void {
    // FFmpeg's reader also reads tags.
    const isTagged = position === 0 && bytes.toString('latin1', 0, 3) === 'ID3';
    this.#retained?.push(bytes);
    if (discont) this.#framer.lose(0);
    this.#framer.mark({ position });
    if (!isTagged) this.#framer.write(bytes, 0, bytes.length);
    if (isTagged || position > LONGEST_SEARCH[this.#isVideo ? 'video' : 'audio']) this.#handOver();
  }

  end(): void {
    const isCutShort = this.#framer.drain();
    if (this.#retained) return this.#handOver();
    this.#damage.report();
    if (isCutShort) this.#context.emit({ kind: 'warning', error: this.#damage.truncation() });
  }

  #handOver(): void {
    if (this.#retained) this.#context.emit({ kind: 'handover', bytes: Buffer.concat(this.#retained) });
  }

  /** Nothing can decode the frames that come before the first headers. */
  #send(frame: Frame, format: Format | undefined): void {
    const { emit } = this.#context;
    this.#retained = undefined;
    if (!format) return;
    if (format !== this.#format) {
      const facts = factsFrom(0, { codec: format.codec }, { ...format, ...this.#statedRate() });
      emit(this.#format ? { kind: 'format', facts } : headerOf([facts]));
      this.#format = format;
    }
    if (!this.#isVideo) frame.pts = frame.dts = this.#damage.reached;
    this.#damage.note(frame);
    emit(frame);
  }

  #statedRate(): { frameRate: Ratio } | undefined {
    const terms = this.#context.request.frameRate?.split('/').map(Number);
    return terms && { frameRate: { num: terms[0], den: terms[1] } };
  }
}
