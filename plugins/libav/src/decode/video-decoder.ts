import {
  Fraction,
  MediaBuffer,
  property,
  SECOND,
  VideoInfo,
  type BufferInfo,
  type Caps,
  type Fields,
  type Structure,
  type VideoFormat,
} from '@padlink/plugin-sdk';
import { AVERROR_INVALIDDATA, FF_THREAD_SLICE, type FFDecoderCodec } from 'node-av/constants';
import { avGetCodecName, Codec, type CodecContext, type Frame, type Packet } from 'node-av/lib';
import { codecQuirks } from '../codecs/quirks.js';
import { videoFormatOf } from '../formats/pixel-formats.js';
import { asStated } from '../formats/stated.js';
import { offload } from '../native/calls.js';
import { toNanoseconds, toTimestamp } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import { noteAlpha, takeCaptions } from '../native/picture-meta.js';
import { Cropper } from './cropper.js';
import { LibavDecoder } from './libav-decoder.js';
import { PictureFitter } from './picture-fitter.js';
import { PictureStatement } from './picture-statement.js';

/** Failures in a row, with no new packet, after which a decoder is taken to hold nothing more. */
const RECEIVE_ATTEMPTS = 32;

/** A picture of this many pixels is cheap to decode. */
const SMALL_PICTURE = 4096 * 4096;

/** How long a picture is taken to last if nothing says. */
const USUAL_DURATION = SECOND / 25;

/** FFmpeg's own decoders of these codecs leave out the alpha channel. */
const ALPHA_DECODERS: Partial<Record<string, string>> = { vp8: 'libvpx', vp9: 'libvpx-vp9' };

/** Threads that each take a picture would hold that many back. */
function avoidFrameThreads(context: CodecContext): void {
  context.threadType = FF_THREAD_SLICE;
  const { liveDecoderOptions = {} } = codecQuirks(avGetCodecName(context.codecId) ?? '');
  for (const [name, value] of Object.entries(liveDecoderOptions)) context.setOption(name, value);
}

/** Of H.264 that does not state how far it is reordered, FFmpeg would drop pictures until it has learnt that. */
function expectAnyReordering(context: CodecContext): void {
  context.setOption('strict', 'strict');
}

/** Decodes video off the pipeline's thread, on as many cores as the codec can use. Live video shares only its slices. */
export abstract class VideoDecoder extends LibavDecoder {
  @property({ type: 'int', min: 0, max: 64, description: 'Threads to decode on; 0 suits the number of cores' })
  maxThreads = 0;

  protected readonly fitter = new PictureFitter(this.frames);
  #input: Structure | undefined;
  #output: { readonly key: string; readonly fields: Fields; readonly info: VideoInfo } | undefined;
  /** Until a keyframe, failing is normal for a stream that was joined in the middle. */
  #hadKeyframe = false;
  #hadPacket = false;
  #statement!: PictureStatement;
  #cropper: Cropper | undefined;
  /** The orientation that it has found in the stream and told of. */
  #orientation: string | undefined;
  /** How many pictures FFmpeg holds back, and how long one lasts. */
  #delay = 0;
  #duration: number | undefined;
  #misstatesDuration: boolean | undefined;

  protected override heldTime(): number {
    return Math.round(this.#delay * (this.#duration ?? USUAL_DURATION));
  }

  protected override otherCodecFor({ first }: Caps): Codec | null {
    const name = first.boolean('codec-alpha') && ALPHA_DECODERS[this.codec.name ?? ''];
    return name ? Codec.findDecoderByName(name as FFDecoderCodec) : null;
  }

  protected prepare(context: CodecContext, caps: Caps): void {
    context.threadCount = this.maxThreads;
    if (this.sink.queryPeer({ type: 'latency' })?.live) avoidFrameThreads(context);
    else if (this.codec.name === 'h264') expectAnyReordering(context);
    const rate = caps.first.fraction('framerate');
    this.#duration = rate?.numerator ? SECOND / Number(rate) : undefined;
    // FFmpeg's refusal looks like damage, so it only stops pictures that are far too large to check afterwards.
    const pixels = this.runtime.limits.get('pixels');
    context.setOption('max_pixels', BigInt(Math.min(2 ** 31 - 1, Math.max(4 * pixels, SMALL_PICTURE))));
    this.#misstatesDuration = codecQuirks(avGetCodecName(this.codec.id) ?? '').misstatesDuration;
    this.#input = caps.first;
    this.#output = undefined;
    this.#statement = new PictureStatement(caps.first, avGetCodecName(this.codec.id) ?? '');
    this.#hadKeyframe = this.#hadPacket = false;
  }

  protected override stamp(packet: Packet, buffer: MediaBuffer): void {
    const { pts, dts, duration, delta, meta } = buffer;
    if (meta) noteAlpha(packet, buffer);
    packet.pts = toTimestamp(pts);
    packet.dts = toTimestamp(dts);
    packet.duration = toTimestamp(duration ?? 0);
    this.#duration ??= duration || undefined;
    this.#hadPacket = true;
    this.#hadKeyframe ||= !delta;
  }

  protected async run(context: CodecContext, packet: Packet | null): Promise<void> {
    const sent = await offload(context, 'sendPacket', packet);
    let failure = sent < 0 && !this.isExhausted(sent) ? sent : undefined;
    if (failure !== undefined) this.noteFailure?.(failure);
    // With threads, a damaged packet is reported late, between good frames that must still be taken.
    for (let failures = 0; failures < RECEIVE_ATTEMPTS;) {
      const frame = this.frames.take();
      // Sending did the decoding, so taking a frame waits for the threads only while they drain.
      const code = packet ? context.receiveFrameSync(frame) : await offload(context, 'receiveFrame', frame);
      if (code >= 0) {
        if (this.#misstatesDuration) frame.duration = packet?.duration ?? 0n;
        await this.show(frame);
        continue;
      }
      this.frames.recycle(frame);
      if (this.isExhausted(code)) break;
      this.noteFailure?.(code);
      failure ??= code;
      failures++;
    }
    this.#noteDelay(context);
    if (!packet && this.#hadPacket && !this.#output) throw this.damage(failure ?? AVERROR_INVALIDDATA);
    if (failure !== undefined && this.#hadKeyframe) throw this.damage(failure);
  }

  /** Sees the result code of a call that failed, before that is taken for damage. */
  protected noteFailure?(code: number): void;

  /** Takes over a frame that FFmpeg has given, and outputs it. */
  protected async show(frame: Frame): Promise<void> {
    await this.present(await this.fitter.fit(frame));
  }

  /** Outputs a frame of a format that caps can name. `hold` takes it over. */
  protected async present(
    frame: Frame,
    format = videoFormatOf(frame.format) ?? 'I420',
    hold = (info: VideoInfo): FrameMemory => new FrameMemory(frame, info, this.frames),
  ): Promise<void> {
    const times = this.#follow(frame);
    const picture = new MediaBuffer(hold(this.#infoFor(frame, format)), times);
    const shown = this.#cropper ? await this.#cropper.crop(picture) : picture;
    if (shown) this.output(shown);
  }

  protected override stop(): void {
    super.stop();
    this.fitter.close();
    this.#cropper?.close();
    this.#cropper = this.#orientation = undefined;
    this.#delay = 0;
  }

  /** FFmpeg learns from the stream how far its pictures are reordered, and may find later that it is further. */
  #noteDelay(context: CodecContext): void {
    this.#delay = context.hasBFrames + context.delay;
    if (this.#duration !== undefined || this.#delay === 0) return;
    const { num, den } = context.framerate;
    if (num > 0 && den > 0) this.#duration = (SECOND * den) / num;
  }

  /** Takes note of what a frame states, and gives what its buffer is to say. */
  #follow(frame: Frame): BufferInfo {
    this.#statement.follow(frame);
    if (this.#statement.orientation !== this.#orientation) this.#tellOrientation(this.#statement.orientation);
    return {
      pts: toNanoseconds(frame.bestEffortTimestamp, 1),
      duration: toNanoseconds(frame.duration, 1) || undefined,
      meta: takeCaptions(frame),
      corrupt: frame.decodeErrorFlags !== 0,
    };
  }

  /** What the container says counts for more, and comes with the other tags from upstream. */
  #tellOrientation(orientation: string | undefined): void {
    const events = this.sink.stickyEvents.filter((event) => event.type === 'tag');
    const { tags } = events.find(({ scope }) => scope === 'stream') ?? {};
    this.#orientation = orientation;
    this.src.store({ type: 'tag', scope: 'stream', tags: { 'image-orientation': orientation ?? 'rotate-0', ...tags } });
  }

  #infoFor(frame: Frame, format: VideoFormat): VideoInfo {
    const { width, height, sampleAspectRatio: aspect } = frame;
    const colorimetry = this.#statement.colorimetryOf(frame);
    const { fields } = this.#statement;
    const key = [format, width, height, aspect.num, aspect.den, colorimetry].join();
    if (this.#output?.key === key && this.#output.fields === fields) return this.#output.info;
    this.runtime.limits.enforce('pixels', width * height);
    const info = asStated(
      () =>
        new VideoInfo({
          format,
          width,
          height,
          colorimetry,
          framerate: this.#input?.fraction('framerate'),
          pixelAspectRatio: this.#aspectOf(frame),
        }),
    );
    this.#cropper?.close();
    this.#cropper = this.#input && Cropper.for(this.#input, info);
    this.setOutputCaps((this.#cropper?.output ?? info).toCaps().with(fields));
    this.#output = { key, fields, info };
    return info;
  }

  /** The container overrules the codec, but only for the picture size that it describes. */
  #aspectOf({ width, height, sampleAspectRatio: { num, den } }: Frame): Fraction | undefined {
    const stated = this.#input?.fraction('pixel-aspect-ratio');
    const own = num > 0 && den > 0 ? new Fraction(num, den) : undefined;
    return this.#input?.number('width') === width && this.#input.number('height') === height
      ? (stated ?? own)
      : (own ?? stated);
  }
}
