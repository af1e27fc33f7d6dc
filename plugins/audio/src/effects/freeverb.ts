import { AudioInfo, element, MediaBuffer, property, Range } from '@padlink/plugin-sdk';
import type { Caps } from '@padlink/plugin-sdk';
import { SampleTransform } from '../sample-transform.js';
import { Planes, SampleCodec } from '../samples/encoding.js';
import { EFFECT } from './effect.js';

const ONE_OR_TWO = new Range(1, 2);
/** Jezar's tuning: the lengths of the delay lines in samples at 44.1 kHz, and how much longer those on the right are. */
const COMBS = [1116, 1188, 1277, 1356, 1422, 1491, 1557, 1617];
const ALLPASSES = [556, 441, 341, 225];
const SPREAD = 23;
const INPUT_GAIN = 0.015;
/** Keeps a fading tail from reaching the denormal numbers, which are slow. */
const FLOOR = 1e-20;

/** The reverberation of one side: damped combs side by side, then all-pass filters in a row. */
class Room {
  readonly #combs: { readonly ring: Float64Array; damped: number }[];
  readonly #allpasses: Float64Array[];
  #count = 0;

  constructor(rate: number, spread: number) {
    const ringOf = (length: number): Float64Array =>
      new Float64Array(Math.max(1, Math.floor(((length + spread) * rate) / 44100)));
    this.#combs = COMBS.map((length) => ({ ring: ringOf(length), damped: 0 }));
    this.#allpasses = ALLPASSES.map(ringOf);
  }

  run(dry: Float64Array, wet: Float64Array, frames: number, gain: number, feedback: number, damping: number): void {
    wet.fill(0, 0, frames);
    for (const comb of this.#combs) {
      const { ring } = comb;
      let { damped } = comb;
      for (let i = 0, at = this.#count % ring.length; i < frames; i++) {
        wet[i] += ring[at];
        damped = ring[at] * (1 - damping) + damped * damping;
        ring[at] = (Number.isFinite(dry[i]) ? dry[i] * gain : 0) + FLOOR + damped * feedback;
        if (++at === ring.length) at = 0;
      }
      comb.damped = damped;
    }
    for (const ring of this.#allpasses) {
      for (let i = 0, at = this.#count % ring.length; i < frames; i++) {
        const delayed = ring[at];
        ring[at] = wet[i] + delayed / 2;
        wet[i] = delayed - wet[i];
        if (++at === ring.length) at = 0;
      }
    }
    this.#count += frames;
  }
}

/** Schroeder's reverberator, tuned as Freeverb. */
@element({
  name: 'freeverb',
  klass: EFFECT.klass,
  description: 'Adds the reverberation of a room to mono or stereo audio',
  sink: EFFECT.caps.with({ channels: ONE_OR_TWO }),
  src: EFFECT.caps.with({ channels: 2 }),
})
export class Freeverb extends SampleTransform {
  @property({ min: 0, max: 1, description: 'The size of the room; a larger one rings for longer' })
  roomSize = 0.5;

  @property({ min: 0, max: 1, description: 'How much sooner the treble dies away' })
  damping = 0.2;

  @property({ min: 0, max: 1, description: 'How far the two sides of the reverberation are apart' })
  width = 1;

  @property({ min: 0, max: 1, description: 'The share of the reverberation in the output' })
  level = 0.5;

  readonly #stereo = new Planes();
  #output!: SampleCodec;
  #rooms: Room[] | undefined;

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    return caps.without('channel-mask').with({ channels: towards === 'src' ? 2 : ONE_OR_TWO });
  }

  protected override configure(input: Caps, output: Caps = input): void {
    super.configure(input);
    this.#output = new SampleCodec(AudioInfo.fromCaps(output));
  }

  protected override flush(): void {
    super.flush();
    this.#rooms = undefined;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer | undefined {
    const { planes, frames } = this.read(buffer);
    if (frames === 0) return undefined;
    const { rate, channels } = this.codec.info;
    const { level, width, roomSize, damping } = this;
    const [dryLeft, dryRight = dryLeft] = planes;
    const [left, right] = this.#stereo.reserve(2, frames);
    const rooms = (this.#rooms ??= [new Room(rate, 0), new Room(rate, SPREAD)]);
    const tuning = [frames, (2 * INPUT_GAIN) / channels, 0.7 + 0.28 * roomSize, damping] as const;
    rooms[0].run(dryLeft, left, ...tuning);
    rooms[1].run(dryRight, right, ...tuning);
    const own = (level * (1 + width)) / 2;
    const other = level - own;
    for (let i = 0; i < frames; i++) {
      const wetLeft = left[i];
      left[i] = own * wetLeft + other * right[i] + (1 - level) * dryLeft[i];
      right[i] = own * right[i] + other * wetLeft + (1 - level) * dryRight[i];
    }
    return new MediaBuffer(this.#output.write([left, right], frames), buffer);
  }
}
