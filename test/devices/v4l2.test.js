// vivid gives /dev/video0, which is single-planar, /dev/video1, which is multi-planar, and an output, /dev/video2.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { test } from 'node:test';
import { setFlagsFromString } from 'node:v8';
import { Caps, MILLISECOND, SECOND } from 'padlink';
import { observe } from '../../plugins/v4l2/test/support.js';
import { deviceRuntime, heldDevices, plug, unplug } from './support.js';

// Under emulation the optimizing compiler costs more than it saves.
setFlagsFromString('--no-opt');

const runtime = await deviceRuntime();
const SMALL = 'width=320, height=180';
const FAST = `format=YUY2, ${SMALL}, framerate=25/1`;
const FRAME = SECOND / 25;

const ctl = (device, ...args) => execFileSync('v4l2-ctl', ['-d', device, ...args], { stdio: 'pipe' });
const setFormat = (code, more = 'width=320,height=180') => `--set-fmt-video=pixelformat=${code},${more}`;
const reference = (device, ...args) => ctl(device, ...args, '--stream-mmap', '--stream-count=1', '--stream-to=-');

const launch = (line) => runtime.launch(`${line} ! fakesink name=out sync=true max-lateness=-1`);
const open = (words) => launch(`v4l2src name=in ${words} ! capsfilter name=filter`);

// Opening takes seconds here, so the tests share a pipeline for each camera, which rests in READY.
const STILL = 'extra-controls=osd_text_mode=2,show_border=1,show_square=1';
const [single, multi] = await Promise.all([0, 1].map((index) => open(`device=/dev/video${index} ${STILL}`)));
for (const pipeline of [single, multi]) await pipeline.setState('ready');

/** Plays a pipeline in a format until it has given `count` frames, and lets it go on until the test ends. */
async function capture(t, pipeline, fields = FAST, count = 1) {
  const watched = observe(pipeline);
  t.after(() => pipeline.state === 'null' || pipeline.setState('ready'));
  pipeline.get('filter').set({ caps: `video/x-raw, ${fields}` });
  await pipeline.play();
  await watched.until(count);
  return { ...watched, source: pipeline.get('in') };
}

async function snapshot(t, pipeline, fields) {
  const { buffers } = await capture(t, pipeline, fields);
  await pipeline.setState('ready');
  return buffers[0];
}

test('frames equal those of v4l2-ctl, also when the driver pads their rows', async (t) => {
  const cases = [
    [single, { YUY2: 'YUYV', I420: 'YU12', NV12: 'NV12', RGB: 'RGB3' }],
    // Y444 is only there as three buffers to a frame.
    [multi, { NV21: 'NV21', Y444: 'YM24' }],
  ];
  for (const [pipeline, formats] of cases) {
    const { device } = pipeline.get('in');
    for (const [format, code] of Object.entries(formats)) {
      const plain = await snapshot(t, pipeline, `format=${format}, ${SMALL}`);
      const expected = reference(device, setFormat(code));
      assert.ok(new Set(expected).size > 2, `${format} of ${device} is a picture`);
      assert.ok(plain.data.equals(expected), `${format} of ${device}`);

      ctl(device, setFormat(code, 'width=320,height=180,bytesperline=1024'));
      const padded = await snapshot(t, pipeline, `format=${format}, ${SMALL}`);
      assert.match(String(ctl(device, '--get-fmt-video')), /Bytes per Line *: 1024/);
      assert.ok(padded.data.equals(expected), `padded ${format} of ${device}`);
    }
  }
});

test('a capture card has ranges of sizes, and its colours are stated', async (t) => {
  ctl('/dev/video0', '--set-input=1', '--set-ctrl=contrast=99');
  const card = await open('');
  const { caps } = await snapshot(t, card, 'format=NV12');
  assert.ok(caps.isSubsetOf('video/x-raw, width=1280, height=720, colorimetry=bt709, interlace-mode=progressive'));
  const source = card.get('in');
  const offered = source.srcPads[0].queryCaps().without('format');
  assert.ok(offered.equals('video/x-raw, width=[16, 16384, 2], height=[16, 8640, 2], framerate=60/1'), `${offered}`);
  assert.deepEqual([source.deviceName, source.contrast], ['vivid', 99]);
  // A row of 966 bytes takes 968 in the default layout.
  const { data } = await snapshot(t, card, 'format=RGB, width=322, height=182');
  const rows = Array.from({ length: 182 }, (_, row) => data.subarray(row * 968, row * 968 + 966));
  const expected = reference('/dev/video0', setFormat('RGB3', 'width=322,height=182'));
  await card.dispose();
  ctl('/dev/video0', '--set-input=0');
  assert.ok(Buffer.concat(rows).equals(expected));
  assert.equal(source.contrast, undefined, 'what it only showed is not set on the next camera');
});

test('it is live, with the times of the driver, through a pause and a change of format', async (t) => {
  assert.equal(await single.setState('paused'), 'no-preroll');
  const { buffers, until, posted } = await capture(t, single, FAST, 10);
  const steady = buffers.slice(-5);
  for (const { pts, offset, duration, arrived } of steady) {
    const expected = steady[0].pts + (offset - steady[0].offset) * FRAME;
    assert.ok(Math.abs(pts - expected) < 2 * MILLISECOND, `${pts} is ${expected}`);
    assert.ok(duration === FRAME && arrived >= pts + duration);
  }
  assert.ok(Math.min(...steady.map(({ pts, arrived }) => arrived - pts)) < 3 * FRAME);
  const latency = single.pipelineLatency - 20 * MILLISECOND;
  assert.ok(latency >= FRAME && latency < 3 * FRAME, `${latency} besides the sink's processing deadline`);

  await single.pause();
  const [before, pausedAt, dropped] = [buffers.length, single.runningTime, posted('qos').length];
  await runtime.clock.waitUntil(runtime.clock.now() + SECOND).done;
  await single.play();
  await until(before + 3);
  const resumed = buffers.slice(before).find(({ offset }) => offset > steady[4].offset + 20);
  assert.ok(resumed.discont && resumed.pts >= pausedAt && resumed.pts < pausedAt + SECOND / 2, 'a pause takes no time');
  assert.equal(posted('qos').length, dropped, 'what a pause skips is not a loss');

  single.get('filter').set({ caps: 'video/x-raw, format=GRAY8, width=640, height=360' });
  await until(buffers.length + 3);
  assert.equal(buffers.at(-1).data.length, 640 * 360);
  assert.ok(buffers.every(({ pts }, index) => index === 0 || pts > buffers[index - 1].pts));
});

test('a stalled event loop loses nothing at first, and what is lost later is reported', async (t) => {
  const { buffers, until, posted } = await capture(t, single, FAST, 3);
  const stall = async (frames) => {
    const first = buffers.length;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, (frames * FRAME) / MILLISECOND);
    await until(first + 16);
    return buffers
      .slice(first)
      .map(({ offset, discont }, index) => [offset - buffers[first + index - 1].offset - 1, discont]);
  };
  const reported = () => posted('qos').at(-1)?.dropped ?? 0;
  const before = reported();
  assert.deepEqual(
    (await stall(7)).filter(([gap, discont]) => gap || discont),
    [],
  );
  const gaps = await stall(30);
  const missing = gaps.reduce((sum, [gap]) => sum + gap, 0);
  assert.ok(missing > 10 && gaps.every(([gap, discont]) => discont === gap > 0), JSON.stringify(gaps));
  assert.equal(reported() - before, missing);
});

test('controls change the picture, and are checked', async (t) => {
  const { source, buffers, until } = await capture(t, single);
  source.set({ brightness: 200, extraControls: 'c,horizontal_flip=true' });
  await until(buffers.length + 6);
  const light = ({ data }) => data.reduce((sum, byte, index) => sum + (index % 2 ? 0 : byte));
  assert.ok(light(buffers.at(-1)) > 1.1 * light(buffers[0]));
  assert.match(String(ctl('/dev/video0', '--get-ctrl=brightness,horizontal_flip')), /: 200\n.*: 1\n/);
  const refusals = [
    [{ hue: 129 }, /cannot set hue to 129 on \/dev\/video0 \(vivid\): give a value from -128 to 128/],
    [{ extraControls: 'menu=2' }, /does not take that value/],
    [{ extraControls: 'vertical_flop=1' }, /no such control; did you mean "vertical_flip"/],
    [{ extraControls: 'read_only_integer_32_bits=1' }, /read-only/],
  ];
  for (const [properties, message] of refusals) {
    source.set(properties);
    assert.match((await single.bus.pop({ types: ['warning'] })).error.message, message);
  }
  source.set({ hue: undefined, extraControls: undefined });
});

test('a busy camera is an error, and free again once its user stops', async (t) => {
  const second = await open('');
  const { buffers, until } = await capture(t, single);
  await assert.rejects(capture(t, second), { code: 'busy', message: /\/dev\/video0 \(vivid\): it is busy; close/ });
  await until(buffers.length + 2);
  for (const pipeline of [single, second]) await pipeline.setState('ready');
  await capture(t, second);
  await second.dispose();
});

test('a driver that fails in mid-stream gives an error, and the camera is closed', async (t) => {
  const { source, until } = await capture(t, single);
  source.set({ extraControls: 'inject_fatal_streaming_error=1' }).set({ extraControls: undefined });
  await assert.rejects(until(Infinity), { code: 'read', message: /cannot capture from \/dev\/video0 \(vivid\)/ });
  assert.deepEqual(heldDevices('/dev/video0'), []);
});

test('a monitor lists the cameras as v4l2-ctl does, and sees them go and come', async (t) => {
  const monitor = runtime.deviceMonitor({ klass: 'Source & Video', caps: 'video/x-raw' });
  t.after(() => monitor.dispose());
  const news = async (count) => {
    const lines = [];
    while (lines.length < count) {
      const { type, device, error } = await monitor.bus.pop();
      lines.push(error?.message ?? `${type} ${device.name} ${device.properties.device}`);
    }
    return lines;
  };
  const both = (type) => [0, 1].map((index) => `device-${type} vivid /dev/video${index}`);
  await monitor.start();
  assert.deepEqual(await news(2), both('added'));

  const [, yuyv] = String(ctl('/dev/video0', '--list-formats-ext')).split(/\[\d+\]: /);
  const shown = yuyv
    .split('Size: Discrete ')
    .flatMap((size) =>
      [...size.matchAll(/([\d.]+) fps/g)].map(([, rate]) => `${/\d+x\d+/.exec(size)} ${Number(rate)}`),
    );
  const { structures } = monitor.devices[0].caps.intersect('video/x-raw, format=YUY2').normalize();
  const listed = structures.map(
    (mode) => `${mode.get('width')}x${mode.get('height')} ${Number(mode.get('framerate'))}`,
  );
  assert.ok(shown.length > 20);
  assert.deepEqual(listed.sort(), shown.sort());

  await t.test('unplugging one that plays or is paused is an error, and frees everything', async (t) => {
    const cameras = [await capture(t, single), await capture(t, multi)];
    await multi.pause();
    assert.ok(heldDevices('/dev/video').length > 8);
    unplug('vivid');
    for (const [index, { until }] of cameras.entries()) {
      const message = new RegExp(`/dev/video${index} .*unplugged; connect it`);
      await assert.rejects(until(Infinity), { code: 'not-found', message });
    }
    assert.deepEqual(await news(2), both('removed'));
    assert.deepEqual(heldDevices('/dev/video'), []);
    await Promise.all([single.dispose(), multi.dispose()]);
  });

  plug('vivid');
  assert.deepEqual(await news(2), both('added'));
  const source = await monitor.make(monitor.devices[1], { numBuffers: 2 });
  assert.equal(source.device, '/dev/video1');
  const pipeline = await runtime.pipeline(source, Caps.parse(`video/x-raw, ${FAST}`), await runtime.make('fakesink'));
  await pipeline.run();

  await t.test('one that may not be opened is a warning there, and an error in a pipeline', async (t) => {
    // Root may open any file, except a device on a mount that allows none.
    execFileSync('mount', ['--bind', '-o', 'nodev', '/dev/video1', '/dev/video1']);
    t.after(() => execFileSync('umount', ['/dev/video1']));
    chmodSync('/dev/video0', 0o660);
    const message = /\/dev\/video1: permission denied; add the user/;
    assert.match((await news(1))[0], message);
    await assert.rejects(pipeline.run(), { code: 'not-authorized', message });
  });
});

test('a device that is no camera is an error', async () => {
  const pipeline = await open('device=/dev/video2');
  await assert.rejects(pipeline.run(), { code: 'open', message: /\/dev\/video2: it captures no video/ });
});

test('autovideosrc finds the camera, and decodebin passes its frames on', async () => {
  const { pipeline, buffers, until, posted } = observe(await launch('autovideosrc ! decodebin'));
  await pipeline.play();
  await until(3);
  await pipeline.dispose();
  assert.equal(posted('info')[0].details.source, 'v4l2src');
  assert.ok(buffers[0].caps.isSubsetOf('video/x-raw, format=YUY2, width=640, height=480, framerate=25/1'));
  assert.deepEqual(heldDevices('/dev/video'), []);
});
