import { element, property, Range, ValueList, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, UpstreamEvent, Value, VideoFormat } from '@padlink/plugin-sdk';
import { colorimetryFor, sameCoding } from '../convert/colors.js';
import { LONGEST_SIDE, PICTURE_CAPS } from '../convert/pictures.js';
import { GraphTransform } from './graph-transform.js';
import { convertTo, type Step } from './video-graph.js';

const AUTOMATIC = -1;
const EDGE = { type: 'int', min: AUTOMATIC, max: LONGEST_SIDE } as const;

/** The formats in which two pixels share bytes, so that they can only be cut between the two once they are planar. */
// prettier-ignore
const PLANAR: Partial<Record<VideoFormat, VideoFormat>> = {
  NV12: 'I420', NV21: 'I420', P010_10LE: 'I420_10LE', YUY2: 'Y444', UYVY: 'Y444', YVYU: 'Y444',
};

function between(least: number, most: number): Value[] {
  const [min, max] = [Math.max(1, least), Math.min(most, LONGEST_SIDE)];
  return min > max ? [] : [min === max ? min : new Range(min, max)];
}

/** The lengths that a side can have across the element, given the two edges that are cut from it. */
function sidesFor(side: Value | undefined, edges: number[], towards: 'src' | 'sink'): Value[] {
  if (side instanceof ValueList) return side.items.flatMap((item) => sidesFor(item, edges, towards));
  const [min, max] =
    side instanceof Range ? [side.min, side.max].map(Number) : [Number(side ?? 1), Number(side ?? LONGEST_SIDE)];
  const cut = edges.reduce((sum, edge) => sum + Math.max(0, edge), 0);
  const free = edges.includes(AUTOMATIC);
  return towards === 'src' ? between(free ? 1 : min - cut, max - cut) : between(min + cut, free ? Infinity : max + cut);
}

/** How much goes from the first edge, when `excess` goes from the two. */
function firstCut(first: number, second: number, excess: number): number {
  return first !== AUTOMATIC ? first : second === AUTOMATIC ? excess >> 1 : excess - second;
}

/** Cuts off the edges of pictures. Those in the library's memory are not copied. */
@element({
  name: 'videocrop',
  klass: 'Filter/Effect/Video',
  description: 'Cuts off the edges of pictures',
  caps: PICTURE_CAPS,
})
export class VideoCrop extends GraphTransform {
  @property({ ...EDGE, description: 'Pixels to cut at the left; -1 cuts what the size downstream calls for' })
  left = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the right, or -1' })
  right = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the top, or -1' })
  top = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the bottom, or -1' })
  bottom = 0;

  get #corner(): { x: number; y: number } {
    const { input, output } = this;
    return {
      x: firstCut(this.left, this.right, input.width - output.width),
      y: firstCut(this.top, this.bottom, input.height - output.height),
    };
  }

  protected override propertyChanged(): void {
    super.propertyChanged();
    this.renegotiate();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const cropped = caps.map((structure) => {
      const widths = sidesFor(structure.get('width'), [this.left, this.right], towards);
      const heights = sidesFor(structure.get('height'), [this.top, this.bottom], towards);
      return widths.flatMap((width) => heights.map((height) => structure.with({ width, height })));
    });
    if (towards === 'sink' || !caps.isFixed || cropped.isEmpty) return cropped;
    const input = VideoInfo.fromCaps(caps);
    // Colours that only the height implied must be spelled out once the height changes.
    const output = VideoInfo.fromCaps(cropped.fixate({ height: 1 }));
    return sameCoding(input, output) ? cropped : cropped.with({ colorimetry: colorimetryFor(input, output) });
  }

  protected steps(): readonly Step[] {
    const { input, output } = this;
    if (input.width === output.width && input.height === output.height) return [];
    const { x, y } = this.#corner;
    const planar = x % 2 === 1 ? PLANAR[input.format] : undefined;
    return [convertTo(planar ?? input.format), ['crop', { x, y, w: output.width, h: output.height, exact: 1 }]];
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'navigation' || !('x' in event) || !this.src.caps) return super.srcEvent(event);
    const { x, y } = this.#corner;
    return super.srcEvent({ ...event, x: event.x + x, y: event.y + y });
  }
}
