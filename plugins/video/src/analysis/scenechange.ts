import { after, element, KEYFRAME_REQUEST, rawVideoCaps, Transform, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { formatsWith, requireWhole, Samples } from '../samples.js';

/** A cut changes the luma by at least `least` on average, and `times` as much as any of the latest `pictures` did. */
const CUT = { least: 5, times: 2, pictures: 4 };

/** Asks the encoder after it for a keyframe at each cut, and posts `scene-change`. */
@element({
  name: 'scenechange',
  klass: 'Filter/Analyzer',
  description: 'Asks for a keyframe where a scene begins',
  caps: rawVideoCaps(formatsWith('Y')),
})
export class SceneChange extends Transform {
  #info!: VideoInfo;
  #before: Uint8Array | undefined;
  #changes: number[] = [];

  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
    this.flush();
  }

  protected override flush(): void {
    this.#before = undefined;
    this.#changes = [];
  }

  protected override stop(): void {
    this.flush();
  }

  protected transform(buffer: MediaBuffer): MaybePromise<MediaBuffer> {
    const change = this.#changeTo(buffer.data);
    if (change === undefined) return buffer;
    const usual = this.#changes.length < CUT.pictures ? Infinity : Math.max(...this.#changes);
    this.#changes = [...this.#changes, change].slice(-CUT.pictures);
    if (change < Math.max(CUT.least, CUT.times * usual)) return buffer;
    const position = this.sink.segment?.toStreamTime(buffer.pts);
    if (position !== undefined) this.post({ type: 'scene-change', position, score: change / 2.55 });
    return after(this.src.pushEvent(KEYFRAME_REQUEST), () => buffer);
  }

  #changeTo(picture: Buffer): number | undefined {
    requireWhole(picture, this.#info);
    const before = this.#before;
    this.#before = new Uint8Array(picture);
    if (!before) return undefined;
    const luma = new Samples(this.#info, 'Y');
    let sum = 0;
    for (let y = 0; y < luma.height; y++)
      for (let x = 0, at = luma.at(0, y); x < luma.width; x++, at += luma.step)
        sum += Math.abs(picture[at] - before[at]);
    return sum / (luma.width * luma.height);
  }
}
