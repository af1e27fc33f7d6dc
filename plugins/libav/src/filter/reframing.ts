import { Caps, Losses, Range, ValueList, VideoInfo } from '@padlink/plugin-sdk';
import type { MaybePromise, Structure, UpstreamEvent, Value, VideoFormat } from '@padlink/plugin-sdk';
import { colorimetryFor, depthOf, hasAlpha, sameCoding } from '../convert/colors.js';
import { isInterlaced } from '../convert/fields.js';
import { LONGEST_SIDE } from '../convert/pictures.js';
import type { Size } from '../convert/sizes.js';
import { brokenViews, reportViews } from '../convert/views.js';
import { VIEW_FIELDS } from '../formats/picture-fields.js';
import { blockOf } from '../formats/planes.js';
import { GraphTransform } from './graph-transform.js';
import { convertTo, type Step } from './video-graph.js';

/** The fewest and the most pixels that a side loses. It gains those below zero. */
export type Loss = readonly [least: number, most: number];

/** The formats in which two pixels share bytes, so that they can only be cut between the two once they are planar. */
// prettier-ignore
const PLANAR: Partial<Record<VideoFormat, VideoFormat>> = {
  NV12: 'I420', NV21: 'I420', P010_10LE: 'I420_10LE', YUY2: 'Y444', UYVY: 'Y444', YVYU: 'Y444',
};

/** The fields that may be true of only one side of the element. */
const FRAGILE = ['field-order', ...VIEW_FIELDS];

function between(least: number, most: number): Value[] {
  const min = Math.max(1, least);
  const max = Math.min(most, LONGEST_SIDE);
  return min > max ? [] : [min === max ? min : new Range(min, max)];
}

/** The lengths that a side can have across the element. */
function sidesFor(side: Value | undefined, loss: Loss, towards: 'src' | 'sink'): Value[] {
  if (side instanceof ValueList) return side.items.flatMap((item) => sidesFor(item, loss, towards));
  const [min, max] =
    side instanceof Range ? [side.min, side.max].map(Number) : [Number(side ?? 1), Number(side ?? LONGEST_SIDE)];
  const [least, most] = loss;
  return towards === 'src' ? between(min - most, max - least) : between(min + least, max + most);
}

/** The base of effects that move the edges of pictures. */
export abstract class Reframing extends GraphTransform {
  /** What the width and the height lose. */
  protected abstract get losses(): readonly [across: Loss, down: Loss];

  /** The point of the input that is the top left corner of the output. */
  protected abstract cornerFor(input: Size, output: Size): { x: number; y: number };

  /** The steps that move the edges. */
  protected abstract reframe(): readonly Step[];

  readonly #lost = new Losses(this);

  protected get corner(): { x: number; y: number } {
    return this.cornerFor(this.input, this.output);
  }

  /** The fewest pixels, across and down, that share no sample with their neighbours and have all of each field. */
  protected get block(): [across: number, down: number] {
    const [across, down] = blockOf(this.input.format);
    return [across, down > 1 && isInterlaced(this.stated) ? 2 * down : down];
  }

  /** The step to a format whose every pixel has its own colour. */
  protected get unsampled(): Step {
    const { format } = this.input;
    return convertTo(hasAlpha(format) ? 'RGBA' : depthOf(format) > 8 ? 'Y444_16LE' : 'Y444');
  }

  protected override start(): void {
    this.#lost.reset();
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    return new Caps([this.#described(input, super.fixate(choices, input).first)]);
  }

  protected override configure(input: Caps, output: Caps): void {
    super.configure(input, output);
    reportViews(this.#lost, this.sink, input.first, output.first);
  }

  protected steps(): readonly Step[] {
    const steps = this.reframe();
    if (!isInterlaced(this.stated) || this.corner.y % 2 === 0) return steps;
    return [
      ...steps,
      ['setfield', { mode: this.stated?.string('field-order') === 'bottom-field-first' ? 'tff' : 'bff' }],
    ];
  }

  protected override propertyChanged(): void {
    super.propertyChanged();
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const sized = caps.without(...FRAGILE).map((structure) => {
      const widths = sidesFor(structure.get('width'), this.losses[0], towards);
      const heights = sidesFor(structure.get('height'), this.losses[1], towards);
      return widths.flatMap((width) => heights.map((height) => structure.with({ width, height })));
    });
    if (towards === 'sink' || !caps.isFixed || sized.isEmpty) return sized;
    const cropped = sized.isFixed ? sized.map((output) => this.#described(caps, output)) : sized;
    const input = VideoInfo.fromCaps(caps);
    // Colours that only the height implied must be spelled out once the height changes.
    const outputs = [1, LONGEST_SIDE].map((height) => VideoInfo.fromCaps(cropped.fixate({ height })));
    const changed = outputs.find((output) => !sameCoding(input, output));
    return changed ? cropped.with({ colorimetry: colorimetryFor(input, changed) }) : cropped;
  }

  /** The steps that keep a part of the input. */
  protected crop(x: number, y: number, w: number, h: number): Step[] {
    const { format, width, height } = this.input;
    if (w === width && h === height) return [];
    const partsFields = isInterlaced(this.stated) && y % this.block[1] !== 0;
    return [
      partsFields ? this.unsampled : convertTo((x % 2 === 1 && PLANAR[format]) || format),
      ['crop', { x, y, w, h, exact: 1 }],
    ];
  }

  protected override mapPoint(x: number, y: number): [x: number, y: number] {
    return [x - this.corner.x, y - this.corner.y];
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.src.caps) return super.srcEvent(event);
    const { x, y } = this.corner;
    return super.srcEvent({ ...event, x: event.x + x, y: event.y + y });
  }

  /** An output of one size, with those of the input's fields that are true of it. An odd row swaps the fields. */
  #described(inputCaps: Caps, output: Structure): Structure {
    const [from, to] = [inputCaps, new Caps([output])].map((caps) => VideoInfo.fromCaps(caps));
    const { x, y } = this.cornerFor(from, to);
    const input = inputCaps.first;
    const broken = brokenViews(input, {
      across: x !== 0 || from.width !== to.width,
      down: y !== 0 || from.height !== to.height,
    });
    const kept = output.with(Object.fromEntries(FRAGILE.map((field) => [field, input.get(field)]))).without(...broken);
    if (!isInterlaced(input) || y % 2 === 0) return kept;
    return kept.with({
      'field-order': `${input.string('field-order') === 'bottom-field-first' ? 'top' : 'bottom'}-field-first`,
    });
  }
}
