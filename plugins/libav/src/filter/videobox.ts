import { element, MediaError, property, VideoInfo, type Caps } from '@padlink/plugin-sdk';
import { LONGEST_SIDE, PICTURE_CAPS } from '../convert/pictures.js';
import type { Size } from '../convert/sizes.js';
import { fixateVideo } from '../convert/video-fixation.js';
import { Reframing, type Loss } from './reframing.js';
import { fade, translucentCaps } from './translucency.js';
import type { Step } from './video-graph.js';

const EDGE = { type: 'int', min: -LONGEST_SIDE, max: LONGEST_SIDE } as const;
const OPACITY = { min: 0, max: 1 };
const FILLS = { black: '000000', green: '00ff00', blue: '0000ff', red: 'ff0000', yellow: 'ffff00', white: 'ffffff' };

/** Cuts off edges or adds borders, each of which may be translucent for a compositor. */
@element({
  name: 'videobox',
  klass: 'Filter/Effect/Video',
  description: 'Adds borders to pictures, or cuts off their edges',
  caps: PICTURE_CAPS,
})
export class VideoBox extends Reframing {
  @property({ ...EDGE, description: 'Pixels to cut at the left; below zero, the width of a border' })
  left = 0;

  @property({ ...EDGE, description: 'The same at the right' })
  right = 0;

  @property({ ...EDGE, description: 'The same at the top' })
  top = 0;

  @property({ ...EDGE, description: 'The same at the bottom' })
  bottom = 0;

  @property({ description: 'Centre the picture in the size downstream, whatever the edges say' })
  autocrop = false;

  @property({ values: Object.keys(FILLS), description: 'The colour of the borders' })
  fill: keyof typeof FILLS = 'black';

  @property({ ...OPACITY, description: 'How opaque the picture is' })
  alpha = 1;

  @property({ ...OPACITY, description: 'How opaque the borders are' })
  borderAlpha = 1;

  get #isTranslucent(): boolean {
    return this.alpha < 1 || this.borderAlpha < 1;
  }

  protected get losses(): [Loss, Loss] {
    const lossOf = (cut: number): Loss => (this.autocrop ? [-Infinity, Infinity] : [cut, cut]);
    return [lossOf(this.left + this.right), lossOf(this.top + this.bottom)];
  }

  protected cornerFor(input: Size, output: Size): { x: number; y: number } {
    if (!this.autocrop) return { x: this.left, y: this.top };
    return { x: Math.trunc((input.width - output.width) / 2), y: Math.trunc((input.height - output.height) / 2) };
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const sized = super.transformCaps(caps, towards);
    return this.#isTranslucent ? translucentCaps(sized, towards, this.src) : sized;
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    if (!this.#isTranslucent) return super.fixate(choices, input);
    // The size comes first, since it is not to make up for the shape as a scaler's does.
    const sized = super.fixate(choices, input).without('format', 'colorimetry', 'chroma-site');
    const { width, height } = VideoInfo.fromCaps(sized.with({ format: input.first.get('format') }));
    return fixateVideo(choices.intersect(sized), input.with({ width, height }));
  }

  protected reframe(): readonly Step[] {
    const { input, output, corner } = this;
    const left = Math.max(0, corner.x);
    const top = Math.max(0, corner.y);
    const x = left - corner.x;
    const y = top - corner.y;
    const width = Math.min(input.width - left, output.width - x);
    const height = Math.min(input.height - top, output.height - y);
    if (width < 1 || height < 1) {
      const text = `${this.name} cuts off all of a ${input.width}x${input.height} picture; cut less`;
      throw new MediaError('settings', text);
    }
    const kept = [...this.crop(left, top, width, height), ...(this.#isTranslucent ? fade(this.alpha) : [])];
    if (width === output.width && height === output.height) return kept;
    const pad: Step = [
      'pad',
      { x, y, w: output.width, h: output.height, color: `0x${FILLS[this.fill]}@${this.borderAlpha.toFixed(4)}` },
    ];
    // The filter rounds every length to whole samples of colour.
    const [across, down] = this.block;
    const fits =
      [x, width, output.width].every((n) => n % across === 0) &&
      [y, height, output.height].every((n) => n % down === 0);
    const isPacked422 = across > 1 && input.planes.length === 1;
    if (this.#isTranslucent || (fits && !isPacked422)) return [...kept, pad];
    return [...kept, this.unsampled, pad];
  }
}
