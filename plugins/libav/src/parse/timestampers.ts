import { element, MediaError, SECOND, Transform } from '@padlink/plugin-sdk';
import type { Caps, ElementOptions, MediaBuffer } from '@padlink/plugin-sdk';
import { DecodingTimes, PresentationTimes, type TimingStage } from '../mux/frame-times.js';
import type { NalCodecName } from './nal-codecs.js';

/** Gives pictures the times that they lack, as muxers do for themselves. */
abstract class Timestamper extends Transform {
  protected abstract readonly codec: NalCodecName;
  protected override drainsAtBreaks = true;
  #stages: TimingStage[] = [];
  #caps: Caps | undefined;
  #frameTime = 0;

  protected override heldTime(): number {
    return Math.round(this.#frameTime * this.#stages.reduce((sum, { depth = 0 }) => sum + depth, 0));
  }

  protected override configure(caps: Caps): void {
    this.#caps = caps;
  }

  protected transform(buffer: MediaBuffer): MediaBuffer[] {
    const rate = Number(this.#caps?.first.fraction('framerate') ?? 0);
    this.#frameTime = buffer.duration ?? (rate > 0 ? SECOND / rate : 0);
    if (buffer.pts === undefined && buffer.dts === undefined && this.#frameTime === 0)
      throw new MediaError('negotiation', `${this.name} needs pictures with times, or a framerate in the caps`);
    if (this.#stages.length === 0) {
      const isLive = this.sink.queryPeer({ type: 'latency' })?.live ?? false;
      this.#stages = [new PresentationTimes(this.codec, () => this.#caps, isLive), new DecodingTimes(isLive)];
    }
    const frame = buffer.share();
    frame.duration ??= Math.round(this.#frameTime) || undefined;
    return this.#stages.reduce((frames, stage) => frames.flatMap((each) => stage.push(each)), [frame]);
  }

  protected override drain(): MediaBuffer[] {
    return this.#stages
      .splice(0)
      .reduce<MediaBuffer[]>((frames, stage) => [...frames.flatMap((each) => stage.push(each)), ...stage.drain()], []);
  }

  protected override flush(): void {
    for (const frame of this.drain()) frame.release();
  }

  protected override stop(): void {
    this.flush();
  }
}

const optionsFor = (codec: string, title: string): ElementOptions => ({
  name: `${codec}timestamper`,
  klass: 'Codec/Video/Timestamper',
  description: `Gives pictures of ${title} the decoding and presentation times that they lack`,
  caps: `video/x-${codec}, alignment=au`,
});

/** For H.264. */
@element(optionsFor('h264', 'H.264'))
export class H264Timestamper extends Timestamper {
  protected readonly codec = 'h264';
}

/** For H.265. */
@element(optionsFor('h265', 'H.265'))
export class H265Timestamper extends Timestamper {
  protected readonly codec = 'hevc';
}
