import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { createRuntime } from '@padlink/core';
import { convert } from '@padlink/jobs';
import { RtspServer } from '@padlink/plugin-rtsp/server';
import t from 'tap';
import { padlink, ROOT } from '../../../test/support/command.js';
import { launch, video } from '../../../test/support/muxing.js';
import { packetsOf, picturesOf } from '../../../test/support/written.js';
import { Camera } from './camera.js';

process.chdir(t.testdir());
await launch(`${video(10)} ! mp4mux ! filesink location=film.mp4`);
const runtime = await createRuntime();
const server = await RtspServer.listen(runtime, { port: 0 });
t.teardown(() => server.close().then(() => process.chdir(ROOT)));
const plain = server.mount('/film', { file: 'film.mp4', user: 'ann', password: 'se#cret' });
const withLogin = (url, password = 'se#cret') => `${url.replace('//', `//ann:${password}@`)}?password=secret&a=1`;
const url = withLogin(plain.replace('rtsp', 'rtspt'));

/** Runs a command with every log and graph on, none of which may show a password. */
async function watched(t, words) {
  const folder = `graphs-${readdirSync('.').length}`;
  mkdirSync(folder);
  const result = await padlink(words, { env: { PADLINK_DEBUG: '*:debug', PADLINK_DOT_DIR: folder } });
  const graphs = readdirSync(folder).map((name) => readFileSync(`${folder}/${name}`));
  t.same([result.stdout, result.stderr, ...graphs].join('\n').match(/.*cret.*/g), null, words[0]);
  return result;
}

t.test('the commands read a server, and show no password', async (t) => {
  t.match(await watched(t, ['discover', url]), { code: 0, stdout: /video\/x-h264, 64x48/ });
  const sinks = ['--video-sink', 'fakesink', '--audio-sink', 'fakesink'];
  t.match(await watched(t, ['play', ...sinks, url]), {
    code: 0,
    stderr: /Playing rtspt:\/\/ann@.*password=\*\*\*&a=1/,
  });
  t.match(await watched(t, ['convert', url, 'saved.mkv']), { code: 0 });
  t.match(await watched(t, ['thumbnail', url, 'picture.png']), { code: 0 });
  const pictures = async (name) => (await picturesOf(name)).map(({ data }) => data);
  t.same(await pictures('saved.mkv'), await pictures('film.mp4'));
  t.equal((await pictures('picture.png')).length, 1);
});

t.test('nor does a command that fails', async (t) => {
  const wrong = withLogin(plain, 'other@secret');
  for (const words of [
    ['play', wrong],
    ['convert', wrong, 'none.mkv'],
    ['launch', '-v', 'rtspsrc', `location=${withLogin(plain, 'secret')}`, 'user-pw=secret', '!', 'fakesink'],
  ])
    t.match(await watched(t, words), { code: 1, stderr: /password is wrong/ });
});

t.test('nor the details of an error', async (t) => {
  const unknown = await Camera.start(t, { sdp: 'm=video 0 RTP/AVP 96\r\na=rtpmap:96 X-OWN/90000\r\n' });
  const answer = () => ({ status: 302, headers: { Location: 'http://ann:secret@127.0.0.1/' } });
  for (const [camera, message] of [
    [unknown, /X-OWN/],
    [await Camera.start(t, { answer }), /not RTSP/],
  ]) {
    const player = await runtime.make('playbin', { uri: withLogin(camera.url) });
    const error = await player.run().catch((thrown) => thrown);
    t.match(error, { message });
    t.notMatch(inspect(error, { depth: 5 }), 'cret');
  }
});

t.test('a recording goes on in one file when the camera reboots', async (t) => {
  const camera = await Camera.start(t);
  const stopper = new AbortController();
  let count = 0;
  const noteLast = (added) =>
    added.factoryName === 'rtppcmadepay' &&
    added.srcPads[0].addProbe({ buffer: () => void (++count === 20 && setImmediate(() => stopper.abort())) });
  const recording = convert(camera.url.replace('rtsp', 'rtspt'), 'camera.mka', {
    audioCodec: 'copy',
    signal: stopper.signal,
    onPipeline: (pipeline) => pipeline.on('deep-element-added', noteLast),
  });
  await camera.asked('PLAY');
  camera.send(0, 10);
  camera.hangUp();
  await camera.asked('PLAY', 2);
  camera.ssrc = 2;
  camera.send(100, 110);
  t.match(await recording, { lost: ['data'], warnings: [{ message: /connecting again/ }] });
  const sent = [0, 100].flatMap((from) => Array.from({ length: 10 }, (_, i) => Buffer.alloc(160, from + i)));
  t.ok((await packetsOf('camera.mka', 'audio/x-alaw')).equals(Buffer.concat(sent)));
});
