// Times the jobs of `padlink/jobs` beside the ffmpeg command that gives the same result.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { FILM, FILM_SECONDS, input } from './inputs.js';
import { FOLDER, measure, probe } from './measure.js';
import { printTable } from './tables.js';

/** The settings that `convert` uses by default. */
const H264 = '-c:v libx264 -preset fast -crf 22';
/** Four fifths of the film, with neither end at a keyframe. */
const PART = { start: FILM_SECONDS * 0.1 + 0.5, end: FILM_SECONDS * 0.9 + 0.5 };
/** FFmpeg's `fps` filter gives the last frame before the middle of each step. From 0, ours would all be keyframes. */
const SAMPLE_START = 4.99;
const RUNGS = [720, 480, 360];

const EVERYDAY = {
  trim: {
    goal: 0.1,
    ours: ['convert', [{ output: 'ours-part.mp4' }], PART],
    ffmpeg: `-ss ${PART.start} -to ${PART.end} -i ${FILM} ${H264} theirs-part.mp4`,
  },
  sampling: {
    goal: 0.5,
    ours: ['frames', { start: SAMPLE_START, every: 10 }],
    ffmpeg: `-i ${FILM} -an -vf fps=1/10 -pix_fmt rgb24 -f null -`,
  },
  ladder: {
    goal: 1.05,
    ours: ['convert', RUNGS.map((height) => ({ output: `ours-${height}.mp4`, height })), {}],
    ffmpeg: `-i ${FILM} ${RUNGS.map((height) => `-vf scale=-2:${height} ${H264} -c:a copy theirs-${height}.mp4`).join(' ')}`,
  },
};

const megabytesOf = (names) => names.reduce((sum, name) => sum + statSync(join(FOLDER, name)).size / 1e6, 0).toFixed(1);

export async function timeEveryday(name) {
  const { goal, ours, ffmpeg } = EVERYDAY[name];
  const [job, ...rest] = ours;
  const we = await probe('everyday', job, await input(FILM), JSON.stringify(rest));
  const they = await measure(`ffmpeg -nostdin -v error -y ${ffmpeg}`.split(' '));
  const written = ffmpeg.match(/theirs-\S+/g) ?? [];
  const sizes = [written.map((file) => file.replace('theirs', 'ours')), written].map(megabytesOf).join(', ');
  printTable(`${name}, of ${FILM_SECONDS} s of 1080p`, [
    {
      Goal: goal,
      'Wall ÷ ffmpeg': (we.wall / they.wall).toFixed(2),
      'CPU ÷ ffmpeg': (we.cpu / they.cpu).toFixed(2),
      'Wall s': we.wall.toFixed(1),
      'Peak MB': we.peak.toFixed(0),
      "ffmpeg's peak MB": they.peak.toFixed(0),
      ...(written.length > 0 ? { "MB written, ours and ffmpeg's": sizes } : { Frames: we.frames }),
    },
  ]);
}
