import { displayUri, printable } from '@padlink/core/plugin';
import type { ConvertResult, Crop, OutputOptions, StreamChoice } from '@padlink/jobs';
import { usageError, type Values } from './arguments.js';
import { amountOf, numberOf } from './flags.js';
import { note } from './terminal.js';

export const SECONDS = 'seconds, such as 90.5';
const STREAMS = 'none, or a list of places from 0 and languages';

/** The flags that say what an output is to be like. */
export const OUTPUT_FLAGS = {
  format: { value: 'EXTENSION', help: 'What to write, if the name of OUT does not say' },
  width: { value: 'PIXELS', help: 'Of the upright picture; one side alone keeps the shape' },
  height: { value: 'PIXELS', help: 'Of the upright picture' },
  fit: { value: 'HOW', help: 'With both sides: contain, cover, fill or inside' },
  crop: { value: 'WxH+X+Y', help: 'Keep this part of the picture' },
  fps: { value: 'N', help: 'A steady frame rate' },
  speed: { value: 'TIMES', help: 'Play faster or slower, at the same pitch' },
  loop: { value: 'TIMES', help: 'How often a GIF or WebP plays; 0 is for ever' },
  'sample-rate': { value: 'HZ', help: 'Resample the sound' },
  channels: { value: 'N', help: 'Mix the sound to this many channels' },
  loudness: { value: 'LUFS', help: 'Bring the sound to this loudness, as in --loudness=-16' },
  'video-codec': { value: 'NAME', help: 'Such as h264, h265, vp9 or av1, or copy' },
  'audio-codec': { value: 'NAME', help: 'Such as aac, opus, mp3 or flac, or copy' },
  quality: { value: '0-100', help: 'Of the pictures, or of the sound if there are none' },
  'video-bit-rate': { value: 'BITS', help: 'In a second, such as 2.5M' },
  'audio-bit-rate': { value: 'BITS', help: 'In a second, such as 128k' },
  'target-size': { value: 'BYTES', help: 'Come close to this size and stay under it, such as 8M' },
  video: { value: 'WHICH', help: `The video to keep: ${STREAMS}` },
  audio: { value: 'WHICH', help: 'The same for audio' },
  subtitles: { value: 'WHICH', help: 'The same for subtitles' },
  'burn-subtitles': {
    value: 'FILE|WHICH',
    help: 'Draw subtitles into the picture: a file, or a place or language in IN',
  },
  watermark: { value: 'IMAGE', help: 'Lay an image over the picture' },
  'watermark-position': { value: 'WHERE', help: 'Such as top-left, top or center; bottom-right by default' },
  'watermark-margin': { value: 'PIXELS', help: 'From the edges, or a share of the shorter side, such as 0.05' },
  'watermark-width': { value: 'PIXELS', help: 'Or a share of the width, such as 0.2' },
  'watermark-opacity': { value: '0-1', help: 'How opaque the image is' },
  tags: {
    value: 'NAME=TEXT,...',
    help: 'Set tags of the file, as in title=Dawn,artist="Ann, Bo"; no text removes one',
  },
  web: { help: 'Make what every browser plays, with the index first' },
  reencode: { help: 'Encode every stream, also one that fits as it is' },
  ladder: { value: 'SIZES', help: 'For .m3u8 and .mpd: the shorter side of each size, such as 1080,720,360' },
  'segment-duration': { value: 'SECONDS', help: 'From one cut to the next; 4 by default' },
  'both-manifests': { help: 'Write an .m3u8 and an .mpd of the same segments' },
  window: { value: 'SEGMENTS', help: 'Of a live input, list only the latest and delete old ones' },
  'part-duration': { value: 'SECONDS', help: 'Of a live input, also write low-latency parts for HLS' },
} as const;

function choiceOf(text: string | undefined): StreamChoice | undefined {
  if (text === undefined || text === 'none' || text === 'all') return text && text === 'all';
  return text.split(',').map((pick) => (/^\d+$/.test(pick) ? Number(pick) : pick));
}

function tagsOf(text: string | undefined): Record<string, string | number> | undefined {
  if (text === undefined) return undefined;
  const pairs = [...text.matchAll(/\s*([\w-]+)=(?:"([^"]*)"|([^,]*))(?:,|$)/gy)];
  if (pairs.map(([whole]) => whole).join('') !== text || text === '')
    throw usageError('--tags takes a list such as title=Dawn,artist="Ann, Bo"');
  const valueOf = (name: string, value: string): string | number =>
    /-(number|count)$/.test(name) && /^\d+$/.test(value) ? Number(value) : value;
  return Object.fromEntries(pairs.map(([, name, quoted, bare]) => [name, valueOf(name, quoted ?? bare)]));
}

function cropOf(text: string | undefined): Crop | undefined {
  if (text === undefined) return undefined;
  const [width, height, left, top] = (/^(\d+)x(\d+)(?:\+(\d+)\+(\d+))?$/.exec(text) ?? [])
    .slice(1)
    .map((each) => Number(each ?? 0));
  if (width === undefined) throw usageError(`--crop takes WIDTHxHEIGHT+LEFT+TOP, not "${text}"`);
  return { width, height, left, top };
}

function ladderOf(text: string | undefined): number[] | undefined {
  if (text !== undefined && !/^\d+p?(,\d+p?)*$/.test(text))
    throw usageError(`--ladder takes a list such as 1080,720,360, not "${text}"`);
  return text?.split(',').map((size) => parseInt(size, 10));
}

/** The job checks the values that are not numbers. */
export function outputOptionsOf(flags: Values<typeof OUTPUT_FLAGS>): OutputOptions {
  const number = (name: keyof typeof flags): number | undefined => numberOf(name, flags[name] as string);
  const amount = (name: keyof typeof flags): number | undefined => amountOf(name, flags[name] as string);
  const burnt = flags['burn-subtitles'];
  const watermark = {
    image: flags.watermark,
    position: flags['watermark-position'],
    margin: number('watermark-margin'),
    width: number('watermark-width'),
    opacity: number('watermark-opacity'),
  };
  return {
    format: flags.format,
    width: number('width'),
    height: number('height'),
    fit: flags.fit,
    crop: cropOf(flags.crop),
    fps: number('fps'),
    speed: number('speed'),
    loop: number('loop'),
    sampleRate: number('sample-rate'),
    channels: number('channels'),
    loudness: number('loudness'),
    videoCodec: flags['video-codec'],
    audioCodec: flags['audio-codec'],
    quality: number('quality'),
    videoBitRate: amount('video-bit-rate'),
    audioBitRate: amount('audio-bit-rate'),
    targetSize: amount('target-size'),
    video: choiceOf(flags.video),
    audio: choiceOf(flags.audio),
    subtitles: choiceOf(flags.subtitles),
    burnSubtitles: /^\d+$/.test(burnt ?? '') ? Number(burnt) : burnt,
    watermark: Object.values(watermark).some((value) => value !== undefined) ? watermark : undefined,
    tags: tagsOf(flags.tags),
    web: flags.web,
    reencode: flags.reencode,
    ladder: ladderOf(flags.ladder),
    segmentDuration: number('segment-duration'),
    bothManifests: flags['both-manifests'],
    window: number('window'),
    partDuration: number('part-duration'),
  } as OutputOptions;
}

/** Says how an output was made. */
export function tell({ streams }: ConvertResult, name: string): void {
  for (const { type, reason } of streams) if (reason) note(`Encoded the ${type}, as ${reason}.`);
  for (const { encodedFrames } of streams)
    if (encodedFrames) note(`Copied the video, apart from ${encodedFrames} of its pictures at the cuts.`);
  const encoders = [...new Set(streams.flatMap(({ encoder }) => encoder ?? []))];
  const raw = new Set(streams.flatMap(({ type, copied }) => (copied || type === 'subtitles' ? [] : type)));
  const plain = raw.size > 0 ? `with uncompressed ${[...raw].join(' and ')}` : 'without encoding';
  const way = encoders.length > 0 ? `encoded with ${encoders.join(' and ')}` : plain;
  note(printable(`Wrote ${displayUri(name)}, ${way}`));
}
