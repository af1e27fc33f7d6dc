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
