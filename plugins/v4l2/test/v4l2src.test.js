// What real drivers do is tested in test/devices. Here the kernel is a fake, or there is no camera.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, MILLISECOND } from '@padlink/core';
import { element } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { ROOT } from '../../../test/support/command.js';
import { V4l2Sink, V4l2Src } from '../.build/index.js';
import { V4L2 } from '../.build/native/abi.js';
import { observe } from './support.js';

const folder = t.testdir();
const runtime = await createRuntime();
const device = join(folder, 'camera.json');
runtime.registry.register(
  element({ name: 'fakecam', klass: 'Source/Video', description: 'v4l2src on a fake kernel', caps: 'ANY' })(
    class extends V4l2Src {
      device = device;
      kernel = new URL('./fake-kernel.js', import.meta.url);
    },
  ),
);

const GREY = [{ code: 'GREY', sizes: [[4, 2, 1000]] }];
const PICTURE = { hex: '0102030405060708' };
const pictures = (count, more) => Array(count).fill({ ...PICTURE, ...more });
const stillMapped = () => Number(readFileSync(`${device}.left`, 'utf8'));

async function launch(t, line, camera) {
  writeFileSync(device, JSON.stringify(camera ?? {}));
  const pipeline = await runtime.launch(`${line} ! fakesink name=out`);
  t.teardown(() => pipeline.dispose());
  return observe(pipeline);
}

async function play(t, line, camera) {
  const watched = await launch(t, line, camera);
  await watched.pipeline.run();
  return watched;
}

async function capsOf(t, formats) {
  const { pipeline } = await launch(t, 'fakecam name=in', { formats });
  await pipeline.setState('ready');
  return pipeline.get('in').srcPads[0].queryCaps();
}

t.test('formats, sizes and rates become caps', async (t) => {
  const stepwise = { min_width: 16, max_width: 70, step_width: 16, min_height: 10, max_height: 18, step_height: 4 };
  const intervals = { min: { numerator: 1, denominator: 90 }, max: { numerator: 2, denominator: 1 } };
  const caps = await capsOf(t, [
    { code: 'H264', stepwise, intervals },
    { code: 'MJPG', sizes: [[1920, 1080, 15, 30]] },
    { code: 'NV12', sizes: [[640, 480, 30]] },
    { code: 'YUYV', sizes: [[640, 480, 30]] },
    { code: 'GREY' },
    { code: 'Z16 ', sizes: [[640, 480, 30]] },
  ]);
  t.same(
    caps.structures.map((structure) => String(structure).replaceAll(/\(\w+\)/g, '')),
    [
      'video/x-raw, format={ YUY2, NV12 }, width=640, height=480, framerate=30/1',
      'video/x-raw, format=GRAY8, width=[ 48, 720 ], height=[ 48, 720 ], framerate=0/1',
      'image/jpeg, width=1920, height=1080, framerate={ 30/1, 15/1 }',
      'video/x-h264, stream-format=byte-stream, alignment=au, width=[ 16, 64, 16 ], height={ 10, 14, 18 }, framerate=[ 1/2, 90/1 ]',
    ],
  );
  await t.rejects(capsOf(t, [{ code: 'Z16 ' }]), /no format that v4l2src knows, only Z16$/);
});

t.test('left to choose, it takes the largest smooth picture up to full HD', async (t) => {
  const formats = [
    {
      code: 'YUYV',
      sizes: [
        [1920, 1080, 5],
        [640, 480, 30],
      ],
    },
    {
      code: 'MJPG',
      sizes: [
        [3840, 2160, 30],
        [1920, 1080, 60, 30],
        [640, 480, 30],
      ],
    },
  ];
  const chosen = async (filter) => {
    const { pipeline } = await launch(t, `fakecam name=in ! ${filter}`, { formats, frames: [] });
    await pipeline.setState('playing');
    await pipeline.bus.pop({ types: ['stream-status'] });
    while (!pipeline.get('in').srcPads[0].caps) await new Promise(setImmediate);
    const { first } = pipeline.get('in').srcPads[0].caps;
    return `${first.name} ${first.get('height')} ${first.get('framerate')}`;
  };
  t.equal(await chosen('identity'), 'image/jpeg 1080 30/1');
  t.equal(await chosen('video/x-raw'), 'video/x-raw 480 30/1');
  t.equal(await chosen('video/x-raw, width=1920'), 'video/x-raw 1080 5/1');
});

t.test('decodebin decodes a compressed camera', async (t) => {
  const cases = [
    ['MJPG', 'still.jpg', 'parsebin'],
    ['H264', 'resizing.h264', 'h264parse ! video/x-h264, stream-format=byte-stream, alignment=au'],
  ];
  for (const [code, file, parser] of cases) {
    const source = `filesrc location="${join(ROOT, 'plugins/libav/test/fixtures', file)}"`;
    const { buffers: packets } = await play(t, `${source} ! ${parser}`);
    const { buffers: expected } = await play(t, `${source} ! decodebin`);
    const size = ['width', 'height'].map((side) => expected[0].caps.first.number(side));
    const frames = packets.map(({ data }) => ({ hex: data.toString('hex') }));
    const camera = { formats: [{ code, sizes: [[...size, 30]] }], frames };
    const { buffers } = await play(t, `fakecam num-buffers=${frames.length} ! decodebin`, camera);
    t.same(...[buffers, expected].map((list) => list.map(({ data }) => data.toString('base64'))), code);
  }
});

t.test('rows lose their padding, and the format says what the driver chose', async (t) => {
  const { buffers } = await play(t, 'fakecam num-buffers=1', {
    formats: [{ code: 'YU12', sizes: [[4, 2, 1000]] }],
    gives: { bytesperline: 8, field: V4L2.FIELD_INTERLACED, colorspace: V4L2.COLORSPACE_JPEG },
    frames: [{ hex: '01020304eeeeeeee05060708eeeeeeee0a0beeee0c0d' }],
  });
  t.equal(buffers[0].data.toString('hex'), '01020304050607080a0b00000c0d0000');
  t.ok(buffers[0].caps.isSubsetOf('video/x-raw, interlace-mode=interleaved, colorimetry="1:4:7:1"'));
});

t.test('lost, damaged and short frames are left out and reported', async (t) => {
  const frames = [
    { ...PICTURE, sequence: 2 ** 32 - 1 },
    { ...PICTURE, sequence: 0 },
    { ...PICTURE, sequence: 3 },
    { ...PICTURE, sequence: 4, flags: V4L2.BUF_FLAG_ERROR },
    { hex: '0102', sequence: 5 },
    ...pictures(2, { sequence: 6 }),
  ];
  const { buffers, posted } = await play(t, 'fakecam num-buffers=5', { formats: GREY, frames });
  t.same(
    buffers.map(({ discont }) => discont),
    [true, false, true, true, false],
  );
  t.same(
    posted('qos').map(({ processed, dropped }) => [processed, dropped]),
    [
      [2, 2],
      [3, 4],
    ],
  );
});

t.test('the latency grows for a camera that is always late, and not for a wrong clock', async (t) => {
  const latency = async (more) => {
    const { pipeline, until } = await launch(t, 'fakecam name=in', { formats: GREY, frames: pictures(6, more) });
    await pipeline.play();
    await until(6);
    return pipeline.get('in').query({ type: 'latency' }).min / MILLISECOND;
  };
  t.ok((await latency({ age: 600 })) >= 600);
  t.equal(await latency({ age: 600, flags: 0 }), 1);
  t.equal(await latency({ age: -3_600_000 }), 1);
});

t.test('a camera that sends nothing is warned of, and stops when told', async (t) => {
  const { pipeline } = await launch(t, 'fakecam', { formats: GREY });
  await pipeline.setState('playing');
  t.match((await pipeline.bus.pop({ types: ['warning'] })).error.message, /still waiting for .*Fake camera.*cable/);
  await pipeline.dispose();
  t.equal(stillMapped(), 0);
});

t.test('a failure names the device and a remedy, and leaves nothing mapped', async (t) => {
  const cases = [
    [
      { fails: { STREAMON: 'ENOSPC' } },
      'settings',
      /camera.json \(Fake camera\): its USB bus lacks the bandwidth; ask/,
    ],
    [{ fails: { DQBUF: 'ENODEV' } }, 'not-found', /unplugged/],
    [{ fails: { QBUF: 'EPROTO' } }, 'read', /protocol error in VIDIOC_QBUF/],
    [{ gives: { width: 8 } }, 'negotiation', /gives 8x2 in place of/],
    [{ gives: { field: 7 } }, 'negotiation', /gives separate fields/],
    [{ gives: { bytesperline: 1 } }, 'read', /rows are 1 bytes apart/],
    [{ gives: { colorspace: V4L2.COLORSPACE_SRGB } }, 'negotiation', /gives .*2:4:7:1.*, but .* takes .*bt709/],
  ];
  for (const [more, code, message] of cases) {
    await t.rejects(play(t, 'fakecam ! video/x-raw, colorimetry=bt709', { formats: GREY, ...more }), { code, message });
    t.equal(stillMapped(), 0);
  }
});

t.test('a thread whose camera was closed serves the next, and no two cameras share one', async (t) => {
  const threadsOf = async (count) => {
    const { pipeline } = await launch(t, 'fakecam '.repeat(count), { formats: GREY, namesThread: true });
    await pipeline.setState('ready');
    const threads = pipeline.findAll('Source').map(({ deviceName }) => deviceName);
    await pipeline.dispose();
    return new Set(threads);
  };
  const used = await threadsOf(4);
  t.equal(used.size, 4);
  t.same([...(await threadsOf(4))].sort(), [...used].sort());
});

t.test('wrong settings are refused', async (t) => {
  const cases = {
    'fakecam hue=3': /cannot set hue to 3 on .*: it has no such control; it has none/,
    'fakecam extra-controls=gain=high': /extra-controls must be whole numbers by name/,
    [`v4l2src device="${folder}/video9"`]: /cannot open .*video9: there is no such device; connect the camera/,
    [`v4l2src device="${device}"`]: /camera.json: it is not a Video4Linux device/,
    'v4l2:///dev/null': /cannot open \/dev\/null: it is not a Video4Linux device/,
    'v4l2src uri=file:///dev/null': /not a URI such as v4l2:/,
  };
  for (const [line, message] of Object.entries(cases)) await t.rejects(play(t, line, { formats: GREY }), message);
});

t.test('on another platform it is set aside, with the reason', async (t) => {
  const env = {
    NODE_OPTIONS: `--import=data:text/javascript,Object.defineProperty(process,'platform',{value:'darwin'})`,
  };
  const pluginPath = [join(ROOT, 'plugins/v4l2')];
  const elsewhere = await createRuntime({ env, pluginPath, application: false, cache: false });
  await t.rejects(elsewhere.make('v4l2src'), /set aside: Video4Linux is only on Linux, and this is darwin/);
});

t.test('v4l2sink', async (t) => {
  const FakeOutput = element({ name: 'fakeout', klass: 'Sink/Video', description: 'On a fake kernel', caps: 'ANY' })(
    class extends V4l2Sink {
      device = device;
      kernel = new URL('./fake-kernel.js', import.meta.url);
    },
  );
  const start = async (t, more) => {
    writeFileSync(device, JSON.stringify({ output: true, formats: [{ code: 'MJPG', sizes: [[4, 2]] }], ...more }));
    const harness = await Harness.create(FakeOutput, {
      input: 'image/jpeg, width=4, height=2, framerate=5/1',
      runtime,
    });
    t.teardown(() => harness.dispose());
    return harness;
  };

  await t.test('gives each compressed frame once, also to a loopback that has no format yet', async (t) => {
    const harness = await start(t, { fails: { G_FMT: 'EINVAL' } });
    const frames = ['01', '0202', '030303', '04', '05', '0606'];
    for (const hex of frames) await harness.push(Buffer.from(hex, 'hex'));
    await harness.end();
    t.same(readFileSync(`${device}.shown`, 'utf8').trim().split('\n'), frames);
    await t.rejects((await start(t)).push(Buffer.alloc(65537)), { message: /65537 bytes, and it has room for 65536/ });
    t.equal(stillMapped(), 0);
  });

  await t.test('gives up on a device that takes no more', async (t) => {
    const harness = await start(t, { stuck: true });
    for (let frame = 0; frame < 4; frame++) await harness.push(Buffer.of(frame));
    await t.rejects(harness.push(Buffer.of(4)), { code: 'write', message: /has taken no frame/ });
  });
});
