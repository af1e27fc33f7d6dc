import { element, MAX_INT, MediaError, property, rawVideoCaps, Transform, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { formatsWith, requireWhole, Samples } from '../samples.js';
import { postFindings } from './findings.js';

const caps = rawVideoCaps(formatsWith('Y'));
const LENGTH = { type: 'int', min: 0, max: MAX_INT } as const;
/** A number of JavaScript holds no more exactly. */
const MOST_BITS = 53;

/** A row of black and white boxes at the bottom of a picture: some that alternate, and then the bits of a number. */
abstract class VideoMark extends Transform {
  @property({ ...LENGTH, min: 1, description: 'The width of a box' })
  patternWidth = 4;

  @property({ ...LENGTH, min: 1, description: 'The height of a box' })
  patternHeight = 16;

  @property({ ...LENGTH, description: 'The number of boxes that alternate' })
  patternCount = 4;

  @property({ ...LENGTH, max: MOST_BITS, description: 'The number of boxes that hold data' })
  patternDataCount = 5;

  @property({ ...LENGTH, description: 'The pixels to the left of the boxes' })
  leftOffset = 0;

  @property({ ...LENGTH, description: 'The pixels below the boxes' })
  bottomOffset = 0;

  #info!: VideoInfo;

  protected override configure(input: Caps): void {
    this.#info = VideoInfo.fromCaps(input);
  }

  /** The offsets of the luma of each box in a picture. */
  protected boxesIn(picture: Buffer): number[][] {
    const { patternWidth, patternHeight, leftOffset } = this;
    const { width, height } = this.#info;
    const length = this.patternCount + this.patternDataCount;
    const top = height - this.bottomOffset - patternHeight;
    requireWhole(picture, this.#info);
    if (top < 0 || leftOffset + length * patternWidth > width)
      throw new MediaError('settings', `the pattern of ${this.name} does not fit in a picture of ${width}x${height}`);
    const luma = new Samples(this.#info, 'Y');
    return Array.from({ length }, (_, box) => [
      ...luma.inBox(leftOffset + box * patternWidth, top, patternWidth, patternHeight),
    ]);
  }
}

/** Draws the mark. */
@element({ name: 'simplevideomark', klass: 'Filter/Effect/Video', description: 'Marks pictures with a number', caps })
export class SimpleVideoMark extends VideoMark {
  @property({
    type: 'int',
    min: 0,
    max: 2 ** MOST_BITS - 1,
    description: 'The number, of which the lowest bits are drawn',
  })
  patternData = 10;

  @property({ description: 'Draw the mark' })
  enabled = true;

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (!this.enabled) return buffer;
    const picture = buffer.writable();
    const boxes = this.boxesIn(picture);
    for (const [index, box] of boxes.entries()) {
      const bit = index < this.patternCount ? index : Math.floor(this.patternData / 2 ** (boxes.length - 1 - index));
      for (const at of box) picture[at] = 255 * (bit % 2);
    }
    return buffer;
  }
}

/** Posts a `GstSimpleVideoMarkDetect` element message for each picture with the mark, and for the first without. */
@element({
  name: 'simplevideomarkdetect',
  klass: 'Filter/Analyzer',
  description: 'Reads the marks of simplevideomark',
  caps,
})
export class SimpleVideoMarkDetect extends VideoMark {
  @property({ min: 0, max: 1, description: 'The luma between black and white' })
  patternCenter = 0.5;

  @property({ min: 0, max: 1, description: 'How far from that the boxes that alternate must be' })
  patternSensitivity = 0.3;

  @property({ description: 'Post the messages' })
  message = true;

  #hadMark = false;

  protected override flush(): void {
    this.#hadMark = false;
  }

  protected override stop(): void {
    this.flush();
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (!this.message) return buffer;
    const picture = buffer.data;
    const levels = this.boxesIn(picture).map(
      (box) => box.reduce((sum, at) => sum + picture[at], 0) / (255 * box.length) - this.patternCenter,
    );
    const alternating = levels.splice(0, this.patternCount);
    const hasMark = alternating.every((level, index) => (index % 2 ? level : -level) >= this.patternSensitivity);
    const data = hasMark ? levels.reduce((number, level) => 2 * number + Number(level > 0), 0) : 0;
    if (hasMark || this.#hadMark)
      postFindings(this.sink, buffer, 'GstSimpleVideoMarkDetect', { 'have-pattern': hasMark, data });
    this.#hadMark = hasMark;
    return buffer;
  }
}
