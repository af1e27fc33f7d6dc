import {
  Adapter,
  Aggregator,
  AudioInfo,
  element,
  MediaBuffer,
  MediaError,
  property,
  rawAudioCaps,
  SECOND,
  silence,
  speakersIn,
} from '@padlink/plugin-sdk';
import type { AggregatorInput, Caps, Pad } from '@padlink/plugin-sdk';
import { copySamples } from './copy-samples.js';
import { arrange, CHANNEL_POSITIONS, checkPositions } from './positions.js';
import type { Position } from './positions.js';

const MONO = rawAudioCaps(undefined, true).with({ channels: 1 });

const numberOf = ({ pad }: AggregatorInput): number => Number(/\d+$/.exec(pad.name)?.[0]);

function positionOf({ caps }: AggregatorInput): Position {
  return speakersIn(caps?.first.bitmask('channel-mask') ?? 0n).at(0) ?? 'mono';
}

/** Joins mono streams sample by sample, whatever their timestamps. One that has ended goes on as silence. */
@element({
  name: 'interleave',
  klass: 'Filter/Converter/Audio',
  description: 'Joins mono streams as the channels of one',
  src: rawAudioCaps(),
  pads: { 'sink_%u': { direction: 'sink', presence: 'request', caps: MONO } },
})
export class Interleave extends Aggregator {
  @property(CHANNEL_POSITIONS)
  channelPositions: readonly Position[] | undefined = undefined;

  @property({ description: 'Take the speakers from the caps of the inputs. Setting channel-positions turns it off.' })
  channelPositionsFromInput = true;

  /** For each input, the samples that have been taken from it and not yet output. */
  #held = new WeakMap<AggregatorInput, Adapter>();
  #info: AudioInfo | undefined;
  /** The input of each channel. */
  #sources: AggregatorInput[] = [];
  /** The timestamp from which frames are counted. */
  #origin: number | undefined;
  #frames = 0;

  protected override get ready(): boolean {
    return this.inputs.every((input) => input.head || input.ended || this.#hasSample(input));
  }

  /** Samples are paired by their count, so going on without a late input would shift its channel for good. */
  protected override get nextTime(): undefined {
    return undefined;
  }

  protected override propertyChanged(field: string): void {
    super.propertyChanged(field);
    checkPositions(this.name, this.channelPositions);
    if (field === 'channelPositions') this.channelPositionsFromInput = !this.channelPositions?.length;
    this.renegotiate();
  }

  protected override padReleased(pad: Pad): void {
    super.padReleased(pad);
    this.renegotiate();
  }

  protected override stop(): void {
    this.#info = undefined;
  }

  protected override flush(): void {
    this.#held = new WeakMap();
    this.#origin = undefined;
    this.#frames = 0;
  }

  protected override acceptedCaps(input: AggregatorInput): Caps {
    const other = this.inputs.find((each) => each !== input && each.caps)?.caps;
    const wanted = other ?? this.src.peerCaps(this.src.template.caps);
    return wanted.without('channels', 'channel-mask', 'layout', 'ambisonics').intersect(MONO);
  }

  /** The inputs may change their format, if they all do at the same sample. */
  protected override accepts(_: AggregatorInput, caps: Caps): boolean {
    return caps.isSubsetOf(MONO);
  }

  protected configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps {
    const sorted = inputs.toSorted((a, b) => numberOf(a) - numberOf(b));
    const going = sorted.filter((input) => input.caps && (input.head || this.#hasSample(input)));
    const [{ format, rate }] = [...going, ...sorted].flatMap((input) => this.#formatOf(input) ?? []);
    const odd = going
      .flatMap((input) => this.#formatOf(input) ?? [])
      .find((other) => other.format !== format || other.rate !== rate);
    if (odd) {
      const text = `not negotiated: ${this.name} gets ${format} at ${rate} Hz and ${odd.format} at ${odd.rate} Hz; give all its inputs the same caps`;
      throw new MediaError('negotiation', text);
    }
    const given = this.channelPositions?.length ? this.channelPositions : sorted.map((): Position => 'none');
    const positions = this.channelPositionsFromInput ? sorted.map(positionOf) : given;
    if (positions.length !== sorted.length)
      throw new MediaError(
        'settings',
        `${this.name} has ${sorted.length} inputs, and ${positions.length} channel-positions`,
      );
    const { channelMask, order } = arrange(positions);
    const info = new AudioInfo({ format, rate, channels: sorted.length, channelMask });
    // Channels without positions can take those that downstream asks for.
    const own = info.toCaps();
    const unplaced = info.toCaps().without('channel-mask');
    const caps = channelMask || own.canIntersect(allowed) ? own : unplaced.intersect(allowed).fixate();
    if (!caps.canIntersect(allowed)) {
      const text = `not negotiated: ${this.name} makes ${own.summary()}, but downstream takes ${allowed.summary()}; put audioconvert after it`;
      throw new MediaError('negotiation', text);
    }
    if (this.#origin !== undefined) this.#origin += this.#info?.durationOf(this.#frames) ?? 0;
    this.#frames = 0;
    this.#info = info;
    this.#sources = order.map((index) => sorted[index]);
    return caps;
  }

  protected aggregate(): void {
    for (const input of this.inputs) this.#takeFrom(input);
    const waitedFor = this.#sources.filter((input) => !input.ended || this.#hasSample(input));
    if (waitedFor.length > 0) this.#emit(Math.min(...waitedFor.map((input) => this.#heldOf(input).size)));
    const { format, rate } = this.#info!;
    const isAhead = ({ caps }: AggregatorInput): boolean =>
      caps?.first.string('format') !== format || caps.first.number('rate') !== rate;
    if (waitedFor.some(isAhead)) this.renegotiate();
  }

  protected override drain(): void {
    this.#emit(Math.max(...this.#sources.map((input) => this.#heldOf(input).size)));
  }

  #heldOf(input: AggregatorInput): Adapter {
    const held = this.#held.get(input) ?? new Adapter();
    this.#held.set(input, held);
    return held;
  }

  /** That of its next sample. */
  #formatOf(input: AggregatorInput): AudioInfo | undefined {
    return this.#hasSample(input) ? this.#info : input.caps && AudioInfo.fromCaps(input.caps);
  }

  #hasSample(input: AggregatorInput): boolean {
    return this.#heldOf(input).size >= (this.#info?.bytesPerSample ?? 1);
  }

  #takeFrom(input: AggregatorInput): void {
    const info = this.#info!;
    const held = this.#heldOf(input);
    const buffer = this.#hasSample(input) ? undefined : input.take();
    if (!buffer) return;
    const { segment } = input;
    const runningTime = segment.format === 'time' ? segment.toRunningTime(buffer.pts) : undefined;
    this.#origin ??=
      (runningTime === undefined ? undefined : this.segment.fromRunningTime(runningTime)) ?? this.segment.start;
    const missing = buffer.size === 0 ? (buffer.duration ?? 0) : 0;
    this.runtime.limits.enforce('gapSeconds', Math.ceil(missing / SECOND));
    held.push(
      missing > 0 ? silence(new AudioInfo({ ...info, channels: 1 }), info.framesIn(missing)) : Buffer.from(buffer.data),
    );
    buffer.release();
  }

  /** Outputs so many bytes of each channel. */
  #emit(size: number): void {
    const info = this.#info!;
    const { bytesPerSample, bytesPerFrame } = info;
    const frames = Math.floor(size / bytesPerSample);
    if (frames === 0) return;
    const bytes = silence(info, frames);
    this.#sources.forEach((input, channel) => {
      const held = this.#heldOf(input);
      const samples = held.take(Math.min(frames * bytesPerSample, held.size));
      copySamples(samples, bytesPerSample, bytes.subarray(channel * bytesPerSample), bytesPerFrame, bytesPerSample);
    });
    const [pts, end] = [this.#frames, (this.#frames += frames)].map(
      (frame) => (this.#origin ?? 0) + info.durationOf(frame),
    );
    this.output(new MediaBuffer(bytes, { pts, duration: end - pts }));
  }
}
