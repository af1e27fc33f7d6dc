import {
  Fraction,
  MediaBuffer,
  property,
  SECOND,
  VideoInfo,
  type Caps,
  type Fields,
  type Structure,
} from '@padlink/plugin-sdk';
import {
  AV_FRAME_FLAG_INTERLACED,
  AV_FRAME_FLAG_TOP_FIELD_FIRST,
  AVERROR_INVALIDDATA,
  FF_THREAD_SLICE,
} from 'node-av/constants';
import { avGetCodecName, type CodecContext, type Frame, type Packet } from 'node-av/lib';
import { codecQuirks } from '../codecs/quirks.js';
import { colorimetryOf } from '../formats/colorimetry.js';
import { videoFormatOf } from '../formats/pixel-formats.js';
import { asStated } from '../formats/stated.js';
import { offload } from '../native/calls.js';
import { toNanoseconds, toTimestamp } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import { LibavDecoder } from './libav-decoder.js';
import { PictureFitter } from './picture-fitter.js';

/** Failures in a row, with no new packet, after which a decoder is taken to hold nothing more. */
const RECEIVE_ATTEMPTS = 32;

/** A picture of this many pixels is cheap to decode. */
const SMALL_PICTURE = 4096 * 4096;

/** How long a picture is taken to last if nothing says. */
const USUAL_DURATION = SECOND / 25;

/** Threads that each take a picture would hold that many back. */
function avoidFrameThreads(context: CodecContext): void {
  context.threadType = FF_THREAD_SLICE;
  const { liveDecoderOptions = {} } = codecQuirks(avGetCodecName(context.codecId) ?? '');
  for (const [name, value] of Object.entries(liveDecoderOptions)) context.setOption(name, value);
}

/** Decodes video off the pipeline's thread, on as many cores as the codec can use. Live video shares only its slices. */
export abstract class VideoDecoder extends LibavDecoder {
  @property({ type: 'int', min: 0, max: 64, description: 'Threads to decode on; 0 suits the number of cores' })
  maxThreads = 0;

  readonly #fitter = new PictureFitter(this.frames);
  #input: Structure | undefined;
  #output: { readonly key: string; readonly info: VideoInfo } | undefined;
  /** Until a keyframe, failing is normal for a stream that was joined in the middle. */
  #hadKeyframe = false;
  #hadPacket = false;
  /** What the caps say from the first interlaced picture on. Later ones may not be, which their frames tell. */
  #interlacing: Fields | undefined;
  /** How many pictures FFmpeg holds back, and how long one lasts. */
  #delay = 0;
  #duration: number | undefined;

  protected override heldTime(): number {
    return Math.round(this.#delay * (this.#duration ?? USUAL_DURATION));
  }

  protected prepare(context: CodecContext, caps: Caps): void {
    context.threadCount = this.maxThreads;
    if (this.sink.queryPeer({ type: 'latency' })?.live) avoidFrameThreads(context);
    const rate = caps.first.fraction('framerate');
    this.#duration = rate?.numerator ? SECOND / Number(rate) : undefined;
    // FFmpeg's refusal looks like damage, so it only stops pictures that are far too large to check afterwards.
    const pixels = this.runtime.limits.get('pixels');
    context.setOption('max_pixels', BigInt(Math.min(2 ** 31 - 1, Math.max(4 * pixels, SMALL_PICTURE))));
    this.#input = caps.first;
    this.#output = this.#interlacing = undefined;
    this.#hadKeyframe = this.#hadPacket = false;
  }

  protected override stamp(packet: Packet, { pts, dts, duration, delta }: MediaBuffer): void {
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
    // With threads, a damaged packet is reported late, between good frames that must still be taken.
    for (let failures = 0; failures < RECEIVE_ATTEMPTS;) {
      const frame = this.frames.take();
      // Sending did the decoding, so taking a frame waits for the threads only while they drain.
      const code = packet ? context.receiveFrameSync(frame) : await offload(context, 'receiveFrame', frame);
      if (code >= 0) {
        this.#emit(await this.#fitter.fit(frame));
        continue;
      }
      this.frames.recycle(frame);
      if (this.isExhausted(code)) break;
      failure ??= code;
      failures++;
    }
    this.#noteDelay(context);
    if (!packet && this.#hadPacket && !this.#output) throw this.damage(failure ?? AVERROR_INVALIDDATA);
    if (failure !== undefined && this.#hadKeyframe) throw this.damage(failure);
  }

  protected override stop(): void {
    super.stop();
    this.#fitter.close();
    this.#delay = 0;
  }

  /** FFmpeg learns from the stream how far its pictures are reordered, and may find later that it is further. */
  #noteDelay(context: CodecContext): void {
    this.#delay = context.hasBFrames + context.delay;
    if (this.#duration !== undefined || this.#delay === 0) return;
    const { num, den } = context.framerate;
    if (num > 0 && den > 0) this.#duration = (SECOND * den) / num;
  }

  #emit(frame: Frame): void {
    const times = {
      pts: toNanoseconds(frame.bestEffortTimestamp, 1),
      duration: toNanoseconds(frame.duration, 1) || undefined,
    };
    this.output(new MediaBuffer(new FrameMemory(frame, this.#infoFor(frame), this.frames), times));
  }

  #infoFor(frame: Frame): VideoInfo {
    const { width, height, sampleAspectRatio: aspect } = frame;
    const format = videoFormatOf(frame.format) ?? 'I420';
    const colorimetry = colorimetryOf(frame);
    if (!this.#interlacing && frame.hasFlags(AV_FRAME_FLAG_INTERLACED)) {
      const first = frame.hasFlags(AV_FRAME_FLAG_TOP_FIELD_FIRST) ? 'top' : 'bottom';
      this.#interlacing = { 'interlace-mode': 'mixed', 'field-order': `${first}-field-first` };
      this.#output = undefined;
    }
    const key = [format, width, height, aspect.num, aspect.den, colorimetry].join();
    if (this.#output?.key === key) return this.#output.info;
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
    this.setOutputCaps(info.toCaps().with(this.#interlacing ?? {}));
    this.#output = { key, info };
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
