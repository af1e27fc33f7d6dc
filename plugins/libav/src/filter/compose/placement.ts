import { MAX_INT, property, SinkPad, type VideoInfo } from '@padlink/plugin-sdk';
import { LONGEST_SIDE } from '../../convert/pictures.js';
import { OPERATORS, type Operator } from './blend.js';

const PLACE = { type: 'int', min: -MAX_INT, max: MAX_INT } as const;
const SIDE = { type: 'int', min: -1, max: LONGEST_SIDE } as const;

/** A part of the output, in its pixels. */
export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** One input of a compositor. */
export class CompositorPad extends SinkPad {
  @property({ ...PLACE, description: 'Where its left edge goes' })
  xpos = 0;

  @property({ ...PLACE, description: 'Where its top edge goes' })
  ypos = 0;

  @property({ ...SIDE, description: 'The width to scale it to; -1 or 0 keeps its own' })
  width = -1;

  @property({ ...SIDE, description: 'The height to scale it to; -1 or 0 keeps its own' })
  height = -1;

  @property({ values: ['none', 'keep-aspect-ratio'], description: 'Fill that size, or fit in the middle of it' })
  sizingPolicy: 'none' | 'keep-aspect-ratio' = 'none';

  @property({ min: 0, max: 1, description: 'How opaque it is' })
  alpha = 1;

  @property({ values: OPERATORS, description: 'Replace what is below, cover it, or cover it and add the opacities' })
  operator: Operator = 'over';

  @property({ type: 'int', min: 0, description: 'Higher ones cover lower ones; at first the number of its pad' })
  zorder = Number(this.name.slice('sink_'.length));

  @property({ description: 'Keep its last picture once it has ended, until all have' })
  repeatAfterEos = false;

  @property({ type: 'int', min: -1, description: 'Nanoseconds for which a picture outstays its end; -1 is no limit' })
  maxLastBufferRepeat = -1;

  /** The room that it takes in an output whose pixels have that shape, and the part of this that a picture fills. */
  place(picture: VideoInfo, pixelAspectRatio: number): { room: Box; filled: Box } {
    const ownWidth = (picture.width * (Number(picture.pixelAspectRatio) || 1)) / pixelAspectRatio;
    const fit = (side: number): number => Math.max(1, Math.min(Math.round(side), LONGEST_SIDE));
    const keeps = this.sizingPolicy === 'keep-aspect-ratio';
    const scales = [this.width / ownWidth, this.height / picture.height].filter((scale) => scale > 0);
    const scale = keeps && scales.length > 0 ? Math.min(...scales) : 1;
    const width = fit(ownWidth * scale);
    const height = fit(picture.height * scale);
    const room = {
      x: this.xpos,
      y: this.ypos,
      width: this.width > 0 ? this.width : width,
      height: this.height > 0 ? this.height : height,
    };
    const centred = {
      x: room.x + ((room.width - width) >> 1),
      y: room.y + ((room.height - height) >> 1),
      width,
      height,
    };
    return { room, filled: keeps ? centred : room };
  }
}
