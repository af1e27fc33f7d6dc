import { element, property, type VideoFormat } from '@padlink/plugin-sdk';
import { hasAlpha } from '../convert/colors.js';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { leastLossy } from '../convert/video-fixation.js';
import { GraphTransform } from './graph-transform.js';
import { convertTo, type Step } from './video-graph.js';

/** The formats that the filters work in. */
const PLANAR: VideoFormat[] = ['I420', 'Y42B', 'Y444', 'Y41B', 'YUV9', 'A420', 'I420_10LE', 'I422_10LE', 'Y444_10LE'];

/** Changes brightness, contrast, hue and saturation. */
@element({
  name: 'videobalance',
  klass: 'Filter/Effect/Video',
  description: 'Changes the brightness, contrast, hue and saturation of video',
  caps: PICTURE_CAPS,
})
export class VideoBalance extends GraphTransform {
  @property({ min: -1, max: 1, description: 'Added to the luma, whose whole range is 1' })
  brightness = 0;

  @property({ min: 0, max: 2, description: 'The factor for the luma above black' })
  contrast = 1;

  @property({ min: -1, max: 1, description: 'Turns the colours; 1 is half a turn' })
  hue = 0;

  @property({ min: 0, max: 2, description: 'The factor for the colours; 0 is grey' })
  saturation = 1;

  protected steps(): readonly Step[] {
    const { brightness, contrast, hue, saturation } = this;
    const { format } = this.input;
    const working = hasAlpha(format) ? 'A420' : leastLossy(PLANAR, format);
    const scale = working.endsWith('10LE') ? 4 : 1;
    const black = 16 * scale;
    const luma = `round(${black + brightness * 255 * scale}+(val-${black})*${contrast})`;
    const steps: Step[] = [];
    if (brightness !== 0 || contrast !== 1) steps.push(['lutyuv', { y: luma, u: 'val', v: 'val', a: 'val' }]);
    if (hue !== 0 || saturation !== 1) steps.push(['hue', { h: -180 * hue, s: saturation }]);
    // Caps have no name for alpha with all of the colour, which RGBA needs.
    const first: Step =
      hasAlpha(format) && format !== 'A420' ? ['format', { pix_fmts: 'yuva444p' }] : convertTo(working);
    return steps.length > 0 ? [first, ...steps] : [];
  }
}
