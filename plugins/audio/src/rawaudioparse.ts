import {
  after,
  AudioInfo,
  Bitmask,
  Caps,
  element,
  MAX_INT,
  MediaBuffer,
  MediaError,
  Parser,
  property,
  rawAudioCaps,
  reorderChannels,
  usualSpeakerMask,
} from '@padlink/plugin-sdk';
import type {
  AudioFormat,
  ByteReader,
  DemuxStream,
  DownstreamEvent,
  FlowResult,
  MaybePromise,
  Packet,
} from '@padlink/plugin-sdk';
import { arrange, CHANNEL_POSITIONS, checkPositions } from './channels/positions.js';
import type { Position } from './channels/positions.js';
import { frameFrom, timeOf } from './samples/timing.js';

const PACKETS_PER_SECOND = 25;
const LARGEST_PACKET = 1 << 20;
const COMPANDED = 'audio/x-alaw; audio/x-mulaw';

/** With GStreamer's numbers. A name without a byte order is little-endian. */
// prettier-ignore
const PCM_FORMATS = {
  s8: 2, u8: 3, s16le: 4, s16be: 5, u16le: 6, u16be: 7, 's24-32le': 8, 's24-32be': 9, s32le: 12, s32be: 13, u32le: 14,
  u32be: 15, s24le: 16, s24be: 17, u24le: 18, u24be: 19, f32le: 28, f32be: 29, f64le: 30, f64be: 31,
  s16: 4, u16: 6, 's24-32': 8, s32: 12, u32: 14, s24: 16, u24: 18, f32: 28, f64: 30,
};

/** How the bytes are read. */
interface Framing {
  readonly caps: Caps;
  readonly rate: number;
  readonly frameSize: number;
  /** The source of each channel, if they are not in the order that caps promise. */
  readonly order?: readonly number[];
}

function framingOf(caps: Caps, order?: readonly number[]): Framing {
  const { first } = caps;
  const channels = first.number('channels') ?? 0;
  const frameSize = first.name === 'audio/x-raw' ? AudioInfo.fromCaps(caps).bytesPerFrame : channels;
  return {
    caps,
    rate: first.number('rate') ?? 0,
    frameSize,
    order: order?.some((from, to) => from !== to) ? order : undefined,
  };
}

/** Gives bytes that are only samples a format, times and a duration, and seeks in them. */
@element({
  name: 'rawaudioparse',
  klass: 'Codec/Parser/Audio',
  description: 'Reads audio that has no header, in the format that it is told',
  sink: `audio/x-unaligned-raw; audio/x-raw; ${COMPANDED}`,
  src: rawAudioCaps().union(Caps.parse(COMPANDED)),
})
export class RawAudioParse extends Parser {
  @property({ values: ['pcm', 'mulaw', 'alaw'], description: 'How the samples are coded' })
  format: 'pcm' | 'mulaw' | 'alaw' = 'pcm';

  @property({ values: PCM_FORMATS, description: 'The sample format of PCM' })
  pcmFormat: keyof typeof PCM_FORMATS = 's16le';

  @property({ type: 'int', min: 1, max: MAX_INT, description: 'Frames a second' })
  sampleRate = 44100;

  @property({ type: 'int', min: 1, max: 65535, description: 'How many channels there are' })
  numChannels = 2;

  @property(CHANNEL_POSITIONS)
  channelPositions: readonly Position[] | undefined = undefined;

  @property({ description: 'The channels alternate sample by sample. It cannot be turned off.' })
  interleaved = true;

  @property({ description: 'Take the format from the caps of the input, in place of the other properties' })
  useSinkCaps = false;

  #stream!: DemuxStream;
  #framing!: Framing;
  #hasChanged = false;
  /** The caps of the bytes that are being read, and those that have come for later ones. */
  #given: Caps | undefined;
  #coming: { position: number; caps: Caps }[] = [];
  #received = 0;
  /** The time at which the framing took over, and the frames since. */
  #origin = 0;
  #frames = 0;

  protected override framedCaps(): undefined {
    return undefined;
  }

  protected override propertyChanged(): void {
    if (!this.interleaved)
      throw new MediaError(
        'property',
        `${this.name} reads only interleaved audio: bare bytes do not show where a plane ends`,
      );
    checkPositions(this.name, this.channelPositions);
    this.#hasChanged = true;
  }

  protected override start(): void {
    this.#given = this.sink.caps;
    this.#coming = [];
    this.#received = 0;
  }

  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    this.#received += buffer.size;
    return super.sinkBuffer(buffer);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps') this.#coming.push({ position: this.#received, caps: event.caps });
    return super.sinkEvent(event);
  }

  protected readHeader(input: ByteReader): void {
    this.#origin = this.#frames = 0;
    this.#followCaps(input);
    this.#chooseFraming(input);
    this.#stream = this.addStream({ caps: this.#framing.caps });
  }

  /** Waits for one frame only, so that a live stream is not held back. */
  protected readPacket(input: ByteReader): MaybePromise<Packet | undefined> {
    return after(input.peek(1), () => this.#readArrived(input));
  }

  protected override seekTo(time: number, input: ByteReader): number {
    const { rate, frameSize } = this.#framing;
    this.#origin = 0;
    this.#frames = Math.min(frameFrom(time, rate), Math.floor((input.size ?? Infinity) / frameSize));
    input.seek(this.#frames * frameSize);
    return timeOf(this.#frames, rate);
  }

  #followCaps({ position }: ByteReader): void {
    while (this.#coming.length > 0 && this.#coming[0].position <= position) {
      this.#given = this.#coming.shift()?.caps;
      this.#hasChanged ||= this.useSinkCaps;
    }
  }

  #readArrived(input: ByteReader): MaybePromise<Packet | undefined> {
    this.#followCaps(input);
    if (this.#hasChanged) {
      this.#origin += timeOf(this.#frames, this.#framing.rate);
      this.#frames = 0;
      this.#chooseFraming(input);
      this.#stream.setCaps(this.#framing.caps);
    }
    const { rate, frameSize } = this.#framing;
    const { stop } = this.segment;
    const left =
      stop === undefined || this.followsUpstream ? Infinity : frameFrom(stop - this.#origin, rate) - this.#frames;
    const most = Math.ceil(Math.min(rate / PACKETS_PER_SECOND, LARGEST_PACKET / frameSize, left));
    if (most <= 0) return undefined;
    const beforeChange = (this.#coming.at(0)?.position ?? Infinity) - input.position;
    return after(input.readSome(Math.min(most * frameSize, beforeChange)), (some) => {
      const missing = (frameSize - (some.length % frameSize)) % frameSize;
      if (missing === 0) return this.#packetOf(some);
      return after(input.read(missing), (rest) => this.#packetOf(Buffer.concat([some, rest])));
    });
  }

  #chooseFraming(input: ByteReader): void {
    this.#hasChanged = false;
    const { rate, frameSize } = (this.#framing = this.useSinkCaps ? this.#fromCaps() : this.#fromProperties());
    if (input.size !== undefined)
      this.duration = this.#origin + timeOf(Math.floor((input.size - input.position) / frameSize), rate);
  }

  #fromCaps(): Framing {
    const given = this.#given?.structures.at(0);
    const isPcm = given?.name.endsWith('-raw');
    if (!given?.number('rate') || !given.number('channels') || given.string('layout') === 'non-interleaved') {
      const text = `${this.name} has use-sink-caps, but no caps with the rate and channels of interleaved audio came before its data`;
      throw new MediaError('negotiation', text);
    }
    const caps = new Caps([given]);
    return framingOf(isPcm ? AudioInfo.fromCaps(caps).toCaps() : caps);
  }

  #fromProperties(): Framing {
    const { numChannels: channels, sampleRate: rate, channelPositions: positions } = this;
    if (positions?.length && positions.length !== channels)
      throw new MediaError(
        'settings',
        `${this.name} has ${channels} channels, and ${positions.length} channel-positions`,
      );
    const usual = { channelMask: channels > 1 ? usualSpeakerMask(channels) : undefined, order: undefined };
    const { channelMask, order } = positions?.length ? arrange(positions) : usual;
    const fields = { rate, channels, 'channel-mask': channelMask === undefined ? undefined : new Bitmask(channelMask) };
    if (this.format !== 'pcm') return framingOf(Caps.of(`audio/x-${this.format}`, fields), order);
    const format = this.pcmFormat.replace(/\d\d$/, '$&le').replace('-', '_').toUpperCase() as AudioFormat;
    return framingOf(new AudioInfo({ format, rate, channels, channelMask }).toCaps(), order);
  }

  #packetOf(read: Buffer): Packet | undefined {
    const { rate, frameSize, order } = this.#framing;
    const extra = read.length % frameSize;
    if (extra > 0) {
      const text = `the audio ends ${extra} bytes into a frame of ${frameSize}; check the format and the channels of ${this.name}`;
      this.postWarning(new MediaError('truncated', text));
    }
    const bytes = read.subarray(0, read.length - extra);
    if (bytes.length === 0) return undefined;
    const offset = this.#frames;
    this.#frames += bytes.length / frameSize;
    const [pts, end] = [offset, this.#frames].map((frame) => this.#origin + timeOf(frame, rate));
    const samples = order ? reorderChannels(bytes, order, frameSize) : bytes;
    return { stream: this.#stream, buffer: new MediaBuffer(samples, { pts, duration: end - pts, offset }) };
  }
}
