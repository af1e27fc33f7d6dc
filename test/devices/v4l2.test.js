// vivid gives /dev/video0, which is single-planar, /dev/video1, which is multi-planar, and an output, /dev/video2.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { Caps, MILLISECOND, SECOND } from 'padlink';
import { observe } from '../../plugins/v4l2/test/support.js';
import { deviceRuntime, heldDevices, plug, unplug } from './support.js';

const runtime = await deviceRuntime();
const SMALL = 'width=320, height=180';
const FAST = `video/x-raw, format=YUY2, ${SMALL}, framerate=25/1`;
const FRAME = SECOND / 25;
const NOBODY = 65534;

const ctl = (device, ...args) => execFileSync('v4l2-ctl', ['-d', device, ...args], { stdio: 'pipe' });
const setFormat = (code, more = 'width=320,height=180') => `--set-fmt-video=pixelformat=${code},${more}`;
const reference = (device, ...args) => ctl(device, ...args, '--stream-mmap', '--stream-count=1', '--stream-to=-');

/** A pipeline from a camera, which must have let go of everything when the test ends. */
async function camera(t, source = 'v4l2src', rest = FAST) {
  const pipeline = await runtime.launch(`${source} name=in ! ${rest} ! fakesink name=out`);
  t.after(() => pipeline.dispose());
  return { ...observe(pipeline), source: pipeline.get('in') };
}

/** Opens a device once, and gives a function that captures a frame in a format and goes back to READY. */
async function snapshots(t, device) {
  const source = `v4l2src device=${device} extra-controls=osd_text_mode=2,show_border=1,show_square=1`;
  const { pipeline, buffers, until } = await camera(t, source, 'capsfilter name=filter');
  await pipeline.setState('ready');
  return async (fields) => {
    pipeline.get('filter').set({ caps: `video/x-raw, ${fields}` });
    await pipeline.play();
    await until(1);
    await pipeline.setState('ready');
    return buffers.splice(0)[0];
  };
}

test('frames equal those of v4l2-ctl', async (t) => {
  const cases = {
    '/dev/video0': { YUY2: 'YUYV', I420: 'YU12', NV12: 'NV12', RGB: 'RGB3', BGRx: 'XR24' },
    // Y444 is only there as three buffers to a frame.
    '/dev/video1': { UYVY: 'UYVY', NV12: 'NM12', Y444: 'YM24' },
  };
  for (const [device, formats] of Object.entries(cases)) {
    const snapshot = await snapshots(t, device);
    for (const [format, code] of Object.entries(formats)) {
      const { data } = await snapshot(`format=${format}, ${SMALL}`);
      assert.ok(new Set(data).size > 2, `${format} of ${device} is a picture`);
      assert.ok(data.equals(reference(device, setFormat(code))), `${format} of ${device}`);
    }
  }
});

test('padded rows come out in the default layout', async (t) => {
  const cases = { '/dev/video0': { YUY2: 'YUYV', I420: 'YU12', NV12: 'NV12' }, '/dev/video1': { Y444: 'YM24' } };
  for (const [device, formats] of Object.entries(cases)) {
    const snapshot = await snapshots(t, device);
    for (const [format, code] of Object.entries(formats)) {
      const plain = reference(device, setFormat(code));
      ctl(device, setFormat(code, 'width=320,height=180,bytesperline=768'));
      const { data } = await snapshot(`format=${format}, ${SMALL}`);
      assert.match(String(ctl(device, '--get-fmt-video')), /Bytes per Line *: 768/);
      assert.ok(data.equals(plain), `${format} of ${device}`);
    }
  }
});

test('a capture card has ranges of sizes, and its colours are stated', async (t) => {
  ctl('/dev/video0', '--set-input=1');
  t.after(() => ctl('/dev/video0', '--set-input=0'));
  const [card] = await runtime.registry.devices('Video');
  const sizes = 'width=[16, 16384, 2], height=[16, 8640, 2], framerate=60/1';
  assert.ok(card.caps.without('format').equals(`video/x-raw, ${sizes}`), String(card.caps));
  const snapshot = await snapshots(t, '/dev/video0');
  const { caps } = await snapshot('format=NV12');
  assert.ok(caps.isSubsetOf('video/x-raw, width=1280, height=720, colorimetry=bt709, interlace-mode=progressive'));
  // A row of 966 bytes takes 968 in the default layout.
  const { data } = await snapshot('format=RGB, width=322, height=182');
  const rows = Array.from({ length: 182 }, (_, row) => data.subarray(row * 968, row * 968 + 966));
  assert.ok(Buffer.concat(rows).equals(reference('/dev/video0', setFormat('RGB3', 'width=322,height=182'))));
});

test('the cameras are listed with the sizes and rates that v4l2-ctl shows', async () => {
  const devices = await runtime.registry.devices('Source & Video');
  assert.deepEqual(
    devices.map(({ name, element, properties }) => [name, element, properties.device]),
    ['/dev/video0', '/dev/video1'].map((path) => ['vivid', 'v4l2src', path]),
  );
  const [, yuyv] = String(ctl('/dev/video0', '--list-formats-ext')).split(/\[\d+\]: /);
  const shown = yuyv
    .split('Size: Discrete ')
    .slice(1)
    .flatMap((size) => {
      const rates = [...size.matchAll(/([\d.]+) fps/g)].map(([, rate]) => Number(rate));
      return rates.map((rate) => `${/\d+x\d+/.exec(size)} ${rate}`);
    });
  const { structures } = devices[0].caps.intersect('video/x-raw, format=YUY2').normalize();
  const listed = structures.map(
    (mode) => `${mode.get('width')}x${mode.get('height')} ${Number(mode.get('framerate'))}`,
  );
  assert.ok(shown.length > 20);
  assert.deepEqual(listed.sort(), shown.sort());
  assert.deepEqual(heldDevices('/dev/video'), []);
});

test('it is live, with the times of the driver, through a pause and a change of format', async (t) => {
  const { pipeline, buffers, until, posted } = await camera(t, 'v4l2src', `capsfilter name=filter caps="${FAST}"`);
  pipeline.get('out').set({ sync: true });
  assert.equal(await pipeline.setState('paused'), 'no-preroll');
  await pipeline.play();
  await until(12);
  const steady = buffers.slice(-5);
  for (const { pts, offset, duration, arrived } of steady) {
    const expected = steady[0].pts + (offset - steady[0].offset) * FRAME;
    assert.ok(Math.abs(pts - expected) < 2 * MILLISECOND, `${pts} is ${expected}`);
    assert.ok(duration === FRAME && arrived >= pts + duration);
  }
  assert.ok(pipeline.pipelineLatency >= FRAME && pipeline.pipelineLatency < 3 * FRAME, `${pipeline.pipelineLatency}`);

  await pipeline.pause();
  const [before, pausedAt, dropped] = [buffers.length, pipeline.runningTime, posted('qos').length];
  await runtime.clock.waitUntil(runtime.clock.now() + SECOND).done;
  await pipeline.play();
  await until(before + 3);
  const resumed = buffers.slice(before).find(({ offset }) => offset > steady[4].offset + 20);
  assert.ok(resumed.discont && resumed.pts >= pausedAt && resumed.pts < pausedAt + SECOND / 2, 'a pause takes no time');
  assert.equal(posted('qos').length, dropped, 'what a pause skips is not a loss');

  pipeline.get('filter').set({ caps: 'video/x-raw, format=GRAY8, width=640, height=360' });
  await until(buffers.length + 4);
  assert.equal(buffers.at(-1).data.length, 640 * 360);
  assert.ok(buffers.every(({ pts }, index) => index === 0 || pts > buffers[index - 1].pts));
});

test('frames that the driver drops are reported', async (t) => {
  const { pipeline, buffers, until, posted } = await camera(
    t,
    'v4l2src extra-controls=percentage_of_dropped_buffers=50',
  );
  t.after(() => ctl('/dev/video0', '--set-ctrl=percentage_of_dropped_buffers=0'));
  await pipeline.play();
  await until(30);
  await pipeline.dispose();
  const gaps = buffers.slice(1).map(({ offset }, index) => offset - buffers[index].offset - 1);
  const missing = gaps.reduce((sum, gap) => sum + gap);
  assert.ok(missing > 0);
  assert.deepEqual(
    buffers.slice(1).map(({ discont }) => discont),
    gaps.map(Boolean),
  );
  assert.equal(posted('qos').findLast(({ processed }) => processed < buffers.length).dropped, missing);
});

test('controls are set, read and checked', async (t) => {
  ctl('/dev/video0', '--set-ctrl=contrast=99');
  const { pipeline, source, buffers, until } = await camera(
    t,
    'v4l2src brightness=60 extra-controls=c,horizontal_flip=true',
  );
  const values = () => String(ctl('/dev/video0', '--get-ctrl=brightness,horizontal_flip')).match(/\d+/g).map(Number);
  await pipeline.play();
  await until(2);
  assert.deepEqual([values(), source.contrast, source.deviceName], [[60, 1], 99, 'vivid']);
  source.set({ brightness: 200 });
  await until(buffers.length + 12);
  const light = ({ data }) => data.reduce((sum, byte) => sum + byte);
  assert.ok(values()[0] === 200 && light(buffers.at(-1)) > light(buffers[1]));
  source.set({ brightness: 256 });
  const { error } = await pipeline.bus.pop({ types: ['warning'] });
  assert.match(error.message, /cannot set brightness to 256 on \/dev\/video0 \(vivid\): give a value from 0 to 255/);
  source.set({ extraControls: 'menu=2' });
  assert.match((await pipeline.bus.pop({ types: ['warning'] })).error.message, /does not take that value/);
});

test('a busy camera is an error, and free again once its user stops', async (t) => {
  const [first, second] = [await camera(t), await camera(t)];
  await first.pipeline.play();
  await first.until(1);
  await assert.rejects(second.pipeline.run(), { code: 'busy', message: /\/dev\/video0 \(vivid\): it is busy; close/ });
  await first.until(first.buffers.length + 2);
  await first.pipeline.setState('ready');
  await second.pipeline.play();
  await second.until(1);
});

test('what is no camera, or not permitted, is an error', async (t) => {
  const { pipeline, source } = await camera(t, 'v4l2src device=/dev/video2');
  await assert.rejects(pipeline.run(), { code: 'open', message: /\/dev\/video2: it captures no video/ });
  source.set({ device: '/dev/video0' });
  await pipeline.setState('ready');
  // The thread has loaded its files by now, which another user might not be allowed to.
  source.set({ device: '/dev/video1' });
  process.seteuid(NOBODY);
  t.after(() => process.seteuid(0));
  await assert.rejects(pipeline.run(), {
    code: 'not-authorized',
    message: /\/dev\/video1: permission denied; add the user/,
  });
  assert.deepEqual(heldDevices('/dev/video'), []);
});

test('a driver that fails in mid-stream gives an error, and can be started again', async (t) => {
  const { pipeline, source, buffers, until } = await camera(t);
  await pipeline.play();
  await until(1);
  source.set({ extraControls: 'inject_fatal_streaming_error=1' });
  await assert.rejects(until(Infinity), { code: 'read', message: /cannot capture from \/dev\/video0 \(vivid\)/ });
  assert.deepEqual(heldDevices('/dev/video'), []);
  await pipeline.setState('ready');
  source.set({ extraControls: '' });
  await pipeline.play();
  await until(buffers.length + 1);
});

test('unplugging ends the capture with an error, and a monitor sees the cameras go and come', async (t) => {
  const monitor = runtime.deviceMonitor({ klass: 'Source & Video', caps: 'video/x-raw' });
  t.after(() => monitor.dispose());
  const next = async (type) => {
    const message = await monitor.bus.pop({ types: ['device-added', 'device-removed', 'device-changed'] });
    assert.equal(message.type, type);
    return message.device;
  };
  const both = async (type) => [await next(type), await next(type)].map(({ properties }) => properties.device);
  await monitor.start();
  const paths = await both('device-added');
  const [playing, paused] = [await camera(t), await camera(t, 'v4l2src device=/dev/video1')];
  for (const { pipeline, until } of [paused, playing]) await pipeline.play().then(() => until(2));
  await paused.pipeline.pause();
  assert.ok(heldDevices('/dev/video').length > 8);

  unplug('vivid');
  for (const [index, { until }] of [playing, paused].entries()) {
    await assert.rejects(until(Infinity), {
      code: 'not-found',
      message: new RegExp(`video${index} .*unplugged; connect it`),
    });
  }
  assert.deepEqual(await both('device-removed'), paths);
  assert.deepEqual(heldDevices('/dev/video'), []);
  await Promise.all([playing, paused].map(({ pipeline }) => pipeline.dispose()));

  plug('vivid');
  assert.deepEqual(await both('device-added'), paths);
  const source = await monitor.make(monitor.devices[1], { numBuffers: 2 });
  assert.equal(source.device, '/dev/video1');
  await (await runtime.pipeline(source, Caps.parse(FAST), await runtime.make('fakesink'))).run();
});

test('autovideosrc finds the camera, and decodebin passes its frames on', async (t) => {
  const { pipeline, buffers, until, posted } = await camera(t, 'autovideosrc', 'decodebin');
  await pipeline.play();
  await until(3);
  assert.equal(posted('info')[0].details.source, 'v4l2src');
  assert.ok(buffers[0].caps.isSubsetOf('video/x-raw, format=YUY2, width=640, height=480, framerate=25/1'));
});
