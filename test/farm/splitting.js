// What a farm makes is compared, by FFmpeg, with what a plain `convert` makes.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startWorker, submit } from '@padlink/farm';
import { createRuntime } from 'padlink';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { judge, startRedis } from '../support/farm.js';

const folder = t.testdir({
  'cues.srt': '1\n00:00:00,500 --> 00:00:02,500\nOver a joint\n\n2\n00:00:03,000 --> 00:00:03,500\nLater\n',
  'facts.txt': ';FFMETADATA1\ntitle=Dawn\n[CHAPTER]\nTIMEBASE=1/10\nSTART=0\nEND=25\ntitle=One\n',
});
const at = (name) => join(folder, name);
const ffmpeg = (line) => judge('ffmpeg', line, folder);
const runtime = await createRuntime();
const { url } = await startRedis(t);
const workers = await Promise.all([1, 2].map(() => startWorker(url, { runtime })));
t.teardown(() => Promise.all(workers.map((worker) => worker.close())));

const PICTURES = '-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=4';
const FILM = `${PICTURES} -f lavfi -i sine=d=4`;
const X264 = '-c:v libx264 -g 24 -bf 3 -sc_threshold 0';
const UNEVEN = '-vf select=not(between(n\\,40\\,62))*mod(n\\,7) -vsync vfr';
const COLOUR = '-color_primaries bt709 -color_trc bt709 -colorspace bt709';
const HDR = '-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084 -colorspace bt2020nc';
const DISPLAY = 'master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)';
const INPUTS = {
  'plain.mp4': `${FILM} -i cues.srt -i facts.txt -map_metadata 3 ${X264} ${COLOUR} -c:s mov_text`,
  'turned.mp4': '-i plain.mp4 -map 0:v -map 0:a -map 0:s -c copy -metadata:s:v rotate=90',
  'open.mkv': `${FILM} ${X264} -x264-params open-gop=1:b-adapt=0:keyint=22 -vf setsar=4/3`,
  'hdr.mkv': `${PICTURES} ${HDR} -c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=22:${DISPLAY}`,
  'uneven.mp4': `${FILM} ${X264} -g 10 ${UNEVEN}`,
  'late.ts': `-itsoffset 0.71 ${FILM} ${X264} -vsync passthrough -output_ts_offset 100`,
  'fields.ts': `${FILM} -c:v mpeg2video -g 15 -bf 2 -flags +ildct+ilme -top 1`,
  'untimed.avi': `${PICTURES} ${X264}`,
  'two.mkv': `${PICTURES} -map 0 -map 0 ${X264}`,
  'loud.mov': `${PICTURES} -f lavfi -i anullsrc=r=192000:cl=7.1 -t 4 ${X264} -c:a pcm_s32le`,
  'mark.png': '-f lavfi -i color=red:s=8x8 -frames:v 1',
};
for (const [name, line] of Object.entries(INPUTS)) await ffmpeg(`${line} ${name}`);

/** All that a file states, and the time and checksum of each frame. Lossy pictures differ, so only their times count. */
async function observe(name, isLossless) {
  const facts = JSON.parse(
    await judge('ffprobe', `-of json -show_streams -show_chapters -show_format ${name}`, folder),
  );
  const unsized = JSON.stringify(facts, (key, value) => (/^(filename|size|bit_rate)$/.test(key) ? undefined : value));
  const sums = await ffmpeg(`-copyts -i ${name} -map 0:v -map 0:a? -vsync passthrough -enc_time_base -1 -f framecrc -`);
  const frames = sums.split('\n').map((line) => (isLossless ? line : line.replace(/^(0,.*),.*/, '$1')));
  return { facts: JSON.parse(unsized), frames: frames.sort() };
}

let count = 0;
async function compare(t, input, extension, options) {
  const [farmed, plain] = ['farmed', 'plain'].map((name) => `${name}-${++count}.${extension}`);
  const [result, expected] = await Promise.all([
    submit(url, at(input), at(farmed), { ...options, pieceDuration: 0.6 }),
    convert(at(input), at(plain), { ...options, runtime }),
  ]);
  const told = ({ streams, kept, applied, lost, warnings }) => {
    return { streams, kept, applied, lost, warnings: warnings.map(({ code, message }) => [code, message]) };
  };
  t.strictSame(told(result), told(expected), 'the result');
  const isLossless = options.videoCodec === 'ffv1';
  const [made, wanted] = await Promise.all([farmed, plain].map((name) => observe(name, isLossless)));
  t.strictSame(made, wanted, 'the file');
  if (!isLossless) {
    const scores = await ffmpeg(
      `-i ${farmed} -i ${plain} -lavfi psnr=stats_file=- -an -vsync passthrough -enc_time_base 1:90000 -f null -`,
    );
    const worst = Math.min(...[...scores.matchAll(/psnr_avg:([\d.]+)/g)].map(([, score]) => Number(score)));
    t.ok(worst > 28, `every picture is like its twin: ${worst} dB`);
  }
  return result;
}

const EXACT = { videoCodec: 'ffv1' };
const SPLIT = {
  'B-frames, with tags, chapters, subtitles, rotation and colour': ['turned.mp4', 'mp4', { reencode: true }],
  'open groups and wide pixels': ['open.mkv', 'mkv', EXACT],
  'open groups of HDR': ['hdr.mkv', 'mp4', { reencode: true }],
  'a variable rate': ['uneven.mp4', 'mp4', { quality: 80 }],
  'a variable rate made steady': ['uneven.mp4', 'mkv', { ...EXACT, fps: 23.976 }],
  'a late start and a doubled rate': ['late.ts', 'mkv', { ...EXACT, fps: 59.94 }],
  'a trim between frames, at another rate': ['plain.mp4', 'mkv', { ...EXACT, start: 0.41, end: 3.77, fps: 7 }],
  'fewer frames than pieces': ['plain.mp4', 'mkv', { ...EXACT, fps: 0.5, subtitles: false }],
  'fields and an odd width': ['fields.ts', 'mkv', { ...EXACT, width: 50, loudness: -20 }],
  'more sound than the queues hold': ['loud.mov', 'mkv', EXACT],
  overlays: ['plain.mp4', 'mkv', { ...EXACT, burnSubtitles: at('cues.srt'), watermark: at('mark.png') }],
  'VP9, with a loss': ['turned.mp4', 'webm', { tags: { title: 'Dusk' } }],
};
for (const [name, row] of Object.entries(SPLIT))
  t.test(`a film is split and joined exactly: ${name}`, async (t) => {
    const { pieces, unsplit } = await compare(t, ...row);
    t.equal(unsplit, undefined);
    t.ok(pieces >= 3, `${pieces} pieces`);
  });

const WHOLE = [
  [/pictures are copied/, 'plain.mp4', 'mkv', {}],
  [/speed/, 'plain.mp4', 'mkv', { ...EXACT, speed: 2 }],
  [/several video streams/, 'two.mkv', 'mkv', EXACT],
  [/when each picture is shown/, 'untimed.avi', 'mkv', EXACT],
];
for (const [why, ...row] of WHOLE)
  t.test(`one worker does all: ${why.source}`, async (t) =>
    t.match(await compare(t, ...row), { pieces: 1, unsplit: why }),
  );

t.test('pieces that do not meet are not joined', async (t) => {
  // The first piece finds another film than the rest.
  await ffmpeg(`${PICTURES} ${X264} first.mkv`);
  await ffmpeg(`${PICTURES} ${X264} -vf negate second.mkv`);
  const { url } = await startRedis(t);
  const onTask = ({ name, state }) =>
    name.startsWith('piece 1 ') && state === 'done' && writeFileSync(at('first.mkv'), readFileSync(at('second.mkv')));
  const worker = await startWorker(url, { runtime, onTask });
  t.teardown(() => worker.close());
  const result = await submit(url, at('first.mkv'), at('met.mkv'), { ...EXACT, pieceDuration: 1 });
  t.match(result, { pieces: 1, unsplit: /did not meet/ });
  t.equal(await ffmpeg('-i met.mkv -f md5 -'), await ffmpeg('-i second.mkv -f md5 -'));
});

t.test('no piece is left', async (t) =>
  t.strictSame(
    readdirSync(folder).filter((name) => name.startsWith('.')),
    [],
  ),
);
