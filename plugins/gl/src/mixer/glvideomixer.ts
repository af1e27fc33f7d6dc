import {
  Caps,
  element,
  factsAt,
  Fraction,
  mapRegions,
  MediaBuffer,
  MediaError,
  MixingAggregator,
  property,
  Regions,
  SECOND,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { AggregatorInput, Fact, Pad, Region } from '@padlink/plugin-sdk';
import { areTextures, BYTES, EITHER, TEXTURES } from '../caps.js';
import { Contexts } from '../native/context.js';
import { Layer } from './layer.js';
import { GlMixerPad } from './pad.js';
import { BACKGROUNDS, Painter, type Placed } from './painter.js';

const ASPECT = 'pixel-aspect-ratio';
/** The frame rate when no input has one. */
const USUAL_RATE = new Fraction(25);
/** What an input may state that is not applied to it. */
const LOST: readonly Fact[] = ['orientation', 'interlacing', 'stereo', 'projection'];

function regionsOf({ buffer, from, to }: Placed, output: VideoInfo): Region[] {
  const place = (at: number, axis: number): number =>
    to[axis] + Math.max(0, Math.min((at - from[axis]) / from[axis + 2], 1)) * to[axis + 2];
  return mapRegions(Regions.get(buffer) ?? [], (x, y) => [place(x, 0), place(y, 1)], output);
}

/**
 * Lays its inputs over each other by running time. Unless downstream says otherwise, the output is just large enough
 * for all of them, at the highest of their rates.
 */
@element({
  name: 'glvideomixer',
  klass: 'Filter/Editor/Effect/Video/Compositor/Mixer',
  description:
    'Lays videos over each other with OpenGL; set sink_0::xpos, ypos, width, height, alpha and zorder for each',
  caps: EITHER,
  pads: { 'sink_%u': { direction: 'sink', presence: 'request', type: GlMixerPad } },
})
export class GlVideoMixer extends MixingAggregator {
  @property({ values: Object.keys(BACKGROUNDS), description: 'What shows where no input does' })
  background: keyof typeof BACKGROUNDS = 'checker';

  readonly #layers = new Map<Pad, Layer>();
  #painter!: Painter;
  #output: VideoInfo | undefined;
  #makesTextures = false;
  /** Frames are timed by counting them from a timestamp. */
  #start: number | undefined;
  #frames = 0;
  #discont = true;

  protected override async open(): Promise<void> {
    this.#painter = new Painter(await this.runtime.service(Contexts).hold());
  }

  protected override close(): void {
    this.#painter.close();
  }

  protected override stop(): void {
    this.flush();
    this.#output = undefined;
  }

  protected override flush(): void {
    super.flush();
    for (const layer of this.#layers.values()) layer.close();
    this.#layers.clear();
    this.#start = undefined;
    this.#frames = 0;
    this.#discont = true;
  }

  protected override propertyChanged(field: string): void {
    super.propertyChanged(field);
    // A layer that moves along a curve would give each frame another size.
    if (/::(.pos|width|height|crop)/.test(field) && !this.isControlled(field)) this.renegotiate();
  }

  protected override padReleased(pad: Pad): void {
    this.#layers.get(pad)?.close();
    this.#layers.delete(pad);
    this.renegotiate();
    super.padReleased(pad);
  }

  protected override get span(): number {
    return Math.round(this.#period);
  }

  protected override get nextTime(): number | undefined {
    return this.segment.toRunningTime(this.#start === undefined ? this.origin : this.#timeOf(this.#frames));
  }

  protected configure(inputs: readonly AggregatorInput[], allowed: Caps): Caps {
    if (allowed.isEmpty) {
      const text = `not negotiated: ${this.name} makes RGBA, but downstream takes ${this.src.peerCaps().summary()}; put videoconvert after it`;
      throw new MediaError('negotiation', text);
    }
    for (const { pad } of inputs)
      for (const [fact, value] of factsAt(pad))
        if (LOST.includes(fact))
          this.losses.report(fact, `${this.name} draws pictures as they are stored`, { value, pad });
    // What takes anything, as a file does, has not asked for textures.
    this.#makesTextures = areTextures(this.src.peerCaps()) || !allowed.canIntersect(BYTES);
    const caps = this.#fixate(inputs, allowed.intersect(this.#makesTextures ? TEXTURES : BYTES));
    const output = VideoInfo.fromCaps(caps);
    this.runtime.limits.enforce('pixels', output.width * output.height);
    if (this.#start !== undefined && Number(output.framerate) !== Number(this.#output?.framerate)) {
      this.#start = this.#timeOf(this.#frames);
      this.#frames = 0;
    }
    this.#output = output;
    return caps;
  }

  protected aggregate(inputs: readonly AggregatorInput[], overdue: boolean): void {
    this.#start ??= this.origin ?? this.segment.start;
    const [from = 0, to = 0] = [0, 1].map((step) => this.segment.toRunningTime(this.#timeOf(this.#frames + step)));
    for (const input of inputs) {
      if (!this.#layers.has(input.pad)) this.#layers.set(input.pad, new Layer(input));
      this.#layers.get(input.pad)!.advance(from, to);
    }
    if (overdue || (this.ready && inputs.some(({ ended }) => !ended))) this.#emit();
  }

  protected override drain(): void {
    if ([...this.#layers.values()].some(({ owesPicture }) => owesPicture)) this.#emit();
  }

  get #period(): number {
    return SECOND / (Number(this.#output?.framerate) || Number(USUAL_RATE));
  }

  #timeOf(frame: number): number {
    return this.#start! + Math.round(frame * this.#period);
  }

  /** A scaler downstream lists first what it could pass on unchanged, so a choice that leaves the size open is better. */
  #fixate(inputs: readonly AggregatorInput[], choices: Caps): Caps {
    const open = choices.structures.find((choice) => (choice.number('width') ?? choice.number('height')) === undefined);
    const choice = new Caps([open ?? choices.first]);
    const aspect = choice.fixate({ [ASPECT]: new Fraction(1) }).first.fraction(ASPECT) ?? new Fraction(1);
    const known = inputs.flatMap(({ pad, caps }) =>
      caps ? { pad: pad as GlMixerPad, info: VideoInfo.fromCaps(caps) } : [],
    );
    const boxes = known.map(({ pad, info }) => pad.place(info, Number(aspect) || 1).to);
    const rates = known.map(({ info }) => info.framerate).sort((a, b) => Number(b) - Number(a));
    const [width, height] = (['width', 'height'] as const).map((side, axis) =>
      boxes.length > 0 ? Math.max(...boxes.map((box) => box[axis] + box[axis + 2])) : this.#output?.[side],
    );
    const framerate = [rates.at(0), this.#output?.framerate].find((rate) => Number(rate) > 0) ?? USUAL_RATE;
    return choice
      .fixate({ width, height, framerate, [ASPECT]: aspect, 'interlace-mode': 'progressive' })
      .with({ [ASPECT]: aspect });
  }

  #emit(): void {
    const info = this.#output!;
    const layers = [...this.#layers.values()].sort((a, b) => a.pad.zorder - b.pad.zorder);
    const pictures = layers.flatMap((layer): Placed[] => {
      const { pad } = layer;
      const picture = layer.show();
      if (!picture || pad.alpha === 0) return [];
      const { from, to } = pad.place(picture.info, Number(info.pixelAspectRatio) || 1);
      return from[2] * from[3] > 0 ? [{ ...picture, pad, from, to }] : [];
    });
    const pts = this.#timeOf(this.#frames);
    const times = { pts, duration: this.#timeOf(++this.#frames) - pts, discont: this.#discont };
    const frame = new MediaBuffer(this.#painter.paint(info, this.background, pictures), times);
    for (const { buffer } of pictures) if (buffer.meta) frame.meta = { ...frame.meta, ...buffer.meta };
    if (Regions.get(frame))
      Regions.set(
        frame,
        pictures.flatMap((picture) => regionsOf(picture, info)),
      );
    // This reads the pixels back, and lets the texture go.
    if (!this.#makesTextures) frame.writable();
    this.output(frame);
    this.#discont = false;
  }
}
