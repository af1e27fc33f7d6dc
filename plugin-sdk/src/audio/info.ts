import { Bitmask, Caps, MediaBuffer, MediaError, SECOND } from '@padlink/core';

/** The bytes that one sample takes, by format. */
// prettier-ignore
const SAMPLE_SIZES = {
  F32LE: 4, F64LE: 8, S32LE: 4, S24_32LE: 4, S24LE: 3, S16LE: 2, U32LE: 4, U24LE: 3, U16LE: 2, S8: 1, U8: 1,
  F32BE: 4, F64BE: 8, S32BE: 4, S24_32BE: 4, S24BE: 3, S16BE: 2, U32BE: 4, U24BE: 3, U16BE: 2,
};

/** A sample format: Float, Signed or Unsigned, the number of bits, and the byte order. */
export type AudioFormat = keyof typeof SAMPLE_SIZES;

/** Caps of raw audio in these formats, at any rate and with as many channels as a file can state. */
export function rawAudioCaps(
  formats: readonly AudioFormat[] = Object.keys(SAMPLE_SIZES) as AudioFormat[],
  planarToo = false,
): Caps {
  const format = formats.length === 1 ? formats[0] : `{ ${formats.join(', ')} }`;
  const layout = planarToo ? '{ interleaved, non-interleaved }' : 'interleaved';
  return Caps.parse(`audio/x-raw, format=${format}, layout=${layout}, rate=[ 1, MAX ], channels=[ 1, 65535 ]`);
}

/** Interleaved 32-bit float audio, which is what an `AudioFilter` processes. */
export const FLOAT_AUDIO = rawAudioCaps(['F32LE']);

/** The fields of an `AudioInfo`. */
export type AudioInfoInit = Pick<AudioInfo, 'format' | 'rate' | 'channels'> &
  Partial<Pick<AudioInfo, 'planar' | 'channelMask' | 'ambisonics'>>;

/** One format of raw audio. A frame is one sample of every channel. */
export class AudioInfo {
  /** How a sample is stored. */
  readonly format: AudioFormat;
  /** Frames a second. */
  readonly rate: number;
  /** How many channels there are. */
  readonly channels: number;
  /** A buffer holds all of the first channel, then all of the second, and so on. Caps call it `non-interleaved`. */
  readonly planar: boolean;
  /** Which speakers the channels are for, in the order of the bits, which are GStreamer's. With 0 they are for none. */
  readonly channelMask: bigint | undefined;
  /** The channels are the components of a sound field, in this order and scale. Two more than a square end in stereo. */
  readonly ambisonics: 'acn-sn3d' | 'fuma' | undefined;
  /** The bytes of one sample of one channel. */
  readonly bytesPerSample: number;
  /** The bytes of one sample of every channel. */
  readonly bytesPerFrame: number;

  constructor({ format, rate, channels, planar = false, channelMask, ambisonics }: AudioInfoInit) {
    if (!Object.hasOwn(SAMPLE_SIZES, format) || !(rate >= 1) || !(channels >= 1)) {
      throw new MediaError('negotiation', `format ${format} at ${rate} Hz with ${channels} channels is not raw audio`);
    }
    this.format = format;
    this.rate = rate;
    this.channels = channels;
    this.planar = planar;
    this.channelMask = channelMask;
    this.ambisonics = ambisonics;
    this.bytesPerSample = SAMPLE_SIZES[format];
    this.bytesPerFrame = this.bytesPerSample * channels;
  }

  /** Reads fixed `audio/x-raw` caps. */
  static fromCaps({ first }: Caps): AudioInfo {
    return new AudioInfo({
      format: first.string('format') as AudioFormat,
      rate: first.number('rate') ?? 0,
      channels: first.number('channels') ?? 0,
      planar: first.string('layout') === 'non-interleaved',
      channelMask: first.bitmask('channel-mask'),
      ambisonics: (['acn-sn3d', 'fuma'] as const).find((name) => name === first.string('ambisonics')),
    });
  }

  /** As fixed caps. */
  toCaps(): Caps {
    const { format, rate, channels, channelMask, ambisonics } = this;
    const layout = this.planar ? 'non-interleaved' : 'interleaved';
    const mask = channelMask === undefined ? undefined : new Bitmask(channelMask);
    return Caps.of('audio/x-raw', { format, layout, rate, channels, 'channel-mask': mask, ambisonics });
  }

  /** How long that many frames last. */
  durationOf(frames: number): number {
    return Math.round((frames * SECOND) / this.rate);
  }

  /** How many frames last that long, to the nearest. */
  framesIn(duration: number): number {
    return Math.round((duration / SECOND) * this.rate);
  }

  /** The whole frames of some bytes, after what was `left` of those before, and what is left now. */
  wholeFrames(data: Buffer, left?: Buffer): [whole: Buffer, left: Buffer | undefined] {
    const bytes = left ? Buffer.concat([left, data]) : data;
    const extra = bytes.length % this.bytesPerFrame;
    if (extra === 0) return [bytes, undefined];
    if (!this.planar) return [bytes.subarray(0, -extra), Buffer.from(bytes.subarray(-extra))];
    const text = `a non-interleaved buffer of ${bytes.length} bytes is not a whole number of ${this.bytesPerFrame}-byte frames; check its caps`;
    throw new MediaError('corrupt', text);
  }

  /** A buffer of the frames from `start` up to `end`, with its times moved to match. */
  cut(buffer: MediaBuffer, start: number, end: number): MediaBuffer {
    const pts = buffer.pts === undefined ? undefined : buffer.pts + this.durationOf(start);
    const info = { ...buffer, pts, duration: this.durationOf(end - start), offset: undefined };
    if (!this.planar) return buffer.slice(start * this.bytesPerFrame, end * this.bytesPerFrame, info);
    const planeSize = buffer.size / this.channels;
    const planes = Array.from({ length: this.channels }, (_, channel) =>
      buffer.data.subarray(
        channel * planeSize + start * this.bytesPerSample,
        channel * planeSize + end * this.bytesPerSample,
      ),
    );
    return new MediaBuffer(Buffer.concat(planes), info);
  }
}

/** A class such as `Float32Array`. */
export interface TypedArrayClass<T> {
  /** The size of one element. */
  readonly BYTES_PER_ELEMENT: number;
  /** A view of memory. */
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): T;
}

/** Bytes as a typed array. They are copied if they are not aligned for it, so check `.buffer` before writing to it. */
export function viewAs<T>(type: TypedArrayClass<T>, bytes: Uint8Array): T {
  const aligned = bytes.byteOffset % type.BYTES_PER_ELEMENT === 0 ? bytes : new Uint8Array(bytes);
  return new type(aligned.buffer, aligned.byteOffset, Math.floor(aligned.length / type.BYTES_PER_ELEMENT));
}
