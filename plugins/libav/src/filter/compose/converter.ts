import { after, type MaybePromise, type MediaBuffer, type VideoInfo } from '@padlink/plugin-sdk';
import { sameCoding } from '../../convert/colors.js';
import { wholePicture } from '../../convert/pictures.js';
import { Scaler } from '../../convert/scaler.js';

function isSame(a: VideoInfo, b: VideoInfo): boolean {
  return a.format === b.format && a.width === b.width && a.height === b.height && sameCoding(a, b);
}

/** Converts pictures between formats that may change from one to the next, and remembers the latest result. */
export class Converter {
  #latest: { from: VideoInfo; to: VideoInfo; scaler: Scaler; buffer?: MediaBuffer; bytes?: Buffer } | undefined;

  /** The bytes of a picture in another format. Do not change them. */
  convert(buffer: MediaBuffer, from: VideoInfo, to: VideoInfo): MaybePromise<Buffer> {
    if (isSame(from, to)) return wholePicture(buffer, from);
    if (this.#latest && !(isSame(this.#latest.from, from) && isSame(this.#latest.to, to))) this.close();
    const latest = (this.#latest ??= { from, to, scaler: new Scaler(from, to, 'bilinear', 0, { ignoresAlpha: true }) });
    if (latest.buffer === buffer && latest.bytes) return latest.bytes;
    return after(latest.scaler.scale(buffer), (converted) => {
      latest.buffer = buffer;
      return (latest.bytes = converted.writable());
    });
  }

  /** No call may be under way. */
  close(): void {
    this.#latest?.scaler.close();
    this.#latest = undefined;
  }
}
