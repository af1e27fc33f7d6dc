// The ways into a graph.
import { AudioInfo, rawAudioCaps, rawVideoCaps, SECOND, usualSpeakerMask, VideoInfo } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import type { ChannelLayout, Frame } from 'node-av/lib';
import { codingOf } from '../../convert/colors.js';
import { fieldFlags, loadFields, missingRows } from '../../convert/fields.js';
import { codedLayoutOf, codedSpeakersOf, reordered } from '../../formats/channels.js';
import { colorOf } from '../../formats/colorimetry.js';
import { pixelFormatOf, VIDEO_FORMATS } from '../../formats/pixel-formats.js';
import { AUDIO_FORMATS, sampleFormatOf } from '../../formats/sample-formats.js';
import { check } from '../../native/ffmpeg.js';
import { FrameMemory } from '../../native/frame-memory.js';
import { fillFrame, SampleMemory } from '../../native/sample-memory.js';
import type { OptionValues } from './row.js';

export type Medium = 'audio' | 'video';

/** What the pads of a filter carry. FFmpeg converts around a filter that does not know a format. */
export const RAW_CAPS: Readonly<Record<Medium, Caps>> = {
  audio: rawAudioCaps(AUDIO_FORMATS, true),
  video: rawVideoCaps(VIDEO_FORMATS),
};

/** FFmpeg rounds the times of several inputs to microseconds, unless they count fewer than 500,000 ticks a second. */
const MOST_TICKS = 480_000;
/** Timestamps that stray less than this many seconds from the count of samples are jitter, not a gap. */
const LARGEST_JITTER = 0.02;

export interface Inlet {
  readonly caps: Caps;
  /** The filter that feeds the graph, and its options. */
  readonly source: readonly [filter: string, options: OptionValues];
  /** Puts a buffer into an empty frame, at `time` or else after the one before. Says whether it held anything. */
  fill(frame: Frame, buffer: MediaBuffer, time: number | undefined): boolean;
}

class VideoInlet implements Inlet {
  readonly source: Inlet['source'];
  readonly #info: VideoInfo;
  /** Ticks a nanosecond. Each picture of a constant rate begins on a whole tick. */
  readonly #scale: number;
  readonly #shape: Partial<Frame>;
  #next = 0;

  constructor(readonly caps: Caps) {
    const info = (this.#info = VideoInfo.fromCaps(caps));
    const { numerator } = info.framerate;
    const ticks = numerator > 0 && numerator <= MOST_TICKS ? MOST_TICKS - (MOST_TICKS % numerator) : MOST_TICKS;
    const { colorSpace, colorRange } = codingOf(info);
    const { numerator: num, denominator: den } = info.pixelAspectRatio;
    this.#scale = ticks / SECOND;
    this.#shape = {
      ...colorOf(info.colorimetry),
      colorSpace,
      colorRange,
      sampleAspectRatio: { num, den },
    } as Partial<Frame>;
    const options = {
      video_size: `${info.width}x${info.height}`,
      pix_fmt: pixelFormatOf(info.format),
      time_base: `1/${ticks}`,
      frame_rate: info.framerate.toString(),
      pixel_aspect: info.pixelAspectRatio.toString(),
      colorspace: colorSpace,
      range: colorRange,
    };
    this.source = ['buffer', options];
  }

  fill(frame: Frame, buffer: MediaBuffer, time: number | undefined): boolean {
    const stated = this.caps.first;
    loadFields(frame, buffer, this.#info, missingRows(this.#info, stated));
    const pts = time === undefined ? this.#next : Math.round(time * this.#scale);
    const duration = Math.round((buffer.duration ?? this.#info.frameDuration ?? 0) * this.#scale);
    const flags = fieldFlags(stated, FrameMemory.frameOf(buffer)?.flags);
    Object.assign(frame, this.#shape, { pts: BigInt(pts), duration: BigInt(duration), flags });
    this.#next = pts + Math.max(1, duration);
    return true;
  }
}

/** The layout that a filter is told of. Channels of which caps say nothing are for the usual speakers. */
export function layoutOf({ channels, channelMask, ambisonics }: AudioInfo): ChannelLayout {
  return codedLayoutOf(channels, { channelMask: ambisonics ? 0n : (channelMask ?? usualSpeakerMask(channels)) });
}

/** A layout as an option takes it. */
export function layoutText({ nbChannels, mask }: ChannelLayout): string {
  return mask ? `0x${mask.toString(16)}` : `${nbChannels}C`;
}

class AudioInlet implements Inlet {
  readonly source: Inlet['source'];
  readonly #info: AudioInfo;
  readonly #shape: Pick<Frame, 'format' | 'sampleRate' | 'channelLayout'>;
  /** The source of each channel, if FFmpeg wants them in another order than caps have. */
  readonly #order: readonly number[] | undefined;
  #next: number | undefined;
  #partial: Buffer | undefined;

  constructor(readonly caps: Caps) {
    const info = (this.#info = AudioInfo.fromCaps(caps));
    const shape = (this.#shape = {
      format: sampleFormatOf(info),
      sampleRate: info.rate,
      channelLayout: layoutOf(info),
    });
    const { order } = codedSpeakersOf(shape.channelLayout);
    this.#order = order?.map((_, channel) => order.indexOf(channel));
    const options = {
      sample_fmt: shape.format,
      sample_rate: info.rate,
      time_base: `1/${info.rate}`,
      channel_layout: layoutText(shape.channelLayout),
    };
    this.source = ['abuffer', options];
  }

  fill(frame: Frame, buffer: MediaBuffer, time: number | undefined): boolean {
    const samples = this.#share(frame, buffer) ?? this.#copy(frame, buffer);
    if (samples === 0) return false;
    const { rate } = this.#info;
    const stated = time === undefined ? (this.#next ?? 0) : this.#info.framesIn(time);
    const next = this.#next ?? stated;
    const pts = Math.abs(stated - next) < LARGEST_JITTER * rate ? next : stated;
    frame.pts = BigInt(pts);
    frame.duration = BigInt(samples);
    this.#next = pts + samples;
    return true;
  }

  #share(frame: Frame, buffer: MediaBuffer): number | undefined {
    const own = this.#partial || this.#order ? undefined : SampleMemory.frameOf(buffer);
    const samples = buffer.size / this.#info.bytesPerFrame;
    if (own?.format !== this.#shape.format || own.nbSamples !== samples) return undefined;
    check(frame.ref(own), 'share a block of samples');
    Object.assign(frame, this.#shape);
    return samples;
  }

  #copy(frame: Frame, buffer: MediaBuffer): number {
    const info = this.#info;
    const [bytes, left] = info.wholeFrames(buffer.data, this.#partial);
    this.#partial = left;
    const nbSamples = bytes.length / info.bytesPerFrame;
    if (nbSamples === 0) return 0;
    Object.assign(frame, this.#shape, { nbSamples });
    check(frame.getBuffer(), 'allocate a block of samples');
    fillFrame(frame, this.#order ? reordered(bytes, info, this.#order) : bytes, info.planar ? info.channels : 1);
    return nbSamples;
  }
}

export function mediumOf(caps: Caps): Medium {
  return caps.first.name === 'audio/x-raw' ? 'audio' : 'video';
}

export function inletFor(caps: Caps): Inlet {
  return mediumOf(caps) === 'audio' ? new AudioInlet(caps) : new VideoInlet(caps);
}
