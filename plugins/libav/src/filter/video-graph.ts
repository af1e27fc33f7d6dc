import { after, MediaError } from '@padlink/plugin-sdk';
import type { BufferInfo, MaybePromise, MediaBuffer, Structure, VideoFormat, VideoInfo } from '@padlink/plugin-sdk';
import { AVERROR_EAGAIN, AVERROR_EOF } from 'node-av/constants';
import { avGetPixFmtName, Filter, FilterGraph, type FilterContext, type Frame } from 'node-av/lib';
import { codingOf } from '../convert/colors.js';
import { fieldFlags, loadFields, missingRows } from '../convert/fields.js';
import { isSmall, storageOf, wrap } from '../convert/pictures.js';
import { offload } from '../native/calls.js';
import { check, detailsOf } from '../native/ffmpeg.js';
import { FrameMemory } from '../native/frame-memory.js';
import { Pool } from '../native/pool.js';

/** One of FFmpeg's filters. Options are set one by one, so that no value is ever read as graph syntax. */
export type Step = readonly [filter: string, options?: Readonly<Record<string, string | number>>];

/** The step that converts to a format, if the picture is in another. */
export function convertTo(format: VideoFormat): Step {
  return ['format', { pix_fmts: avGetPixFmtName(storageOf(format)) ?? '' }];
}

/** The filter of a step, with its options but not yet initialised. */
export function makeFilter(graph: FilterGraph, [name, options = {}]: Step, index: number): FilterContext {
  const kind = Filter.getByName(name);
  const filter = kind && graph.allocFilter(kind, `${name}${index}`);
  if (!filter) throw new MediaError('library', `this build of FFmpeg has no ${name} filter; install node-av again`);
  for (const [option, value] of Object.entries(options))
    check(filter.setOption(option, String(value)), `set ${option} of the ${name} filter`);
  return filter;
}

/** A chain of filters for pictures. FFmpeg converts around a filter that does not know their format. */
export class VideoGraph {
  readonly #graph = new FilterGraph();
  readonly #frames = Pool.ofFrames();
  readonly #source: FilterContext;
  readonly #sink: FilterContext;
  #count = 0n;

  constructor(
    private readonly input: VideoInfo,
    steps: readonly Step[],
    private readonly output = input,
    /** The caps that tell of the fields of the pictures. */
    private readonly stated?: Structure,
  ) {
    const { colorSpace, colorRange } = codingOf(input);
    const source: Step = [
      'buffer',
      {
        video_size: `${input.width}x${input.height}`,
        pix_fmt: storageOf(input.format),
        time_base: '1/1000',
        colorspace: colorSpace,
        range: colorRange,
      },
    ];
    const wanted = codingOf(output);
    const sink: Step = [
      'buffersink',
      { pixel_formats: storageOf(output.format), colorspaces: wanted.colorSpace, colorranges: wanted.colorRange },
    ];
    this.#graph.alloc();
    // The converters that FFmpeg puts between filters are to keep fields apart.
    this.#graph.scaleSwsOpts = 'interl=-1';
    if (isSmall(input)) this.#graph.nbThreads = 1;
    try {
      const filters = [source, ...steps, sink].map((step, index) => this.#make(step, index));
      filters.slice(1).forEach((filter, index) => check(filters[index].link(0, filter, 0), 'link two filters'));
      this.#expect(this.#graph.configSync());
      this.#source = filters[0];
      this.#sink = filters[filters.length - 1];
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Puts a picture in, and leaves `buffer` as it is. `fields` are set on its frame. */
  send(buffer: MediaBuffer, fields?: Partial<Pick<Frame, 'flags' | 'repeatPict' | 'pts'>>): void {
    const frame = this.#frames.take();
    try {
      loadFields(frame, buffer, this.input, missingRows(this.input, this.stated));
      const flags = fieldFlags(this.stated, FrameMemory.frameOf(buffer)?.flags);
      Object.assign(frame, codingOf(this.input), { pts: this.#count++, flags }, fields);
      this.#expect(this.#source.buffersrcAddFrameSync(frame));
    } finally {
      this.#frames.recycle(frame);
    }
  }

  /** Says that no more pictures come, so that the filters give up what they hold. */
  end(): void {
    this.#expect(this.#source.buffersrcAddFrameSync(null));
  }

  /** The next picture, with these times, or nothing if the filters need more input. */
  receive(times: BufferInfo): MaybePromise<MediaBuffer | undefined> {
    const frame = this.#frames.take();
    const result = isSmall(this.input)
      ? this.#sink.buffersinkGetFrameSync(frame)
      : offload(this.#sink, 'buffersinkGetFrame', frame);
    return after(result, (code) => {
      if (code >= 0) return wrap(frame, this.output, this.#frames, times);
      this.#frames.recycle(frame);
      if (code !== AVERROR_EAGAIN && code !== AVERROR_EOF) this.#expect(code);
      return undefined;
    });
  }

  /** For filters that make one picture of each: that picture, with the times of `buffer`. */
  filter(buffer: MediaBuffer): MaybePromise<MediaBuffer | undefined> {
    this.send(buffer);
    return this.receive(buffer);
  }

  /** Frees the filters. No call may be under way. */
  close(): void {
    this.#graph.free();
  }

  #make(step: Step, index: number): FilterContext {
    const filter = makeFilter(this.#graph, step, index);
    this.#expect(filter.init());
    return filter;
  }

  #expect(code: number): void {
    if (code >= 0) return;
    const { width, height, format } = this.input;
    const text = `cannot filter ${width}x${height} ${format} pictures; try another size or format`;
    throw new MediaError('library', text, detailsOf(code));
  }
}
