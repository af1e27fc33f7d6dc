// `frames` against FFmpeg: the same pictures at the same times, however few of them are asked for. ONLY picks files.
import { execFileSync } from 'node:child_process';
import { createReadStream, existsSync } from 'node:fs';
import { createRuntime } from 'padlink';
import { frames } from 'padlink/jobs';
import t from 'tap';

const home = process.cwd();
process.chdir(t.testdir());
t.teardown(() => process.chdir(home));
const runtime = await createRuntime();
const ffmpeg = (line) => execFileSync('ffmpeg', `-v error -y ${line}`.split(/\s+/), { maxBuffer: 1 << 28 });

const SIZE = 64 * 48 * 3;
/** Long enough to be sought in. The noise makes each frame unlike its neighbours. */
const film = (rate = 5, more = '') =>
  `-f lavfi -i testsrc2=s=64x48:r=${rate},noise=alls=30:allf=t,format=yuv420p${more} -frames:v 420`;
const SOUND = '-f lavfi -t 84 -i sine=r=8000';
const X264 = '-c:v libx264 -preset veryfast -x264-params keyint=24:scenecut=0:bframes=3:b-adapt=0';
const FILES = {
  'closed.mp4': `${SOUND} ${film()} ${X264}`,
  'open.mp4': `${film()} ${X264}:open-gop=1`,
  'open.ts': '-i open.mp4 -c copy -output_ts_offset 1000',
  'open.mkv': '-i open.mp4 -c copy',
  'edited.mp4': '-ss 7.4 -i closed.mp4 -an -c copy',
  'closed.flv': '-i closed.mp4 -an -c copy',
  'ntsc.mkv': `${film('30000/1001')} ${X264}`,
  'variable.mkv': `${film(10, ',select=lt(mod(n\\,50)\\,20)')} -vsync vfr ${X264}`,
  'refresh.mp4': `${film()} -c:v libx264 -preset veryfast -x264-params keyint=24:intra-refresh=1`,
  'h264.avi': `${film()} ${X264}`,
  'mpeg4.avi': `${film()} -c:v mpeg4 -q:v 3 -bf 2 -g 24`,
  'h265.mp4': `${film()} -c:v libx265 -preset ultrafast -x265-params log-level=0:keyint=24`,
  'vp9.webm': `${film()} -c:v libvpx-vp9 -deadline realtime -cpu-used 8 -g 24`,
  'vp8.webm': `${film()} -c:v libvpx -deadline realtime -cpu-used 8 -g 24 -live 1`,
  'mpeg2.mpg': `${film(25)} -c:v mpeg2video -q:v 3 -bf 2`,
  'fields.ts': `${film()} -flags +ildct+ilme ${X264}:tff=1`,
  'mjpeg.mov': `${film()} -c:v mjpeg -q:v 3`,
  'raw.y4m': film(),
  'bare.h264': '-i closed.mp4 -an -c copy',
};

async function all(input, options) {
  const found = [];
  const iterable = frames(input, { runtime, ...options });
  for await (const frame of iterable) found.push(frame);
  if (iterable.warnings.length > 0) throw iterable.warnings[0];
  return found;
}

const distance = (a, b) => a.reduce((sum, value, i) => sum + Math.abs(value - b[i]), 0) / a.length;

const { ONLY = '' } = process.env;
const make = (name) => {
  const from = /-i (\w+\.mp4)/.exec(FILES[name])?.[1];
  if (from) make(from);
  if (!existsSync(name)) ffmpeg(`${FILES[name]} ${name}`);
};

for (const name of Object.keys(FILES).filter((name) => name.includes(ONLY)))
  t.test(name, async (t) => {
    make(name);
    const theirs = ffmpeg(`-i ${name} -vf yadif=deint=interlaced -vsync passthrough -pix_fmt rgb24 -f rawvideo -`);
    const whole = await all(name);
    t.equal(whole.length, theirs.length / SIZE, 'as many frames');
    const at = (i) => theirs.subarray(i * SIZE, (i + 1) * SIZE);
    const isNearest = ({ data }, i) => distance(data, at(i)) < distance(data, at(i === 0 ? 1 : i - 1));
    t.ok(whole.every(isNearest), 'the same pictures');

    const indexAt = (time) =>
      Math.max(
        0,
        whole.findLastIndex((frame) => frame.time <= time + 0.0005),
      );
    const same = (found, wanted, what) =>
      t.strictSame(
        found.map(({ data, time, index }, i) => [
          time,
          index ?? wanted[i],
          whole.findIndex((each) => each.data.equals(data)),
        ]),
        wanted.map((index) => [whole[index].time, index, index]),
        what,
      );
    const last = whole.length - 1;
    // Around keyframes, where the leading pictures of an open GOP are.
    for (const indices of [[0, 1, 22, 23, 24, 25, 95, 96, 167, 240, last], [last - 13], [47, 372, 3, 47]]) {
      const times = indices.map((index) => whole[index].time + (index % 2) * 0.9 * whole[index].duration);
      same(await all(name, { times }), indices, `times of ${indices}`);
      same(await all(name, { indices }), indices, `indices ${indices}`);
    }
    const every = whole[last].time / 6.3;
    const steps = [0, 1, 2, 3, 4, 5, 6].map((step) => indexAt(step * every));
    same(await all(name, { every }), steps, 'at steps');
    same(await all(createReadStream(name), { every }), steps, 'at steps, from a stream');
    const range = { start: whole[last - 15].time + 0.01, end: whole[last - 12].time };
    same(await all(name, range), [last - 15, last - 14, last - 13], 'a range');
    await t.rejects(all(name, { times: [whole[last].time + 500] }), /past the end/);
    await t.rejects(all(name, { indices: [last + 1] }), /there is no frame/);
  });
