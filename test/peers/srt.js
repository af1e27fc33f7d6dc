// srtsrc and srtsink against ffmpeg, GStreamer and mediamtx, in real time, on a network that has only loopback.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { convert, probe } from 'padlink/jobs';
import t from 'tap';
import { ROOT, run } from '../support/command.js';
import { CAMERA, LISTEN, lossyLink, play, receive, runtime } from '../support/srt.js';
import { until } from '../support/until.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
if (String(Object.keys(networkInterfaces())) !== 'lo') throw new Error('run this with npm run test:peers');
t.jobs = 2;
const SECRET = 'passphrase=0123456789ab';
const ffmpeg = (line) => run('ffmpeg', `-nostdin -v error -y ${line}`.split(' '));
const gstreamer = (line) => run('gst-launch-1.0', ['-q', ...line.split(' ')]);
const listening = (port) => until(async () => (await run('ss', ['-Hlun'])).stdout.includes(`:${port} `));
const picturesIn = async (file) => (await ffmpeg(`-i ${file} -an -f framecrc -`)).stdout.match(/0x\w+$/gm);
await ffmpeg('-f lavfi -i testsrc2=s=160x120:r=25:d=2 -f lavfi -i sine=d=2 -c:v libx264 -g 25 -c:a aac film.ts');
const FILM = readFileSync('film.ts');
const PICTURES = await picturesIn('film.ts');

/** Says yes to a twentieth of what it is asked, the same way in every run. */
function oneInTwenty() {
  let count = 0;
  return () => ++count % 20 === 0;
}

t.test('ffmpeg gets every picture over a lossy link, although its latency is the greater', async (t) => {
  const line = `filesrc location=film.ts ! tsdemux ! h264parse ! mpegtsmux ! srtsink name=srt uri=${LISTEN} ${SECRET}`;
  const sender = await play(t, line);
  const link = await lossyLink(t, sender.srt.currentPort, oneInTwenty());
  await ffmpeg(`-i ${link.uri}?${SECRET}&latency=2000000 -c copy from-listener.ts`);
  t.same([await sender.ended, sender.warnings], [undefined, []]);
  t.same(await picturesIn('from-listener.ts'), PICTURES);
  t.ok(link.lost > 0);
});

t.test('all that ffmpeg sends over a lossy link is kept, although it hangs up before that is due', async (t) => {
  const listener = await receive(t, `uri=${LISTEN}&streamid=#!::r=a,m=publish ${SECRET} latency=2000`);
  const link = await lossyLink(t, listener.srt.currentPort, (packet) => isEarly(packet) && loses());
  const loses = oneInTwenty();
  // ffmpeg does not send its last packets again.
  const isEarly = (packet) => (packet.readUInt32BE(4) & 0x3ffffff) < 40;
  const call = (query) => ffmpeg(`-re -i film.ts -c copy -f mpegts -srt_streamid ${query}&linger=5`);
  t.not((await call(`other ${link.uri}?${SECRET}`)).code, 0);
  t.equal((await call(`#!::r=a,m=publish ${link.uri}?${SECRET}&pbkeylen=32`)).code, 0);
  t.equal(await listener.ended, undefined);
  writeFileSync('from-caller.ts', listener.bytes());
  t.same(await picturesIn('from-caller.ts'), PICTURES);
  t.match(listener.warnings, [/the stream id is refused/]);
  t.ok(link.lost > 0);
});

t.test('convert writes to a listening ffmpeg, and records from one', async (t) => {
  const receiving = ffmpeg(`-i srt://127.0.0.1:7001?mode=listener&${SECRET} -c copy converted.ts`);
  await listening(7001);
  await convert('film.ts', `srt://127.0.0.1:7001?${SECRET}`, { runtime });
  await receiving;
  t.same(await picturesIn('converted.ts'), PICTURES);
  const sending = ffmpeg(`-re -i film.ts -c copy -f mpegts srt://127.0.0.1:7001?mode=listener&linger=5`);
  await listening(7001);
  await convert('srt://localhost:7001', 'recorded.mkv', { runtime });
  await sending;
  t.same(await picturesIn('recorded.mkv'), PICTURES);
});

t.test("GStreamer's listener gets every byte, and its caller is played", async (t) => {
  const receiving = gstreamer(`srtsrc uri=srt://:7002 ${SECRET} latency=1000 ! filesink location=to-gstreamer.ts`);
  const sender = await play(
    t,
    `filesrc location=film.ts ! srtsink name=srt uri=srt://127.0.0.1:7002 ${SECRET} timeout=60000000000`,
  );
  t.equal(await sender.ended, undefined);
  await receiving;
  t.ok(readFileSync('to-gstreamer.ts').equals(FILM));

  const listener = await play(
    t,
    `srtsrc name=srt uri=srt://:7003 streamid=a ! decodebin ! identity name=seen ! fakesink`,
  );
  await gstreamer(
    `${CAMERA.replace(/\s+/g, ' ').replace('pattern=ball', 'num-buffers=50')} alignment=7 ! srtsink uri=${listener.uri} streamid=a`,
  );
  t.equal(await listener.ended, undefined);
  t.ok(listener.buffers.length >= 40, `${listener.buffers.length} pictures`);
});

async function mediamtx(t) {
  const off = Object.fromEntries(['rtsp', 'rtmp', 'hls', 'webrtc'].map((name) => [name, false]));
  const paths = { all_others: { srtPublishPassphrase: SECRET.split('=')[1] } };
  writeFileSync('mediamtx.yml', JSON.stringify({ ...off, srtAddress: '127.0.0.1:8890', paths }));
  const child = spawn('mediamtx', ['mediamtx.yml'], { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const kill = () => (child.kill('SIGKILL'), closed);
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  t.teardown(kill);
  const said = (pattern) => until(() => pattern.test(output));
  await said(/SRT\] (listener opened|started)/);
  return { kill, said };
}

t.test('a publisher and a reader of mediamtx both come back after it crashes', async (t) => {
  const URI = 'srt://127.0.0.1:8890?streamid=';
  const server = await mediamtx(t);
  t.match((await (await receive(t, `uri=${URI}read:live/a`)).ended).message, /refuses the stream id/);
  const publisher = await play(t, `${CAMERA} ! srtsink name=srt uri=${URI}#!::r=live/a,m=publish&${SECRET}`);
  await server.said(/is publishing/);
  t.match((await probe(`${URI}read:live/a`, { runtime })).video, [{ width: 160, height: 120 }]);
  const reader = await play(t, `srtsrc name=srt uri=${URI}read:live/a ! decodebin ! identity name=seen ! fakesink`);
  await until(() => reader.buffers.length > 10);
  await server.kill();
  await until(() => reader.warnings.some((text) => /no longer answers/.test(text)));
  await mediamtx(t);
  await until(() => reader.infos.length > 0);
  const before = reader.buffers.length;
  await until(() => reader.buffers.length > before + 10);
  t.ok(reader.buffers.every(({ pts }, i, all) => i === 0 || pts > all[i - 1].pts));
  t.same([publisher.infos, reader.infos], [['connected again'], ['connected again']]);
});
