import { element, Fraction, MAX_INT, MediaBuffer, MediaError, Parser, property } from '@padlink/plugin-sdk';
import { Caps, rawVideoCaps, SECOND, Structure, VideoInfo } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, DownstreamEvent, FlowResult, MaybePromise, Packet } from '@padlink/plugin-sdk';
import type { VideoFormat, VideoLayout } from '@padlink/plugin-sdk';
import { parseNumbers } from '../numbers.js';

/** GStreamer's numbers, which launch lines often give in place of the names. */
// prettier-ignore
const NUMBERS: Record<VideoFormat, number> = {
  I420: 2, YV12: 3, YUY2: 4, UYVY: 5, AYUV: 6, RGBx: 7, BGRx: 8, xRGB: 9, xBGR: 10, RGBA: 11, BGRA: 12, ARGB: 13,
  ABGR: 14, RGB: 15, BGR: 16, Y41B: 17, Y42B: 18, YVYU: 19, Y444: 20, NV12: 23, NV21: 24, GRAY8: 25, GRAY16_BE: 26,
  GRAY16_LE: 27, RGB16: 29, RGB15: 31, A420: 34, YUV9: 36, I420_10LE: 43, I422_10LE: 45, Y444_10LE: 47, GBR: 48,
  GBR_10LE: 50, P010_10LE: 62, GBRA: 65, GBR_12LE: 69, I420_12LE: 73, I422_12LE: 75, Y444_12LE: 77, Y444_16LE: 88,
  RGBA64_LE: 104, RGBA64_BE: 105,
};
const FORMATS = Object.keys(NUMBERS) as VideoFormat[];
const nickOf = (format: string): string => format.toLowerCase().replace('_', '-');
const FIXED = { readAtStart: true } as const;
const LIST = { ...FIXED, type: 'object', parse: parseNumbers } as const;

/** One format, and the byte and the time at which it begins. */
interface Run {
  readonly info: VideoInfo;
  readonly layout: VideoLayout;
  readonly position: number;
  readonly time: number;
}

/** Cuts bytes into pictures of a format that it is told. */
@element({
  name: 'rawvideoparse',
  klass: 'Codec/Parser/Video',
  description: 'Cuts bytes into raw pictures',
  sink: 'video/x-unaligned-raw; video/x-raw',
  src: rawVideoCaps(),
})
export class RawVideoParse extends Parser {
  @property({
    ...FIXED,
    values: Object.fromEntries(FORMATS.map((format) => [nickOf(format), NUMBERS[format]])),
    parse: nickOf,
    description: 'The pixel format',
  })
  format = 'i420';

  @property({ ...FIXED, type: 'int', min: 1, max: MAX_INT, description: 'In pixels' })
  width = 320;

  @property({ ...FIXED, type: 'int', min: 1, max: MAX_INT, description: 'In pixels' })
  height = 240;

  @property({ ...FIXED, description: 'The pictures in a second; 0/1 for a still' })
  framerate = new Fraction(25);

  @property({ ...FIXED, description: 'The width of a pixel over its height' })
  pixelAspectRatio = new Fraction(1);

  @property({ ...FIXED, type: 'string', description: 'The colour space, such as bt709' })
  colorimetry: string | undefined;

  @property({ ...FIXED, description: 'The pictures are interlaced' })
  interlaced = false;

  @property({ ...FIXED, description: 'Of interlaced pictures, the top field comes first' })
  topFieldFirst = false;

  @property({
    ...LIST,
    description: 'The bytes from row to row in each plane, as in <322,161,161>; by default multiples of 4',
  })
  planeStrides: readonly number[] | undefined;

  @property({ ...LIST, description: 'Where each plane begins; by default, where the one before ends' })
  planeOffsets: readonly number[] | undefined;

  @property({
    ...FIXED,
    type: 'int',
    min: 0,
    max: MAX_INT,
    description: 'The bytes from picture to picture, if more than one needs',
  })
  frameSize = 0;

  @property({ ...FIXED, description: "Take the format from the input's caps, and not from these properties" })
  useSinkCaps = false;

  #stream!: DemuxStream;
  #run!: Run;
  /** Caps that have arrived, each with the number of bytes that came before it. */
  #changes: { readonly position: number; readonly caps: Caps }[] = [];
  #received = 0;

  protected override start(): void {
    this.#changes = [];
    this.#received = 0;
  }

  protected override framedCaps(): undefined {
    return undefined;
  }

  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    this.#received += buffer.size;
    return super.sinkBuffer(buffer);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps' && this.useSinkCaps) this.#changes.push({ position: this.#received, caps: event.caps });
    return super.sinkEvent(event);
  }

  protected readHeader({ size }: ByteReader): void {
    const given = this.#changes.at(0)?.caps ?? this.sink.caps ?? this.sink.peerCaps();
    this.#stream = this.addStream({ caps: this.#begin(given, 0, 0) });
    const { info, layout } = this.#run;
    if (size !== undefined && info.frameDuration) this.duration = this.#timeAt(size - (size % layout.size));
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    if ((await input.peek(1)).length === 0) return undefined;
    const { position } = input;
    while ((this.#changes.at(0)?.position ?? Infinity) <= position)
      this.#stream.setCaps(this.#begin(this.#changes.shift()!.caps, position, this.#timeAt(position)));
    const { info, layout } = this.#run;
    const bytes = await input.readExactly(layout.size, `a ${info.width}x${info.height} ${info.format} picture`);
    const pts = this.#timeAt(position);
    const times = { pts, duration: this.#timeAt(position + layout.size) - pts || undefined };
    const buffer = layout === info ? new MediaBuffer(bytes, times) : info.wrap(new MediaBuffer(bytes, times), layout);
    return { stream: this.#stream, buffer };
  }

  protected override seekTo(time: number, input: ByteReader): number {
    const { info, layout } = this.#run;
    // Times are rounded, so that of a picture may lie just before the exact one.
    const position = layout.size * Math.floor(((time + 0.5) * Number(info.framerate)) / SECOND);
    input.seek(position);
    return this.#timeAt(position);
  }

  #timeAt(offset: number): number {
    const { info, layout, position, time } = this.#run;
    return (
      time +
      (info.frameDuration ? Math.round((((offset - position) / layout.size) * SECOND) / Number(info.framerate)) : 0)
    );
  }

  /** Starts a run, and gives its caps. */
  #begin(given: Caps, position: number, time: number): Caps {
    const caps = this.useSinkCaps ? this.#stated(given) : this.#described();
    const info = VideoInfo.fromCaps(caps);
    this.runtime.limits.enforce('pixels', info.width * info.height);
    if (Number(info.framerate) < 0) throw new MediaError('settings', `the frame rate of ${this.name} is below 0`);
    this.#run = { info, layout: this.useSinkCaps ? info : this.#layoutOf(info), position, time };
    return caps;
  }

  #stated(given: Caps): Caps {
    const stated = given.structures.at(0);
    if (!stated?.string('format') || !stated.number('width') || !stated.number('height'))
      throw new MediaError(
        'negotiation',
        `with use-sink-caps, ${this.name} needs caps with a format, a width and a height`,
      );
    const framerate = stated.fraction('framerate') ?? this.framerate;
    return new Caps([new Structure('video/x-raw', stated.fields)]).with({ framerate }).fixate();
  }

  #described(): Caps {
    const { width, height, framerate, pixelAspectRatio, colorimetry } = this;
    const format = FORMATS.find((name) => nickOf(name) === this.format)!;
    return new VideoInfo({ format, width, height, framerate, pixelAspectRatio, colorimetry }).toCaps().with({
      'interlace-mode': this.interlaced ? 'interleaved' : 'progressive',
      'field-order': this.interlaced ? `${this.topFieldFirst ? 'top' : 'bottom'}-field-first` : undefined,
    });
  }

  #layoutOf(info: VideoInfo): VideoLayout {
    const { planeStrides, planeOffsets, frameSize } = this;
    if (!planeStrides && !planeOffsets) return frameSize > info.size ? { planes: info.planes, size: frameSize } : info;
    let end = 0;
    let size = frameSize;
    const planes = info.planes.map((plane, index) => {
      const stride = planeStrides ? planeStrides[index] : plane.stride;
      const offset = planeOffsets ? planeOffsets[index] : end;
      size = Math.max(size, (end = offset + stride * plane.rows));
      if (
        Number.isInteger(stride) &&
        Number.isInteger(offset) &&
        stride >= plane.rowBytes &&
        offset >= 0 &&
        size <= MAX_INT
      )
        return { ...plane, stride, offset };
      const needed = `plane ${index + 1} of ${info.planes.length} needs an offset, and a stride of at least ${plane.rowBytes}`;
      throw new MediaError(
        'settings',
        `plane-strides and plane-offsets of ${this.name} do not fit ${info.format}: ${needed}`,
      );
    });
    return { planes, size };
  }
}
