import { AudioInfo, Losses, MediaBuffer, MediaError, MILLISECOND } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise } from '@padlink/plugin-sdk';
import type { CodecContext, Frame, Packet } from 'node-av/lib';
import { codedSpeakersOf, reordered, speakersInCaps, type Speakers } from '../formats/channels.js';
import { sampleLayoutOf } from '../formats/sample-formats.js';
import { toNanoseconds } from '../native/ffmpeg.js';
import { SampleMemory, SampleStore } from '../native/sample-memory.js';
import { LibavDecoder } from './libav-decoder.js';

/** Containers round times by up to this much. */
const ROUNDING = MILLISECOND;

/** The format of the frames that FFmpeg is giving. */
interface Output {
  readonly sampleFormat: number;
  readonly info: AudioInfo;
  /** The frames are planar, but what follows takes only interleaved samples. */
  readonly interleaves: boolean;
  /** The source of each channel, if FFmpeg has them in another order than caps promise. */
  readonly order: readonly number[] | undefined;
}

function interleave(planes: Buffer, { channels, bytesPerSample, bytesPerFrame }: AudioInfo): Buffer {
  const mixed = Buffer.allocUnsafe(planes.length);
  for (let channel = 0, from = 0; channel < channels; channel++) {
    for (let to = channel * bytesPerSample; to < mixed.length; to += bytesPerFrame) {
      for (let byte = 0; byte < bytesPerSample; byte++) mixed[to + byte] = planes[from++];
    }
  }
  return mixed;
}

/** The samples of a frame as its output has them. */
function rearranged(bytes: Buffer, { info, interleaves, order }: Output): Buffer {
  const ordered = order ? reordered(bytes, info, order) : bytes;
  return interleaves ? interleave(ordered, info) : ordered;
}

/**
 * Decodes audio on the pipeline's thread: a frame takes less time than handing it to another would. Each call into
 * FFmpeg costs a fiftieth of decoding a frame, so nothing is asked of it that is known already.
 */
export abstract class AudioDecoder extends LibavDecoder {
  readonly #store = new SampleStore(this.frames);
  #output: Output | undefined;
  /** A seek may land inside a frame, so the first packet after one need not decode. */
  #afterSeek = false;
  /** The codec holds something of the packets so far. */
  #isPrimed = false;
  /** Where the frames so far end. */
  #end: number | undefined;
  /** The packet begins there, so its time need not go through FFmpeg. */
  #followsOn = false;
  /** Where the packet ends, until there has been a frame. */
  #firstEnd: number | undefined;
  #heldTime = 0;

  protected override heldTime(): number {
    return this.#heldTime;
  }

  protected prepare(): void {
    this.#output = this.#end = undefined;
    this.#isPrimed = false;
  }

  /** One file must not sound in the next that was joined to it. */
  protected override decode(buffer: MediaBuffer): MaybePromise<void> {
    const restarts = buffer.meta?.startsFile === true && this.#isPrimed;
    this.#isPrimed = true;
    return restarts ? this.drain().then(() => super.decode(buffer)) : super.decode(buffer);
  }

  protected override flush(): void {
    super.flush();
    this.#afterSeek = true;
    this.#isPrimed = false;
    this.#end = undefined;
  }

  protected override stop(): void {
    super.stop();
    this.#store.clear();
    this.#heldTime = 0;
  }

  protected override stamp(packet: Packet, buffer: MediaBuffer): void {
    const { pts = NaN, duration = NaN, discont } = buffer;
    this.#firstEnd = this.#end === undefined ? pts + duration : undefined;
    this.#followsOn = !discont && Math.abs(pts - (this.#end ?? NaN)) < ROUNDING;
    if (this.#followsOn) this.#end = pts;
    else super.stamp(packet, buffer);
  }

  protected run(context: CodecContext, packet: Packet | null): void {
    const mayFail = this.#afterSeek;
    this.#afterSeek = false;
    let code = context.sendPacketSync(packet);
    while (code >= 0) {
      const frame = this.frames.take();
      code = context.receiveFrameSync(frame);
      if (code >= 0) this.#emit(frame);
      else this.frames.putBack(frame);
    }
    // A decoder with a delay, such as libfdk_aac, gives less than its first packet, and stays behind by that much.
    const lag = (this.#firstEnd ?? NaN) - (this.#end ?? NaN);
    if (lag > this.#heldTime + ROUNDING) this.#heldTime = lag;
    if (!this.isExhausted(code) && !mayFail) throw this.damage(code);
  }

  #emit(frame: Frame): void {
    const { nbSamples } = frame;
    if (nbSamples === 0) return this.frames.recycle(frame);
    const output = this.#outputFor(frame);
    const { info } = output;
    const pts = this.#followsOn ? this.#end : toNanoseconds(frame.pts, 1);
    const start = pts ?? this.#end;
    this.#end = start === undefined ? undefined : start + info.durationOf(nbSamples);
    const memory = new SampleMemory(frame, nbSamples, info, this.#store);
    const isCopied = output.interleaves || output.order !== undefined;
    this.output(new MediaBuffer(isCopied ? rearranged(memory.read(), output) : memory, { pts }));
    if (isCopied) memory.free();
  }

  /** Only the container knows that the channels of a codec such as AAC are a sound field. */
  #speakersOf({ channels, channelLayout }: Frame): Speakers & Pick<Partial<Output>, 'order'> {
    const input = this.sink.caps?.structures.at(0);
    const stated = input?.number('channels') === channels ? speakersInCaps(input) : {};
    const found = codedSpeakersOf(channelLayout);
    if (found.channelMask === 0n && !found.ambisonics && !stated.ambisonics)
      new Losses(this).report('speakers', 'it has speakers that raw sound has no names for', { pad: this.sink });
    return stated.ambisonics || found.channelMask === undefined ? { ...found, ...stated } : found;
  }

  #outputFor(frame: Frame): Output {
    const { format: sampleFormat, sampleRate: rate, channels } = frame;
    const known = this.#output;
    if (known?.sampleFormat === sampleFormat && known.info.rate === rate && known.info.channels === channels)
      return known;
    this.runtime.limits.enforce('channels', channels);
    if (this.codec.name === 'libfdk_aac' && rate < (this.sink.caps?.first.number('rate') ?? 0))
      this.postWarning(new MediaError('unsupported', `${this.name} leaves out the treble of HE-AAC; use avdec_aac`));
    const layout = sampleLayoutOf(sampleFormat);
    if (!layout) throw new MediaError('unsupported', '64-bit integer samples are not supported');
    const { order, ...speakers } = this.#speakersOf(frame);
    const fields = { format: layout.format, rate, channels, ...speakers };
    const info = new AudioInfo({ ...fields, planar: layout.planar && channels > 1 });
    const interleaved = new AudioInfo(fields).toCaps();
    const takes = (caps: Caps): boolean => this.src.queryPeer({ type: 'accept-caps', caps }) ?? false;
    const interleaves = info.planar && !takes(info.toCaps()) && takes(interleaved);
    this.setOutputCaps(interleaves ? interleaved : info.toCaps());
    return (this.#output = { sampleFormat, info, interleaves, order });
  }
}
