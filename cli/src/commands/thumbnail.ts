import { printable } from '@padlink/core/plugin';
import { thumbnail, type ThumbnailOptions } from '@padlink/jobs';
import { defineCommand, usageError } from '../arguments.js';
import { numberOf } from '../flags.js';
import { JOB_FLAGS, runJob } from '../job.js';
import { OUTPUT_FLAGS } from '../output-flags.js';
import { note } from '../terminal.js';

const { format, width, height, fit } = OUTPUT_FLAGS;

function pickOf(text: string | undefined): number | string | undefined {
  return text && /^\d+$/.test(text) ? Number(text) : text;
}

export const command = defineCommand({
  words: 'IN OUT',
  options: {
    ...JOB_FLAGS,
    at: { value: 'SECONDS', help: 'The time of the picture; 0 by default' },
    width,
    height,
    fit,
    format,
    quality: { value: '0-100', help: 'Of JPEG or WebP' },
    background: { value: 'COLOUR', help: 'Of bars and transparent parts, such as #202020 or transparent' },
    video: { value: 'WHICH', help: 'The stream of video: a place from 0, or a language' },
    sprite: { help: 'Make a sheet of pictures from all through the video, as the next five do too' },
    every: { value: 'SECONDS', help: 'From one picture of the sheet to the next' },
    count: { value: 'N', help: 'Or how many pictures it has' },
    columns: { value: 'N', help: 'The pictures in a row' },
    vtt: { value: 'FILE', help: 'Write the WebVTT of the sheet' },
    url: { value: 'URL', help: 'What the WebVTT calls the sheet' },
    waveform: { help: 'Draw the sound' },
    color: { value: 'COLOUR', help: 'Of the waveform' },
    audio: { value: 'WHICH', help: 'The stream to draw' },
  },

  async run(words, flags) {
    if (words.length < 2) throw usageError('usage: padlink thumbnail IN OUT');
    const [input, output] = words;
    const number = (name: keyof typeof flags): number | undefined => numberOf(name, flags[name] as string);
    const { format, fit, background, waveform, color, vtt, url } = flags;
    const sprite = { every: number('every'), count: number('count'), columns: number('columns'), vtt, url };
    const options = {
      at: number('at'),
      width: number('width'),
      height: number('height'),
      quality: number('quality'),
      video: pickOf(flags.video),
      audio: pickOf(flags.audio),
      sprite: Object.values(sprite).some((value) => value !== undefined) ? sprite : flags.sprite,
      ...{ format, fit, background, waveform, color },
    } as ThumbnailOptions;
    const done = await runJob(flags, (common) => thumbnail(input, output, { ...options, ...common }));
    if (done && !flags.quiet) note(printable(`Wrote ${output}, ${done.width}x${done.height}`));
  },
});
