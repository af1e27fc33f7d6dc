import { Double, element, property, rawVideoCaps, Transform, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { formatsWith, requireWhole, Samples } from '../samples.js';
import { postFindings } from './findings.js';

/** Posts a `GstVideoAnalyse` element message for each picture, with the mean and variance of its luma from 0 to 1. */
@element({
  name: 'videoanalyse',
  klass: 'Filter/Analyzer',
  description: 'Measures the brightness of each picture',
  caps: rawVideoCaps(formatsWith('Y')),
})
export class VideoAnalyse extends Transform {
  @property({ description: 'Post the messages' })
  message = true;

  #info!: VideoInfo;

  protected override configure(caps: Caps): void {
    this.#info = VideoInfo.fromCaps(caps);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    if (!this.message) return buffer;
    const { data } = buffer;
    requireWhole(data, this.#info);
    const luma = new Samples(this.#info, 'Y');
    let sum = 0;
    let squares = 0;
    for (let y = 0; y < luma.height; y++)
      for (let x = 0, at = luma.at(0, y); x < luma.width; x++, at += luma.step) {
        sum += data[at];
        squares += data[at] * data[at];
      }
    const count = luma.width * luma.height;
    postFindings(this.sink, buffer, 'GstVideoAnalyse', {
      'luma-average': new Double(sum / count / 255),
      'luma-variance': new Double(Math.max(0, squares / count - (sum / count) ** 2) / 255 ** 2),
    });
    return buffer;
  }
}
