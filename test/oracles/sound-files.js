// Plays rarer files that ffmpeg makes, and has ffmpeg play what a parser writes with no muxer after it.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { launch } from '../support/muxing.js';
import { heardIn, wavOf } from '../support/speakers.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-sound-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const at = (name) => join(folder, name);
const ffmpeg = (line) => execFileSync('ffmpeg', `-v error -y ${line}`.split(' '), { cwd: folder, stdio: 'pipe' });

const NAMES = 'FL FR FC LFE SL SR'.split(' ');
const IN_PLACE = NAMES.map((name) => `${name}=${name}`).join(' ');
writeFileSync(at('tones.wav'), wavOf(NAMES));

async function warningsOf(from, through, to) {
  const messages = await launch(`filesrc location="${at(from)}" ! ${through} ! filesink location="${at(to)}"`);
  return messages.flatMap(({ type, error }) => (type === 'warning' ? error.message : []));
}

const decode = (from, source = '') =>
  warningsOf(from, `${source} decodebin ! audioconvert ! audio/x-raw,format=S16LE ! wavenc`, 'out.wav');

await t.test('compressed sound in a WAV file that says PCM is decoded', async (t) => {
  const kinds = [
    ['ac3 -f spdif', 48000],
    ['ac3 -f spdif -spdif_flags be', 48000],
    ['eac3 -f spdif', 192000],
    ['dca -strict -2 -f spdif', 48000],
    ['dca -strict -2 -b:a 1536k -f dts', 48000],
  ];
  for (const [options, rate] of kinds) {
    ffmpeg(`-i tones.wav -c:a ${options} coded`);
    ffmpeg(`-f s16le -ar ${rate} -ac 2 -i coded -c copy in.wav`);
    for (const source of ['', 'queue !']) {
      t.same(await decode('in.wav', source), []);
      t.equal(heardIn(readFileSync(at('out.wav')), NAMES), IN_PLACE, `${options} ${source}`);
    }
  }
});

await t.test('what a parser writes straight to a file plays, or gets a warning', async (t) => {
  const sums = (name) => ffmpeg(`-i ${name} -f md5 -`).toString();
  const picture = '-f lavfi -i testsrc2=s=64x48:d=0.4';
  const plays = [
    '-i tones.wav -metadata title=Tones in.flac',
    '-i tones.wav -c:a flac in.mka',
    '-i tones.wav -c:a flac in.oga',
    '-i tones.wav -c:a wavpack in.mka',
    '-i tones.wav in.wv',
    '-i tones.wav -c:a ac3 in.ts',
    '-i tones.wav -ac 2 -c:a aac in.flv',
    `${picture} -pix_fmt yuv420p in.mp4`,
    `${picture} -c:v libx265 -x265-params log-level=none in.mkv`,
  ];
  for (const line of plays) {
    const name = line.split(' ').at(-1);
    ffmpeg(line);
    t.same(await warningsOf(name, 'parsebin ! queue', 'bare'), [], line);
    t.equal(sums('bare'), sums(name));
  }
  await warningsOf('in.flac', 'parsebin', 'bare');
  t.equal(readFileSync(at('bare')).toString('latin1', 0, 4), 'fLaC');
  t.match(ffmpeg('-i bare -f ffmetadata -').toString(), /title=Tones/i);
  for (const line of ['in.opus', 'in.ogg', '-c:a alac in.m4a']) {
    ffmpeg(`-i tones.wav -ac 2 ${line}`);
    t.match(await warningsOf(line.split(' ').at(-1), 'parsebin', 'bare'), [/will not play.*muxer/], line);
  }
});

await t.test('rarer files decode as in ffmpeg', async (t) => {
  const lines = [
    '-ar 8000 -ac 1 -af apad=whole_dur=1 -c:a libgsm in.gsm',
    '-c:a pcm_s64le in.wav',
    '-c:a pcm_s64le in.w64',
  ];
  for (const line of [...lines, '-rf64 always in.wav', 'in.w64']) {
    const name = line.split(' ').at(-1);
    ffmpeg(`-i tones.wav ${line}`);
    t.same(await decode(name), [], line);
    t.ok(ffmpeg('-i out.wav -f s16le -').equals(ffmpeg(`-i ${name} -f s16le -`)));
  }
  for (const options of ['bgra -rle 0', 'bgr24 -rle 1', 'gray -rle 1', 'pal8 -rle 0', 'rgb555le -rle 1']) {
    ffmpeg(`-f lavfi -i testsrc2=s=200x100 -frames:v 1 -update 1 -pix_fmt ${options} in.tga`);
    t.same(await warningsOf('in.tga', 'decodebin ! videoconvert ! video/x-raw,format=RGB', 'out.rgb'), [], options);
    const expected = ffmpeg('-i in.tga -pix_fmt rgb24 -f rawvideo -');
    const pixels = readFileSync(at('out.rgb'));
    t.ok(pixels.length === expected.length && pixels.every((value, i) => Math.abs(value - expected[i]) < 9));
  }
});
