import { element, property } from '@padlink/plugin-sdk';
import { LONGEST_SIDE, PICTURE_CAPS } from '../convert/pictures.js';
import type { Size } from '../convert/sizes.js';
import { Reframing, type Loss } from './reframing.js';
import type { Step } from './video-graph.js';

const AUTOMATIC = -1;
const EDGE = { type: 'int', min: AUTOMATIC, max: LONGEST_SIDE } as const;

function lossOf(...edges: number[]): Loss {
  const cut = edges.reduce((sum, edge) => sum + Math.max(0, edge), 0);
  return [cut, edges.includes(AUTOMATIC) ? Infinity : cut];
}

/** How much goes from the first edge, when `excess` goes from the two. */
function firstCut(first: number, second: number, excess: number): number {
  return first !== AUTOMATIC ? first : second === AUTOMATIC ? excess >> 1 : excess - second;
}

/** Cuts off the edges of pictures. Those in FFmpeg's memory are not copied. */
@element({
  name: 'videocrop',
  klass: 'Filter/Effect/Video',
  description: 'Cuts off the edges of pictures',
  caps: PICTURE_CAPS,
})
export class VideoCrop extends Reframing {
  @property({ ...EDGE, description: 'Pixels to cut at the left; -1 cuts what the size downstream calls for' })
  left = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the right, or -1' })
  right = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the top, or -1' })
  top = 0;

  @property({ ...EDGE, description: 'Pixels to cut at the bottom, or -1' })
  bottom = 0;

  protected get losses(): [Loss, Loss] {
    return [lossOf(this.left, this.right), lossOf(this.top, this.bottom)];
  }

  protected cornerFor(input: Size, output: Size): { x: number; y: number } {
    return {
      x: firstCut(this.left, this.right, input.width - output.width),
      y: firstCut(this.top, this.bottom, input.height - output.height),
    };
  }

  protected reframe(): readonly Step[] {
    return this.crop(this.corner.x, this.corner.y, this.output.width, this.output.height);
  }
}
