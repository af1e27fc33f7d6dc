// Plays a camera that `padlink serve` offers, in its own page and in hls.js, through a restart of that camera.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import { ROOT } from '../support/command.js';
import { runtime } from '../support/muxing.js';
import { until } from '../support/until.js';
import { launchBrowser, play, serve } from './chromium.js';

t.setTimeout(300_000);
const browser = await launchBrowser();
t.teardown(() => browser.close());

const CAMERAS = {
  'H.264 and G.711': ['x264enc tune=zerolatency key-int-max=25', 'audio/x-raw,rate=8000,channels=1 ! alawenc'],
  'H.265 and AAC': ['x265enc tune=zerolatency speed-preset=ultrafast key-int-max=25', 'audioconvert ! avenc_aac'],
  'B-frames and no sound': ['x264enc bframes=2 rc-lookahead=2 speed-preset=superfast threads=1 key-int-max=25'],
};
/** What has to be encoded, for WebRTC and HLS together. */
const ENCODED = { 'H.264 and G.711': ['aac'], 'H.265 and AAC': ['h264', 'opus'], 'B-frames and no sound': ['h264'] };

async function camera(t, [video, audio], width, port = 0) {
  const pipeline = await runtime.launch(`videotestsrc is-live=true pattern=ball
    ! video/x-raw,format=I420,width=${width},height=96,framerate=25/1 ! ${video} ! rtspserversink name=out port=${port}
    ${audio ? `audiotestsrc is-live=true ! ${audio} ! out.` : ''}`);
  t.teardown(() => pipeline.dispose());
  await pipeline.play();
  return pipeline;
}

/** Starts the command, and resolves with the address of its page. */
async function served(t, words, env) {
  const args = [
    join(ROOT, 'cli/bin/padlink.js'),
    'serve',
    ...words,
    '--port=0',
    '--rtsp-port=0',
    '--segment-duration=1',
  ];
  const child = spawn(process.execPath, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const exited = once(child, 'exit');
  t.teardown(() => (child.kill(), exited));
  const [printed] = await once(child.stdout, 'data');
  return /http:\S+/.exec(printed)[0];
}

/** Opens the page, and notes whatever it asks of another origin and whatever it throws. */
async function open(t, url, query = '') {
  const page = await browser.newPage();
  const faults = [];
  const starts = [];
  t.teardown(() => page.close());
  page.on(
    'request',
    (request) => /^(data|blob):/.test(request.url()) || request.url().startsWith(url) || faults.push(request.url()),
  );
  page.on('pageerror', ({ message }) => faults.push(message));
  page.on('request', (request) => /(whep|index\.m3u8)(\?|$)/.test(request.url()) && starts.push(request.url()));
  await page.goto(url + query);
  const state = () =>
    page
      .locator('video')
      .first()
      .evaluate((video) => {
        const hasSound = video.webkitAudioDecodedByteCount > 0 || video.srcObject?.getAudioTracks()[0]?.muted === false;
        return {
          width: video.videoWidth,
          frames: video.getVideoPlaybackQuality().totalVideoFrames,
          hasSound,
          time: video.currentTime,
        };
      });
  /** Resolves once a second of pictures of this width has been shown. */
  const shows = async (width) => {
    const { frames, time } = await until(() => state().then((now) => now.width === width && now));
    return until(() => state().then((now) => now.frames > frames + 20 && now.time > time + 1 && now));
  };
  return { page, faults, starts, shows };
}

for (const [name, formats] of Object.entries(CAMERAS))
  t.test(`a camera with ${name} plays by WebRTC and by HLS, also after it has started again`, async (t) => {
    const first = await camera(t, formats, 160);
    const { url: uri } = first.get('out');
    const url = await served(t, [`door=${uri}`, '--origins=*']);
    const viewers = [await open(t, url), await open(t, url, '?play=hls')];
    // A camera stops in the middle of a group of pictures, and its sound not at the same moment.
    const settings = { expected: ['bufferSeekOverHole'] };
    const other = await play(t, browser, 'hls.js', await serve(t, new Map()), `${url}door/index.m3u8`, settings);
    for (const { shows } of viewers) t.match(await shows(160), { hasSound: formats.length > 1 });
    const [status] = (await (await fetch(`${url}streams.json`)).json()).streams;
    t.same(status.encodings.map(({ codec }) => codec).sort(), ENCODED[name]);
    await viewers[0].page.getByText('2 by HLS, 1 by WebRTC').waitFor();

    await first.dispose();
    await viewers[0].page.getByText('waiting', { exact: true }).waitFor();
    await camera(t, formats, 192, new URL(uri).port);
    for (const { shows, faults } of viewers) t.same([(await shows(192)).width, faults], [192, []]);
    t.same(
      viewers.map(({ starts }) => starts.length),
      [1, 1],
      'neither had to begin again',
    );
    const { time } = await other.until('width === 192');
    const { errors, widths } = await other.until(`time > ${time + 1}`);
    t.same([errors, widths], [[], [160, 192]]);
  });

t.test("Chromium's own player can be the first viewer of HLS", async (t) => {
  const url = await served(t, ['test=audiotestsrc is-live=true videotestsrc is-live=true']);
  const page = await browser.newPage();
  t.teardown(() => page.close());
  await page.goto(`${url}streams.json`);
  const outcome = await page.evaluate(
    (src) =>
      new Promise((resolve) => {
        const video = Object.assign(globalThis.document.createElement('video'), { src, muted: true });
        video.onerror = () => resolve(video.error.message);
        video.ontimeupdate = () => video.currentTime > 1 && resolve(video.videoWidth);
        video.play().catch(() => {});
      }),
    `${url}test/index.m3u8`,
  );
  t.equal(outcome, 320);
});

t.test('the page asks for the token, and shows a failure as text', async (t) => {
  const words = ['test=videotestsrc is-live=true', 'broken=filesrc location="<b>absent</b>"'];
  const { page, shows, faults } = await open(t, await served(t, words, { PADLINK_WATCH_TOKEN: 'sesame' }));
  await page.getByLabel('Token').fill('sesame');
  await page.getByRole('button', { name: 'Open' }).click();
  await shows(320);
  await page.getByText('<b>absent</b>').waitFor();
  await page.locator('#test').getByRole('button', { name: 'HLS' }).click();
  await page.getByText('1 by HLS', { exact: true }).waitFor();
  await shows(320);
  t.same(faults, []);
});
