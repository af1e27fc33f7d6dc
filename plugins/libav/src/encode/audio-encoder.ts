import { after, AudioInfo, MediaBuffer, MediaError, type Caps, type MaybePromise } from '@padlink/plugin-sdk';
import { AV_CODEC_FLAG_GLOBAL_HEADER } from 'node-av/constants';
import { Rational, type CodecContext, type Frame, type Packet } from 'node-av/lib';
import { sampleFormatOf } from '../formats/sample-formats.js';
import { check } from '../native/library.js';
import { PacketMemory } from '../native/packet-memory.js';
import { adtsFramer } from '../parse/adts.js';
import { speakersFor, storageFor, toStorage } from './audio-formats.js';
import { LibraryEncoder } from './library-encoder.js';
import type { AudioRow } from './row.js';
import { SampleClock } from './sample-clock.js';

/** The block for an encoder that takes any. */
const USUAL_BLOCK = 1024;

/** Encodes sound on the pipeline's thread: a block takes less time than handing it to another would. */
export abstract class AudioEncoder extends LibraryEncoder<AudioInfo, AudioRow> {
  protected override seamless = true;
  protected samples!: SampleClock;
  #shape!: Pick<Frame, 'format' | 'sampleRate' | 'channelLayout'>;
  #planar = false;
  #frame: ((packet: Buffer) => Buffer) | undefined;
  #latency = 0;

  protected override get latency(): number {
    return this.#latency;
  }

  protected override propertyChanged(): void {
    if (!this.context) return;
    const text = `${this.name} keeps its settings while a stream runs; the change holds from the next one`;
    this.postWarning(new MediaError('property', text));
  }

  protected configure(caps: Caps, allowed: Caps): MaybePromise<void> {
    this.negotiate(caps, AudioInfo.fromCaps(caps), allowed);
    return after(this.#open(), () => {});
  }

  protected encode(buffer: MediaBuffer): MaybePromise<void> {
    return after(this.context ?? this.#open(), (context) => {
      const { info } = this.negotiated;
      const nbSamples = buffer.size / info.bytesPerFrame;
      const frame = Object.assign(this.frames.take(), this.#shape, { nbSamples });
      frame.pts = this.samples.enter(buffer.pts ?? 0, nbSamples);
      check(frame.getBuffer(), 'allocate a block of samples');
      check(frame.fromBuffer(toStorage(buffer.data, info, this.#planar)), 'copy a block of samples');
      const code = context.sendFrameSync(frame);
      this.frames.recycle(frame);
      this.collect(context, code);
      if (this.samples.hasOutput) this.#latency = Math.max(this.#latency, this.samples.held);
    });
  }

  protected override drain(): void {
    if (this.context) this.collect(this.context, this.context.sendFrameSync(null));
    this.closeContext();
  }

  protected emitPacket(packet: Packet): void {
    const { size } = packet;
    if (size === 0) return this.packets.recycle(packet);
    const times = this.samples.leave(packet.pts, packet.duration);
    const memory = new PacketMemory(packet, size, this.packets);
    this.output(new MediaBuffer(this.#frame ? this.#frame(memory.read()) : memory, times));
    if (this.#frame) memory.free();
  }

  protected override stop(): void {
    super.stop();
    this.#latency = 0;
  }

  #open(): MaybePromise<CodecContext> {
    const { info, streamFormat } = this.negotiated;
    const storage = storageFor(this.codec, info);
    const [sampleRate, channelLayout] = [info.rate, speakersFor(this.row, this.codec, info)];
    const sampleFormat = sampleFormatOf(storage);
    [this.#shape, this.#planar] = [{ format: sampleFormat, sampleRate, channelLayout }, storage.planar];
    this.samples = new SampleClock(info);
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
      this.#frame = streamFormat === 'adts' ? adtsFramer(context.extraData ?? Buffer.alloc(0)) : undefined;
      this.announce(context, this.#frame ? { codec_data: undefined } : {});
      return context;
    });
  }
}
