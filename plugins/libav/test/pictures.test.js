import { rawVideoCaps, VideoInfo } from '@padlink/plugin-sdk';
import t from 'tap';
import { column, near, picture, through, video } from './support/pictures.js';

const raw = (fields) => `video/x-raw, ${fields}`;
const field = ({ caps }, name) => caps.first.get(name)?.toString();
const MASTERING = '34000:16000:13250:34500:7500:3000:15635:16450:40000000:50';
const HDR10 = `colorimetry=bt2100-pq, mastering-display-info=(string)${MASTERING}`;
const TOP_FIRST = 'pixel-aspect-ratio=1/1, interlace-mode=interleaved, field-order=top-field-first';

/** SMPTE ST 2084, from candelas per square metre. */
function pq(nits) {
  const y = (nits / 10000) ** 0.1593017578125;
  return ((0.8359375 + 18.8515625 * y) / (1 + 18.6875 * y)) ** 78.84375;
}

/** A 10-bit picture of one colour, given as BT.2020's red, green and blue from 0 to 1. */
function deep([r, g, b], more, width = 16, height = 16) {
  const y = 0.2627 * r + 0.678 * g + 0.0593 * b;
  const samples = [64 + 876 * y, 512 + (896 * (b - y)) / 1.8814, 512 + (896 * (r - y)) / 1.4746];
  return picture(video('I420_10LE', width, height, more), (plane) => Math.round(samples[plane]), 2);
}

/** The linear light of BT.709 in the primaries of BT.2020. */
const widened = ([r, g, b]) => [
  0.6274 * r + 0.3293 * g + 0.0433 * b,
  0.0691 * r + 0.9195 * g + 0.0114 * b,
  0.0164 * r + 0.088 * g + 0.8956 * b,
];
const BROWN = [140, 80, 50];
const brown = widened(BROWN.map((value) => (value / 255) ** 2.4));
const pqBrown = (...rest) =>
  deep(
    brown.map((light) => pq(203 * light)),
    ...rest,
  );
const rgbOf = async (t, input) => [
  ...(await through(t, 'videoconvert', input, raw('format=RGB, colorimetry=sRGB'))).buffer.data,
];

t.test('PQ and wide gamut show their true colours in RGB, at even and odd sizes', async (t) => {
  const wide = brown.map((light) => light ** (1 / 2.4));
  for (const size of [16, 15]) {
    t.ok(near(await rgbOf(t, pqBrown(HDR10, size, size)), BROWN, 3), `PQ at ${size}`);
    t.ok(near(await rgbOf(t, deep(wide, 'colorimetry=bt2020-10', size, size)), BROWN, 3), `BT.2020 at ${size}`);
  }
});

t.test('highlights are compressed up to the stated peak, and not clipped', async (t) => {
  const grey = async (nits, more) => (await rgbOf(t, deep(Array(3).fill(pq(nits)), more)))[0];
  const levels = [await grey(203, HDR10), await grey(1000, HDR10), await grey(4000, HDR10)];
  t.ok(levels[0] > 200 && levels[0] < levels[1] && levels[1] < 252 && levels[2] > 253, `${levels}`);
  t.ok((await grey(1000, `${HDR10}, content-light-level=(string)1000:400`)) > 253, 'the content overrules the display');
  t.ok((await grey(203, `${HDR10}, content-light-level=(string)203:100`)) > 252, 'a peak of white is left as it is');
  const [white] = await rgbOf(t, deep([0.75, 0.75, 0.75], 'colorimetry=bt2100-hlg'));
  t.ok(near([white], [await grey(203, 'colorimetry=bt2100-pq')], 3), 'white is the same in HLG');
});

t.test('HDR stays where the depth does, and is otherwise tagged as the standard range that it becomes', async (t) => {
  for (const [wanted, format, colorimetry, mastering] of [
    ['width=8, height=8', 'I420_10LE', 'bt2100-pq', MASTERING],
    ['format={ I420, P010_10LE }', 'P010_10LE', 'bt2100-pq', MASTERING],
    ['format=GBR_10LE', 'GBR_10LE', '1:1:14:7', MASTERING],
    ['format=I420', 'I420', 'bt709'],
    ['format=NV12, width=32, height=32', 'NV12', 'bt709'],
    ['format=I420, colorimetry={ bt2100-pq, bt601 }', 'I420', 'bt601'],
    ['format=RGBA64_BE', 'RGBA64_BE', 'sRGB'],
    ['colorimetry=bt709', 'I420_10LE', 'bt709'],
    ['colorimetry=bt2100-hlg', 'I420_10LE', 'bt2100-hlg'],
  ]) {
    const output = await through(t, 'videoconvertscale', pqBrown(`${HDR10}, projection=equirectangular`), raw(wanted));
    const fields = ['format', 'colorimetry', 'mastering-display-info', 'projection'].map((name) => field(output, name));
    t.same(fields, [format, colorimetry, mastering, 'equirectangular'], wanted);
    t.ok(near(await rgbOf(t, output), BROWN, 4), `${wanted} looks the same`);
  }
});

t.test('every format can be tone-mapped from and to', async (t) => {
  for (const format of rawVideoCaps().first.get('format').items) {
    if (format.startsWith('GRAY')) continue;
    const there = await through(t, 'videoconvert', pqBrown(HDR10), raw(`format=${format}, colorimetry=bt2100-pq`));
    t.ok(near(await rgbOf(t, there), BROWN, /RGB1/.test(format) ? 40 : 9), `from ${format}`);
    const mapped = await through(t, 'videoconvert', pqBrown(HDR10), raw(`format=${format}, colorimetry=bt709`));
    t.ok(near(await rgbOf(t, mapped), BROWN, 8), `to ${format}`);
  }
});

t.test('standard range becomes HDR only when asked, and then in 10 bits', async (t) => {
  const input = picture(video('RGB', 16, 16), (_plane, _row, at) => BROWN[at % 3]);
  const output = await through(t, 'videoconvert', input, raw('format={ I420, I420_10LE }, colorimetry=bt2100-pq'));
  t.equal(field(output, 'format'), 'I420_10LE');
  t.ok(near([output.buffer.data.readUInt16LE(0)], [pqBrown(HDR10).buffer.data.readUInt16LE(0)], 2));
});

t.test('JPEG, PNG and the effects that choose a format tone-map too', async (t) => {
  for (const line of ['jpegenc ! jpegdec', 'videoconvert ! pngenc ! pngdec', 'alpha']) {
    const output = await through(t, `${line} ! videoconvert`, pqBrown(HDR10), raw('format=RGB'));
    t.ok(near(output.buffer.data, BROWN, 4), line);
  }
});

t.test('a size that downstream must round keeps the shape, with no bars', async (t) => {
  const even = (name) => `${name}=[ 2, 4096, 2 ]`;
  for (const [width, height, aspect, wanted, size] of [
    [192, 108, '1/1', `height=48, ${even('width')}`, '86x48'],
    [108, 192, '1/1', `height=80, ${even('width')}`, '46x80'],
    [192, 108, '1/1', `width=80, ${even('height')}`, '80x46'],
    [192, 108, '1/1', 'height=50, width=[ 16, 4096, 16 ]', '96x50'],
    [192, 108, '1/1', 'height=360, width={ 320, 636, 1280 }', '636x360'],
    [192, 108, '1/1', 'height={ 120, 72, 60 }, width={ 160, 128 }', '128x72'],
    [192, 108, '1/1', 'width=64, height=48; video/x-raw, width=64, height=36', '64x36'],
    [72, 58, '64/45', `height=36, ${even('width')}`, '64x36'],
    [65, 49, '1/1', `${even('width')}, ${even('height')}`, '66x50'],
    [65, 48, '1/1', `${even('width')}, ${even('height')}`, '66x48'],
    [10, 200, '1/1', 'width=9', '9x180'],
  ]) {
    const input = picture(video('I420', width, height, `pixel-aspect-ratio=${aspect}`), () => 128);
    const square = raw(wanted).replaceAll('x-raw,', 'x-raw, pixel-aspect-ratio=1/1,');
    const output = await through(t, 'videoscale', input, square);
    const info = VideoInfo.fromCaps(output.caps);
    t.equal(`${info.width}x${info.height}`, size, wanted);
    t.same([output.buffer.data[0], column(output).at(-1)], [128, 128], 'no bars');
  }
  const wide = picture(video('I420', 192, 108), () => 128);
  const barred = await through(t, 'videoscale', wide, raw('height=48, width=[ 2, 64, 2 ], pixel-aspect-ratio=1/1'));
  t.equal(barred.buffer.data[0], 16, 'a shape that cannot be had still gets bars');
});

/** Each plane has one value in the top field and another in the bottom. */
const combed = (format, height, more = TOP_FIRST) =>
  picture(video(format, 32, height, more), (_plane, row) => (row % 2 ? 160 : 90));
const isCombed = (values) => values.every((value, row) => Math.abs(value - (row % 2 ? 160 : 90)) <= 1);

t.test('scaling and chroma conversion keep fields apart', async (t) => {
  for (const [format, height, wanted] of [
    ['I420', 48, 'height=24'],
    ['I420', 50, 'height=70'],
    ['I420', 48, 'format=Y444'],
    ['I420', 48, 'format=YUY2 ! videoconvert ! video/x-raw, format=Y42B'],
    ['Y42B', 48, 'format=I420'],
  ]) {
    const output = await through(t, `videoconvertscale ! ${raw(wanted)}`, combed(format, height));
    t.ok(isCombed(column(output)) && isCombed(column(output, 1)), `${format} to ${wanted}`);
    t.equal(field(output, 'field-order'), 'top-field-first');
  }
  const barred = await through(t, 'videoscale', combed('Y444', 32), raw('width=32, height=38, pixel-aspect-ratio=1/1'));
  t.ok(isCombed(column(barred).slice(2, 34)), 'bars do not swap them');
});

t.test('with flatten, a picture that loses its alpha is laid over black', async (t) => {
  const white = (alpha) => picture(video('RGBA', 16, 16), (_plane, _row, at) => (at % 4 === 3 ? alpha : 255));
  const formats = rawVideoCaps().first.get('format').items;
  for (const format of formats.filter((name) => /^A|(RGB|BGR|GBR)A/.test(name))) {
    for (const alpha of [0, 128, 255]) {
      const input = await through(t, 'videoconvert', white(alpha), raw(`format=${format}`));
      const flat = await through(t, 'videoscale flatten=true', input, raw('format=I420, width=8, height=8'));
      t.ok(near(await rgbOf(t, flat), [alpha, alpha, alpha], 3), `${format} at ${alpha}`);
    }
  }
  const plain = await through(t, 'videoconvert', white(0), raw('format=RGB'));
  t.ok(near(plain.buffer.data, [255, 255, 255], 0), 'without it, the alpha is only dropped');
  const jpeg = await through(t, 'jpegenc ! jpegdec ! videoconvert', white(0), raw('format=RGB'));
  t.ok(near(jpeg.buffer.data, [0, 0, 0], 2), 'in a JPEG');
});

t.test('cuts, borders and flips keep fields apart, and say which is now first', async (t) => {
  for (const [line, skipped, swaps] of [
    ['videocrop top=4', 0, false],
    ['videocrop top=2 bottom=2', 0, false],
    ['videocrop top=1 bottom=3', 0, true],
    ['videocrop top=-1 bottom=1 ! video/x-raw, height=44', 0, true],
    ['videobox top=-2 bottom=-2', 6, false],
    ['videobox top=-1 bottom=1', 6, true],
    ['videoflip method=vertical-flip', 0, true],
    ['videoflip method=horizontal-flip', 0, false],
  ]) {
    const output = await through(t, line, combed('I420', 48));
    const rows = (plane) => column(output, plane).slice(skipped + Number(swaps), skipped + 12);
    t.ok(isCombed(rows(0)) && isCombed(rows(1)), line);
    t.same([field(output, 'field-order'), output.lost], [`${swaps ? 'bottom' : 'top'}-field-first`, []]);
  }
});

t.test('deinterlace shows the earlier field first, at any depth, whatever came before it', async (t) => {
  const mixed = TOP_FIRST.replace('interleaved', 'mixed');
  const tenBits = picture(video('I420_10LE', 32, 48, TOP_FIRST), (_plane, row) => (row % 2 ? 160 : 90), 2);
  for (const [line, input, levels] of [
    ['identity', combed('I420', 48), [90, 160]],
    ['identity', combed('NV12', 48, mixed), [90, 160]],
    ['identity', combed('I420', 48, TOP_FIRST.replace('top', 'bottom')), [160, 90]],
    ['identity', tenBits, [90, 160]],
    ['videocrop top=1 bottom=3', combed('I420', 48, mixed), [90, 160]],
    ['videoflip method=rotate-180', combed('I420', 48, mixed), [90, 160]],
    ['videoscale ! video/x-raw, height=24', combed('I420', 48, mixed), [90, 160]],
  ]) {
    const { buffers, caps } = await through(t, `${line} ! deinterlace`, input);
    const got = buffers.map((buffer) => column({ caps, buffer })[10 + Number(line.includes('=1'))]);
    t.ok(got[0] !== got[1] && got[0] < got[1] === levels[0] < levels[1], `${line} ${input.caps}: ${got}`);
    t.same([field({ caps }, 'interlace-mode'), field({ caps }, 'field-order')], ['progressive', undefined]);
  }
  const still = combed('I420', 48, 'interlace-mode=progressive');
  t.equal((await through(t, 'deinterlace', still)).buffer, still.buffer, 'progressive video passes');
});

t.test('effects pass on the fields of caps that stay true, and report those that do not', async (t) => {
  const stated = `${TOP_FIRST}, ${HDR10}, camera=left, projection=equirectangular, multiview-mode=side-by-side`;
  const FIELDS = { interlacing: 'field-order', stereo: 'multiview-mode', projection: 'projection' };
  for (const [line, lost] of [
    ['videoscale ! video/x-raw, width=16, height=16', []],
    ['videorate ! video/x-raw, framerate=50/1', []],
    ['videobalance hue=0.1', []],
    ['textoverlay text=a', []],
    ['videocrop', []],
    ['videoflip method=rotate-180', []],
    ['videocrop top=4', ['projection']],
    ['videobox left=-4', ['stereo', 'projection']],
    ['videoscale ! video/x-raw, width=48, height=32, pixel-aspect-ratio=1/1', ['stereo', 'projection']],
    ['videoflip method=clockwise', ['interlacing', 'stereo', 'projection']],
  ]) {
    const output = await through(t, line, pqBrown(stated, 32, 32));
    const missing = Object.keys(FIELDS).filter((fact) => (field(output, FIELDS[fact]) ?? 'mono') === 'mono');
    const kept = ['camera', 'mastering-display-info'].map((name) => field(output, name));
    t.same([output.lost, missing, kept], [lost, lost, ['left', MASTERING]], line);
  }
  const mixed = await through(t, 'compositor', pqBrown(stated, 32, 32));
  t.same(mixed.lost.toSorted(), ['interlacing', 'projection', 'stereo']);
  t.same([field(mixed, 'colorimetry'), near(await rgbOf(t, mixed), BROWN, 4)], ['bt709', true]);
});

t.test('compositor turns an input as videoflip does, and gives its pixels their shape', async (t) => {
  for (const flip of ['', 'flip-']) {
    for (const degrees of [0, 90, 180, 270]) {
      const input = (aspect) => ({
        ...picture(video('Y444', 8, 4, `pixel-aspect-ratio=${aspect}`), (_plane, row, at) => 20 + 8 * row + at),
        events: [{ type: 'tag', scope: 'stream', tags: { 'image-orientation': `${flip}rotate-${degrees}` } }],
      });
      const turned = await through(t, 'videoflip method=automatic', input('1/1'));
      const mixed = await through(t, 'compositor', input('1/1'));
      t.same([mixed.buffer.data, mixed.lost], [turned.buffer.data, []], `${flip}${degrees}`);
      const { width, height } = VideoInfo.fromCaps((await through(t, 'compositor', input('2/1'))).caps);
      t.equal(width / height, degrees % 180 ? 1 / 4 : 4);
    }
  }
  const events = [{ type: 'tag', scope: 'stream', tags: { 'image-orientation': 'rotate-12.5' } }];
  const askew = await through(t, 'compositor', { ...picture(video('Y444', 8, 4), () => 90), events });
  t.same(askew.lost, ['orientation']);
});

t.test('videoflip clears the orientation that it applies, and no other', async (t) => {
  for (const [line, left, aspect] of [
    ['videoflip method=automatic ! videoflip method=automatic', 'rotate-0', '1/2'],
    ['videoflip method=clockwise', 'rotate-0', '1/2'],
    ['videoflip method=horizontal-flip', 'rotate-90', '2/1'],
  ]) {
    const events = [{ type: 'tag', scope: 'stream', tags: { 'image-orientation': 'rotate-90' } }];
    const output = await through(t, line, { ...combed('I420', 16, 'pixel-aspect-ratio=2/1'), events });
    const { tags } = output.harness.events.findLast(({ type }) => type === 'tag');
    t.same([tags['image-orientation'], field(output, 'pixel-aspect-ratio')], [left, aspect], line);
  }
});

t.test('videoflip turns 16 bits with alpha as they are', async (t) => {
  const input = picture(video('RGBA64_LE', 2, 1), (_plane, _row, at) => 1000 + at, 2);
  const { buffer } = await through(t, 'videoflip method=horizontal-flip', input);
  t.same([...new Uint16Array(Uint8Array.from(buffer.data).buffer)], [1004, 1005, 1006, 1007, 1000, 1001, 1002, 1003]);
});
