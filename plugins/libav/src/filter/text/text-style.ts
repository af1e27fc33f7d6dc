import { Element, MAX_INT, property, type VideoInfo } from '@padlink/plugin-sdk';
import { parseFont } from './font.js';
import { measure } from './lettering.js';
import type { Layout, Third } from './script.js';

/** With `auto-resize`, fonts have their stated size in a picture this wide. */
const USUAL_WIDTH = 640;
const COLOR = { type: 'int', min: 0, max: 0xffffffff } as const;
const THIRDS = { left: 0, top: 0, center: 1, position: 1, right: 2, bottom: 2, baseline: 2 } as const;

/** The properties that say how text looks and where it goes. */
export abstract class TextStyle extends Element {
  @property({ description: 'The family, style and size in points, as in "Serif Bold 24"; the default is "Sans 12"' })
  fontDesc = '';

  @property({ description: `Scale the font with the picture, so that it has its size at a width of ${USUAL_WIDTH}` })
  autoResize = true;

  @property({ ...COLOR, description: 'The colour of the text, as 0xAARRGGBB' })
  color = 0xffffffff;

  @property({ ...COLOR, description: 'The colour of the outline, as 0xAARRGGBB' })
  outlineColor = 0xff000000;

  @property({ description: 'Draw a line around each letter' })
  drawOutline = true;

  @property({ description: 'Draw a shadow, unless the background is shaded' })
  drawShadow = true;

  @property({ description: 'Darken the picture behind the text' })
  shadedBackground = false;

  @property({ type: 'int', min: 1, max: 255, description: 'How much to darken it; 255 is black' })
  shadingValue = 80;

  @property({ values: { left: 0, center: 1, right: 2, position: 4 }, description: 'Where the text goes, across' })
  halignment: 'left' | 'center' | 'right' | 'position' = 'center';

  @property({
    values: { baseline: 0, bottom: 1, top: 2, position: 3, center: 4 },
    description: 'Where the text goes, up and down; baseline is the same as bottom',
  })
  valignment: 'baseline' | 'bottom' | 'top' | 'position' | 'center' = 'baseline';

  @property({ values: ['left', 'center', 'right'], description: 'How lines are aligned with each other' })
  lineAlignment: 'left' | 'center' | 'right' = 'center';

  @property({
    values: { none: -1, word: 0, char: 1, wordchar: 2 },
    description: 'Where long lines break; wordchar is between words, and inside those that may not fit',
  })
  wrapMode: Layout['wrap'] = 'wordchar';

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'Pixels to keep free at the left and right' })
  xpad = 25;

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'Pixels to keep free at the top or bottom' })
  ypad = 25;

  @property({ type: 'int', min: -MAX_INT, max: MAX_INT, description: 'Pixels to move the text to the right' })
  deltax = 0;

  @property({ type: 'int', min: -MAX_INT, max: MAX_INT, description: 'Pixels to move the text down' })
  deltay = 0;

  @property({ min: 0, max: 1, description: 'With halignment=position: where the middle of the text goes' })
  xpos = 0.5;

  @property({ min: 0, max: 1, description: 'With valignment=position: where the middle of the text goes' })
  ypos = 0.5;

  /** The layout that the properties give a text in a picture. */
  protected async layOut(text: string, info: VideoInfo): Promise<Layout> {
    const { width, height } = info;
    const stated = parseFont(this.fontDesc);
    const scale = this.autoResize ? (width * (Number(info.pixelAspectRatio) || 1)) / USUAL_WIDTH : 1;
    const font = { ...stated, size: Math.min(stated.size * scale, 2 * height) };
    const anchor: [Third, Third] = [THIRDS[this.halignment], THIRDS[this.valignment]];
    const xpad = Math.min(this.xpad, width >> 1);
    const ypad = Math.min(this.ypad, height >> 1);
    const layout: Layout = {
      font,
      color: this.color,
      outlineColor: this.drawOutline ? this.outlineColor : undefined,
      shadow: this.drawShadow,
      shading: this.shadedBackground ? this.shadingValue : undefined,
      wrap: this.wrapMode,
      margin: Math.min(xpad, width >> 2),
      lineAlignment: THIRDS[this.lineAlignment],
      anchor,
      x: [xpad, width / 2, width - xpad][anchor[0]],
      y: [ypad, height / 2, height - ypad][anchor[1]],
    };
    const shares = [this.halignment === 'position' && this.xpos, this.valignment === 'position' && this.ypos];
    const bounds = shares.some((share) => share !== false) ? await measure(text, layout, info) : undefined;
    const [right, down] = [width, height].map((side, axis) => {
      const share = shares[axis];
      if (!bounds || share === false) return 0;
      const [from, to] = bounds[axis];
      return Math.max(-from, Math.min(side * share - (from + to) / 2, side - to));
    });
    return { ...layout, x: Math.round(layout.x + right + this.deltax), y: Math.round(layout.y + down + this.deltay) };
  }
}
