// Records many cameras in one process beside GStreamer, and times a picture from its capture to its display.
// GStreamer binds every interface, so run these parts in a network that has only loopback, as `test:peers` does.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from 'padlink';
import { RtspServer } from 'padlink/rtsp';
import { input } from './inputs.js';
import { FOLDER, isInstalled, launching, measure, probe } from './measure.js';
import { printTable } from './tables.js';

const CAMERAS = 50;
const RECORDING = 'rtph264depay ! h264parse ! matroskamux ! filesink location=/dev/null';

async function recordedByGStreamer(line, seconds) {
  const stopping = ['timeout', '--preserve-status', '--foreground', '-s', 'INT', String(seconds)];
  return measure([...stopping, ...launching(Array(CAMERAS).fill(line).join(' '), ['gst-launch-1.0'])]);
}

/** This process is the server, so what serving costs is counted for neither side. */
async function record(transports, usualSeconds, compares) {
  const seconds = Number(process.env.BENCH_SECONDS ?? usualSeconds);
  const file = join(FOLDER, await input('camera.h264'));
  const server = await RtspServer.listen(await createRuntime(), { port: 0 });
  const url = server.mount('/camera', { launch: `multifilesrc location=${file} loop=true ! h264parse`, shared: true });
  const rows = [];
  for (const protocols of transports) {
    const line = `rtspsrc location=${url} protocols=${protocols} ! ${RECORDING}`;
    const ours = await probe('record', line, CAMERAS, seconds);
    const theirs = compares && (await recordedByGStreamer(line, seconds));
    rows.push({
      Transport: protocols,
      'CPU s': ours.cpu.toFixed(1),
      ...(theirs && {
        'CPU ÷ GStreamer': (ours.cpu / theirs.cpu).toFixed(2),
        "GStreamer's MB": theirs.peak.toFixed(0),
      }),
      'Peak MB': ours.peak.toFixed(0),
      'Peak MB of each sixth': ours.sizes.join(', '),
      Packets: ours.packets,
      Lost: ours.lost,
      Warnings: ours.warnings,
    });
  }
  await server.close();
  printTable(`${CAMERAS} cameras of ${((statSync(file).size * 8) / 2e6).toFixed(1)} Mbit/s for ${seconds} s`, rows);
}

export const timeCameras = () => record(['tcp', 'udp'], 60, isInstalled('gst-launch-1.0'));

export const measureLongRecording = () => record(['tcp'], 1800, false);

export async function timeGlassToGlass() {
  const rows = [];
  for (const protocols of ['tcp', 'udp']) {
    const { decoded, shown } = await probe('glass', protocols, 50);
    rows.push({ Transport: protocols, 'Decoded after ms': decoded.toFixed(1), 'Shown after ms': shown.toFixed(1) });
  }
  printTable('From a complete picture at the camera, with latency=50', rows);
}
