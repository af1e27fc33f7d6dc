// Compares subtitles with what ffmpeg draws and reads. It needs ffmpeg and mkvmerge, so `npm test` leaves it out.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createRuntime, SECOND } from 'padlink';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { supFile } from '../support/subpictures.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-oracles-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const at = (name) => join(folder, name);
const run = (line) => execFileSync(line.split(' ')[0], line.split(' ').slice(1), { cwd: folder, maxBuffer: 1 << 28 });
const ffmpeg = (line) => run(`ffmpeg -v error -y ${line}`);
const runtime = await createRuntime();
const FRAME = 320 * 180 * 3;

const SCRIPT = `[Script Info]
ScriptType: v4.00+
PlayResX: 320
PlayResY: 180
ScaledBorderAndShadow: yes

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, SecondaryColour, OutlineColour, BackColour, Bold, Italic, ScaleX, ScaleY, BorderStyle, Outline, Alignment, MarginV
Style: Default,Padlnk Serif,40,&H0000FFFF,&H000000FF,&H00000000,&H00000000,0,0,100,100,1,2,2,10

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
Dialogue: 0,0:00:00.20,0:00:03.80,Default,,0,0,0,,{\\kf180}Kara{\\kf180}oke
Dialogue: 0,0:00:01.00,0:00:03.00,Default,,0,0,0,,{\\an7\\move(0,20,200,20)\\fad(400,400)\\c&HFF0000&\\p1}m 0 0 l 50 0 50 50 0 50
`;
writeFileSync(at('a.ass'), SCRIPT);
writeFileSync(
  at('a.sup'),
  supFile([
    [0, []],
    [
      1,
      [
        [240, 840, 960, 120, 2],
        [120, 120, 480, 240, 1],
      ],
    ],
    [3, []],
  ]),
);
// A font of the system under a name that the system does not have.
const wide = (name) => name.replace(/./g, '\0$&');
const font = readFileSync(String(execFileSync('fc-match', ['-f', '%{file}', 'DejaVu Serif'])), 'latin1');
writeFileSync(at('f.ttf'), font.replaceAll('DejaVu', 'Padlnk').replaceAll(wide('DejaVu'), wide('Padlnk')), 'latin1');
ffmpeg('-f lavfi -i color=gray:s=320x180:r=5:d=4 -g 2 -bf 0 -qp 1 v.mkv');
run('mkvmerge -q -o ass.mkv v.mkv a.ass --attach-file f.ttf');
run('mkvmerge -q -o bare.mkv v.mkv a.ass');
run('mkvmerge -q -o pgs.mkv v.mkv a.sup');
ffmpeg('-fix_sub_duration -i pgs.mkv -map 0 -c copy -c:s dvdsub dvd.mkv');
ffmpeg('-i dvd.mkv -map 0 -c copy dvd.mp4');
ffmpeg('-fix_sub_duration -i pgs.mkv -map 0 -c copy -c:s dvbsub dvb.mkv');
ffmpeg('-i dvb.mkv -map 0 -c copy dvb.ts');

const RGB = '-pix_fmt rgb24 -f rawvideo -';

/** The largest share, over all pictures, of the samples that are far from the other's. */
function difference(ours, theirs) {
  if (ours.length !== theirs.length) return 1;
  const far = Array(ours.length / FRAME).fill(0);
  for (let i = 0; i < ours.length; i++) if (Math.abs(ours[i] - theirs[i]) > 48) far[Math.floor(i / FRAME)]++;
  return Math.max(...far) / FRAME;
}

async function burnt(input, options) {
  await convert(at(input), at('out.mkv'), { runtime, overwrite: true, videoCodec: 'ffv1', ...options });
  return ffmpeg(`-i out.mkv ${RGB}`);
}

async function played(input, start, suburi) {
  const videoSink = await runtime.parseElement('videoconvert ! video/x-raw,format=RGB ! identity name=out ! fakesink');
  const player = await runtime.make('playbin', { uri: `file://${at(input)}`, suburi, videoSink });
  const pictures = [];
  videoSink.get('out').srcPads[0].addProbe({ buffer: ({ data }) => void pictures.push(Buffer.from(data)) });
  await player.pause();
  await player.seek(start * SECOND);
  await player.run();
  return Buffer.concat(pictures.slice(-(4 - start) * 5));
}

const close = (t, ours, theirs, name) => t.ok(difference(ours, theirs) < 0.006, `${name}: ${difference(ours, theirs)}`);

t.test('ASS looks as in ffmpeg, in the attached font, also after a cut or a seek', async (t) => {
  const theirs = ffmpeg(`-i ass.mkv -vf subtitles=ass.mkv ${RGB}`);
  const rest = theirs.subarray(10 * FRAME);
  close(t, await burnt('ass.mkv', { burnSubtitles: 0 }), theirs, 'whole');
  close(t, await burnt('ass.mkv', { burnSubtitles: 0, start: 2 }), rest, 'cut');
  close(t, await burnt('v.mkv', { burnSubtitles: at('ass.mkv') }), theirs, 'from another file');
  close(t, await played('ass.mkv', 2), rest, 'played');
  close(t, await played('v.mkv', 2, `file://${at('ass.mkv')}`), rest, 'played from another file');
  t.ok(difference(await burnt('bare.mkv', { burnSubtitles: 0 }), theirs) > 0.02, 'the font makes a difference');
});

t.test('PGS, DVD and DVB look as in ffmpeg, also after a cut or a seek', async (t) => {
  for (const name of ['pgs.mkv', 'dvd.mkv', 'dvd.mp4', 'dvb.mkv', 'dvb.ts']) {
    const graph = '[0:s]scale=320:180:flags=area[s];[0:v][s]overlay=eof_action=pass';
    const drawn = ffmpeg(`-i ${name.replace(/\..*/, '.mkv')} -filter_complex ${graph} -ss 2 -frames 1 ${RGB}`);
    const plain = ffmpeg(`-i v.mkv -frames 1 ${RGB}`);
    const theirs = Buffer.concat(Array.from({ length: 20 }, (_, i) => (i >= 5 && i < 15 ? drawn : plain)));
    t.ok(difference(drawn, plain) > 0.05);
    close(t, await burnt(name, { burnSubtitles: 0 }), theirs, name);
    close(t, await burnt(name, { burnSubtitles: 0, start: 2 }), theirs.subarray(10 * FRAME), `${name} cut`);
    if (name !== 'dvb.ts') close(t, await played(name, 2), theirs.subarray(10 * FRAME), `${name} played`);
  }
});

t.test('a remux keeps the packets and the set-up of every format', async (t) => {
  const packets = (name) => String(ffmpeg(`-i ${name} -map 0:s -c copy -f framecrc -`));
  for (const name of ['ass.mkv', 'pgs.mkv', 'dvd.mkv', 'dvb.mkv']) {
    await convert(at(name), at('out.mkv'), { runtime, overwrite: true });
    t.equal(packets('out.mkv'), packets(name), name);
  }
  t.same((await convert(at('bare.mkv'), { format: 'mp4' }, { runtime })).lost, ['subtitle-style']);
});

t.test('text comes out of each container with its styles, and ffmpeg reads what is written', async (t) => {
  const srt = '1\n00:00:01,000 --> 00:00:02,000\nA <i>b</i> & <b>c</b> 1 < 2\n\n';
  writeFileSync(at('a.srt'), srt);
  writeFileSync(at('a.vtt'), 'WEBVTT\n\n00:01.000 --> 00:02.000 line:0 align:left\nAbove\n');
  ffmpeg('-i v.mkv -i a.srt -c copy -c:s mov_text text.mp4');
  ffmpeg('-i v.mkv -i a.vtt -c copy ffmpeg.mkv');
  run('mkvmerge -q -o merged.mkv v.mkv a.vtt');
  const extracted = async (name, format) => String((await convert(at(name), { format }, { runtime })).data);
  t.equal(await extracted('text.mp4', 'srt'), srt);
  for (const name of ['ffmpeg.mkv', 'merged.mkv']) t.match(await extracted(name, 'vtt'), 'line:0 align:left\nAbove');
  t.equal(await extracted('ass.mkv', 'ass'), SCRIPT);
  for (const format of ['srt', 'vtt', 'ass']) {
    writeFileSync(at(`out.${format}`), await extracted('a.srt', format));
    t.equal(String(ffmpeg(`-i out.${format} -f srt -`)), srt, format);
  }
});

t.test('a watermark is mixed as by the overlay filter', async (t) => {
  ffmpeg('-f lavfi -i testsrc2=s=96x48,format=rgba,geq=r=r(X\\,Y):g=g(X\\,Y):b=b(X\\,Y):a=X*255/96 -frames 1 logo.png');
  const theirs = ffmpeg(`-i v.mkv -i logo.png -filter_complex overlay=10:10 ${RGB}`);
  const watermark = { image: at('logo.png'), position: 'top-left', margin: 10 };
  t.ok(difference(await burnt('v.mkv', { watermark }), theirs) < 0.0005);
});
