// The packages in docs/examples, copied to where no padlink can be imported from.
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { padlink, ROOT } from './support/command.js';

const cwd = mkdtempSync(join(tmpdir(), 'padlink-examples-'));
t.teardown(() => rmSync(cwd, { recursive: true }));
cpSync(join(ROOT, 'docs/examples'), join(cwd, 'plugins'), { recursive: true });

const env = { PADLINK_PLUGIN_PATH: 'plugins', PADLINK_REGISTRY: join(cwd, 'cache'), TURBO_DEVICE: '' };
const command = (line, options) => padlink(line.split(' '), { cwd, ...options, env: { ...env, ...options?.env } });
const TONE = 'audiotestsrc num-buffers=8 samplesperbuffer=1000 freq=100 ! audio/x-raw,rate=8000';
const samplesOf = ({ bytes }) => Array.from({ length: bytes.length / 2 }, (_, index) => bytes.readInt16LE(2 * index));

t.test('an outside format and codec', async (t) => {
  await command(`launch stepsmux name=m ! filesink location=tone ${TONE} ! stepsenc ! m. ${TONE} ! stepsenc ! m.`);
  const original = samplesOf(await command(`launch -q ${TONE} ! fdsink`));
  const decoded = samplesOf(await command('launch -q filesrc location=tone ! decodebin ! fdsink'));
  t.equal(decoded.length, 8000, 'decodebin plugs them');
  t.ok(decoded.every((sample, index) => Math.abs(sample - original[index]) < 100));

  const piped = await command('launch -q fdsrc ! decodebin ! fdsink', { input: readFileSync(join(cwd, 'tone')) });
  t.same(samplesOf(piped), decoded, 'also from a pipe');
  const part = await command('play -q --start 0.3 --end 0.7 --audio-sink fdsink tone');
  t.same(samplesOf(part), decoded.slice(2400, 5600), 'a seek is exact');

  t.match(await command('check-plugin plugins/padlink-plugin-steps --samples .'), {
    code: 0,
    stdout: /^Passed: stepsdemux, stepsenc\n/,
  });
  t.ok(readFileSync(join(ROOT, 'docs/examples/padlink-plugin-steps/demuxer.js'), 'utf8').split('\n').length <= 100);
});

t.test('a decoder that outranks ours is used if it starts, and is passed over if not', async (t) => {
  await command(`launch ${TONE} ! mulawenc ! wavenc ! filesink location=tone.wav`);
  const fitted = { env: { TURBO_DEVICE: 'tone.wav' } };
  t.match((await command('explain tone.wav', fitted)).stdout, /turbomulawdec is chosen/);
  t.match((await command('explain tone.wav')).stdout, / mulawdec is chosen.*\n *turbomulawdec .* no Turbo card/);
  const play = (options) => command('play -q --audio-sink fdsink tone.wav', options);
  const [theirs, ours] = [await play(fitted), await play()];
  t.same([ours.code, ours.stderr, ours.bytes.length], [0, '', 16000]);
  t.same(theirs.bytes, ours.bytes);
});
