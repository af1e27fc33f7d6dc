// `padlink serve` beside mediamtx: the CPU for 100 RTSP viewers, and the time from a camera's picture to Chromium's.
// Run it in a network that has only loopback, as `test:peers` does. The latency needs what `test:browser` installs.
/* global document, RTCPeerConnection, MediaStream, OffscreenCanvas */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { createRuntime } from 'padlink';
import { RtspServer } from 'padlink/rtsp';
import { until } from '../support/until.js';
import { input } from './inputs.js';
import { FOLDER, isInstalled, PADLINK } from './measure.js';
import { printTable } from './tables.js';

const VIEWERS = 100;
const SECONDS = Number(process.env.BENCH_SECONDS ?? 20);
const RTSP = 'rtsp://127.0.0.1:8554/door';
const WHEP = 'http://127.0.0.1:8889/door/whep';
const WIDTH = 1280;
const HEIGHT = 720;
const BITS = 16;

const COMMANDS = {
  padlink: (uri) => [...PADLINK, 'serve', `door=${uri}`, '--port=8889', '--rtsp-port=8554'],
  mediamtx(uri) {
    const ports = { rtsp: 8554, rtp: 8000, rtcp: 8001, webrtc: 8889, webrtcLocalUDP: 8189 };
    const settings = {
      ...Object.fromEntries(Object.entries(ports).map(([name, port]) => [`${name}Address`, `127.0.0.1:${port}`])),
      ...Object.fromEntries(['rtmp', 'hls', 'srt', 'webrtcIPsFromInterfaces'].map((name) => [name, false])),
      rtspTransports: ['udp', 'tcp'],
      webrtcAdditionalHosts: ['127.0.0.1'],
      paths: { door: { source: uri, sourceOnDemand: true, rtspTransport: 'tcp' } },
    };
    writeFileSync(join(FOLDER, 'mediamtx.yml'), JSON.stringify(settings));
    return ['mediamtx', join(FOLDER, 'mediamtx.yml')];
  },
};
const servers = () => Object.keys(COMMANDS).filter((name) => name === 'padlink' || isInstalled(name));

async function withServer(name, uri, work) {
  const [program, ...args] = COMMANDS[name](uri);
  const child = spawn(program, args, { stdio: 'ignore' });
  const exited = once(child, 'exit');
  try {
    await until(() => fetch(WHEP, { method: 'OPTIONS' }).catch(() => false));
    return await work(child.pid);
  } finally {
    child.kill();
    await exited;
  }
}

function cpuOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** This process is the camera and the viewers, so only the server's own CPU is counted. */
export async function timeViewers() {
  const runtime = await createRuntime();
  const file = join(FOLDER, await input('camera.h264'));
  const camera = await RtspServer.listen(runtime, { port: 0 });
  const uri = camera.mount('/camera', { launch: `multifilesrc location=${file} loop=true ! h264parse`, shared: true });
  const watch = async (protocols, pid) => {
    const line = `rtspsrc location=${RTSP} protocols=${protocols} ! fakesink sync=false `;
    const viewers = await runtime.launch(line.repeat(VIEWERS));
    const sum = (count) => viewers.sources.reduce((total, { stats }) => total + stats.tracks[0][count], 0);
    await viewers.play();
    await pause(5000);
    const before = { cpu: cpuOf(pid), bytes: sum('bytes') };
    await pause(SECONDS * 1000);
    const peak = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
    const result = { cpu: cpuOf(pid) - before.cpu, bytes: sum('bytes') - before.bytes, lost: sum('lost'), peak };
    await viewers.dispose();
    return result;
  };
  const rows = [];
  for (const protocols of ['tcp', 'udp']) {
    const results = {};
    for (const name of servers()) results[name] = await withServer(name, uri, (pid) => watch(protocols, pid));
    for (const [name, { cpu, bytes, lost, peak }] of Object.entries(results))
      rows.push({
        Transport: protocols,
        Server: name,
        'CPU s': cpu.toFixed(2),
        ...(results.mediamtx && { 'CPU ÷ mediamtx': (cpu / results.mediamtx.cpu).toFixed(2) }),
        'Mbit/s received': ((8 * bytes) / SECONDS / 1e6).toFixed(0),
        Lost: lost,
        'Peak MB': ((peak * 1024) / 1e6).toFixed(0),
      });
  }
  await camera.close();
  printTable(
    `${VIEWERS} RTSP viewers of ${((statSync(file).size * 8) / 2e6).toFixed(1)} Mbit/s for ${SECONDS} s`,
    rows,
  );
}

/** A camera whose pictures show their numbers as stripes. `madeAt` has the wall-clock time of each. */
async function numberedCamera(runtime) {
  const pipeline = await runtime.launch(`videotestsrc name=in is-live=true pattern=ball
    ! video/x-raw,format=I420,width=${WIDTH},height=${HEIGHT},framerate=30/1
    ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=60 ! rtspserversink name=out port=0
    audiotestsrc is-live=true samplesperbuffer=160 ! audio/x-raw,rate=8000,channels=1 ! alawenc ! out.`);
  const madeAt = [];
  pipeline.get('in').srcPads[0].addProbe({
    buffer(picture) {
      const number = madeAt.push(Date.now()) - 1;
      const luma = picture.writable();
      for (let at = 0, stripe = WIDTH / BITS; at < 64 * WIDTH; at += stripe)
        luma.fill((number >> ((at / stripe) % BITS)) & 1 ? 235 : 16, at, at + stripe);
    },
  });
  await pipeline.play();
  return { pipeline, madeAt };
}

/** Runs in the browser. It gives the number of each picture that is shown, with the wall-clock time. */
async function shownPictures([url, bits, seconds]) {
  const video = document.body.appendChild(Object.assign(document.createElement('video'), { autoplay: true }));
  const peer = new RTCPeerConnection({ bundlePolicy: 'max-bundle' });
  const trackOf = (kind) => peer.addTransceiver(kind, { direction: 'recvonly' }).receiver.track;
  const strip = new OffscreenCanvas(bits, 1).getContext('2d', { willReadFrequently: true });
  const shown = [];
  video.srcObject = new MediaStream(['video', 'audio'].map(trackOf));
  await peer.setLocalDescription();
  const offer = { method: 'POST', headers: { 'Content-Type': 'application/sdp' }, body: peer.localDescription.sdp };
  await peer.setRemoteDescription({ type: 'answer', sdp: await (await fetch(url, offer)).text() });
  strip.imageSmoothingEnabled = false;
  while (shown.length === 0 || Date.now() - shown[0].at < 1000 * seconds) {
    const { expectedDisplayTime } = await new Promise((resolve) =>
      video.requestVideoFrameCallback((_, frame) => resolve(frame)),
    );
    const at = Date.now() + Math.max(0, expectedDisplayTime - performance.now());
    strip.drawImage(video, 0, 16, video.videoWidth, 16, 0, 0, bits, 1);
    const { data } = strip.getImageData(0, 0, bits, 1);
    shown.push({
      at,
      number: Array.from({ length: bits }, (_, bit) => (data[4 * bit] > 128) << bit).reduce((a, b) => a | b),
    });
  }
  return shown;
}

export async function timeToBrowser() {
  const { launchBrowser } = await import('../browser/chromium.js');
  const { pipeline, madeAt } = await numberedCamera(await createRuntime());
  const browser = await launchBrowser();
  const rows = [];
  for (const name of servers()) {
    const page = await browser.newPage();
    const shown = await withServer(name, pipeline.get('out').url, async () => {
      await page.goto(new URL('/absent/whep', WHEP).href).catch(() => {});
      return page.evaluate(shownPictures, [WHEP, BITS, SECONDS]);
    });
    await page.close();
    const delaysOf = (pictures) => pictures.map(({ at, number }) => at - madeAt[number]).sort((a, b) => a - b);
    const [early, all] = [shown.filter(({ at }) => at - shown[0].at < 2000), shown].map(delaysOf);
    const at = (delays, share) => delays[Math.floor(share * delays.length)].toFixed(0);
    rows.push({
      Server: name,
      Pictures: all.length,
      'Median ms': at(all, 0.5),
      '95% ms': at(all, 0.95),
      'Median of the first 2 s': at(early, 0.5),
    });
  }
  await Promise.all([browser.close(), pipeline.dispose()]);
  printTable(
    `From a ${HEIGHT}p picture before the camera's encoder to Chromium's, by RTSP and WebRTC, with sound`,
    rows,
  );
}
