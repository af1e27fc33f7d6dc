// Sends a tone for each speaker through each codec and container, in both directions, with ffmpeg at the other end.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { launch } from '../support/muxing.js';
import { heardIn, wavOf } from '../support/speakers.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-speakers-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const [input, coded, output] = ['in.wav', 'coded', 'out.wav'].map((name) => join(folder, name));

const LAYOUTS = {
  2.1: 'FL FR LFE',
  '3.0': 'FL FR FC',
  quad: 'FL FR BL BR',
  'quad(side)': 'FL FR SL SR',
  '4.0': 'FL FR FC BC',
  '5.0': 'FL FR FC BL BR',
  '5.0(side)': 'FL FR FC SL SR',
  5.1: 'FL FR FC LFE BL BR',
  '5.1(side)': 'FL FR FC LFE SL SR',
  6.1: 'FL FR FC LFE BC SL SR',
  7.1: 'FL FR FC LFE BL BR SL SR',
  '7.1(wide)': 'FL FR FC LFE BL BR FLC FRC',
};
const ALL = Object.keys(LAYOUTS);
const OVER_SIX = ['6.1', '7.1', '7.1(wide)'];

/** The end of a launch line, ffmpeg's options for the same, and the layouts that the format has no room for. */
const FORMATS = [
  ['opusenc bitrate=0 ! oggmux', '-c:a libopus -mapping_family 1 -f ogg', ['7.1(wide)']],
  ['vorbisenc ! webmmux', '-c:a libvorbis -f webm', ['7.1(wide)']],
  ['avenc_aac ! mp4mux', '-c:a aac -f mp4', ['6.1', '7.1(wide)']],
  ['avenc_aac ! mpegtsmux', '-c:a aac -f mpegts', ['6.1', '7.1(wide)']],
  ['avenc_ac3', '-c:a ac3 -f ac3', OVER_SIX],
  ['avenc_eac3 ! matroskamux', '-c:a eac3 -f matroska', OVER_SIX],
  ['flacenc', '-c:a flac -f flac', []],
  ['flacenc ! matroskamux', '-c:a flac -f matroska', []],
  ['avenc_alac ! mp4mux', '-c:a alac -f mp4', ['7.1']],
  ['avenc_wavpack ! matroskamux', '-c:a wavpack -f wv', []],
  ['wavenc', '-f wav', []],
  ['qtmux', '-c:a pcm_s16be -f mov', []],
  ['avimux', '-c:a pcm_s16le -f avi', []],
  [undefined, '-f caf', []],
  [undefined, '-f aiff', []],
  [undefined, '-f w64', []],
  ['lamemp3enc', undefined, ALL],
];

const ffmpeg = (from, options, to) =>
  execFileSync('ffmpeg', ['-v', 'error', '-y', '-guess_layout_max', '0', '-i', from, ...options.split(' '), to], {
    stdio: 'pipe',
  });

async function convert(from, ending, to) {
  const messages = await launch(
    `filesrc location="${from}" ! decodebin ! audioconvert ! ${ending} ! filesink location="${to}"`,
  );
  return messages.flatMap(({ type, error }) => (type === 'warning' ? (error.details.fact ?? error.code) : []));
}

const byFfmpeg = (names) => (ffmpeg(coded, '-c:a pcm_s16le', output), heardIn(readFileSync(output), names));

async function byPadlink(names) {
  await convert(coded, 'audio/x-raw,format=S16LE ! wavenc', output);
  return heardIn(readFileSync(output), names);
}

/** Every tone is alone on its speaker. A lone pair of surround speakers may be at the back or at the sides. */
function isInPlace(heard, names) {
  const isLone = !(names.includes('BL') && names.includes('SL'));
  const plain = (text) => (isLone ? text.replace(/B([LR])/g, 'S$1') : text).split(' ').sort().join();
  return plain(heard) === plain(names.map((name) => `${name}=${name}`).join(' '));
}

/** Every tone but the bass is heard, and none only on the other side. */
function isMixedDown(heard, names) {
  const sideOf = (name) => /^(?!LFE).([LR])/.exec(name)?.[1];
  const channels = heard.split(' ').map((channel) => channel.split(/[=+]/));
  return names.every((name) => {
    const sides = channels.filter(([, ...tones]) => tones.includes(name)).map(([speaker]) => sideOf(speaker));
    const isCentred = sides.includes(undefined) || (sides.includes('L') && sides.includes('R'));
    return name === 'LFE' || (sideOf(name) ? sides.join() === sideOf(name) : isCentred);
  });
}

for (const [ending, options, lacking] of FORMATS) {
  await t.test(ending ?? options, async (t) => {
    for (const [layout, speakers] of Object.entries(LAYOUTS)) {
      const names = speakers.split(' ');
      writeFileSync(input, wavOf(names));
      if (ending) {
        const isRight = lacking.includes(layout) ? isMixedDown : isInPlace;
        t.same(await convert(input, ending, coded), [], `${layout} is written without a warning`);
        for (const heard of [byFfmpeg(names), await byPadlink(names)]) t.ok(isRight(heard, names), `as ${heard}`);
      }
      if (!options) continue;
      try {
        ffmpeg(input, options, coded);
      } catch {
        // ffmpeg refuses some layouts for some codecs.
        continue;
      }
      if (!isInPlace(byFfmpeg(names), names)) continue;
      const heard = await byPadlink(names);
      t.ok(isInPlace(heard, names), `ffmpeg's ${layout} is read as ${heard}`);
    }
  });
}

await t.test('a file that cannot state the speakers reports them', async (t) => {
  const cases = [
    ['FL FR FC LFE BL BR', 'matroskamux', ['speakers']],
    ['FL FR LFE', 'flacenc ! oggmux', ['speakers']],
    ['FL FR FC BC', 'flacenc ! mp4mux', ['speakers']],
    ['FC LFE', 'opusenc ! oggmux', ['speakers']],
    ['FL FR FC LFE BL BR', 'flacenc ! oggmux', []],
    ['FL FR SL SR', 'flacenc ! mp4mux', []],
    ['FC LFE', 'flacenc', []],
    ['FC LFE', 'qtmux', []],
    ['FC LFE', 'avimux', []],
    ['FC LFE', 'avenc_ac3', []],
    ['FC LFE', 'wavenc', []],
  ];
  for (const [speakers, ending, losses] of cases) {
    const names = speakers.split(' ');
    writeFileSync(input, wavOf(names));
    t.same(await convert(input, ending, coded), losses, `${speakers} in ${ending}`);
    if (losses.length === 0) t.ok(isInPlace(byFfmpeg(names), names), 'and one that can keeps them');
  }
});

await t.test('top speakers, which FFmpeg has in another order, are kept in a copy and by a decoder', async (t) => {
  const names = 'FL FR TC TFL TFC TFR'.split(' ');
  const copy = join(folder, 'copy.mka');
  writeFileSync(input, wavOf(names));
  for (const options of ['-c:a wavpack -f wv', '-c:a pcm_s16le -f avi', '-c:a pcm_alaw -f caf']) {
    ffmpeg(input, options, coded);
    t.ok(isInPlace(await byPadlink(names), names), options);
  }
  ffmpeg(input, '-c:a wavpack -f wv', coded);
  await launch(`filesrc location=${coded} ! parsebin ! matroskamux ! filesink location=${copy}`);
  writeFileSync(coded, readFileSync(copy));
  t.ok(isInPlace(byFfmpeg(names), names), 'a copy');
  t.ok(isInPlace(await byPadlink(names), names), 'and that decoded');
});

await t.test('channels without positions stay apart and in order', async (t) => {
  const cases = [
    [4, 'opusenc bitrate=0 ! oggmux'],
    [6, 'opusenc bitrate=0 ! webmmux'],
    [12, 'opusenc bitrate=0 ! mp4mux'],
    [10, 'vorbisenc ! oggmux'],
    [10, 'avenc_wavpack ! matroskamux'],
    [6, 'matroskamux'],
    [10, 'qtmux'],
    [6, 'wavenc'],
  ];
  for (const [count, ending] of cases) {
    const names = [...Array(count).keys()];
    writeFileSync(input, wavOf(names));
    t.same(await convert(input, ending, coded), []);
    t.equal(byFfmpeg(names), names.map((name) => `${name}=${name}`).join(' '), `${count} in ${ending}`);
  }
});
