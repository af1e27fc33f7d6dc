import { Caps, createRuntime, Fraction, MediaBuffer, MILLISECOND, Segment } from '@padlink/core';
import { CueStyle, VideoInfo } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { pgsSegments } from '../../../test/support/subpictures.js';

const runtime = await createRuntime();
const WIDE = { format: 'GRAY8', width: 192, height: 108 };
const SCRIPT = `[Script Info]\nScriptType: v4.00+\nPlayResX: 192\nPlayResY: 108\n[V4+ Styles]
Format: Name,Fontname,Fontsize,PrimaryColour,ScaleX,ScaleY,Alignment\nStyle: Sign,Sans,20,&H00FFFFFF,100,100,7\n`;
const ASS = Caps.of('application/x-ass', { codec_data: Buffer.from(SCRIPT) });
const TEXT = Caps.parse('text/x-raw, format=utf8');
const PGS = Caps.parse('subpicture/x-pgs');
const square = (codes) => `0,0,Sign,,0,0,0,,{${codes}\\p1}m 0 0 l 10 0 10 10 0 10`;

/** The left, top, width and height of what is bright in a grey picture. */
function inkOf({ data }, { planes: [{ stride }] }) {
  const places = [...data.keys()].filter((at) => data[at] > 100);
  const xs = places.map((at) => at % stride);
  const [top, bottom] = [places[0], places.at(-1)].map((at) => Math.floor(at / stride));
  return places.length === 0
    ? undefined
    : [Math.min(...xs), top, Math.max(...xs) - Math.min(...xs) + 1, bottom - top + 1];
}

/** An overlay with a pad linked to its second input. Times are milliseconds. */
async function overlay(t, name, format = WIDE, properties = {}) {
  const info = new VideoInfo(format);
  const harness = await Harness.create(name, { input: info.toCaps(), runtime, properties });
  t.teardown(() => harness.dispose());
  const feeder = await runtime.make('identity');
  harness.pipeline.add(feeder);
  feeder.link(harness.element, { sinkPad: harness.element.sinkPads[1].name });
  await feeder.syncStateWithParent();
  const [pad] = feeder.srcPads;
  const warnings = [];
  harness.pipeline.bus.on('warning', ({ error }) => warnings.push(error));
  pad.store({ type: 'stream-start', stream: { id: 'second', type: 'text', sparse: true } });
  pad.store({ type: 'segment', segment: new Segment() });
  const send = (caps, content, from = 0, length = undefined, meta = undefined) => {
    if (!pad.caps?.equals(caps)) pad.store({ type: 'caps', caps });
    const times = { pts: from * MILLISECOND, duration: length && length * MILLISECOND };
    return pad.push(new MediaBuffer(Buffer.from(content), { ...times, meta }));
  };
  const picture = async (time = 0, fill = 0) => {
    await harness.push(new MediaBuffer(Buffer.alloc(info.size, fill), { pts: time * MILLISECOND }));
    return harness.pull();
  };
  const inks = async (...times) => {
    const found = [];
    for (const time of times) found.push(inkOf(await picture(time), info));
    return found;
  };
  return { info, pad, send, picture, inks, warnings };
}

t.test('ASS is placed and animated, and shows on exactly the pictures of its time', async (t) => {
  const { send, inks } = await overlay(t, 'assrender');
  await send(ASS, square('\\move(0,20,100,20)'), 1000, 1000);
  await send(ASS, square('\\pos(30,40)'), 3004, 992);
  const sign = [30, 40, 10, 10];
  t.same(await inks(999, 1000, 1500, 2000), [undefined, [0, 20, 10, 10], [50, 20, 10, 10], undefined]);
  t.same(await inks(3003, 3004, 3995, 3996), [undefined, sign, sign, undefined]);
});

t.test('an animation goes on from its own start although a seek has clipped its cue', async (t) => {
  const { send, inks } = await overlay(t, 'assrender');
  const style = { script: SCRIPT, event: square('\\move(0,20,100,20)'), start: 0, end: 1000 * MILLISECOND };
  await send(TEXT, '', 700, 300, { [CueStyle.name]: style });
  t.same(await inks(700), [[70, 20, 10, 10]]);
});

t.test('plain text is no markup, and keeps its shape where pixels are not square', async (t) => {
  const drawn = async (text, format) => {
    const { send, inks } = await overlay(t, 'assrender', format, { fontDesc: 'Sans 60px' });
    await send(TEXT, text, 0, 100);
    return (await inks(0))[0];
  };
  t.ok((await drawn('{\\an8}x'))[1] > 70);
  const plain = await drawn('HHHH');
  const squeezed = await drawn('HHHH', { ...WIDE, width: 96, pixelAspectRatio: new Fraction(2) });
  t.ok(Math.abs(plain[2] - 2 * squeezed[2]) <= 3 && plain[3] === squeezed[3], `${plain} and ${squeezed}`);
});

t.test('letters that no font has are reported, and others are not', async (t) => {
  const { send, inks, warnings } = await overlay(t, 'assrender');
  // A letter of CJK Extension G, which no usual font has.
  await send(TEXT, 'Plain \u{30edd}', 0, 100);
  await inks(0);
  await new Promise(setImmediate);
  t.same(
    warnings.map(({ details }) => details.value),
    [['\u{30edd}']],
  );
});

t.test('subtitleoverlay follows the caps, and scales pictures to the video', async (t) => {
  const { send, inks } = await overlay(t, 'subtitleoverlay');
  await send(PGS, Buffer.concat(pgsSegments([[500, 900, 400, 100, 1]])), 100);
  await send(PGS, Buffer.concat(pgsSegments([])), 200);
  await send(ASS, square('\\pos(30,40)'), 300, 100);
  await send(Caps.parse('subtitle/x-subrip'), '{\\an7}<b>WWW</b>', 400, 100);
  const [before, box, cleared, sign, words] = await inks(99, 199, 200, 300, 400);
  t.same([before, box, cleared, sign], [undefined, [50, 90, 40, 10], undefined, [30, 40, 10, 10]]);
  t.ok(words[0] < 20 && words[1] < 20);
});

t.test('a picture keeps its shape, and stays in sight, on video that is cropped', async (t) => {
  const { send, inks } = await overlay(t, 'subtitleoverlay', { ...WIDE, height: 80 });
  await send(PGS, Buffer.concat(pgsSegments([[500, 950, 400, 100, 1]])));
  t.same(await inks(0), [[50, 67, 40, 10]]);
});

t.test("white is paper's white in HDR, for text and for pictures", async (t) => {
  for (const [colorimetry, white] of Object.entries({ 'bt2100-pq': 573, 'bt2100-hlg': 721, bt709: 940 }))
    for (const [caps, content] of [
      [ASS, square('\\pos(0,0)')],
      [PGS, Buffer.concat(pgsSegments([[0, 0, 100, 100, 1]]))],
    ]) {
      const { send, picture } = await overlay(t, 'subtitleoverlay', { ...WIDE, format: 'I420_10LE', colorimetry });
      await send(caps, content, 0, 100);
      const luma = (await picture()).data.readUInt16LE(2 * (5 * WIDE.width + 5));
      t.ok(Math.abs(luma - white) <= 4, `${colorimetry} ${caps.first.name} ${luma}`);
    }
});

const image = (width, height) => new VideoInfo({ format: 'RGBA', width, height }).toCaps();

t.test('imageoverlay places and sizes an image, and waits for it', async (t) => {
  for (const [properties, ink] of [
    [{}, [169, 95, 20, 10]],
    [{ position: 'top-left', margin: 5, width: 40 }, [5, 5, 40, 20]],
    [{ position: 'center', width: 0.5 }, [48, 30, 96, 48]],
    [{ position: 'top', margin: 0, width: 4000 }, [0, 0, 192, 96]],
  ]) {
    const { send, inks } = await overlay(t, 'imageoverlay', WIDE, properties);
    const found = inks(0, 60_000);
    await send(image(20, 10), Buffer.alloc(800, 255));
    t.same(await found, [ink, ink]);
  }
});

t.test('an image is mixed by its alpha in every kind of format, and clear pixels leave no fringe', async (t) => {
  const mixes = {
    RGBx: [0, '7f000000'],
    BGRA: [0, '0000ff7f'],
    ARGB: [255, 'ffff8080'],
    GBR: [255, '80808080'],
    YUY2: [0, '292d2978'],
    UYVY: [0, '2d297829'],
    NV12: [0, '29292929'],
    P010_10LE: [0, 'c028c028'],
  };
  for (const [format, [fill, expected]] of Object.entries(mixes)) {
    const properties = { position: 'top-left', margin: 0, width: 4, alpha: 254 / 255 };
    const { info, send, picture } = await overlay(t, 'imageoverlay', { format, width: 8, height: 8 }, properties);
    // A chequerboard of red and of green that is clear, which shrinks to red that is half clear.
    const rows = 'ff0000ff00ff0000'.repeat(4) + '00ff0000ff0000ff'.repeat(4);
    await send(image(8, 8), Buffer.alloc(256, rows, 'hex'));
    const { data } = await picture(0, fill);
    t.equal(data.toString('hex', info.planes[0].stride, info.planes[0].stride + 4), expected, format);
  }
});
