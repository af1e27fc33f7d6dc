import { element, Fraction, property, rawVideoCaps, SECOND, Source, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { LAYOUTS } from './layouts.js';
import { Painter, usualColorimetry } from './painter.js';
import { PATTERNS } from './patterns.js';
import type { Pattern, PatternName, Scene } from './patterns.js';

const PATTERN_NUMBERS = Object.fromEntries(Object.entries(PATTERNS).map(([name, { number }]) => [name, number]));
const COLOUR = { type: 'int', min: 0, max: 0xffffffff } as const;

/** Makes test pictures. A still pattern is drawn once, and of a moving one only the rows that change. */
@element({
  name: 'videotestsrc',
  klass: 'Source/Video',
  description: 'Makes test pictures',
  caps: rawVideoCaps([...LAYOUTS.keys()]),
})
export class VideoTestSrc extends Source {
  @property({ values: PATTERN_NUMBERS, description: 'The picture to draw' })
  pattern: PatternName = 'smpte';

  @property({ ...COLOUR, description: 'The colour of solid-color, the ball and other shapes, as 0xAARRGGBB' })
  foregroundColor = 0xffffffff;

  @property({ ...COLOUR, description: 'The colour behind the ball and other shapes, as 0xAARRGGBB' })
  backgroundColor = 0xff000000;

  @property({ description: 'Produce only while playing and in time with the clock, as a camera does' })
  isLive = false;

  @property({ type: 'int', min: 0, description: 'Nanoseconds to add to every timestamp' })
  timestampOffset = 0;

  #painter!: Painter;
  #strideAlignment: number | undefined;
  #last: { pattern: Pattern; scene: Scene; picture: MediaBuffer } | undefined;
  /** Where the next frame begins, or undefined once the one frame of a still picture is sent. */
  #time: number | undefined;
  /** The frame and time that the present rate counts from. */
  #origin = { frame: 0, time: 0 };
  #frame: number | undefined;

  override get live(): boolean {
    return this.isLive;
  }

  /** A picture counts as about what it would take in a file. */
  override get repeatableWork(): number | undefined {
    return this.isLive || this.numBuffers < 0 ? undefined : 4096 * this.numBuffers;
  }

  protected override start(): void {
    this.seekTo(0);
  }

  protected override stop(): void {
    this.#last = undefined;
  }

  protected override seekTo(time: number): void {
    this.#time = time;
    this.#frame = undefined;
    this.#origin = { frame: 0, time: 0 };
  }

  protected override fixate(caps: Caps): Caps {
    const square = new Fraction(1);
    const usual = { width: 320, height: 240, framerate: new Fraction(30), 'pixel-aspect-ratio': square };
    const fixed = caps.fixate({ ...usual, format: 'I420', 'interlace-mode': 'progressive' });
    const info = VideoInfo.fromCaps(fixed);
    const colorimetry = info.colorimetry ?? usualColorimetry(info);
    return fixed.with({ 'pixel-aspect-ratio': info.pixelAspectRatio, colorimetry });
  }

  protected override configure(caps: Caps): void {
    this.#painter = new Painter(VideoInfo.fromCaps(caps));
    this.#strideAlignment = undefined;
    this.#last = undefined;
    if (this.#frame !== undefined && this.#time !== undefined) this.#origin = { frame: this.#frame, time: this.#time };
  }

  protected create(): MediaBuffer | undefined {
    const time = this.#time;
    if (time === undefined) return undefined;
    const still = this.#painter.info.framerate.numerator === 0;
    const frame = this.#frame ?? (still ? 0 : this.#frameAt(time));
    this.#followAllocation();
    const buffer = this.#painter.info.wrap(this.#draw(frame).share(), this.#painter.layout);
    this.#frame = frame + 1;
    this.#time = still ? undefined : this.#timeOf(frame + 1);
    buffer.pts = time + this.timestampOffset;
    buffer.offset = frame;
    if (this.#time !== undefined) buffer.duration = Math.min(this.#time, this.segment.stop ?? Infinity) - time;
    return buffer;
  }

  #followAllocation(): void {
    const { strideAlignment } = this.downstreamAllocation;
    if (strideAlignment === this.#strideAlignment) return;
    this.#strideAlignment = strideAlignment;
    const { info } = this.#painter;
    const layout = info.layout(strideAlignment);
    if (layout === this.#painter.layout) return;
    this.#painter = new Painter(info, layout);
    this.#last = undefined;
  }

  #timeOf(frame: number): number {
    const { numerator, denominator } = this.#painter.info.framerate;
    return this.#origin.time + Math.round(((frame - this.#origin.frame) * denominator * SECOND) / numerator);
  }

  /** The frame that is showing at a time. */
  #frameAt(time: number): number {
    const nearest = Math.round((time / SECOND) * Number(this.#painter.info.framerate));
    return this.#timeOf(nearest) > time ? nearest - 1 : nearest;
  }

  #draw(frame: number): MediaBuffer {
    const { width, height } = this.#painter.info;
    const pattern: Pattern = PATTERNS[this.pattern];
    const foreground = this.foregroundColor | 0;
    const background = this.backgroundColor | 0;
    const scene = { width, height, frame, foreground, background };
    const last = this.#last;
    let fill: (bytes: Buffer) => void;
    if (last?.pattern !== pattern || last.scene.foreground !== foreground || last.scene.background !== background) {
      fill = (bytes) => this.#painter.paint(bytes.fill(0), pattern.shader(scene));
    } else if (pattern.movingRows) {
      const rows = [...pattern.movingRows(last.scene), ...pattern.movingRows(scene)];
      fill = (bytes) => {
        last.picture.data.copy(bytes);
        this.#painter.paint(bytes, pattern.shader(scene), Math.min(...rows), Math.max(...rows));
      };
    } else return last.picture;
    this.#last = { pattern, scene, picture: this.allocate(this.#painter.layout.size, fill) };
    last?.picture.release();
    return this.#last.picture;
  }
}
