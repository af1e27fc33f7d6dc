// A farm of two workers against one of one, each worker bound to a core of its own.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { judge, start, startRedis } from '../support/farm.js';
import { FOLDER, isInstalled, measure, PADLINK } from './measure.js';

const SECONDS = Number(process.env.BENCH_SECONDS ?? 36);
const PIECES = 6;
const GOAL = 1.7;

/** The cores that this process may use, which in a container need not begin at 0. */
function cores() {
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((range) => {
    const [from, to = from] = range.split('-').map(Number);
    return Array.from({ length: to - from + 1 }, (_, i) => from + i);
  });
}

export async function timeFarm() {
  const pair = cores().slice(0, 2);
  if (pair.length < 2 || !['redis-server', 'taskset', 'ffmpeg'].every(isInstalled))
    return console.log('The farm needs two cores, redis-server, taskset and ffmpeg.\n');
  const film = `farm-${SECONDS}.mp4`;
  const sources = `-f lavfi -i testsrc2=s=1280x720:r=30:d=${SECONDS} -f lavfi -i sine=d=${SECONDS}`;
  if (!existsSync(join(FOLDER, film))) await judge('ffmpeg', `${sources} -preset veryfast -g 30 ${film}`, FOLDER);
  const endings = [];
  const owner = { teardown: (end) => endings.unshift(end) };
  const converting = [...PADLINK, 'convert', '-qy', '--reencode', film, 'farm-out.mp4'];
  try {
    const { url } = await startRedis(owner);
    const walls = [(await measure(['taskset', '-c', pair[0], ...converting])).wall];
    for (const core of pair) {
      await start(owner, 'taskset', '-c', core, ...PADLINK, 'worker', url).says(/Waiting for tasks/);
      const length = (SECONDS / PIECES - 0.01).toFixed(2);
      walls.push((await measure([...converting, '--farm', url, '--piece-duration', length])).wall);
    }
    const [plain, one, two] = walls.map((wall) => `${wall.toFixed(1)} s`);
    console.log(`### A farm: ${SECONDS} s of 720p to H.264 and AAC, in ${PIECES} pieces\n`);
    console.log('| No farm, one core | One worker | Two workers | Gain | Goal |\n| --- | --- | --- | --- | --- |');
    console.log(`| ${plain} | ${one} | ${two} | ${(walls[1] / walls[2]).toFixed(2)} | ${GOAL} |\n`);
  } finally {
    for (const end of endings) await end();
  }
}
