import { AudioInfo, element, property, rawAudioCaps, Transform } from '@padlink/plugin-sdk';
import type { DownstreamEvent, MaybePromise, MediaBuffer, Tags } from '@padlink/plugin-sdk';
import { FrameAligner } from '../samples/frame-aligner.js';

const CD = new AudioInfo({ format: 'S16LE', rate: 44100, channels: 2 });
/** Drives cannot all read the first and last five sectors of a disc, so the sums leave those out. */
const EDGE = 5 * 588;

/** Tags a track of a CD with the two sums by which the AccurateRip database knows it. */
@element({
  name: 'accurip',
  klass: 'Filter/Analyzer/Audio',
  description: 'Computes the AccurateRip checksums of a CD track',
  caps: rawAudioCaps(['S16LE']).with({ rate: CD.rate, channels: CD.channels }),
})
export class AccurateRip extends Transform {
  @property({ description: 'The track is the first of its disc' })
  firstTrack = false;

  @property({ description: 'The track is the last of its disc' })
  lastTrack = false;

  readonly #aligner = new FrameAligner();
  /** Both sums as they were after each of the latest frames. */
  readonly #past = [new Uint32Array(EDGE + 1), new Uint32Array(EDGE + 1)];
  #frames = 0;
  #upstream: Tags = {};

  protected override start(): void {
    this.#upstream = {};
    this.flush();
  }

  protected override flush(): void {
    this.#aligner.clear();
    this.#frames = 0;
    for (const sums of this.#past) sums.fill(0);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'tag' && event.scope === 'stream') this.#upstream = event.tags;
    if (event.type === 'eos' || event.type === 'stream-start') this.#endTrack();
    return super.sinkEvent(event);
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    const bytes = this.#aligner.align(buffer, CD);
    const [first, second] = this.#past;
    for (let at = 0; at < bytes.length; at += CD.bytesPerFrame) {
      const before = this.#frames % first.length;
      const place = ++this.#frames;
      const frame = this.firstTrack && place < EDGE ? 0 : bytes.readUInt32LE(at);
      const low = Math.imul(frame, place) >>> 0;
      // The product may be too long for a double to be exact, but by far less than the 32 bits that are dropped.
      const high = Math.round((frame * place - low) / 2 ** 32);
      first[place % first.length] = first[before] + low;
      second[place % first.length] = second[before] + low + high;
    }
    return buffer;
  }

  #endTrack(): void {
    const counted = this.#frames - (this.lastTrack ? EDGE : 0);
    if (counted > 0) {
      const [first, second] = this.#past.map((sums) => sums[counted % sums.length]);
      const tags = { ...this.#upstream, 'accurip-crc': first, 'accurip-crcv2': second };
      this.src.store({ type: 'tag', tags, scope: 'stream' });
    }
    this.start();
  }
}
