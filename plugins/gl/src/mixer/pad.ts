import { MAX_INT, property, SinkPad, type VideoInfo } from '@padlink/plugin-sdk';
import type { Gl } from '../native/library.js';

/** OpenGL's numbers, in the order of GStreamer's. */
const EQUATIONS = { add: 0x8006, subtract: 0x800a, 'reverse-subtract': 0x800b };
// prettier-ignore
const FACTORS = {
  zero: 0, one: 1, 'src-color': 0x300, 'one-minus-src-color': 0x301, 'dst-color': 0x306, 'one-minus-dst-color': 0x307,
  'src-alpha': 0x302, 'one-minus-src-alpha': 0x303, 'dst-alpha': 0x304, 'one-minus-dst-alpha': 0x305,
  'constant-color': 0x8001, 'one-minus-constant-color': 0x8002, 'constant-alpha': 0x8003,
  'one-minus-constant-alpha': 0x8004, 'src-alpha-saturate': 0x308,
};

const PLACE = { type: 'int', min: -MAX_INT, max: MAX_INT } as const;
const CROP = { type: 'int', min: 0, description: 'The pixels to cut from that edge' } as const;
const EQUATION = { values: Object.keys(EQUATIONS), description: 'How it is combined with what is below' };
// GStreamer spells two of the names without an s.
const FACTOR = { values: Object.keys(FACTORS), parse: (text: string) => text.replace('contant', 'constant') };
const CONSTANT = { min: 0, max: 1, description: 'A part of the colour that the constant factors use' };

/** A rectangle, in pixels. */
export type Box = readonly [x: number, y: number, width: number, height: number];

/** One input of a glvideomixer. */
export class GlMixerPad extends SinkPad {
  @property({ ...PLACE, description: 'The column of its left edge' })
  xpos = 0;

  @property({ ...PLACE, description: 'The row of its top edge' })
  ypos = 0;

  @property({ ...PLACE, description: 'The width to scale it to; 0 or less keeps its own' })
  width = 0;

  @property({ ...PLACE, description: 'The height to scale it to; 0 or less keeps its own' })
  height = 0;

  @property(CROP) cropLeft = 0;
  @property(CROP) cropRight = 0;
  @property(CROP) cropTop = 0;
  @property(CROP) cropBottom = 0;

  @property({ min: 0, max: 1, description: 'How opaque it is' })
  alpha = 1;

  @property({ type: 'int', min: 0, description: 'Higher ones cover lower ones; at first the number of its pad' })
  zorder = Number(this.name.slice('sink_'.length));

  @property({ description: 'Keep its last picture once it has ended, until all have' })
  repeatAfterEos = false;

  @property(EQUATION) blendEquationRgb: keyof typeof EQUATIONS = 'add';
  @property(EQUATION) blendEquationAlpha: keyof typeof EQUATIONS = 'add';

  @property({ ...FACTOR, description: 'The factor of its colour' })
  blendFunctionSrcRgb: keyof typeof FACTORS = 'src-alpha';

  @property({ ...FACTOR, description: 'The factor of its alpha' })
  blendFunctionSrcAlpha: keyof typeof FACTORS = 'one';

  @property({ ...FACTOR, description: 'The factor of the colour below' })
  blendFunctionDstRgb: keyof typeof FACTORS = 'one-minus-src-alpha';

  @property({ ...FACTOR, description: 'The factor of the alpha below' })
  blendFunctionDstAlpha: keyof typeof FACTORS = 'one-minus-src-alpha';

  @property(CONSTANT) blendConstantColorRed = 0;
  @property(CONSTANT) blendConstantColorGreen = 0;
  @property(CONSTANT) blendConstantColorBlue = 0;
  @property(CONSTANT) blendConstantColorAlpha = 0;

  /** The part of a picture that shows, and where, in an output whose pixels have that shape. */
  place(picture: VideoInfo, pixelAspectRatio: number): { from: Box; to: Box } {
    const width = Math.max(0, picture.width - this.cropLeft - this.cropRight);
    const height = Math.max(0, picture.height - this.cropTop - this.cropBottom);
    const ownWidth = Math.round((width * (Number(picture.pixelAspectRatio) || 1)) / pixelAspectRatio);
    return {
      from: [this.cropLeft, this.cropTop, width, height],
      to: [this.xpos, this.ypos, this.width > 0 ? this.width : ownWidth, this.height > 0 ? this.height : height],
    };
  }

  /** Sets how the next drawing is blended. */
  blend(gl: Gl): void {
    const { blendFunctionSrcRgb, blendFunctionDstRgb, blendFunctionSrcAlpha, blendFunctionDstAlpha } = this;
    const factors = [blendFunctionSrcRgb, blendFunctionDstRgb, blendFunctionSrcAlpha, blendFunctionDstAlpha];
    gl.blendFunction(...factors.map((name) => FACTORS[name]));
    gl.blendEquation(EQUATIONS[this.blendEquationRgb], EQUATIONS[this.blendEquationAlpha]);
    gl.blendColor(
      this.blendConstantColorRed,
      this.blendConstantColorGreen,
      this.blendConstantColorBlue,
      this.blendConstantColorAlpha,
    );
  }
}
