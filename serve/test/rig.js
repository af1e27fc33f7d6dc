import { join } from 'node:path';
import { createRuntime, MILLISECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';
import { MediaServer } from '@padlink/serve';
import { serve } from '../../test/support/server.js';
import { until } from '../../test/support/until.js';

/** Time moves only while the process runs, so a busy machine makes no source silent and no segment long. */
const clock = new TestClock();
setInterval(() => clock.advance(10 * MILLISECOND), 10).unref();

export const runtime = await createRuntime({ clock });

export const pictures = (source, width = 64) =>
  `videotestsrc pattern=ball ${source} ! video/x-raw,format=I420,width=${width},height=48,framerate=25/1`;
export const PLAIN = 'x264enc tune=zerolatency key-int-max=5 threads=1';
export const CAMERA = `${pictures('is-live=true')} ! ${PLAIN}`;

/** The address of the first variant in a multivariant playlist. */
export const mediaOf = (playlist) => /^[^#\n].*/m.exec(playlist)[0];

/** Writes a Matroska file of two seconds, through these encoders. */
export async function clip(folder, name, video, audio) {
  const file = join(folder, name);
  const line = `${pictures('num-buffers=50')} ! ${video} ! matroskamux name=mux ! filesink location="${file}"
    audiotestsrc num-buffers=50 samplesperbuffer=320 ! audio/x-raw,rate=8000,channels=1 ! audioconvert ! ${audio} ! mux.`;
  await (await runtime.launch(line)).run();
  return file;
}

/** A media server on free ports of loopback, inside an HTTP server, until the test ends. */
export async function rigOf(t, sources, options) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  const server = await MediaServer.create(runtime, {
    rtspPort: 0,
    rtmpPort: 0,
    segmentDuration: 0.5,
    idleTime: 0,
    onWarning,
    ...options,
  });
  t.teardown(() => server.close());
  for (const [name, source] of Object.entries(sources)) await server.add(name, source);
  const { url } = await serve(t, (request, response) => server.handle(request, response));
  const statusOf = (name) => server.streams.find((stream) => stream.name === name);
  const get = (path, init) => fetch(new URL(path, url), init);
  const text = async (path, init) => (await get(path, init)).text();
  const rtsp = (name, login = '') => `rtsp://${login}127.0.0.1:${server.rtspPort}/${name}`;
  return { server, warnings, url, statusOf, get, text, rtsp };
}

/** Runs a line until the test ends. */
export async function start(t, line) {
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  await pipeline.setState('playing');
  return pipeline;
}

/** Decodes the pictures that a source gives. `more` resolves once so many further ones have come. */
export async function watch(t, source) {
  const pipeline = await start(t, `${source} ! decodebin ! video/x-raw ! fakesink name=out sync=false`);
  const [pad] = pipeline.get('out').sinkPads;
  const viewer = { pipeline, count: 0, warnings: [], width: () => pad.caps.first.number('width') };
  pad.peer.addProbe({ buffer: () => void viewer.count++ });
  pipeline.bus.on('warning', ({ error }) => viewer.warnings.push(error));
  viewer.more = async (count = 5, wanted = viewer.count + count) => {
    await until(() => pipeline.error ?? viewer.count >= wanted);
    if (pipeline.error) throw pipeline.error;
  };
  await viewer.more();
  return viewer;
}

export const watchRtsp = (t, url) =>
  watch(t, `rtspsrc location=${url} protocols=tcp latency=0 retries=0 ! application/x-rtp,media=video`);

/** The timeout of HTTP runs in real time, which the server's clock may lag. */
export const watchHls = (t, url) => watch(t, `httpsrc location=${url} timeout=0`);
