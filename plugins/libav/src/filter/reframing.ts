import { Range, ValueList, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, UpstreamEvent, Value, VideoFormat } from '@padlink/plugin-sdk';
import { colorimetryFor, sameCoding } from '../convert/colors.js';
import { LONGEST_SIDE } from '../convert/pictures.js';
import { GraphTransform } from './graph-transform.js';
import { convertTo, type Step } from './video-graph.js';

/** The fewest and the most pixels that a side loses. It gains those below zero. */
export type Loss = readonly [least: number, most: number];

/** The formats in which two pixels share bytes, so that they can only be cut between the two once they are planar. */
// prettier-ignore
const PLANAR: Partial<Record<VideoFormat, VideoFormat>> = {
  NV12: 'I420', NV21: 'I420', P010_10LE: 'I420_10LE', YUY2: 'Y444', UYVY: 'Y444', YVYU: 'Y444',
};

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
  protected abstract get corner(): { x: number; y: number };

  protected override propertyChanged(): void {
    super.propertyChanged();
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const cropped = caps.map((structure) => {
      const widths = sidesFor(structure.get('width'), this.losses[0], towards);
      const heights = sidesFor(structure.get('height'), this.losses[1], towards);
      return widths.flatMap((width) => heights.map((height) => structure.with({ width, height })));
    });
    if (towards === 'sink' || !caps.isFixed || cropped.isEmpty) return cropped;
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
    return [convertTo((x % 2 === 1 && PLANAR[format]) || format), ['crop', { x, y, w, h, exact: 1 }]];
  }

  protected override mapPoint(x: number, y: number): [x: number, y: number] {
    return [x - this.corner.x, y - this.corner.y];
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.src.caps) return super.srcEvent(event);
    const { x, y } = this.corner;
    return super.srcEvent({ ...event, x: event.x + x, y: event.y + y });
  }
}
