import { klassMatcher, Losses, MediaBuffer, MediaError, Segment, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { Rational, CodecContext } from 'node-av/lib';
import { colorimetryFor, sameCoding } from '../../convert/colors.js';
import { load, storageOf, wholePicture } from '../../convert/pictures.js';
import { Scaler } from '../../convert/scaler.js';
import { runningSpan } from '../../filter/running-span.js';
import { offload } from '../../native/calls.js';
import { check, detailsOf } from '../../native/ffmpeg.js';
import { endsOf } from '../bare-file.js';
import { PictureCarrier, storedFormOf } from '../picture-carrier.js';
import { VideoEncoder } from '../video-encoder.js';
import { cut, wholeOf } from './pictures.js';
import { Timeline, type Shot } from './timeline.js';
import type { AnimationWriter } from './writer.js';

const isFileSink = klassMatcher('Sink & File');

/** A picture, and its timestamp. */
interface Picture {
  readonly bytes: Buffer;
  readonly pts: number;
}

/** The file that is being written. */
interface Animation {
  readonly writer: AnimationWriter;
  readonly timeline: Timeline<Picture>;
}

/** Writes a whole stream as one animated file, where the row's `animation` is wanted. */
export abstract class AnimationEncoder extends VideoEncoder {
  readonly #carrier = new PictureCarrier(this, this.sink, this.src, this.row, this.codec);
  readonly #losses = new Losses(this);
  /** The form of the first pictures, which later ones are converted to. Unset while each picture is an image. */
  #canvas: VideoInfo | undefined;
  #scaler: Scaler | undefined;
  #animation: Animation | undefined;
  #period = 0;

  protected override heldTime(): number {
    return this.#canvas ? 3 * this.#period : super.heldTime();
  }

  protected override async configure(caps: Caps, allowed: Caps): Promise<void> {
    const { animation } = this.row;
    const toFile = this.#isSeekable && !!endsOf(this.src)?.every(({ element }) => isFileSink(element.klass));
    if (!this.#animation) this.#canvas = undefined;
    if (!animation || !(this.#animation ?? animation.isWanted(this.values, toFile)))
      return super.configure(caps, allowed);
    const info = VideoInfo.fromCaps(caps);
    this.negotiate(caps, info, allowed);
    // Pictures that state no colour are video, whose matrix goes by their size.
    const stored = storedFormOf(
      this.row,
      this.codec,
      new VideoInfo({ ...info, colorimetry: colorimetryFor(info, info) }),
    );
    const plain = new VideoInfo({ ...stored, format: animation.formatFor(info.format) });
    const canvas = (this.#canvas ??= new VideoInfo({ ...plain, colorimetry: colorimetryFor(stored, plain) }));
    this.#carrier.configure(this.negotiated, canvas);
    this.#scaler?.close();
    const isSame = (['format', 'width', 'height'] as const).every((field) => info[field] === canvas[field]);
    this.#scaler =
      isSame && sameCoding(info, canvas) ? undefined : new Scaler(info, canvas, '4-tap', 0, { stated: caps.first });
    const { width, height, framerate } = canvas;
    if (!this.#animation) this.setOutputCaps(this.src.template.caps.with({ width, height, framerate }));
  }

  protected override async encode(buffer: MediaBuffer, keyframe: boolean): Promise<void> {
    const canvas = this.#canvas;
    if (!canvas) return super.encode(buffer, keyframe);
    const { timeline } = (this.#animation ??= this.#begin(canvas));
    const { pts = 0, duration } = buffer;
    const span = runningSpan({ pts, duration }, this.sink.segment ?? new Segment());
    if (!span) return;
    this.#reportLosses(buffer);
    const picture = this.#scaler ? await this.#scaler.scale(buffer) : buffer;
    let bytes: Buffer;
    try {
      bytes = cut(wholePicture(picture, canvas), canvas, wholeOf(canvas), canvas);
    } finally {
      if (picture !== buffer) picture.release();
    }
    const { tick, shortest } = this.row.animation!.delays;
    const length = span.to === undefined ? undefined : span.to - span.from;
    this.#period ||= Math.max(length ?? 0, tick * shortest);
    await this.#write(timeline.add({ bytes, pts }, span.from, length));
  }

  protected override async finish(): Promise<void> {
    const animation = this.#animation;
    if (!animation) return;
    await this.#write(animation.timeline.finish());
    const header = animation.writer.finalHeader?.();
    this.#animation = undefined;
    if (!header || (await this.sendOutput()) !== 'ok') return;
    this.src.store({ type: 'segment', segment: new Segment({ format: 'bytes', start: 0 }) });
    await this.src.push(new MediaBuffer(header));
  }

  protected override flush(): void {
    super.flush();
    this.#animation = undefined;
  }

  protected override stop(): void {
    super.stop();
    this.#scaler?.close();
    this.#scaler = this.#canvas = undefined;
    this.#period = 0;
    this.#carrier.reset();
    this.#losses.reset();
  }

  get #isSeekable(): boolean {
    return !!endsOf(this.src)?.every((pad) => pad.query({ type: 'seeking', format: 'bytes' })?.seekable);
  }

  #begin(canvas: VideoInfo): Animation {
    const format = this.row.animation!;
    const writer = format.begin(this.values, {
      canvas,
      seekable: this.#isSeekable,
      encodeStill: (bytes, info) => this.#encodeStill(bytes, info),
      lose: (fact, why) => this.#losses.report(fact, why, { pad: this.sink }),
    });
    return { writer, timeline: new Timeline(format.delays) };
  }

  /** The carrier looks at each picture as it prepares a frame, which is of no use here. */
  #reportLosses(buffer: MediaBuffer): void {
    const frame = this.frames.take();
    this.#carrier.mark(frame, buffer);
    this.frames.recycle(frame);
  }

  async #write(shots: Shot<Picture>[]): Promise<void> {
    const { writer } = this.#animation!;
    for (const { picture, delay, next } of shots) {
      const parts = await writer.write({ picture: picture.bytes, delay, next: next?.bytes });
      const duration = delay * this.row.animation!.delays.tick;
      const bytes = Buffer.concat(parts);
      if (bytes.length > 0) this.output(new MediaBuffer(bytes, { pts: picture.pts, duration }));
    }
  }

  async #encodeStill(bytes: Buffer, info: VideoInfo): Promise<Buffer> {
    const { width, height, format } = info;
    const context = new CodecContext();
    const frame = this.frames.take();
    const packet = this.packets.take();
    try {
      context.allocContext3(this.codec);
      Object.assign(context, { width, height, pixelFormat: storageOf(format), timeBase: new Rational(1, 1) });
      for (const [name, value] of Object.entries(this.options))
        check(context.setOption(name, String(value)), `set ${name}`);
      check(context.open2Sync(this.codec, null), `open ${this.row.encoder}`);
      load(frame, new MediaBuffer(bytes), info);
      const sent = await offload(context, 'sendFrame', frame);
      const code = sent < 0 ? sent : context.receivePacketSync(packet);
      const image = code < 0 ? null : packet.data;
      if (image) return image;
      throw new MediaError('encode', `${this.name} failed to encode a ${width}x${height} picture`, detailsOf(code));
    } finally {
      this.frames.recycle(frame);
      this.packets.recycle(packet);
      context.freeContext();
    }
  }
}
