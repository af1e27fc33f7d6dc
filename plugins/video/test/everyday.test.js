// The effects, analyzers and file formats that launch lines from GStreamer use. test/oracles/effects.js has their pixels.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { Regions } from '@padlink/plugin-sdk';
import { Harness, TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { until } from '../../../test/support/until.js';

const clock = new TestClock();
const runtime = await createRuntime({ clock });
const video = (format, width, height, more = 'framerate=10/1') =>
  `video/x-raw, format=${format}, width=${width}, height=${height}, ${more}`;
const FLUSH = [{ type: 'flush-start' }, { type: 'flush-stop', resetTime: true }];

async function rig(t, line, input, output) {
  const harness = await Harness.create(line, { runtime, input, output });
  t.teardown(() => harness.dispose());
  const through = async (bytes, times) => {
    await harness.push(new MediaBuffer(Buffer.from(bytes), times));
    return (await harness.pull()).data;
  };
  const found = (field) => harness.messages.flatMap(({ structure }) => structure?.get(field)?.valueOf() ?? []);
  return Object.assign(harness, { through, found });
}

t.test('an effect follows its properties and the format while it plays, and refuses a short picture', async (t) => {
  const gamma = await rig(t, 'gamma', video('GRAY8', 4, 1));
  t.same([...(await gamma.through([0, 64, 128, 255]))], [0, 64, 128, 255]);
  gamma.element.set({ gamma: 2 });
  t.same([...(await gamma.through([0, 64, 128, 255]))], [0, 128, 181, 255]);
  await gamma.pushEvent({ type: 'caps', caps: gamma.caps.with({ format: 'UYVY', width: 2 }) });
  t.same([...(await gamma.through([64, 64, 64, 128]))], [64, 128, 64, 181]);
  await t.rejects(gamma.through([1]), /1 bytes are less than a 2x1 UYVY picture/);
});

t.test('rotate turns planes of any size, fills with black, and takes regions along', async (t) => {
  const rotate = await rig(t, `rotate angle=${Math.PI}`, video('I420', 3, 2));
  const buffer = new MediaBuffer(Buffer.from('abc.def.uv..wx..'));
  Regions.set(buffer, [{ x: 0, y: 0, width: 1, height: 1 }]);
  await rotate.push(buffer);
  const turned = await rotate.pull();
  t.same([...turned.data.subarray(0, 3), ...turned.data.subarray(4, 7)], [16, 16, 16, 16, ...Buffer.from('fe')]);
  t.same(
    Regions.get(turned).map(({ x, y }) => [x, y].map(Math.round)),
    [[2, 1]],
  );
});

t.test('perspective takes its matrix from a launch line', async (t) => {
  const shift = await rig(t, 'perspective matrix="<1,0,(double)1,0,1,0,0,0,1>"', video('RGB', 4, 1));
  t.equal(String(await shift.through('aaabbbcccddd')), 'bbbcccddd\0\0\0');
  shift.element.set({ matrix: '<1,2>' });
  await t.rejects(shift.through('aaabbbcccddd'), /must have 9 numbers/);
  t.throws(() => shift.element.set({ matrix: '<1,x>' }), /matrix of perspective/);
});

t.test('the random effects only move pixels, and no further than they say', async (t) => {
  const ramp = Uint8Array.from({ length: 256 }, (_, at) => at);
  const farthest = (bytes) =>
    Math.max(
      ...bytes.map((from, at) => Math.max(Math.abs((from & 15) - (at & 15)), Math.abs((from >> 4) - (at >> 4)))),
    );
  for (const line of ['diffuse scale=3', 'dicetv square-bits=2', 'marble y-scale=3']) {
    const moved = await (await rig(t, line, video('GRAY8', 16, 16))).through(ramp);
    t.ok(farthest(moved) > 0 && farthest(moved) <= 3, line);
  }
  const quark = await rig(t, 'quarktv planes=2', video('RGBx', 16, 16));
  const mix = async (level) => [...new Set(await quark.through(Buffer.alloc(1024, level)))].sort();
  t.same([await mix(1), await mix(2), await mix(3)], [[1], [1, 2], [2, 3]]);
  for (const event of [...FLUSH, quark.events.find(({ type }) => type === 'segment')]) await quark.pushEvent(event);
  t.same(await mix(4), [4]);
});

t.test('a mark is read back, and its end is told once', async (t) => {
  const marks = await rig(
    t,
    'simplevideomark name=mark pattern-data=22 ! simplevideomarkdetect',
    video('GRAY8', 40, 16),
  );
  for (const enabled of [true, false, false]) {
    marks.element.get('mark').set({ enabled });
    await marks.through(Buffer.alloc(640, 128));
  }
  t.same(
    [marks.found('have-pattern'), marks.found('data')],
    [
      [true, false],
      [22, 0],
    ],
  );
  marks.element.get('mark').set({ enabled: true, leftOffset: 5 });
  await t.rejects(marks.through(Buffer.alloc(640)), /does not fit in a picture of 40x16/);
});

t.test('videoanalyse leaves padding out of its figures', async (t) => {
  const analyse = await rig(t, 'videoanalyse', video('GRAY8', 2, 1));
  await analyse.through([0, 255, 9, 9], { pts: SECOND });
  t.same(['luma-average', 'luma-variance', 'running-time'].flatMap(analyse.found), [0.5, 0.25, SECOND]);
});

t.test('scenechange has a keyframe made at a cut, and not in a fade', async (t) => {
  const line = 'scenechange ! x264enc tune=zerolatency option-string=scenecut=0';
  const cuts = await rig(t, line, video('I420', 16, 16));
  for (const [index, level] of [20, 28, 36, 44, 52, 60, 68, 100, 100].entries())
    await cuts.push(new MediaBuffer(Buffer.alloc(384, level), { pts: (index * SECOND) / 10 }));
  t.equal((await cuts.end()).map(({ delta }) => (delta ? '.' : 'K')).join(''), 'K......K.');
  t.match(
    cuts.messages.filter(({ type }) => type === 'scene-change'),
    [{ position: 0.7 * SECOND }],
  );
});

t.test('navigationtest shows a click for a second, also at the edge', async (t) => {
  const pointer = await rig(t, 'navigationtest', video('Y444', 16, 16, 'framerate=2/1'));
  await pointer.sendUpstream({ type: 'navigation', action: 'mouse-button-press', button: 1, x: 15, y: 2 });
  const green = async () => (await pointer.through(Buffer.alloc(768))).filter((level) => level === 150).length;
  t.same([await green(), await green(), await green()], [6 * 7, 6 * 7, 0]);
});

t.test('interlace makes five pictures of four, on time', async (t) => {
  const telecine = await rig(t, 'interlace top-field-first=true', video('GRAY8', 4, 2, 'framerate=20/1'));
  for (const [index, letter] of [...'abcd'].entries())
    await telecine.push(new MediaBuffer(Buffer.alloc(8, letter), { pts: (index * SECOND) / 20 }));
  const woven = (await telecine.end()).map(({ data, pts }) => `${data.subarray(3, 5)}@${pts / 1e6}`);
  t.same(woven, ['aa@0', 'bb@40', 'bc@80', 'cd@120', 'dd@160']);
  t.ok(
    telecine.caps.isSubsetOf('video/x-raw, framerate=25/1, interlace-mode=interleaved, field-order=top-field-first'),
  );
});

t.test('the scopes draw a tone where it belongs', async (t) => {
  const input = 'audio/x-raw, format=F32LE, layout=interleaved, rate=640, channels=2';
  const tone = Float32Array.from({ length: 128 }, (_, at) => 0.1 * Math.sin(((at >> 1) * Math.PI) / 2));
  const lit = async (line, sound) => {
    const picture = await (
      await rig(t, line, input, 'video/x-raw, width=16, height=16, framerate=10/1')
    ).through(sound.buffer);
    return [...Array(256).keys()].filter((at) => picture[4 * at] === 255).map((at) => [at % 16, at >> 4]);
  };
  t.same((await lit('spectrascope', tone))[0], [7, 3]);
  t.same(
    await lit(
      'spacescope',
      tone.map((_, at) => (at % 2 ? -1 : 1)),
    ),
    [[15, 0]],
  );
});

t.test('rawvideoparse seeks in a file of tight rows, and warns of a part of a picture', async (t) => {
  const folder = t.testdir({ 'tight.yuv': 'abcdefuvUVghijklwxWXrest' });
  const settings = 'format=2 width=3 height=2 framerate=2/1 plane-strides=<3,2,2>';
  const pipeline = await runtime.launch(
    `filesrc location=${folder}/tight.yuv ! rawvideoparse ${settings} ! appsink name=out sync=false`,
  );
  t.teardown(() => pipeline.dispose());
  const warning = pipeline.bus.pop({ types: ['warning'] });
  await pipeline.pause();
  t.equal(pipeline.duration, SECOND);
  await pipeline.seek(0.6 * SECOND);
  await pipeline.play();
  t.equal(String((await pipeline.get('out').pull()).data).replaceAll('\0', '.'), 'ghi.jkl.wx..WX..');
  t.equal((await warning).error.code, 'truncated');
  for (const [wrong, error] of [
    ['plane-strides=<320>', /plane 2 of 3 needs/],
    ['use-sink-caps=true', /needs caps with a format/],
  ])
    await t.rejects(
      (await runtime.launch(`filesrc location=${folder}/tight.yuv ! rawvideoparse ${wrong} ! fakesink`)).run(),
      error,
    );
});

t.test('rawvideoparse follows the caps of its input from the byte at which they change', async (t) => {
  const parse = await rig(t, 'rawvideoparse use-sink-caps=true', video('GRAY8', 4, 1));
  for (const bytes of ['abc', 'defgh']) await parse.push(Buffer.from(bytes));
  await parse.pushEvent({ type: 'caps', caps: parse.element.sinkPads[0].caps.with({ height: 2 }) });
  await parse.push(Buffer.from('ijklmnop'));
  t.same(
    (await parse.end()).map(({ data, pts }) => `${data}@${pts / 1e8}`),
    ['abcd@0', 'efgh@1', 'ijklmnop@2'],
  );
});

t.test('y4menc and pnmenc write rows without padding, and y4menc refuses another size', async (t) => {
  const y4m = await rig(t, 'y4menc', video('I420', 3, 2, 'framerate=25/1, pixel-aspect-ratio=4/3'));
  const picture = 'abc.def.uv..wx..';
  t.equal(String(await y4m.through(picture)), 'YUV4MPEG2 C420jpeg W3 H2 Ip F25:1 A4:3\nFRAME\nabcdefuvwx');
  t.equal(String(await y4m.through(picture)), 'FRAME\nabcdefuvwx');
  await y4m.pushEvent({ type: 'caps', caps: y4m.element.sinkPads[0].caps.with({ width: 4 }) });
  await t.rejects(y4m.through(picture), /cannot change its format/);
  t.equal(
    String(await (await rig(t, 'pnmenc ascii=true', video('GRAY8', 1, 2))).through('a...b...')),
    'P2\n1 2\n255\n97 98\n',
  );
  t.equal(String(await (await rig(t, 'pnmenc ! pnmdec', video('RGB', 4, 1))).through('aaabbbcccddd')), 'aaabbbcccddd');
});

t.test('videocodectestsink gives the checksum of the file that it writes', async (t) => {
  const location = join(t.testdir(), 'out.yuv');
  const pipeline = await runtime.launch(
    `videotestsrc num-buffers=2 ! ${video('I420', 3, 2)} ! videocodectestsink location=${location}`,
  );
  const [{ structure }] = await Promise.all([pipeline.bus.pop({ types: ['element'] }), pipeline.run()]);
  const file = readFileSync(location);
  t.same([file.length, structure.string('checksum')], [20, createHash('md5').update(file).digest('hex')]);
});

t.test('fpsdisplaysink measures what its sink shows and drops, and draws that', async (t) => {
  const line = `videotestsrc ! ${video('I420', 64, 48)} ! fpsdisplaysink name=fps video-sink=fakevideosink`;
  const pipeline = await runtime.launch(line);
  t.teardown(() => pipeline.dispose());
  const fps = pipeline.get('fps');
  await pipeline.play();
  while (!fps.lastMessage)
    await Promise.race([clock.nextWait(), until(() => fps.lastMessage)]).then(() => fps.lastMessage || clock.crank());
  t.match(fps.lastMessage, /^rendered: 7, dropped: 0, current: 1\d\.00, average/);
  t.equal(fps.findAll('Overlay')[0].getProperty('text'), fps.lastMessage);
  await clock.nextWait();
  clock.advance(0.55 * SECOND);
  await until(() => fps.framesDropped > 0);
  t.ok(fps.minFps < fps.maxFps);
});
