// The ways out of a graph: what FFmpeg may give there, and the caps that are true of what it gave.
import { AudioInfo, Caps, Fraction, MediaBuffer, SECOND, VideoInfo } from '@padlink/plugin-sdk';
import type { Fields, Limits } from '@padlink/plugin-sdk';
import {
  AV_CHANNEL_ORDER_CUSTOM,
  AV_FRAME_FLAG_INTERLACED,
  AV_FRAME_FLAG_TOP_FIELD_FIRST,
  AV_NOPTS_VALUE,
  AVCOL_RANGE_UNSPECIFIED,
  AVCOL_SPC_RGB,
  AVCOL_SPC_UNSPECIFIED,
} from 'node-av/constants';
import type { FilterContext, Frame, IRational } from 'node-av/lib';
import { codingOf, familyOf } from '../../convert/colors.js';
import { codedSpeakersOf, reordered } from '../../formats/channels.js';
import { colorimetryOf, colorOf, type Color } from '../../formats/colorimetry.js';
import { HDR_FIELDS, interlacedFields, VIEW_FIELDS } from '../../formats/picture-fields.js';
import { pixelFormatOf, VIDEO_FORMATS, videoFormatOf } from '../../formats/pixel-formats.js';
import { AUDIO_FORMATS, sampleFormatOf, sampleLayoutOf } from '../../formats/sample-formats.js';
import { FrameMemory } from '../../native/frame-memory.js';
import type { Pool } from '../../native/pool.js';
import { SampleMemory, SampleStore } from '../../native/sample-memory.js';
import { layoutOf, layoutText, type Medium } from './inlet.js';
import { changes, type FilterRow, type OptionValues } from './row.js';

export interface OutletPlan {
  readonly row: FilterRow;
  /** The first input, if it is of the same medium. What it states holds for the output, unless the filter changes it. */
  readonly input: Caps | undefined;
  /** What downstream takes. */
  readonly allowed: Caps;
  /** The format to convert to, once downstream has refused the filter's own. */
  readonly wanted: Caps | undefined;
  readonly frames: Pool<Frame>;
  readonly limits: Limits;
}

export interface Outlet {
  /** The filter that ends the graph, and its options. */
  readonly sink: readonly [filter: string, options: OptionValues];
  /** The format of the latest buffer, or before any, as far as the graph tells it. */
  readonly caps: Caps;
  /** The filter gives its channels positions that caps cannot state. */
  readonly dropsSpeakers?: boolean;
  /** Reads the format from the configured graph. */
  open(sink: FilterContext): void;
  /** A buffer that takes over a frame. */
  wrap(frame: Frame): MediaBuffer;
  close?(): void;
}

const tickOf = ({ num, den }: IRational): number => (SECOND * num) / den;
const ratioOf = ({ num, den }: IRational): Fraction | undefined =>
  num > 0 && den > 0 ? new Fraction(num, den) : undefined;
const timeOf = ({ pts }: Frame, tick: number): number | undefined =>
  pts === AV_NOPTS_VALUE ? undefined : Math.round(Number(pts) * tick);

/** FFmpeg draws and converts with BT.601 where nothing is said. */
const ASSUMED = colorOf('bt601');

class VideoOutlet implements Outlet {
  readonly sink: Outlet['sink'];
  caps = Caps.EMPTY;
  readonly #input: VideoInfo | undefined;
  #info!: VideoInfo;
  #tick = 0;
  #framerate = new Fraction(0);
  #aspect = new Fraction(1);
  /** What the caps were last made from. */
  #key = '';
  #seen = { progressive: false, interlaced: false };

  constructor(private readonly plan: OutletPlan) {
    const { input, allowed, wanted, row } = plan;
    this.#input = input && VideoInfo.fromCaps(input);
    const formats = VIDEO_FORMATS.filter((format) =>
      (wanted ?? allowed).canIntersect(Caps.of('video/x-raw', { format })),
    );
    const model = wanted ? VideoInfo.fromCaps(wanted) : changes(row, 'colour') ? undefined : this.#input;
    const coding = model && familyOf(model.format) === 'yuv' ? codingOf(model) : undefined;
    const colors = coding && { colorspaces: coding.colorSpace, colorranges: coding.colorRange };
    this.sink = ['buffersink', { pixel_formats: formats.map(pixelFormatOf).join(), ...colors }];
  }

  open(sink: FilterContext): void {
    this.#tick = tickOf(sink.buffersinkGetTimeBase());
    this.#framerate = ratioOf(sink.buffersinkGetFrameRate()) ?? this.#framerate;
    this.#aspect = ratioOf(sink.buffersinkGetSampleAspectRatio()) ?? this.#aspect;
    const coding = { colorSpace: sink.buffersinkGetColorspace(), colorRange: sink.buffersinkGetColorRange() };
    const color = { ...colorOf(this.#input?.colorimetry), ...coding };
    this.#describe(sink.buffersinkGetFormat(), sink.buffersinkGetWidth(), sink.buffersinkGetHeight(), color, undefined);
  }

  wrap(frame: Frame): MediaBuffer {
    const { format, width, height, colorSpace, colorRange, colorTrc, colorPrimaries } = frame;
    const flags = frame.flags & (AV_FRAME_FLAG_INTERLACED | AV_FRAME_FLAG_TOP_FIELD_FIRST);
    const key = [format, width, height, colorSpace, colorRange, colorTrc, colorPrimaries, flags].join();
    if (key !== this.#key)
      this.#describe(format, width, height, { colorSpace, colorRange, colorTrc, colorPrimaries }, flags);
    this.#key = key;
    const own = Math.round(Number(frame.duration) * this.#tick) || undefined;
    const { frameDuration } = this.#info;
    const duration = changes(this.plan.row, 'framerate') ? (frameDuration ?? own) : (own ?? frameDuration);
    return new MediaBuffer(new FrameMemory(frame, this.#info, this.plan.frames), {
      pts: timeOf(frame, this.#tick),
      duration,
    });
  }

  #describe(pixelFormat: number, width: number, height: number, color: Color, flags: number | undefined): void {
    const { input, row, limits } = this.plan;
    limits.enforce('pixels', width * height);
    const shape = {
      format: videoFormatOf(pixelFormat)!,
      width,
      height,
      framerate: this.#framerate,
      pixelAspectRatio: this.#aspect,
    };
    this.#info = new VideoInfo({ ...shape, colorimetry: this.#colorimetry(new VideoInfo(shape), color) });
    const untrue = [
      'colorimetry',
      ...(color.colorTrc === colorOf(this.#input?.colorimetry).colorTrc ? [] : HDR_FIELDS),
      ...(this.#input?.format === shape.format ? [] : ['chroma-site']),
      ...(changes(row, 'views') ? VIEW_FIELDS : []),
      ...(changes(row, 'fields') ? ['interlace-mode', 'field-order'] : []),
    ];
    const own = { ...Object.fromEntries(this.#info.toCaps().first.fields), ...this.#fields(flags) };
    this.caps = (input?.without(...untrue) ?? Caps.of('video/x-raw')).with(own);
  }

  /** Nothing is said of the colours while the input said nothing, and what is assumed of it is still assumed. */
  #colorimetry(output: VideoInfo, color: Color): string | undefined {
    const { colorSpace, colorRange } = color;
    const stated = {
      colorSpace:
        colorSpace === AVCOL_SPC_UNSPECIFIED || colorSpace === AVCOL_SPC_RGB ? ASSUMED.colorSpace : colorSpace,
      colorRange: colorRange === AVCOL_RANGE_UNSPECIFIED ? ASSUMED.colorRange : colorRange,
    };
    const coding = familyOf(output.format) === 'yuv' ? stated : codingOf(output);
    const colorimetry = colorimetryOf({ ...color, ...coding });
    const given = this.#input?.colorimetry;
    const asGiven = { ...colorOf(given), ...codingOf(new VideoInfo({ ...output, colorimetry: given })) };
    const isSameFamily = !this.#input || familyOf(this.#input.format) === familyOf(output.format);
    return colorimetry === colorimetryOf(asGiven) && (isSameFamily || !given) ? given : colorimetry;
  }

  #fields(flags: number | undefined): Fields {
    if (flags === undefined || !changes(this.plan.row, 'fields')) return {};
    const seen = this.#seen;
    seen[flags & AV_FRAME_FLAG_INTERLACED ? 'interlaced' : 'progressive'] = true;
    if (!seen.interlaced) return {};
    return seen.progressive
      ? { 'interlace-mode': 'mixed' }
      : interlacedFields('interleaved', (flags & AV_FRAME_FLAG_TOP_FIELD_FIRST) !== 0);
  }
}

class AudioOutlet implements Outlet {
  readonly sink: Outlet['sink'];
  caps = Caps.EMPTY;
  dropsSpeakers = false;
  readonly #input: AudioInfo | undefined;
  readonly #store: SampleStore;
  #info!: AudioInfo;
  /** The source of each channel, if FFmpeg has them in another order than caps promise. */
  #order: readonly number[] | undefined;
  #tick = 0;

  constructor(private readonly plan: OutletPlan) {
    const { input, allowed, wanted, row } = plan;
    this.#input = input && AudioInfo.fromCaps(input);
    this.#store = new SampleStore(plan.frames);
    // Many filters work in double precision, which only doubles the size of sound that came in less.
    const needsDouble =
      this.#input?.format === 'F64LE' || !(wanted ?? allowed).canIntersect('audio/x-raw, format=F32LE');
    const worthwhile = AUDIO_FORMATS.filter((format) => format !== 'F64LE' || needsDouble);
    const formatsIn = (planar: boolean): number[] =>
      worthwhile
        .filter((format) =>
          (wanted ?? allowed).canIntersect(
            Caps.of('audio/x-raw', { format, layout: `${planar ? 'non-' : ''}interleaved` }),
          ),
        )
        .map((format) => sampleFormatOf({ format, planar }));
    const interleaved = formatsIn(false);
    const formats = interleaved.length > 0 && !this.#input?.planar ? interleaved : [...interleaved, ...formatsIn(true)];
    const target = wanted && AudioInfo.fromCaps(wanted);
    const rate = target?.rate ?? (changes(row, 'rate') ? undefined : this.#input?.rate);
    const options = {
      ...(rate && { samplerates: rate }),
      ...(target && { channel_layouts: layoutText(layoutOf(target)) }),
    };
    this.sink = ['abuffersink', { sample_formats: formats.join(), ...options }];
  }

  open(sink: FilterContext): void {
    const layout = sink.buffersinkGetChannelLayout();
    this.plan.limits.enforce('channels', layout.nbChannels);
    const wanted = this.plan.wanted && AudioInfo.fromCaps(this.plan.wanted);
    const same = [wanted, this.#input].find((info) => info && layoutText(layoutOf(info)) === layoutText(layout));
    const found = codedSpeakersOf(layout);
    const { channelMask, ambisonics } = same ?? found;
    this.#order = found.order;
    this.dropsSpeakers = layout.order === AV_CHANNEL_ORDER_CUSTOM || (found.channelMask === 0n && !found.ambisonics);
    const { format, planar } = sampleLayoutOf(sink.buffersinkGetFormat())!;
    const rate = sink.buffersinkGetSampleRate();
    this.#info = new AudioInfo({ format, planar, rate, channels: layout.nbChannels, channelMask, ambisonics });
    this.#tick = tickOf(sink.buffersinkGetTimeBase());
    const own = Object.fromEntries(this.#info.toCaps().first.fields);
    this.caps = (this.plan.input?.without('channel-mask', 'ambisonics') ?? Caps.of('audio/x-raw')).with(own);
  }

  wrap(frame: Frame): MediaBuffer {
    const samples = frame.nbSamples;
    const times = { pts: timeOf(frame, this.#tick), duration: this.#info.durationOf(samples) };
    const memory = new SampleMemory(frame, samples, this.#info, this.#store);
    if (!this.#order) return new MediaBuffer(memory, times);
    const bytes = reordered(memory.read(), this.#info, this.#order);
    memory.free();
    return new MediaBuffer(bytes, times);
  }

  close(): void {
    this.#store.clear();
  }
}

export function outletFor(medium: Medium, plan: OutletPlan): Outlet {
  return medium === 'audio' ? new AudioOutlet(plan) : new VideoOutlet(plan);
}
