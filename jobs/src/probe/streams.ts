import { Bitmask } from '@padlink/core';
import type { MediaInfo, Structure, Tags } from '@padlink/core';
import { AudioInfo, COLORIMETRIES, speakersIn, usualSpeakerMask, type Coding } from '@padlink/plugin-sdk';
import { codecOf } from '../run/codecs.js';
import { displayedSize } from '../run/geometry.js';
import type { Cadence } from './cadence.js';
import type { ProbedAudio, ProbedStream, ProbedTags, ProbedVideo } from './fields.js';

/** All that was found of one stream. */
export interface Found {
  readonly stream: MediaInfo['streams'][number];
  readonly coding: Coding | undefined;
  readonly cadence: Cadence | undefined;
}

// By the numbers of the parts of a `colorimetry` field.
const RANGES = [undefined, 'full', 'limited'] as const;
const MATRICES = '- rgb fcc bt709 bt601 smpte240m bt2020nc'.split(' ');
const TRANSFERS =
  `- linear gamma18 gamma20 gamma22 bt709 smpte240m iec61966-2-1 gamma28 log100 log316 bt2020-12 adobergb
  bt2020-10 smpte2084 arib-std-b67 smpte170m`.split(/\s+/);
const PRIMARIES =
  '- bt709 bt470m bt470bg smpte170m smpte240m film bt2020 adobergb smpte428 smpte431 smpte432 ebu3213'.split(' ');
const HDR_KINDS: Partial<Record<string, ProbedVideo['hdr']>> = { smpte2084: 'hdr10', 'arib-std-b67': 'hlg' };

/** By their `channel-mask`. */
const LAYOUTS = new Map([
  [0x4n, 'mono'],
  [0x3n, 'stereo'],
  [0xbn, '2.1'],
  [0x7n, '3.0'],
  [0xfn, '3.1'],
  [0x107n, '4.0'],
  [0x33n, 'quad'],
  [0x37n, '5.0'],
  [0xc07n, '5.0(side)'],
  [0x3fn, '5.1'],
  [0xc0fn, '5.1(side)'],
  [0xd0fn, '6.1'],
  [0xc3fn, '7.1'],
]);

/** The codecs that the options of the jobs call otherwise than FFmpeg does. */
const RENAMED = /^(hevc|mpeg2video|pcm_[suf]\d.*)$/;

export function plainTags(tags: Tags): ProbedTags {
  const isPlain = (value: unknown): boolean => ![value].flat().some((each) => each instanceof Uint8Array);
  return Object.fromEntries(Object.entries(tags).filter(([, value]) => isPlain(value))) as ProbedTags;
}

export function textOf(tags: Tags, name: string): string | undefined {
  return tags[name] === undefined ? undefined : [tags[name]].flat().join(', ');
}

export function describeAny({ stream, coding, cadence }: Found, index: number): ProbedStream {
  const { caps, tags, preferred = false, flags = [], sparse } = stream;
  return {
    index,
    codec: coding && !RENAMED.test(coding.codec) ? coding.codec : codecOf(caps),
    profile: coding?.profile,
    bitRate: Number(tags.bitrate) || (sparse ? undefined : cadence?.bitRate),
    language: textOf(tags, 'language-code'),
    title: textOf(tags, 'title'),
    default: preferred,
    flags,
    tags: plainTags(tags),
  };
}

function colorOf(caps: Structure): ProbedVideo['color'] {
  const text = caps.string('colorimetry') ?? '';
  const [range, matrix, transfer, primaries] = (COLORIMETRIES.get(text) ?? text).split(':').map(Number);
  const named = (names: string[], number: number): string | undefined => (number ? names[number] : undefined);
  return {
    range: RANGES[range],
    matrix: named(MATRICES, matrix),
    transfer: named(TRANSFERS, transfer),
    primaries: named(PRIMARIES, primaries),
  };
}

export function describeVideo(found: Found, index: number): ProbedVideo {
  const { stream, coding, cadence } = found;
  const caps = stream.caps.first;
  const color = colorOf(caps);
  const [, flip, degrees = 0] = /^(flip-)?rotate-([\d.]+)$/.exec(String(stream.tags['image-orientation'])) ?? [];
  const raw = caps.name === 'video/x-raw' ? (caps.string('format') ?? '') : '';
  const stated = Number(caps.fraction('framerate') ?? 0);
  const isStill = caps.name.startsWith('image/') && cadence?.hasEnded && cadence.count === 1;
  const { tags, ...common } = describeAny(found, index);
  return {
    ...common,
    ...displayedSize(stream),
    codedWidth: caps.number('width'),
    codedHeight: caps.number('height'),
    pixelAspectRatio: Number(caps.fraction('pixel-aspect-ratio') ?? 1) || 1,
    rotation: Number(degrees),
    mirrored: flip !== undefined,
    pixelFormat: coding?.pixelFormat,
    bitDepth:
      caps.number('bit-depth-luma') ?? (raw.includes('64') ? 16 : Number(/(1[026])_?[LB]E$/.exec(raw)?.[1] ?? 8)),
    hdr: caps.get('dolby-vision') ? 'dolby-vision' : (HDR_KINDS[color.transfer ?? ''] ?? false),
    color,
    interlaced: (caps.string('interlace-mode') ?? 'progressive') !== 'progressive',
    fieldOrder: caps.string('field-order') as ProbedVideo['fieldOrder'],
    alpha: caps.boolean('codec-alpha') ?? /^A|(RGB|BGR|GBR)A/.test(raw),
    frameRate: isStill ? undefined : stated || undefined,
    variableFrameRate: false,
    ...(!isStill && cadence?.frameRate(stated)),
    tags,
  };
}

function layoutOf(caps: Structure): string | undefined {
  if (caps.get('ambisonics')) return 'ambisonic';
  const stated = caps.get('channel-mask');
  const mask = stated instanceof Bitmask ? stated.bits : usualSpeakerMask(caps.number('channels') ?? 0);
  return LAYOUTS.get(mask) ?? (speakersIn(mask).join('+') || undefined);
}

export function describeAudio(found: Found, index: number): ProbedAudio {
  const { caps } = found.stream;
  const { tags, ...common } = describeAny(found, index);
  const rawDepth = caps.first.name === 'audio/x-raw' ? /\d+/.exec(AudioInfo.fromCaps(caps).format)?.[0] : undefined;
  return {
    ...common,
    sampleRate: caps.first.number('rate'),
    channels: caps.first.number('channels'),
    channelLayout: layoutOf(caps.first),
    bitDepth: rawDepth ? Number(rawDepth) : found.coding?.depth,
    tags,
  };
}
