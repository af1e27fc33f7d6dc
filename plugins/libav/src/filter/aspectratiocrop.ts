import { Caps, element, Fraction, MediaError, property, VideoInfo } from '@padlink/plugin-sdk';
import { PICTURE_CAPS } from '../convert/pictures.js';
import type { Size } from '../convert/sizes.js';
import { Reframing, type Loss } from './reframing.js';
import type { Step } from './video-graph.js';

/** The side that is left when as many whole pixels go from one end as from the other. */
const shortened = (side: number, wanted: number): number =>
  side - 2 * Math.max(0, Math.floor((side - Math.max(1, wanted)) / 2 + 1e-9));

/** Cuts the top and bottom, or the sides, off pictures to give them a shape. */
@element({
  name: 'aspectratiocrop',
  klass: 'Filter/Effect/Video',
  description: 'Crops pictures to an aspect ratio',
  caps: PICTURE_CAPS,
})
export class AspectRatioCrop extends Reframing {
  @property({ description: 'The width over the height as they are shown, such as 16/9; 0/1 cuts nothing' })
  aspectRatio = new Fraction(0);

  protected get losses(): [Loss, Loss] {
    const loss: Loss = [0, Number(this.aspectRatio) > 0 ? Infinity : 0];
    return [loss, loss];
  }

  protected override propertyChanged(): void {
    if (Number(this.aspectRatio) < 0)
      throw new MediaError('property', `aspect-ratio of ${this.name} cannot be below 0`);
    super.propertyChanged();
  }

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    const possible = super.transformCaps(caps, towards);
    if (towards === 'sink' || !caps.isFixed || Number(this.aspectRatio) === 0) return possible;
    const { width, height, pixelAspectRatio } = VideoInfo.fromCaps(caps);
    const shape = Number(this.aspectRatio) / (Number(pixelAspectRatio) || 1);
    const size = { width: shortened(width, height * shape), height: shortened(height, width / shape) };
    return possible.intersect(Caps.of('video/x-raw', size));
  }

  protected cornerFor(input: Size, output: Size): { x: number; y: number } {
    return { x: (input.width - output.width) / 2, y: (input.height - output.height) / 2 };
  }

  protected reframe(): readonly Step[] {
    return this.crop(this.corner.x, this.corner.y, this.output.width, this.output.height);
  }
}
