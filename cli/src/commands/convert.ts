import { printable } from '@padlink/core/plugin';
import { convert } from '@padlink/jobs';
import type { ConvertOptions, ConvertResult, Crop, StreamChoice, TimeRange } from '@padlink/jobs';
import { defineCommand, usageError } from '../arguments.js';
import { amountOf, numberOf } from '../flags.js';
import { JOB_FLAGS, runJob } from '../job.js';
import { readNumber } from '../range.js';
import { note } from '../terminal.js';

const SECONDS = 'seconds, such as 90.5';
const STREAMS = 'none, or a list of places from 0 and languages';

function choiceOf(text: string | undefined): StreamChoice | undefined {
  if (text === undefined || text === 'none' || text === 'all') return text && text === 'all';
  return text.split(',').map((pick) => (/^\d+$/.test(pick) ? Number(pick) : pick));
}

function cropOf(text: string | undefined): Crop | undefined {
  if (text === undefined) return undefined;
  const [width, height, left, top] = (/^(\d+)x(\d+)(?:\+(\d+)\+(\d+))?$/.exec(text) ?? [])
    .slice(1)
    .map((each) => Number(each ?? 0));
  if (width === undefined) throw usageError(`--crop takes WIDTHxHEIGHT+LEFT+TOP, not "${text}"`);
  return { width, height, left, top };
}

function rangesOf(text: string | undefined): TimeRange[] | undefined {
  return text?.split(',').map((range) => {
    const sides = range.split('-');
    if (sides.length !== 2) throw usageError(`--ranges takes a list such as 0-10,65.5-80, not "${text}"`);
    const [start, end] = sides.map((side) => readNumber('ranges', side || undefined, SECONDS));
    return { start, end };
  });
}

function tell({ streams }: ConvertResult, name: string): void {
  for (const { type, reason } of streams) if (reason) note(`Encoded the ${type}, as ${reason}.`);
  const encoders = [...new Set(streams.flatMap(({ encoder }) => encoder ?? []))];
  note(
    printable(`Wrote ${name}, ${encoders.length > 0 ? `encoded with ${encoders.join(' and ')}` : 'without encoding'}`),
  );
}

export const command = defineCommand({
  words: 'IN OUT',
  options: {
    ...JOB_FLAGS,
    format: { value: 'EXTENSION', help: 'What to write, if the name of OUT does not say' },
    start: { value: 'SECONDS', help: 'Begin exactly here' },
    end: { value: 'SECONDS', help: 'Stop exactly here' },
    ranges: { value: 'A-B,C-D', help: 'Keep these parts, one after another' },
    width: { value: 'PIXELS', help: 'Of the upright picture; one side alone keeps the shape' },
    height: { value: 'PIXELS', help: 'Of the upright picture' },
    fit: { value: 'HOW', help: 'With both sides: contain, cover, fill or inside' },
    crop: { value: 'WxH+X+Y', help: 'Keep this part of the picture' },
    fps: { value: 'N', help: 'A steady frame rate' },
    speed: { value: 'TIMES', help: 'Play faster or slower, at the same pitch' },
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
    web: { help: 'Make what every browser plays, with the index first' },
    reencode: { help: 'Encode every stream, also one that fits as it is' },
  },

  async run(words, flags) {
    if (words.length < 2) throw usageError('usage: padlink convert IN OUT');
    const [input, output] = words;
    const number = (name: keyof typeof flags): number | undefined => numberOf(name, flags[name] as string);
    const amount = (name: keyof typeof flags): number | undefined => amountOf(name, flags[name] as string);
    const options = {
      format: flags.format,
      start: readNumber('start', flags.start, SECONDS),
      end: readNumber('end', flags.end, SECONDS),
      ranges: rangesOf(flags.ranges),
      width: number('width'),
      height: number('height'),
      fit: flags.fit,
      crop: cropOf(flags.crop),
      fps: number('fps'),
      speed: number('speed'),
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
      web: flags.web,
      reencode: flags.reencode,
    } as ConvertOptions;
    const done = await runJob(flags, (common) => convert(input, output, { ...options, ...common }));
    if (done && !flags.quiet) tell(done, output);
  },
});
