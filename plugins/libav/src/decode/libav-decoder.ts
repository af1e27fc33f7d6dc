import { Decoder, MediaError, type Caps, type MaybePromise, type MediaBuffer } from '@padlink/plugin-sdk';
import { AV_PKT_FLAG_DISCARD, AVERROR_EOF } from 'node-av/constants';
import { avGetCodecName, CodecContext, FFmpegError, PosixError, type Codec, type Packet } from 'node-av/lib';
import { applyCaps } from '../codecs/apply-caps.js';
import { detailsOf, toTimestamp } from '../native/ffmpeg.js';
import { noteTrim, PacketMemory } from '../native/packet-memory.js';
import { Pool } from '../native/pool.js';

const AGAIN = FFmpegError.AVERROR(PosixError.EAGAIN);

/** What audio and video decoders share: the life of a codec context, and packets and errors on their way to it. */
export abstract class LibavDecoder extends Decoder {
  protected abstract readonly codec: Codec;
  protected readonly frames = Pool.ofFrames();
  #context: CodecContext | undefined;
  /** Carries input that came as bytes. */
  #carrier: Packet | undefined;

  /** Sends a packet, or null to drain, and outputs every frame that is then ready. */
  protected abstract run(context: CodecContext, packet: Packet | null): MaybePromise<void>;

  /** Gets ready for a new input format. `context` is not yet open. */
  protected abstract prepare(context: CodecContext, caps: Caps): void;

  /** The decoder for a stream that `codec` would get wrong. */
  protected otherCodecFor?(caps: Caps): Codec | null;

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected configure(caps: Caps): void {
    const { first } = caps;
    if (first.boolean('parsed') === false || first.boolean('framed') === false) {
      throw new MediaError('negotiation', `${this.name} needs ${first.name} in whole frames; put a parser before it`);
    }
    const { limits } = this.runtime;
    limits.enforce('channels', first.number('channels') ?? 0);
    limits.enforce('pixels', (first.number('width') ?? 0) * (first.number('height') ?? 0));
    this.#context?.freeContext();
    const context = (this.#context = new CodecContext());
    const codec = this.otherCodecFor?.(caps) ?? this.codec;
    context.allocContext3(codec);
    applyCaps(context, first);
    this.prepare(context, caps);
    const code = context.open2Sync(codec, null);
    if (code >= 0) return;
    this.stop();
    throw new MediaError(
      'unsupported',
      `the header of the ${this.#title} stream is corrupt or of a kind that is not supported`,
      detailsOf(code),
    );
  }

  /** FFmpeg weighs it against the priming that a codec's own header states. */
  protected override get appliesAudioTrim(): boolean {
    return true;
  }

  protected decode(buffer: MediaBuffer): MaybePromise<void> {
    // FFmpeg would take an empty packet for the end of the stream.
    if (!this.#context || buffer.size === 0) return;
    const packet = PacketMemory.packetOf(buffer) ?? this.#carry(buffer);
    noteTrim(packet, buffer);
    this.stamp(packet, buffer);
    return this.run(this.#context, packet);
  }

  protected override async drain(): Promise<void> {
    try {
      if (this.#context) await this.run(this.#context, null);
    } finally {
      this.#context?.flushBuffers();
    }
  }

  protected override flush(): void {
    this.#context?.flushBuffers();
  }

  protected override stop(): void {
    this.#context?.freeContext();
    this.#carrier?.free();
    this.#context = this.#carrier = undefined;
  }

  /** Gives a packet the times of its buffer. */
  protected stamp(packet: Packet, buffer: MediaBuffer): void {
    packet.pts = toTimestamp(buffer.pts ?? buffer.dts);
  }

  /** Whether a result of receiving a frame only means that there is none. */
  protected isExhausted(code: number): boolean {
    return code === AGAIN || code === AVERROR_EOF;
  }

  /** The error for a packet that FFmpeg refused. The base class skips a few of them. */
  protected damage(code: number): MediaError {
    return new MediaError('decode', `the ${this.#title} data is corrupt or cut short`, detailsOf(code));
  }

  get #title(): string {
    return (avGetCodecName(this.codec.id) ?? '').toUpperCase();
  }

  #carry(buffer: MediaBuffer): Packet {
    const packet = (this.#carrier ??= Pool.ofPackets().take());
    packet.unref();
    packet.data = buffer.data;
    packet.isKeyframe = !buffer.delta;
    if (buffer.decodeOnly) packet.setFlags(AV_PKT_FLAG_DISCARD);
    return packet;
  }
}
