import { Caps, MILLISECOND } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import t from 'tap';
import { Input } from '../.build/demux/reader/input.js';
import { build, fixture, play, runtime } from './support/play.js';

const ms = (count) => count * MILLISECOND;
const cut = (name, share) => fixture(name).subarray(0, Math.floor(fixture(name).length * share));

for (const [name, line, mode] of [
  ['clip.mp4', 'qtdemux ! h264parse ! avdec_h264', 'file'],
  ['clip.mkv', 'matroskademux ! avdec_h264', 'remote'],
  ['clip.m2t', 'tsdemux ! avdec_h264', 'file'],
  ['resizing.h264', 'h264parse ! avdec_h264', 'file'],
]) {
  t.test(`a seek in ${name} is exact to the frame`, async (t) => {
    const { buffers } = await play(fixture(name), line);
    const sought = await play(fixture(name), line, { mode, seek: [buffers[7].pts] });
    t.same(sought.buffers, buffers.slice(7));
  });
}

t.test('a seek snaps to the keyframe that it asks for', async (t) => {
  const startOf = async (time, snap) =>
    (await play(fixture('clip.mp4'), 'qtdemux ! avdec_h264', { seek: [ms(time), { snap }] })).buffers[0].pts;
  t.equal(await startOf(900, 'before'), ms(500));
  t.equal(await startOf(600, 'after'), ms(1000));
  t.equal(await startOf(900, 'nearest'), ms(1000));
  t.equal(await startOf(100, 'nearest'), 0);
});

t.test('a seek in audio is exact to the sample, and one to the start drops the priming again', async (t) => {
  const flac = await play(fixture('tone.flac'), 'flacparse ! flacdec');
  const part = await play(fixture('tone.flac'), 'flacparse ! flacdec', { seek: [ms(500), { stop: ms(750) }] });
  t.equal(flac.duration, ms(1000));
  t.same(part.bytes, flac.bytes.subarray(2 * 4000, 2 * 6000));
  const line = 'mpegaudioparse ! avdec_mp3';
  t.same((await play(fixture('tone.mp3'), line, { seek: [0] })).bytes, (await play(fixture('tone.mp3'), line)).bytes);
});

for (const [name, line, mode] of [
  ['clip.mp4', 'qtdemux ! avdec_h264', 'file'],
  ['clip.mp4', 'qtdemux ! avdec_h264', 'pipe'],
  ['clip.webm', 'matroskademux ! vp8dec', 'file'],
  ['tone.flac', 'flacparse ! flacdec', 'file'],
  ['tone.aiff', 'aiffparse', 'pipe'],
  ['tone.caf', 'avdemux_caf', 'file'],
  ['tone.mp3', 'mpegaudioparse', 'file'],
  ['tone.aac', 'aacparse', 'pipe'],
  ['clip.flv', 'flvdemux', 'file'],
  ['odd.y4m', 'y4mdec', 'file'],
  ['odd.y4m', 'y4mdec', 'pipe'],
  ['still.jpg', 'jpegparse', 'file'],
]) {
  t.test(`a cut-off ${name} from a ${mode} plays what is there, with a warning`, async (t) => {
    const { buffers, error, warnings } = await play(cut(name, 0.7), line, { mode });
    t.ok(buffers.length > 0);
    t.equal(error, undefined);
    t.match(warnings, [/truncated: its .* data ends at/]);
  });
}

t.test('a file that cannot be opened gives its cause', async (t) => {
  t.match((await play(Buffer.alloc(0), 'qtdemux')).error, { code: 'empty' });
  t.match((await play(cut('index-last.m4a', 0.5), 'qtdemux')).error, { code: 'truncated', message: /index/ });
  t.match((await play(fixture('tone.flac'), 'avidemux')).error, { message: /is not AVI/ });
});

t.test('a damaged packet only warns', async (t) => {
  const bytes = fixture('tone.aac');
  const { buffers } = await play(bytes, 'aacparse');
  const at = bytes.indexOf(buffers[5].data);
  const result = await play(bytes.fill(0x5a, at + 7, at + 30), 'aacparse ! avdec_aac');
  t.equal(result.error, undefined);
  t.match(result.warnings, [/damaged packets were skipped: the AAC data is corrupt/]);
  t.equal(result.buffers.length, buffers.length - 1);
});

t.test('decoders take plain bytes with the caps that a WAV parser gives', async (t) => {
  const decode = async (name, caps, bytes) => {
    const harness = await Harness.create(name, { runtime, input: `${caps}, rate=8000, channels=1` });
    t.teardown(() => harness.dispose());
    await harness.push(bytes);
    return Buffer.concat((await harness.end()).map(({ data }) => data));
  };
  t.same(
    await decode('mulawdec', 'audio/x-mulaw', Buffer.from([0xff, 0x80])),
    Buffer.from(Int16Array.of(0, 32124).buffer),
  );
  t.equal(
    (await decode('avdec_adpcm_ima_wav', 'audio/x-adpcm, layout=dvi, block_align=256', Buffer.alloc(512))).length,
    2 * 2 * 505,
  );
  t.equal((await decode('avdec_gsm_ms', 'audio/ms-gsm', Buffer.alloc(130))).length, 2 * 2 * 320);
  await t.rejects(decode('flacdec', 'audio/x-flac, framed=false', fixture('tone.flac')), /put a parser before it/);
});

t.test('a pipeline stops while its source is stalled', async (t) => {
  const accepts = Caps.parse('audio/x-flac');
  let onStall;
  const stalled = new Promise((resolve) => (onStall = resolve));
  const { pipeline, messages } = await build(cut('tone.flac', 0.1), 'flacparse', { mode: 'stalled', accepts, onStall });
  await pipeline.setState('playing');
  await stalled;
  await pipeline.dispose();
  t.same(
    messages.filter(({ type }) => type === 'error'),
    [],
  );
});

t.test('the process can exit while FFmpeg waits for input, and prints nothing', async (t) => {
  const script = `
    import { build, fixture } from ${JSON.stringify(new URL('./support/play.js', import.meta.url))};
    const { pipeline } = await build(fixture('tone.flac'), 'flacparse ! flacdec', { mode: 'stalled', onStall() {} });
    await pipeline.pause();
    process.exit(0);`;
  t.same(await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script]), {
    stdout: '',
    stderr: '',
  });
});

t.test('an input reads into the same few blocks, and what it has given out stays as it was', async (t) => {
  const blocks = new Set();
  const numbered = (position, length, into) => (blocks.add(into), into.fill(position / length));
  const input = new Input({ seekable: true, size: 200 << 16, limits: { tagBytes: 100 } }, numbered);
  const [peeked, lent] = [input.peek(1 << 16, 2), input.read(2 << 16, 2)];
  const whole = input.peek(0, 200 << 16);
  t.same(
    [[...peeked], [...lent]],
    [
      [1, 1],
      [2, 2],
    ],
  );
  t.ok(whole.every((byte, at) => byte === at >> 16));
  t.ok(blocks.size < 25, `${blocks.size} blocks`);
});

t.test('looking ahead in a pipe that trickles loses none of the bytes before', async (t) => {
  const bytes = Buffer.from('0123456789');
  const asked = [];
  const trickle = (position) => (asked.push(position), bytes.subarray(position, position + 2));
  const input = new Input({ seekable: false, limits: { tagBytes: 100 } }, trickle);
  t.same([input.text(0, 1), input.text(7, 1), input.text(2, 6)], ['0', '7', '234567']);
  t.same(asked, [0, 2, 4, 6]);
});
