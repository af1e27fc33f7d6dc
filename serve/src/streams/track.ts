import { SECOND } from '@padlink/plugin-sdk';
import type { Caps, Clock, MediaBuffer, SrcPad } from '@padlink/plugin-sdk';
import { NalStream } from '@padlink/plugin-sdk/bitstream';

/** The codecs that some viewer takes as they are. */
const CODECS = {
  h264: 'video/x-h264',
  h265: 'video/x-h265',
  vp8: 'video/x-vp8',
  vp9: 'video/x-vp9',
  av1: 'video/x-av1',
  aac: 'audio/mpeg, mpegversion={2,4}',
  opus: 'audio/x-opus, channels=[1,2]',
  pcma: 'audio/x-alaw, rate=8000, channels=1',
  pcmu: 'audio/x-mulaw, rate=8000, channels=1',
  g722: 'audio/G722',
};
/** Where a stream does not say whether it reorders its pictures, it is watched for so many of them, or so long. */
const TO_TELL = { pictures: 6, time: SECOND / 2 };
/** RTP cannot state a larger side. */
const LARGEST_JPEG = 2040;
const METER_TIME = 4 * SECOND;

export type TrackType = 'video' | 'audio';

/** What decides who can take a track as it is. */
export interface Format {
  /** Such as `h264` or `raw`. */
  readonly codec: string;
  /** Every browser that has the codec shows it right: 8 bits, 4:2:0, progressive, square pixels. */
  readonly isPlain: boolean;
  /** It is to be shown turned or mirrored, which no protocol here tells a viewer. */
  readonly isTurned: boolean;
  /** It has B-frames. */
  readonly isReordered: boolean;
}

export type Formats = Partial<Record<TrackType, Format>>;

function codecOf(caps: Caps): string {
  const known = Object.entries(CODECS).find(([, format]) => caps.canIntersect(format));
  return known?.[0] ?? caps.first.name.replace(/^\w+\/(x-)?(av-)?/, '').replace(/^opus$/, 'multiopus');
}

/** Watches a stream go by: its format and bit rate, and when it was last heard. */
export class Track {
  /** Once enough of it has been seen. */
  format: Format | undefined;
  caps: Caps | undefined;
  heardAt = -Infinity;
  readonly #sizes: { readonly at: number; readonly bytes: number }[] = [];
  #nal: NalStream | undefined;
  #isTurned = false;
  #isReordered: boolean;
  #beganAt: number | undefined;
  #pictures = 0;
  #latest = -Infinity;

  /** `changed` is called when `format` has. `before` is that of the source's last run, which is likely to hold again. */
  constructor(
    private readonly clock: Clock,
    private readonly changed: () => void,
    before?: Format,
  ) {
    this.#isReordered = before?.isReordered ?? false;
  }

  watch(pad: SrcPad): void {
    pad.addProbe({
      buffer: (buffer) => this.#see(pad, buffer),
      event: (event) => {
        const orientation = event.type === 'tag' ? event.tags['image-orientation'] : undefined;
        if (orientation !== undefined) this.#isTurned = orientation !== 'rotate-0';
        if (event.type === 'eos' && this.caps && !this.format) this.#judge(this.caps);
      },
    });
  }

  /** In bits a second, over the last few seconds. */
  get bitRate(): number {
    this.#forgetOld();
    const [first, ...later] = this.#sizes;
    const bytes = later.reduce((sum, each) => sum + each.bytes, 0);
    return first ? Math.round((8 * SECOND * bytes) / Math.max(this.clock.now() - first.at, SECOND)) : 0;
  }

  #forgetOld(): void {
    while (this.#sizes.length > 0 && this.#sizes[0].at < this.clock.now() - METER_TIME) this.#sizes.shift();
  }

  #see({ caps }: SrcPad, buffer: MediaBuffer): void {
    this.heardAt = this.clock.now();
    this.#sizes.push({ at: this.heardAt, bytes: buffer.size });
    this.#forgetOld();
    if (!caps || (buffer.delta && this.#pictures === 0)) return;
    const isNews = caps !== this.caps;
    if (isNews) this.#configure(caps);
    if (!buffer.delta) this.#nal?.read(buffer.data);
    const { pts = this.#latest, discont } = buffer;
    const mayReorder = this.#nal !== undefined && !this.#nal.format?.inOrder;
    const wasReordered = this.#isReordered;
    this.#isReordered = mayReorder && (wasReordered || (pts < this.#latest && !discont));
    this.#latest = pts;
    this.#beganAt ??= this.heardAt;
    const hasSeenEnough = ++this.#pictures > TO_TELL.pictures || this.heardAt - this.#beganAt > TO_TELL.time;
    const isTold = !mayReorder || this.#isReordered || hasSeenEnough;
    if (isTold && (isNews || this.#isReordered !== wasReordered || !this.format)) this.#judge(caps);
  }

  #configure(caps: Caps): void {
    const codec = codecOf(caps);
    this.caps = caps;
    this.#nal = codec === 'h264' || codec === 'h265' ? new NalStream(codec) : undefined;
    this.#nal?.setCaps(caps.first);
  }

  #judge(caps: Caps): void {
    const { first } = caps;
    const { bitDepth = first.number('bit-depth-luma') ?? 8, chromaFormat = 1, interlaced } = this.#nal?.format ?? {};
    const isPlain =
      bitDepth === 8 &&
      (first.name !== 'image/jpeg' ||
        Math.max(first.number('width') ?? 0, first.number('height') ?? 0) <= LARGEST_JPEG) &&
      chromaFormat === 1 &&
      (first.string('chroma-format') ?? '4:2:0') === '4:2:0' &&
      (first.string('interlace-mode') ?? (interlaced ? 'mixed' : 'progressive')) === 'progressive' &&
      Math.abs(Number(first.fraction('pixel-aspect-ratio') ?? 1) - 1) < 0.02;
    this.format = { codec: codecOf(caps), isPlain, isTurned: this.#isTurned, isReordered: this.#isReordered };
    this.changed();
  }
}
