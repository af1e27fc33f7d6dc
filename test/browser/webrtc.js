// The WebRTC elements against Chromium, which offers no candidates, on a network that has only loopback.
/* global window */
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import t from 'tap';
import { createRuntime } from '../../dist/index.js';
import { launchBrowser, serve } from './chromium.js';

const PICTURES = 'videotestsrc is-live=true ! video/x-raw,width=320,height=240,framerate=20/1';
const SOUND = 'audiotestsrc is-live=true';
const PATIENCE = 60_000;
const runtime = await createRuntime();
const browser = await launchBrowser();
t.teardown(() => browser.close());
const { origin } = await serve(t, new Map());

async function start(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  await pipeline.setState('playing');
  return pipeline;
}

async function openPage(t) {
  const page = await browser.newPage();
  t.teardown(() => page.close());
  await page.goto(origin);
  await page.addScriptTag({ path: join(import.meta.dirname, 'webrtc-page.js') });
  const call = (name, value) => page.evaluate(([name, value]) => window.rtc[name](value), [name, value]);
  const until = async (isMet) => {
    for (const deadline = Date.now() + PATIENCE; ; await pause(50)) {
      const state = await call('state');
      if (isMet(state)) return state;
      if (Date.now() > deadline) throw new Error(`Chromium never reached ${isMet}: ${JSON.stringify(state)}`);
    }
  };
  return { call, until };
}

const playsBoth = ({ width, video, audio }) => width > 0 && video.framesDecoded > 5 && audio.packetsReceived > 5;

t.test('it watches by WHEP from another origin, with a token', async (t) => {
  const pipeline = await start(
    t,
    `whepserversink name=out port=0 auth-token=key allow-origin=${origin} ${PICTURES} ! out. ${SOUND} ! out.`,
  );
  const { call, until } = await openPage(t);
  await call('connect', { url: pipeline.get('out').url, token: 'key' });
  const state = await until((state) => playsBoth(state) && state.video.hasReport && state.audio.hasReport);
  t.match(state, { width: 320, video: { codec: 'video/H264' }, audio: { codec: 'audio/opus' } });
  t.equal(await call('leave'), 200);
  t.equal(pipeline.get('out').clients, 0);
});

t.test('a late viewer of a stream that has had its only keyframe gets the picture', async (t) => {
  const encoder = 'x264enc tune=zerolatency key-int-max=10000 ! video/x-h264,profile=high ! identity name=seen';
  const pipeline = await start(t, `${PICTURES} ! ${encoder} ! webrtcbin name=out`);
  const [pad] = pipeline.get('seen').srcPads;
  let frames = 0;
  pad.addProbe({ upstreamEvent: ({ type }) => (type === 'custom' ? 'drop' : undefined) });
  await new Promise((resolve) => pad.addProbe({ buffer: () => void (++frames === 15 && resolve()) }));
  const { call, until } = await openPage(t);
  await call('accept', await pipeline.get('out').answer(await call('offer', { channel: true })));
  t.match(await until(({ width, video }) => width > 0 && video.framesDecoded > 20), { video: { keyFramesDecoded: 1 } });
  const closed = new Promise((resolve) => pipeline.get('out').on('notify', (_, state) => resolve(state)));
  await call('close');
  t.equal(await closed, 'closed', 'and its leaving is seen');
});

for (const [name, video, audio, codecs, expected] of [
  ['raw media is encoded to what it asks for', '', '', ['VP8', 'PCMA'], ['VP8', 'PCMA']],
  ['VP9 and G.722 are copied', '! vp9enc deadline=1 cpu-used=8', '! avenc_g722', [], ['VP9', 'G722']],
  [
    'H.265 and AAC are encoded anew',
    '! x265enc tune=zerolatency speed-preset=ultrafast',
    '! avenc_aac',
    ['H264'],
    ['H264', 'opus'],
  ],
])
  t.test(name, async (t) => {
    const pipeline = await start(t, `webrtcbin name=out ${PICTURES} ${video} ! out. ${SOUND} ${audio} ! out.`);
    const { call, until } = await openPage(t);
    await call('accept', await pipeline.get('out').answer(await call('offer', { codecs })));
    const state = await until(playsBoth);
    t.same([state.video.codec, state.audio.codec], [`video/${expected[0]}`, `audio/${expected[1]}`]);
  });

t.test('it answers an offer of webrtcbin, whose candidate follows', async (t) => {
  const pipeline = await start(t, `webrtcbin name=out ${PICTURES} ! out. ${SOUND} ! out.`);
  const { call, until } = await openPage(t);
  const offer = await pipeline.get('out').offer();
  pipeline.get('out').accept(await call('answer', offer.replace(/a=(end-of-)?candidate.*\r\n/g, '')));
  await call('addCandidate', /candidate:.*/.exec(offer)[0]);
  t.match(await until(playsBoth), { width: 320 });
});

for (const codec of ['VP8', 'H264', 'AV1'])
  t.test(`it publishes ${codec} by WHIP, and learns that the path takes more`, async (t) => {
    const pipeline = await start(
      t,
      `whipserversrc name=in port=0 allow-origin=*
       in. ! application/x-rtp,media=video ! decodebin ! videoconvert ! video/x-raw,format=RGB ! appsink name=video sync=false drop=true max-buffers=1
       in. ! application/x-rtp,media=audio ! decodebin ! appsink name=audio sync=false drop=true max-buffers=1`,
    );
    const { call, until } = await openPage(t);
    await call('connect', { url: pipeline.get('in').url, publishes: true, codecs: [codec] });
    const [red, green, blue] = (await pipeline.get('video').pull()).data;
    t.ok(red > 200 && green < 60 && blue < 60, `the canvas is red: ${[red, green, blue]}`);
    t.ok((await pipeline.get('audio').pull()).data.length > 0);
    if (codec === 'VP8') t.ok(await until(({ bitrate }) => bitrate > 400_000));
    t.equal((await call('state')).video.codec, `video/${codec}`);
    const ended = pipeline.run();
    await call('leave');
    await t.resolves(ended, 'its leaving ends the stream');
  });
