// Runs the commands of the pages for people coming from ffmpeg and GStreamer, there and here, and compares the results.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { padlink, ROOT, run } from '../support/command.js';

const root = t.testdir();
const RATE = 8000;
/** ffmpeg decodes the last packet of AAC whole, also where the file ends inside it. */
const PADDING = Math.ceil((RATE * 1024) / 48000);
const wordsOf = (line) => line.split(/[\s\\]+/).map((word) => word.replaceAll("'", ''));
const commandsOf = (page) =>
  [...readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(/^```sh\n([^]*?)\n```/gm)].flatMap(([, block]) =>
    block.split('\n\n'),
  );

/**
 * Smooth waves that move, on which scalers agree and a wrong picture stands out. 1.6 s is a whole number of AAC's
 * packets: ffmpeg would keep the padding of the last one in a join.
 */
function film(speed) {
  const waves = `r=128+90*sin(X/30+${speed}*N):g=128+90*sin(Y/20+N):b=X`;
  const sound = `aevalsrc=sin(${900 * speed}*t*(1+t))/2:s=48000:d=1.6`;
  return `-f lavfi -i color=s=192x108:r=10:d=1.6,format=gbrp,geq=${waves} -f lavfi -i ${sound} -pix_fmt yuv420p`;
}
const INPUTS = {
  'in.mp4': film(1),
  'next.mp4': film(2),
  'logo.png': '-f lavfi -i color=white:s=48x32 -frames:v 1',
};
for (const [name, recipe] of Object.entries(INPUTS))
  execFileSync('ffmpeg', ['-v', 'error', ...wordsOf(recipe), name], { cwd: root });

/** What ffmpeg finds in a file or a numbered sequence: each stream's format, its pictures and its sound. */
function contentOf(path) {
  const ffmpeg = (...words) => spawnSync('ffmpeg', ['-i', path, ...words], { stdio: Array(5).fill('pipe') });
  const listing = ffmpeg().stderr.toString();
  const [video, audio] = [/Video: (\w+).*?, (\d+x\d+)/, /Audio: (\w+).*?, (\d+ Hz, \w+)/].map((pattern) =>
    pattern.exec(listing)?.slice(1).join(', '),
  );
  const { output } = ffmpeg(
    ...(video ? wordsOf('-fps_mode passthrough -s 48x32 -pix_fmt rgb24 -f rawvideo pipe:3') : []),
    ...(audio ? wordsOf(`-ar ${RATE} -ac 1 -f u8 pipe:4`) : []),
  );
  return { formats: { video, audio }, pictures: output[3], sound: output[4] };
}

/** The root of the mean squared difference, in steps of which there are 256. */
function distance(a, b) {
  const length = Math.min(a.length, b.length);
  return Math.sqrt(a.subarray(0, length).reduce((sum, value, i) => sum + (value - b[i]) ** 2, 0) / (length || 1));
}

async function compare(t, [program, ...theirWords], ourWords) {
  const results = [];
  for (const start of [(cwd) => run(program, theirWords, { cwd }), (cwd) => padlink(ourWords, { cwd })]) {
    const cwd = join(root, `${t.name} ${results.length}`);
    mkdirSync(cwd);
    for (const name of Object.keys(INPUTS)) symlinkSync(join(root, name), join(cwd, name));
    t.match(await start(cwd), { code: 0 });
    const files = readdirSync(cwd).filter((name) => !(name in INPUTS));
    results.push({ files, ...contentOf(join(cwd, files[0].replace('01', '%02d'))) });
  }
  const [theirs, ours] = results;
  t.ok(theirs.pictures.length + theirs.sound.length > 0);
  t.strictSame([ours.files, ours.formats], [theirs.files, theirs.formats], 'the files and their formats');
  t.equal(ours.pictures.length, theirs.pictures.length, 'the number of pictures');
  t.ok(Math.abs(ours.sound.length - theirs.sound.length) <= PADDING, 'the length of the sound');
  for (const [kind, end] of Object.entries({ pictures: undefined, sound: -PADDING })) {
    const steps = distance(ours[kind].subarray(0, end), theirs[kind]);
    t.ok(steps < 5, `${kind}: ${steps.toFixed(1)} apart`);
  }
}

for (const pair of commandsOf('from-ffmpeg.md')) {
  const [, title, theirs, ours] = /^# (.*)\n(ffmpeg .*)\npadlink ([^]*)/.exec(pair);
  t.test(title, (t) => compare(t, wordsOf(theirs), wordsOf(ours)));
}

for (const line of commandsOf('from-gstreamer.md')) {
  const words = wordsOf(line).slice(2);
  t.test('A line of GStreamer', (t) => compare(t, ['gst-launch-1.0', ...words], ['launch', ...words]));
}
