import { VideoInfo, type Caps, type MaybePromise, type MediaBuffer } from '@padlink/plugin-sdk';
import type { FFEncoderCodec } from 'node-av/constants';
import { Codec, type CodecContext, type Frame } from 'node-av/lib';
import { isInterlaced } from '../convert/fields.js';
import { VideoEncoder } from '../encode/video-encoder.js';
import type { VideoRow } from '../encode/row.js';
import { HDR_FIELDS } from '../formats/picture-fields.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { check } from '../native/ffmpeg.js';
import { twinsOf } from './apis.js';
import { Cards, Refusal, type Card } from './card.js';
import type { EncoderPair } from './encoder-rows.js';
import { Surfaces } from './surfaces.js';
import { reportTakeover } from './takeover.js';

/** FFmpeg's encoder of a row. The builds for some platforms have none for a card. */
export const encoderOf = ({ encoder }: VideoRow): Codec | null => Codec.findEncoderByName(encoder as FFEncoderCodec);

/** Encodes on a card. When that refuses, the software encoder of the same codec takes its place. */
export abstract class HardwareEncoder extends VideoEncoder {
  readonly #surfaces = new Surfaces();
  #card: Card | undefined;

  constructor(private readonly pair: EncoderPair) {
    super(pair.software, encoderOf(pair.software)!);
  }

  protected override configure(caps: Caps, allowed: Caps): Promise<void> {
    const { api, hardware } = this.pair;
    try {
      if (isInterlaced(caps.first)) throw new Refusal('the card would mix the fields of interlaced pictures');
      if (HDR_FIELDS.some((field) => caps.first.fields.has(field))) throw new Refusal('the card would drop HDR data');
      this.#use(hardware, this.runtime.service(Cards).open(api));
    } catch (error) {
      this.#fallBack(error);
    }
    return super.configure(caps, allowed);
  }

  protected override async openContext(
    prepare: (context: CodecContext) => void,
    open: (context: CodecContext) => MaybePromise<number>,
  ): Promise<CodecContext> {
    const { info } = this.negotiated;
    const [packed, planar] = twinsOf(info.format)!;
    const card = this.#card;
    try {
      return await super.openContext((context) => {
        prepare(context);
        if (card) card.adoptEncoder(context, new VideoInfo({ ...info, format: packed }));
        else context.pixelFormat = pixelFormatOf(planar);
      }, open);
    } catch (error) {
      if (!card) throw error;
      this.#fallBack(new Refusal('the card has no encoder for these pictures and settings, or is out of sessions'));
      return this.openContext(prepare, open);
    }
  }

  protected override async encode(buffer: MediaBuffer, keyframe: boolean): Promise<void> {
    try {
      await super.encode(buffer, keyframe);
    } catch (error) {
      this.#fallBack(error);
      await this.drain();
      await super.encode(buffer, true);
    }
  }

  protected override async fill(frame: Frame, picture: MediaBuffer, info: VideoInfo): Promise<void> {
    const surfaces = this.#surfaces;
    const filled = await (this.#card
      ? surfaces.upload(this.#card, picture, info)
      : surfaces.loadAs(picture, info, twinsOf(info.format)![1]));
    const code = frame.ref(filled);
    surfaces.frames.recycle(filled);
    check(code, 'share a picture');
  }

  protected override stop(): void {
    super.stop();
    this.#surfaces.close();
  }

  #use(row: VideoRow, card?: Card): void {
    this.row = row;
    this.codec = encoderOf(row)!;
    this.#card = card;
  }

  #fallBack(error: unknown): void {
    reportTakeover(this, error);
    this.#use(this.pair.software);
  }
}
