#!/usr/bin/env node
// Makes the files in test/fixtures. Needs the ffmpeg command; the tests do not.
// Each sample of their sound is its own number, times a factor, so a test can tell where any sample came from.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const cwd = join(import.meta.dirname, '../test/fixtures');
const ramp = (factor) => `-f lavfi -i aevalsrc=${factor}*n/32768:s=4000:d=4:n=400`;
const pictures = (colour) => `-f lavfi -i color=${colour}:s=64x48:r=10:d=4`;
const cues = (...texts) =>
  texts.map((text, index) => `${index + 1}\n00:00:0${index},500 --> 00:00:0${index + 1},400\n${text}\n`).join('\n');

const subtitles = { 'en.srt': cues('One', '<i>Two</i>', 'Three'), 'fr.srt': cues('Un', 'Deux', 'Trois') };
const inputs = [pictures('black'), pictures('white'), ramp(1), ramp(-1), ramp(2), '-i en.srt', '-i fr.srt'];
const recipe = [
  ...inputs,
  ...inputs.map((_, index) => `-map ${index}`),
  '-c:v libx264 -g 10 -bsf:v filter_units=remove_types=6 -disposition:v:0 default -disposition:v:1 0',
  '-c:a flac -sample_fmt:a:0 s16 -sample_fmt:a:1 s16 -frame_size:a:0 400 -frame_size:a:1 600',
  '-c:a:2 alac -sample_fmt:a:2 s16p -disposition:a:0 0 -disposition:a:1 default -disposition:a:2 0',
  '-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra -metadata:s:s:0 language=eng -metadata:s:s:1 language=fra',
  '-disposition:s:0 default -disposition:s:1 0',
  '-fflags +bitexact tracks.mkv',
];

for (const [name, text] of Object.entries(subtitles)) writeFileSync(join(cwd, name), text);
execFileSync('ffmpeg', ['-v', 'error', '-y', ...recipe.join(' ').split(' ')], { cwd });
for (const name of Object.keys(subtitles)) rmSync(join(cwd, name));
