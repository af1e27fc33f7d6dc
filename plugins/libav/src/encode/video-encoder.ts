import { MediaBuffer, MediaError, VideoInfo, type Allocation, type Caps, type MaybePromise } from '@padlink/plugin-sdk';
import {
  AV_CODEC_FLAG_GLOBAL_HEADER,
  AV_PICTURE_TYPE_I,
  AV_PICTURE_TYPE_NONE,
  FF_THREAD_SLICE,
} from 'node-av/constants';
import { Rational, type CodecContext, type Frame, type Packet } from 'node-av/lib';
import { codingOf, sameCoding } from '../convert/colors.js';
import { load, PICTURE_ALLOCATION, storageOf } from '../convert/pictures.js';
import { Scaler } from '../convert/scaler.js';
import { colorOf, type Color } from '../formats/colorimetry.js';
import { offload } from '../native/calls.js';
import { check } from '../native/ffmpeg.js';
import { PacketMemory } from '../native/packet-memory.js';
import { alphaMetaOf } from '../native/picture-meta.js';
import { listIgnoredOptions } from './ignored-options.js';
import { LibavEncoder } from './libav-encoder.js';
import { PictureCarrier, storedFormOf } from './picture-carrier.js';
import { PictureClock } from './picture-clock.js';
import type { Options, VideoRow } from './row.js';
import { videoCapsOf, videoFormatsOf } from './video-formats.js';

/** Encodes pictures off the pipeline's thread, while upstream makes the next. */
export abstract class VideoEncoder extends LibavEncoder<VideoInfo, VideoRow> {
  /** A property of the image encoders. */
  declare protected snapshot: boolean | undefined;

  readonly #carrier = new PictureCarrier(this, this.sink, this.src, this.row, this.codec);
  /** The form in which the encoder gets pictures. */
  #stored!: VideoInfo;
  #color!: Color;
  #scaler: Scaler | undefined;
  #clock!: PictureClock;
  /** The options that the open encoder has. */
  #applied: Options = {};
  #retune = false;
  #heldTime = 0;
  #hasOutput = false;

  protected override heldTime(): number {
    return this.#heldTime;
  }

  protected override get satisfied(): boolean {
    return this.#hasOutput && this.snapshot === true;
  }

  protected override propertyChanged(): void {
    this.#retune = true;
  }

  protected override inputCapsFor(allowed: Caps): Caps {
    const { profiles } = this.row;
    if (this.row.takes) return this.sink.template.caps.intersect(this.row.takes(this.values));
    if (!profiles || allowed.structures.some((structure) => structure.get('profile') === undefined))
      return this.sink.template.caps;
    const asked = Object.keys(profiles).filter((profile) => allowed.canIntersect(allowed.with({ profile })));
    const fitting = videoFormatsOf(this.row, this.codec).filter((format) =>
      asked.some((profile) => profiles[profile].includes(format)),
    );
    return videoCapsOf(this.row, fitting);
  }

  protected override proposeAllocation(): Allocation {
    return PICTURE_ALLOCATION;
  }

  protected async configure(caps: Caps, allowed: Caps): Promise<void> {
    const info = VideoInfo.fromCaps(caps);
    const profiles = Object.entries(this.row.profiles ?? {}).filter(([, formats]) => formats.includes(info.format));
    this.negotiate(
      caps,
      info,
      allowed,
      profiles.map(([profile]) => profile),
    );
    const stored = (this.#stored = storedFormOf(this.row, this.codec, info));
    this.#carrier.configure(this.negotiated, stored);
    // What a decoder would assume is left unsaid, unless the input says it.
    this.#color = { ...colorOf(stored.colorimetry), ...(stored.colorimetry && codingOf(stored)) };
    this.#scaler?.close();
    const isSame = stored.format === info.format && sameCoding(info, stored);
    this.#scaler = isSame ? undefined : new Scaler(info, stored, '4-tap', 0, { stated: caps.first });
    await this.#open();
  }

  protected async encode(buffer: MediaBuffer, keyframe: boolean): Promise<void> {
    this.concurrent = !this.snapshot;
    if (this.#retune) await this.#followProperties();
    const context = this.context ?? (await this.#open());
    const picture = this.#scaler ? await this.#scaler.scale(buffer) : buffer;
    const frame = this.frames.take();
    try {
      await this.fill(frame, picture, this.#stored);
      Object.assign(frame, this.#color, this.#clock.enter(buffer), {
        // A decoded frame still has the type that it had in its source, which the encoder would take for an order.
        pictType: keyframe ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE,
        quality: context.globalQuality,
        sampleAspectRatio: context.sampleAspectRatio,
      });
      this.#carrier.mark(frame, buffer);
      this.collect(context, await offload(context, 'sendFrame', frame));
    } finally {
      this.frames.recycle(frame);
      if (picture !== buffer) picture.release();
    }
    this.#heldTime = this.#clock.measureHold() ?? this.#heldTime;
  }

  /** Puts a picture into an empty frame for the encoder. */
  protected fill(frame: Frame, picture: MediaBuffer, info: VideoInfo): MaybePromise<void> {
    load(frame, picture, info);
  }

  protected override async drain(): Promise<void> {
    const { context } = this;
    if (!context) return;
    await offload(context, 'sendFrame', null);
    for (let packet = this.packets.take(); this.take(packet, await offload(context, 'receivePacket', packet));)
      packet = this.packets.take();
    this.closeContext();
  }

  protected emitPacket(packet: Packet): void {
    const meta = this.#stored.format === 'A420' ? alphaMetaOf(packet) : undefined;
    const times = { ...this.#clock.leave(packet.pts, packet.dts), delta: !packet.isKeyframe, meta };
    this.#hasOutput = true;
    const repeat = packet.size === 0 ? this.row.repeat?.(this.#stored) : undefined;
    if (repeat) this.packets.recycle(packet);
    this.output(new MediaBuffer(repeat ?? new PacketMemory(packet, packet.size, this.packets), times));
  }

  protected override flush(): void {
    super.flush();
    this.#hasOutput = false;
  }

  protected override stop(): void {
    super.stop();
    this.#scaler?.close();
    this.#scaler = undefined;
    this.#heldTime = 0;
    this.#carrier.reset();
  }

  async #open(): Promise<CodecContext> {
    const { info, streamFormat, level } = this.negotiated;
    const { width, height, format, framerate, pixelAspectRatio: aspect } = this.#stored;
    const { rate, tickRate } = (this.#clock = new PictureClock(info));
    this.#applied = this.options;
    this.#retune = false;
    const { unchecked } = this.row;
    let ignored: string[] = [];
    const context = await this.openContext(
      (context) => {
        Object.assign(context, this.#color, {
          width,
          height,
          pixelFormat: storageOf(format),
          sampleAspectRatio: new Rational(aspect.numerator, aspect.denominator),
          framerate: new Rational(rate.numerator, rate.denominator),
          timeBase: new Rational(tickRate.denominator, tickRate.numerator),
          threadCount: 0,
          // Threads that each take a picture would hold that many back.
          threadType: FF_THREAD_SLICE,
        });
        this.#carrier.prepare(context);
        if (this.row.streamFormats && streamFormat !== 'byte-stream') context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
      },
      async (context) => {
        let code = 0;
        const open = async (): Promise<number> => (code = await offload(context, 'open2', this.codec, null));
        if (unchecked && this.getProperty(unchecked)) ignored = await listIgnoredOptions(open);
        else await open();
        return code;
      },
    );
    if (ignored.length > 0)
      throw new MediaError('property', `${unchecked} of ${this.name} is wrong. ${ignored.join(' ')}`);
    const record = this.row.codecData?.(context.extraData ?? Buffer.alloc(0), this.negotiated);
    this.announce(context, {
      ...this.#carrier.fields,
      framerate,
      level: this.row.hasLevels ? level : undefined,
      ...(record && { codec_data: record }),
    });
    return context;
  }

  /** Gives the open encoder the options that it can follow. For any other it ends, and a new one takes over. */
  #followProperties(): MaybePromise<void> {
    const before = this.#applied;
    const now = this.options;
    const changed = Object.keys({ ...before, ...now }).filter((name) => before[name] !== now[name]);
    const isLive = (name: string): boolean =>
      !!this.row.liveOptions?.includes(name) && before[name] !== undefined && now[name] !== undefined;
    this.#applied = now;
    this.#retune = false;
    if (!changed.every(isLive)) return this.drain();
    for (const name of changed) check(this.context?.setOption(name, String(now[name])) ?? 0, `change ${name}`);
  }
}
