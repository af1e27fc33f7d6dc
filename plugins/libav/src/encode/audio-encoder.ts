import {
  after,
  AudioInfo,
  Losses,
  MediaBuffer,
  MediaError,
  type Caps,
  type Curve,
  type MaybePromise,
} from '@padlink/plugin-sdk';
import { AV_CODEC_FLAG_GLOBAL_HEADER, AV_PKT_DATA_NEW_EXTRADATA, AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import { avGetCodecName, Rational, type CodecContext, type Frame, type Packet } from 'node-av/lib';
import { FinalSetup } from '../containers/flac/muxer.js';
import { sampleFormatOf } from '../formats/sample-formats.js';
import { clockRateOf } from '../mux/audio-times.js';
import { check } from '../native/ffmpeg.js';
import { PacketMemory, trimMetaOf } from '../native/packet-memory.js';
import { fillFrame } from '../native/sample-memory.js';
import { speakersFor, storageFor, toStorage } from './audio-formats.js';
import { BareFile } from './bare-file.js';
import { LibavEncoder } from './libav-encoder.js';
import type { AudioRow } from './row.js';
import { SampleClock } from './sample-clock.js';

/** The block for an encoder that takes any. */
const USUAL_BLOCK = 1024;

/** For a codec that is decoded at one rate whatever went in, the encoder counts the samples to drop at the input's. */
function rescaleTrim(packet: Packet, factor: number): void {
  const trim = packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES);
  if (!trim) return;
  const scaled = Buffer.from(trim);
  for (const at of [0, 4]) scaled.writeUInt32LE(scaled.readUInt32LE(at) * factor, at);
  packet.addSideData(AV_PKT_DATA_SKIP_SAMPLES, scaled);
}

/** Encodes sound on the pipeline's thread: a block takes less time than handing it to another would. */
export abstract class AudioEncoder extends LibavEncoder<AudioInfo, AudioRow> {
  protected override seamless = true;
  readonly #losses = new Losses(this);
  #samples!: SampleClock;
  #shape!: Pick<Frame, 'format' | 'sampleRate' | 'channelLayout'>;
  #planar = false;
  /** The stream will say other things of the channels than the input does, which is yet to be reported. */
  #relabels = false;
  #trimFactor = 1;
  #frame: ((packet: Buffer) => Buffer) | undefined;
  #heldTime = 0;
  #caps!: Caps;
  /** The file that the frames make; null once it is known that they make none. */
  #file: BareFile | null | undefined;

  protected override heldTime(): number {
    return this.#heldTime;
  }

  override control(name: string, curve: Curve | undefined): this {
    if (curve === undefined) return super.control(name, curve);
    throw new MediaError('property', `${name} of ${this.name} cannot follow a curve: it is read only at the start`);
  }

  protected override propertyChanged(): void {
    if (!this.context) return;
    const text = `${this.name} keeps its settings while a stream runs; the change holds from the next one`;
    this.postWarning(new MediaError('property', text));
  }

  protected override inputCapsFor(): Caps {
    // A file has one format, so once it is begun a converter upstream must keep to that.
    return (this.#file && this.sink.caps) || this.sink.template.caps;
  }

  protected configure(caps: Caps, allowed: Caps): MaybePromise<void> {
    const was = this.#file && this.negotiated.info;
    const now = AudioInfo.fromCaps(caps);
    if (was && (!this.row.bare?.isOptional || was.rate !== now.rate)) {
      const text = `the file that ${this.name} writes cannot change its format to ${caps.summary()}; put audioconvert ! audioresample before it`;
      throw new MediaError('negotiation', text);
    }
    this.negotiate(caps, now, allowed, this.row.profiles);
    return after(this.#open(), () => {});
  }

  protected encode(buffer: MediaBuffer): MaybePromise<void> {
    return after(this.context ?? this.#open(), (context) => {
      const { info } = this.negotiated;
      if (this.#relabels) this.#reportSpeakers();
      const nbSamples = buffer.size / info.bytesPerFrame;
      const frame = Object.assign(this.frames.take(), this.#shape, { nbSamples });
      // An encoder may gather more for its first packet than for any other.
      const heldBefore = this.#samples.held;
      frame.pts = this.#samples.enter(buffer.pts ?? 0, nbSamples);
      check(frame.getBuffer(), 'allocate a block of samples');
      fillFrame(frame, toStorage(buffer.data, info, this.#planar), this.#planar ? info.channels : 1);
      const code = context.sendFrameSync(frame);
      this.frames.recycle(frame);
      this.collect(context, code);
      if (this.#samples.hasOutput) this.#heldTime = Math.max(this.#heldTime, heldBefore, this.#samples.held);
    });
  }

  protected override drain(): void {
    if (this.context) this.collect(this.context, this.context.sendFrameSync(null));
    this.closeContext();
  }

  protected override async finish(): Promise<void> {
    if (this.#file === undefined) {
      const header = this.#beginFile(undefined);
      if (header) await this.src.push(header);
    }
    await this.#file?.completeAt(this.src);
    this.flush();
  }

  protected emitPacket(packet: Packet): void {
    const { size } = packet;
    if (this.#trimFactor !== 1) rescaleTrim(packet, this.#trimFactor);
    const memory = new PacketMemory(packet, size, this.packets);
    // An empty packet only brings the finished header of the stream.
    const times = size > 0 ? this.#samples.leave(packet.pts, packet.duration) : undefined;
    const info = { ...times, meta: trimMetaOf(packet) };
    const frame = new MediaBuffer(this.#frame ? this.#frame(memory.read()) : memory, info);
    if (this.#frame) memory.free();
    const header = this.#file === undefined && this.#beginFile(frame.pts);
    if (header) this.output(header);
    this.#file?.count(frame);
    const setup = size === 0 && !this.#file && packet.getSideData(AV_PKT_DATA_NEW_EXTRADATA);
    if (setup) this.src.store(FinalSetup.create(Buffer.from(setup)));
    if (size > 0) this.output(frame);
    else frame.release();
  }

  protected override flush(): void {
    super.flush();
    this.#file?.close();
    this.#file = undefined;
  }

  protected override stop(): void {
    super.stop();
    this.#heldTime = 0;
    this.#losses.reset();
  }

  #reportSpeakers(): void {
    this.#relabels = false;
    this.#losses.check(this.sink, `${this.factoryName} cannot state that`, (fact) => fact !== 'speakers');
  }

  #beginFile(pts: number | undefined): MediaBuffer | undefined {
    const beginning = { input: this.sink, output: this.src, caps: this.#caps, priming: this.#samples.delay, pts };
    this.#file = (this.row.bare && BareFile.begin(this.row.bare, beginning)) ?? null;
    return this.#file?.header;
  }

  #open(): MaybePromise<CodecContext> {
    const { info } = this.negotiated;
    const storage = storageFor(this.codec, info);
    const sampleRate = info.rate;
    const [channelLayout, isSame] = speakersFor(this.row, this.codec, info);
    this.#relabels = !isSame;
    const sampleFormat = sampleFormatOf(storage);
    this.#shape = { format: sampleFormat, sampleRate, channelLayout };
    this.#planar = storage.planar;
    this.#samples = new SampleClock(info);
    const opened = this.openContext(
      (context) => {
        Object.assign(context, { sampleFormat, sampleRate, channelLayout, timeBase: new Rational(1, sampleRate) });
        if (info.format.startsWith('S24')) context.bitsPerRawSample = 24;
        context.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
      },
      (context) => context.open2Sync(this.codec, null),
    );
    return after(opened, (context) => {
      this.blockFrames = context.frameSize || USUAL_BLOCK;
      this.#frame = this.row.framer?.(context.extraData ?? Buffer.alloc(0), this.negotiated);
      this.#caps = this.announce(context, this.#frame ? { codec_data: undefined } : {});
      this.#trimFactor = clockRateOf(avGetCodecName(this.codec.id) ?? '', this.#caps) / sampleRate;
      return context;
    });
  }
}
