import {
  Caps,
  element,
  factsAt,
  Fraction,
  MediaBuffer,
  MediaError,
  MixingAggregator,
  property,
  Regions,
  SECOND,
  VideoInfo,
  type AggregatorInput,
  type Fact,
  type Pad,
  type VideoFormat,
  type BufferMeta,
  type Region,
} from '@padlink/plugin-sdk';
import { colorimetryFor, hasAlpha } from '../convert/colors.js';
import { isHdr } from '../convert/light.js';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { formatsIn, leastLossy } from '../convert/video-fixation.js';
import { BACKGROUNDS, Canvas, type Background } from './compose/canvas.js';
import { CompositorPad } from './compose/placement.js';
import { isApplied, orientationOf, Upright } from './compose/upright.js';
import { VideoTrack, type Slot } from './compose/video-track.js';

const ASPECT = 'pixel-aspect-ratio';
/** The frame rate when no input has one. */
const USUAL_RATE = new Fraction(25);

/** What an input may state that is neither applied to its layer nor true of the whole, and why. */
const LOST: Partial<Record<Fact, string>> = {
  interlacing: 'mixes whole pictures; put deinterlace before it',
  orientation: 'makes only quarter turns',
  stereo: 'makes one flat picture',
  projection: 'makes one flat picture',
};

const MIXER = {
  klass: 'Filter/Editor/Effect/Video/Compositor/Mixer',
  caps: PICTURE_CAPS,
  pads: { 'sink_%u': { direction: 'sink', presence: 'request', type: CompositorPad } },
} as const;

function picturesOf(inputs: readonly AggregatorInput[]): { pad: Pad; info: VideoInfo }[] {
  return inputs.flatMap((input) => (input.caps ? { pad: input.pad, info: new Upright(input).info } : []));
}

/** A scaler downstream lists first what it could pass on unchanged, to which the layers would be cut and not scaled. */
function freestOf(choices: Caps): Caps {
  const square = choices.intersect(Caps.of('video/x-raw', { [ASPECT]: new Fraction(1) })).structures;
  const free = square.find((choice) => (choice.number('width') ?? choice.number('height')) === undefined);
  return new Caps([free ?? square.at(0) ?? choices.first]);
}

/** The regions of all layers, and of other metadata that of the highest layer which has it. */
function merged(metas: readonly BufferMeta[]): BufferMeta | undefined {
  if (metas.length < 2) return metas[0];
  const regions = metas.flatMap((meta) => (meta[Regions.name] ?? []) as Region[]);
  return Object.assign({}, ...metas, regions.length > 0 && { [Regions.name]: regions }) as BufferMeta;
}

/**
 * Lays its inputs over each other by running time. Unless downstream says otherwise, the output is just large enough
 * for all of them, at the highest of their rates, in the format of the first.
 */
@element({
  ...MIXER,
  name: 'compositor',
  description: 'Lays videos over each other; set sink_0::xpos, ypos, width, height, alpha and zorder for each',
})
export class Compositor extends MixingAggregator {
  @property({ values: BACKGROUNDS, description: 'What shows where no input does' })
  background: Background = 'checker';

  readonly #tracks = new Map<AggregatorInput, VideoTrack>();
  #canvas: Canvas | undefined;
  /** Frames are timed by counting, at a rate, from a timestamp. */
  #count: { readonly start: number; readonly period: number; frames: number } | undefined;
  #discont = true;
  /** Those of the inputs, when the size of the output was chosen. */
  #orientations = '';

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override propertyChanged(field: string): void {
    super.propertyChanged(field);
    // A layer that moves along a curve would give each frame another size.
    if ((field.includes('::') && !this.isControlled(field)) || field === 'background') this.renegotiate();
  }

  protected override padReleased(pad: Pad): void {
    this.renegotiate();
    super.padReleased(pad);
  }

  protected override get span(): number {
    return Math.round(this.#period);
  }

  protected override get nextTime(): number | undefined {
    return this.segment.toRunningTime(this.#count ? this.#timeOf(this.#count.frames) : this.origin);
  }

  protected override flush(): void {
    super.flush();
    this.#keepTracksOf([]);
    this.#count = undefined;
    this.#discont = true;
  }

  protected override stop(): void {
    this.flush();
    this.#canvas?.close();
    this.#canvas = undefined;
  }

  protected configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps {
    if (allowed.isEmpty) {
      const text = `not negotiated: ${this.name} makes raw video, but downstream takes ${this.src.peerCaps().summary()}`;
      throw new MediaError('negotiation', text);
    }
    for (const { pad } of inputs) {
      for (const [fact, value] of factsAt(pad))
        if (LOST[fact] && !(fact === 'orientation' && isApplied(value)))
          this.losses.report(fact, `${this.name} ${LOST[fact]}`, { value, pad });
    }
    this.#orientations = inputs.map(orientationOf).join();
    const caps = this.#fixate(picturesOf(inputs), allowed);
    const output = VideoInfo.fromCaps(caps);
    if (this.#canvas?.output.toCaps().equals(output.toCaps())) return caps;
    this.runtime.limits.enforce('pixels', output.width * output.height);
    this.#canvas?.close();
    this.#canvas = new Canvas(output);
    this.#count &&= { start: this.#timeOf(this.#count.frames), period: this.#period, frames: 0 };
    return caps;
  }

  protected async aggregate(inputs: readonly AggregatorInput[], overdue: boolean): Promise<void> {
    if (inputs.map(orientationOf).join() !== this.#orientations) this.renegotiate();
    this.#keepTracksOf(inputs);
    const slot = this.#nextSlot();
    for (const input of inputs) this.#trackOf(input).advance(slot);
    if (overdue || (this.ready && inputs.some(({ ended }) => !ended))) await this.#emit(inputs, slot);
  }

  protected override async drain(): Promise<void> {
    if ([...this.#tracks.values()].some(({ owesPicture }) => owesPicture))
      await this.#emit(this.inputs, this.#nextSlot());
  }

  get #period(): number {
    return SECOND / (Number(this.#canvas?.output.framerate) || Number(USUAL_RATE));
  }

  #fixate(pictures: { pad: Pad; info: VideoInfo }[], allowed: Caps): Caps {
    const model = this.#canvas?.output ?? pictures[0].info;
    const wanted: VideoFormat = this.background === 'transparent' && !hasAlpha(model.format) ? 'BGRA' : model.format;
    const format = leastLossy(allowed.structures.flatMap(formatsIn), wanted);
    const choice = freestOf(allowed.intersect(Caps.of('video/x-raw', { format })));
    const aspect = choice.fixate({ [ASPECT]: new Fraction(1) }).first.fraction(ASPECT) ?? new Fraction(1);
    const rooms = pictures.map(({ pad, info }) => (pad as CompositorPad).place(info, Number(aspect) || 1).room);
    const rates = pictures.map(({ info }) => info.framerate).sort((a, b) => Number(b) - Number(a));
    const sized = {
      width: rooms.length > 0 ? Math.max(...rooms.map(({ x, width }) => x + width)) : model.width,
      height: rooms.length > 0 ? Math.max(...rooms.map(({ y, height }) => y + height)) : model.height,
      framerate: [rates.at(0), model.framerate].find((rate) => Number(rate) > 0) ?? USUAL_RATE,
      [ASPECT]: aspect,
    };
    // Layers are blended in 8 bits, so HDR is tone-mapped.
    const blended = isHdr(model) ? new VideoInfo({ ...model, colorimetry: 'bt709' }) : model;
    const colorimetry = colorimetryFor(blended, VideoInfo.fromCaps(choice.fixate(sized)));
    const fixed = choice.fixate({ ...sized, colorimetry, 'interlace-mode': 'progressive' });
    return fixed.with({ [ASPECT]: aspect, colorimetry: fixed.first.string('colorimetry') ?? colorimetry });
  }

  #nextSlot(): Slot {
    const { frames } = (this.#count ??= { start: this.origin ?? this.segment.start, period: this.#period, frames: 0 });
    const [from = 0, to = 0] = [frames, frames + 1].map((frame) => this.segment.toRunningTime(this.#timeOf(frame)));
    return { from, to };
  }

  async #emit(inputs: readonly AggregatorInput[], slot: Slot): Promise<void> {
    const canvas = this.#canvas!;
    const count = this.#count!;
    const tracks = inputs.map((input) => this.#trackOf(input)).sort((a, b) => a.zorder - b.zorder);
    const layers = tracks.flatMap((track) => track.layerFor(slot, canvas.info, this.runtime) ?? []);
    const bytes = await canvas.draw(this.background, layers);
    const pts = this.#timeOf(count.frames);
    const duration = this.#timeOf(++count.frames) - pts;
    const meta = merged(layers.map((layer) => layer.meta).filter((each) => each !== undefined));
    this.output(new MediaBuffer(bytes, { pts, duration, discont: this.#discont, meta }));
    this.#discont = false;
  }

  #timeOf(frame: number): number {
    const { start, period } = this.#count!;
    return start + Math.round(frame * period);
  }

  #trackOf(input: AggregatorInput): VideoTrack {
    const track = this.#tracks.get(input) ?? new VideoTrack(input, input.pad as CompositorPad);
    this.#tracks.set(input, track);
    return track;
  }

  #keepTracksOf(inputs: readonly AggregatorInput[]): void {
    for (const [input, track] of this.#tracks) {
      if (!inputs.includes(input) && this.#tracks.delete(input)) track.close();
    }
  }
}

/** The name that older launch lines use. */
@element({ ...MIXER, name: 'videomixer', description: 'The older name of compositor' })
export class VideoMixer extends Compositor {}
