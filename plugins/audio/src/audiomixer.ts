import {
  AudioInfo,
  element,
  MediaBuffer,
  MediaError,
  MILLISECOND,
  MixingAggregator,
  property,
  rawAudioCaps,
  SECOND,
  SinkPad,
} from '@padlink/plugin-sdk';
import type { AggregatorInput, Caps } from '@padlink/plugin-sdk';
import { Planes, SampleCodec } from './samples/encoding.js';
import { leastLossy } from './samples/fixation.js';
import { MixTrack } from './samples/mix-track.js';
import { timeOf } from './samples/timing.js';

/** One input. */
class MixerPad extends SinkPad {
  @property({ min: 0, max: 10, description: 'The factor for its samples' })
  volume = 1;

  @property({ description: 'Leave it out of the mix' })
  mute = false;
}

const MIXER = {
  klass: 'Generic/Mixer/Audio',
  caps: rawAudioCaps(),
  pads: { 'sink_%u': { direction: 'sink', presence: 'request', type: MixerPad } },
} as const;

/** Adds its inputs by running time. They may differ in sample format and channels, but not in rate. */
@element({
  ...MIXER,
  name: 'audiomixer',
  description: 'Mixes audio streams; set sink_0::volume and sink_0::mute for each',
})
export class AudioMixer extends MixingAggregator {
  @property({ type: 'int', min: 1, max: 10 * SECOND, description: 'The length of an output buffer, in nanoseconds' })
  outputBufferDuration = 10 * MILLISECOND;

  @property({ type: 'int', min: 0, description: 'Nanoseconds that a timestamp may be off and still follow on' })
  alignmentThreshold = 40 * MILLISECOND;

  readonly #planes = new Planes();
  #tracks = new WeakMap<AggregatorInput, MixTrack>();
  #codec: SampleCodec | undefined;
  /** The block being mixed. Frames count from the start of the segment. */
  #block: { planes: readonly Float64Array[]; end: number } | undefined;
  #frame: number | undefined;
  #discont = true;

  protected override get span(): number {
    return this.outputBufferDuration;
  }

  protected override get nextTime(): number | undefined {
    return this.segment.toRunningTime(this.#frame === undefined ? this.origin : this.#timeOf(this.#frame));
  }

  protected override stop(): void {
    this.#codec = undefined;
  }

  protected override flush(): void {
    super.flush();
    this.#tracks = new WeakMap();
    this.#block = undefined;
    this.#frame = undefined;
    this.#discont = true;
  }

  /** What needs no conversion comes first. */
  protected override acceptedCaps(): Caps {
    const rate = this.#codec?.info.rate ?? this.inputs.find(({ caps }) => caps)?.caps?.first.number('rate');
    const { caps } = this.src.template;
    const wanted = this.src.peerCaps(rate === undefined ? caps : caps.with({ rate }));
    return wanted.union(wanted.without('format', 'channels', 'channel-mask').intersect(caps));
  }

  protected configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps {
    const current = this.#codec?.info;
    if (current?.toCaps().isSubsetOf(allowed)) return current.toCaps();
    const model = current ?? inputs.flatMap(({ caps }) => (caps ? AudioInfo.fromCaps(caps) : []))[0];
    const choices = allowed.intersect(`audio/x-raw, rate=${model.rate}`);
    if (choices.isEmpty) {
      const text = `not negotiated: ${this.name} mixes at ${model.rate} Hz, but downstream takes ${this.src.peerCaps().summary()}; put audioresample after it`;
      throw new MediaError('negotiation', text);
    }
    this.drain();
    const same = model.toCaps().intersect(choices);
    this.#codec = new SampleCodec(AudioInfo.fromCaps(same.isEmpty ? leastLossy(choices, model) : same.fixate()));
    return this.#codec.info.toCaps();
  }

  protected aggregate(inputs: readonly AggregatorInput[], overdue: boolean): void {
    const { info } = this.#codec!;
    const frames = Math.max(1, info.framesIn(this.outputBufferDuration));
    const start = (this.#frame ??= info.framesIn((this.origin ?? this.segment.start) - this.segment.start));
    const { planes, end } = (this.#block ??= {
      planes: this.#planes.reserve(info.channels, frames).map((plane) => plane.fill(0)),
      end: start + frames,
    });
    const block = { planes, start, end, info, segment: this.segment, tolerance: this.alignmentThreshold };
    const reached = inputs.map((input) => {
      const { volume, mute } = input.pad as MixerPad;
      const track = this.#tracks.get(input) ?? new MixTrack(input);
      this.#tracks.set(input, track);
      const gains =
        !mute && this.isControlled()
          ? this.sampleControl(`${input.pad.name}::volume`, this.#timeOf(start), this.segment, info.rate, end - start)
          : undefined;
      return track.addTo(block, gains ?? (mute ? 0 : volume));
    });
    const whole = inputs.every(({ ended }, index) => ended || reached[index] >= end);
    if (overdue || (whole && Math.max(...reached) >= end)) this.#emit(end);
  }

  protected override drain(): void {
    const reached = this.inputs.map((input) => this.#tracks.get(input)?.reached ?? 0);
    this.#emit(Math.min(Math.max(...reached), this.#block?.end ?? 0));
  }

  #emit(end: number): void {
    const start = this.#frame ?? 0;
    const planes = this.#block?.planes;
    this.#block = undefined;
    if (!planes || !this.#codec || end <= start) return;
    const pts = this.#timeOf(start);
    const times = { pts, duration: this.#timeOf(end) - pts, discont: this.#discont };
    this.output(new MediaBuffer(this.#codec.write(planes, end - start), times));
    this.#frame = end;
    this.#discont = false;
  }

  #timeOf(frame: number): number {
    return this.segment.start + timeOf(frame, this.#codec?.info.rate ?? 1);
  }
}

/** The name that older launch lines use. */
@element({ ...MIXER, name: 'adder', description: 'The older name of audiomixer' })
export class Adder extends AudioMixer {}
