import { after, MediaError, MediaBuffer, type MaybePromise, type Structure, VideoInfo } from '@padlink/plugin-sdk';
import { AVCOL_PRI_UNSPECIFIED, AVCOL_TRC_UNSPECIFIED } from 'node-av/constants';
import { SoftwareScaleContext, type Frame } from 'node-av/lib';
import { VideoGraph, type Step } from '../filter/video-graph.js';
import { offload } from '../native/calls.js';
import { check, detailsOf } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import { Pool } from '../native/pool.js';
import { codingOf, hasAlpha } from './colors.js';
import { fieldFlags, loadFields, missingRows } from './fields.js';
import { sameLight } from './light.js';
import { isOpaque } from './opacity.js';
import { allocate, isSmall, lend, wrap } from './pictures.js';
import { flattening, recolouring } from './recolouring.js';

const cubic = (b: number, c: number): Record<string, string> => ({
  sws_flags: 'bicubic',
  param0: `${b}`,
  param1: `${c}`,
});

/** FFmpeg's options for each method, in the order of GStreamer's numbers for them. */
export const METHODS = {
  'nearest-neighbour': { sws_flags: 'neighbor' },
  // Two taps when enlarging, and an average when shrinking. FFmpeg's fast_bilinear shifts the picture.
  bilinear: { sws_flags: 'area' },
  '4-tap': { sws_flags: 'bicubic' },
  lanczos: { sws_flags: 'lanczos' },
  bilinear2: { sws_flags: 'bilinear' },
  sinc: { sws_flags: 'sinc' },
  hermite: cubic(0, 0),
  spline: { sws_flags: 'spline' },
  catrom: cubic(0, 0.5),
  mitchell: cubic(1 / 3, 1 / 3),
};

/** A way to interpolate between pixels. */
export type Method = keyof typeof METHODS;

/** The same on both sides, or FFmpeg would map the gamut, even between those that players show alike. */
const SAME_GAMUT = { colorPrimaries: AVCOL_PRI_UNSPECIFIED, colorTrc: AVCOL_TRC_UNSPECIFIED };

/** FFmpeg's quick way from planes to packed pairs leaves out an odd column, so it is told of one column more. */
function needsEvenWidth(input: VideoInfo, output: VideoInfo): boolean {
  const packs = ['I420', 'YV12', 'Y42B'].includes(input.format) && ['YUY2', 'UYVY'].includes(output.format);
  return packs && input.width % 2 === 1 && input.width === output.width && input.height === output.height;
}

/** FFmpeg writes packed pixels in runs of up to this many, so other widths need room after each row. */
const LONGEST_RUN = 32;

/** What a scaler needs to know beyond the two formats. */
export interface Treatment {
  /** The caps of the input, which tell of its fields and of how bright it gets. */
  readonly stated?: Structure;
  /** Drop alpha without laying the picture over black, for a caller that blends by itself. */
  readonly ignoresAlpha?: boolean;
  /** Write packed pixels straight into JavaScript's memory, which spares the pipeline's thread a copy when they are read. */
  readonly givesBytes?: boolean;
}

/** What the video converters need of a scaler. */
export type Scaling = Pick<Scaler, 'method' | 'threads' | 'scale' | 'close'>;

/** Converts pictures of one format and size to another: in one pass, unless their light changes or they are flattened. */
export class Scaler {
  readonly #context = new SoftwareScaleContext();
  readonly #frames = Pool.ofFrames();
  /** Keeps alive the bytes that a call under way reads. */
  readonly #lent = new Set<Buffer | undefined>();
  readonly #small: boolean;
  readonly #widens: boolean;
  readonly #givesBytes: boolean;
  readonly #colors: readonly [input: object, output: object];
  readonly #recolours: boolean;
  readonly #flattens: boolean;
  readonly #missingRows: number;
  #graph: VideoGraph | undefined;

  constructor(
    private readonly input: VideoInfo,
    private readonly output: VideoInfo,
    readonly method: Method,
    readonly threads: number,
    private readonly treatment: Treatment = {},
  ) {
    this.#recolours = !sameLight(input, output);
    this.#flattens = hasAlpha(input.format) && !hasAlpha(output.format) && !treatment.ignoresAlpha;
    this.#missingRows = missingRows(input, treatment.stated);
    this.#small = [input, output].every(isSmall);
    this.#widens = needsEvenWidth(input, output);
    this.#givesBytes = !!treatment.givesBytes && output.planes.length === 1 && output.width % LONGEST_RUN === 0;
    this.#colors = [
      { ...codingOf(input), ...SAME_GAMUT },
      { ...codingOf(output), ...SAME_GAMUT },
    ];
    this.#context.allocContext();
    for (const [name, value] of Object.entries({ ...METHODS[method], threads: `${this.#small ? 1 : threads}` })) {
      check(this.#context.setOption(name, value), `set the scaler's ${name}`);
    }
  }

  /** The converted picture, with the times of `buffer`. */
  scale(buffer: MediaBuffer): MaybePromise<MediaBuffer> {
    const { stated } = this.treatment;
    if (this.#recolours || (this.#flattens && !isOpaque(buffer, this.input))) return this.#filter(buffer);
    const source = this.#frames.take();
    const target = this.#frames.take();
    if (this.#missingRows > 0) loadFields(source, buffer, this.input, this.#missingRows);
    else this.#lent.add(lend(source, buffer, this.input));
    allocate(target, this.output);
    const bytes = this.#givesBytes ? Buffer.allocUnsafeSlow(this.output.size + LONGEST_RUN) : undefined;
    if (bytes) check(target.fromBuffer(bytes), 'make room for a picture');
    Object.assign(source, this.#colors[0]);
    Object.assign(target, this.#colors[1]);
    target.flags = source.flags = fieldFlags(stated, FrameMemory.frameOf(buffer)?.flags);
    if (this.#widens) source.width = target.width = this.output.width + 1;
    const result = this.#small
      ? this.#context.scaleFrameSync(target, source)
      : offload(this.#context, 'scaleFrame', target, source);
    return after(result, (code) => this.#finish(code, source, target, buffer, bytes));
  }

  /** Frees the scaler. No call may be under way. */
  close(): void {
    this.#context.freeContext();
    this.#graph?.close();
  }

  #filter(buffer: MediaBuffer): MaybePromise<MediaBuffer> {
    this.#graph ??= new VideoGraph(this.input, this.#steps(), this.output, this.treatment.stated);
    return after(this.#graph.filter(buffer), (picture) => picture!);
  }

  /** Light is converted at the smaller of the two sizes. Flattening comes first, so that no hidden colour bleeds in. */
  #steps(): Step[] {
    const { input, output } = this;
    const { sws_flags: flags, ...parameters } = METHODS[this.method];
    const scale = ({ width, height }: VideoInfo): Step => [
      'scale',
      { w: width, h: height, flags, interl: -1, ...parameters },
    ];
    const flat = this.#flattens ? flattening(input) : [];
    if (!this.#recolours) return [...flat, scale(output)];
    const { width, height } = output.width * output.height < input.width * input.height ? output : input;
    const [from, to] = [input, output].map((info) => new VideoInfo({ ...info, width, height }));
    return [...flat, scale(from), ...recolouring(from, to, this.treatment.stated), scale(output)];
  }

  #finish(code: number, source: Frame, target: Frame, buffer: MediaBuffer, bytes?: Buffer): MediaBuffer {
    this.#frames.recycle(source);
    this.#lent.clear();
    if (this.#widens) target.width = this.output.width;
    if (code >= 0 && !bytes) return wrap(target, this.output, this.#frames, buffer);
    this.#frames.recycle(target);
    if (code >= 0 && bytes) return new MediaBuffer(bytes.subarray(0, this.output.size), buffer);
    const [from, to] = [this.input, this.output].map(({ width, height, format }) => `${width}x${height} ${format}`);
    throw new MediaError('library', `cannot convert ${from} to ${to}; try another size or format`, detailsOf(code));
  }
}
