// Timecodes, split recordings and GDP, against GStreamer.
import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Fraction } from '@padlink/core';
import { Timecode } from '@padlink/plugin-sdk';
import t from 'tap';
import { folder, runtime } from '../support/reading.js';

const at = (name) => join(folder, name);
const gst = (line) => promisify(execFile)('gst-launch-1.0', line.split(/\s+/), { timeout: 60_000 });
const ours = async (line) => (await runtime.launch(line)).run();
const isSame = (a, b) => readFileSync(at(a)).length > 0 && readFileSync(at(a)).equals(readFileSync(at(b)));
const pictures = (count, rate = '25/1') =>
  `videotestsrc num-buffers=${count} pattern=ball ! video/x-raw,format=I420,width=32,height=32,framerate=${rate}`;
const SOUND = 'audiotestsrc num-buffers=20 samplesperbuffer=1600 ! audio/x-raw,rate=16000,channels=1 ! audioconvert';

const LABELS = `
import gi, json, sys
gi.require_versions({'Gst': '1.0', 'GstVideo': '1.0'})
from gi.repository import GLib, Gst, GstVideo
Gst.init(None)
def label(rate, drops, count):
    timecode = GstVideo.VideoTimeCode.new(rate, 1001, GLib.DateTime.new_utc(2020, 1, 1, 0, 0, 0), GstVideo.VideoTimeCodeFlags(drops), 0, 0, 0, 0, 0)
    timecode.add_frames(count)
    return [timecode.to_string(), timecode.frames_since_daily_jam()]
print(json.dumps([label(*case) for case in json.load(sys.stdin)]))`;

t.test('timecodes count as its do, around minutes, tens of minutes, hours and midnight', (t) => {
  const cases = [];
  for (const [rate, drops] of [
    [30000, 1],
    [60000, 1],
    [30000, 0],
    [60000, 0],
    [24000, 0],
  ])
    for (const minute of [...Array(22).keys(), 59, 60, 61, 719, 720, 1430, 1439, 1440]) {
      const count = Math.round((minute * 60 * rate) / (drops ? 1001 : 1000));
      for (let near = Math.max(0, count - 9); near < count + 9; near++) cases.push([rate, drops, near]);
    }
  const theirs = JSON.parse(execFileSync('/usr/bin/python3', ['-c', LABELS], { input: JSON.stringify(cases) }));
  const labels = cases.map(([rate, drops, count]) => new Timecode(count, new Fraction(rate, 1001), drops === 1));
  t.same(
    labels.map((timecode) => [String(timecode), timecode.count]),
    theirs,
  );
  t.end();
});

t.test('avwait cuts where its does, and a muxer states the first timecode that passed', async (t) => {
  const line = (name, video) => `${pictures(70, '30000/1001')} ! timecodestamper drop-frame=true timecode-offset=1790
    ! avwait name=w target-timecode-string=00:01:00:02 w.vsrc ! ${video}
    ${SOUND} ! audio/x-raw,format=S16LE ! w.asink w.asrc ! filesink async=false location=${at(name)}`;
  await gst(line('theirs.raw', 'fakesink async=false'));
  await ours(line('ours.raw', `jpegenc ! qtmux ! filesink location=${at('cut.mov')}`));
  const [theirs, mine] = ['theirs.raw', 'ours.raw'].map((name) => readFileSync(at(name)).length / 2);
  t.ok(Math.abs(theirs - mine) <= 1, `${theirs} and ${mine} samples`);
  const asked = '-v error -select_streams v -show_entries stream=nb_frames:stream_tags=timecode -of csv=p=0';
  t.match(String(execFileSync('ffprobe', [...asked.split(' '), at('cut.mov')])), /^60,00:01:00;02/);
});

t.test('splitmuxsrc plays what its splitmuxsink wrote, frame for frame', async (t) => {
  for (const muxer of ['mp4mux', 'matroskamux', 'mpegtsmux']) {
    await gst(`splitmuxsink name=s muxer-factory=${muxer} async-finalize=true max-size-time=800000000 location=${at(`${muxer}%d`)}
      ${pictures(50)} ! x264enc key-int-max=10 ! tee name=v ! queue ! h264parse ! s.video
      v. ! queue ! h264parse ! avdec_h264 ! filesink async=false location=${at('whole.yuv')}
      ${SOUND} ! avenc_aac ! tee name=a ! queue ! aacparse ! s.audio_0
      a. ! queue ! aacparse ! avdec_aac ! filesink async=false location=${at('whole.pcm')}`);
    await ours(`splitmuxsrc name=s location=${at(`${muxer}*`)} s.video ! decodebin ! filesink location=${at('joined.yuv')}
      s.audio_0 ! decodebin ! filesink location=${at('joined.pcm')}`);
    t.ok(isSame('whole.yuv', 'joined.yuv'), muxer);
    // Only its MP4 tells how much of the last packet is padding.
    const padding = muxer === 'mp4mux' ? 768 * 4 : 0;
    t.equal(readFileSync(at('joined.pcm')).length, readFileSync(at('whole.pcm')).length - padding, muxer);
  }
});

const ENCODED = `${pictures(20)} ! taginject tags=title=Hello,track-number=3 ! x264enc key-int-max=10 ! h264parse`;
const decodedTo = (name) => `gdpdepay ! h264parse ! avdec_h264 ! filesink location=${at(name)}`;

t.test('each reads the GDP files of the other', async (t) => {
  for (const write of [gst, ours]) {
    await write(`${ENCODED} ! gdppay crc-payload=true ! filesink location=${at('a.gdp')}`);
    const { stdout, stderr } = await gst(`-t filesrc location=${at('a.gdp')} ! ${decodedTo('theirs.yuv')}`);
    t.same(await ours(`filesrc location=${at('a.gdp')} ! ${decodedTo('ours.yuv')}`), []);
    t.ok(isSame('theirs.yuv', 'ours.yuv'));
    t.same([readFileSync(at('ours.yuv')).length, stderr], [20 * 32 * 48, '']);
    t.match(stdout, /title: Hello\s+track number: 3/);
  }
});

t.test('also of a codec whose headers are packets there, and only in the caps here', async (t) => {
  for (const write of [gst, ours])
    for (const encoder of ['vorbisenc', 'flacenc', 'opusenc']) {
      await write(`${SOUND} ! ${encoder} ! gdppay ! filesink location=${at('b.gdp')}`);
      for (const read of [gst, ours]) {
        const raw = 'audioconvert ! audioresample ! audio/x-raw,format=S16LE,rate=16000';
        await read(
          `filesrc location=${at('b.gdp')} ! gdpdepay ! decodebin ! ${raw} ! filesink location=${at('b.pcm')}`,
        );
        const samples = readFileSync(at('b.pcm')).length / 2;
        t.ok(samples >= 32_000 && samples < 33_000, `${encoder}: ${samples} samples`);
      }
    }
});

t.test('and what the other sends over TCP', async (t) => {
  const place = (pipeline) => `host=127.0.0.1 port=${pipeline.get('server').currentPort}`;
  const server = 'name=server host=127.0.0.1 port=0';
  const receiver = await runtime.launch(`tcpserversrc ${server} ! ${decodedTo('ours.yuv')}`);
  await receiver.setState('paused');
  await Promise.all([gst(`${ENCODED} ! gdppay ! tcpclientsink sync=false ${place(receiver)}`), receiver.run()]);
  const sender = await runtime.launch(`${ENCODED} ! gdppay ! tcpserversink sync=false ${server}`);
  await sender.pause();
  const connected = new Promise((resolve) => sender.get('server').on('client-added', resolve));
  const received = gst(`tcpclientsrc ${place(sender)} ! ${decodedTo('theirs.yuv')}`);
  await Promise.all([connected.then(() => sender.run()), received]);
  for (const name of ['ours.yuv', 'theirs.yuv']) t.equal(readFileSync(at(name)).length, 20 * 32 * 48, name);
});
