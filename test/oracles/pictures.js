// Has ffmpeg make files that state facts of their pictures, and ffprobe say what became of those in padlink's output.
import { Caps, MediaBuffer } from '@padlink/core';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { read, runtime } from '../support/muxing.js';

const folder = mkdtempSync(join(tmpdir(), 'padlink-pictures-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const at = (name) => join(folder, name);
const tool = (program, line) => execFileSync(program, `-v error ${line}`.split(' '), { cwd: folder });
const MUXERS = {
  mp4: 'mp4mux',
  mov: 'qtmux',
  mkv: 'matroskamux',
  webm: 'webmmux',
  ts: 'mpegtsmux',
  flv: 'flvmux',
  avi: 'avimux',
  ogv: 'oggmux',
};
const X264 = '-pix_fmt yuv420p -c:v libx264 -preset ultrafast';
const X265 = '-c:v libx265 -preset ultrafast -x265-params log-level=0';
const VP9 = '-c:v libvpx-vp9 -deadline realtime';
let files = 0;

/** A file of five pictures. */
function make(extension, options, source = 'testsrc=s=64x64') {
  const name = `${files++}.${extension}`;
  tool(
    'ffmpeg',
    `-f lavfi -i ${source} -frames:v ${/jpg|png|gif|tiff|webp/.test(extension) ? 1 : 5} ${options} ${name}`,
  );
  return name;
}

/** What ffprobe says of a file's stream and first picture, with the fields of their side data. */
function probe(name) {
  const { streams, frames } = JSON.parse(tool('ffprobe', `-show_streams -show_frames -of json ${name}`));
  const flat = (part) => Object.assign({}, ...(part.side_data_list ?? []), part);
  return { stream: flat(streams[0]), frame: flat(frames[0]), count: frames.length };
}

async function write(extension, line, feed) {
  const name = `${files++}.${extension}`;
  const muxer = MUXERS[extension] ? ` ! ${MUXERS[extension]}` : '';
  const pipeline = await runtime.launch(`${line}${muxer} ! filesink location=${at(name)}`);
  const [warnings] = await Promise.all([pipeline.run(), feed?.(pipeline)]);
  const lost = warnings.map(({ details }) => details.fact).sort();
  return { name, lost, text: warnings.map(({ message }) => message).join('\n'), ...probe(name) };
}

const remux = (name, extension) => write(extension, `filesrc location=${at(name)} ! parsebin`);
const encode = (name, encoder, extension) =>
  write(extension, `filesrc location=${at(name)} ! decodebin ! videoconvert ! ${encoder}`);
const generate = (fields, encoder, extension) =>
  write(extension, `videotestsrc num-buffers=3 ! video/x-raw,width=64,height=64,${fields} ! ${encoder}`);
const capsOf = async (name, through) => (await read(at(name), through)).video.caps;

/** Copies a stream into a container, which is told `fields` that the stream does not state. */
async function stamp(name, fields, extension) {
  const { caps, frames } = (await read(at(name))).video;
  return write(extension, 'appsrc name=in format=time', async (pipeline) => {
    const source = pipeline.get('in');
    source.set({ caps: new Caps([caps]).with(fields) });
    for (const { data, pts, duration, delta } of frames)
      await source.push(new MediaBuffer(data, { pts: Math.round(pts * 1e6), duration: duration * 1e6, delta }));
    source.end();
  });
}

/** The mean colour of each cell of a grid over the first picture, as ffmpeg shows it. */
const colours = (name, grid = '1:1', decoder = '') => [
  ...tool('ffmpeg', `${decoder}-i ${name} -frames:v 1 -vf format=rgba,scale=${grid}:flags=area -f rawvideo -`),
];
const isNear = (got, wanted) => wanted.every((value, i) => Math.abs(got[i] - value) < 8);

t.test('an ordinary file loses nothing', async (t) => {
  const tagged = '-colorspace bt709 -color_primaries bt709 -color_trc bt709';
  for (const name of [make('mp4', X264), make('mp4', `${X264} ${tagged}`, 'color=s=64x720')]) {
    for (const to of ['mkv', 'mov', 'ts', 'flv', 'avi']) t.same((await remux(name, to)).lost, [], to);
    for (const [encoder, to] of [
      ['avenc_mpeg4', 'avi'],
      ['theoraenc', 'ogv'],
      ['vp8enc', 'webm'],
      ['jpegenc snapshot=true', 'jpg'],
    ])
      t.same((await encode(name, encoder, to)).lost, [], encoder);
  }
  t.same((await encode(make('gif', '-f gif'), 'jpegenc', 'jpg')).lost, [], 'an opaque GIF');
});

t.test('an aspect that only the container states is written into the stream, or reported', async (t) => {
  const kept = [
    [X264, 'ts flv avi mp4'],
    [`${X265} -pix_fmt yuv420p`, 'ts'],
    ['-c:v mpeg2video', 'ts'],
    ['-c:v libtheora', 'ogv'],
    ['-c:v libvpx', 'ogv avi'],
  ];
  const widened = (options) => {
    const name = make('mkv', options);
    tool('ffmpeg', `-i ${name} -c copy -aspect 16:9 wide${name}`);
    return `wide${name}`;
  };
  for (const [options, targets] of kept) {
    const name = widened(options);
    for (const to of targets.split(' ')) {
      const { stream, lost, count } = await remux(name, to);
      t.same([stream.display_aspect_ratio, lost, count], ['16:9', [], 5], `${stream.codec_name} in ${to}`);
    }
  }
  t.same((await remux(widened('-c:v mpeg4'), 'ts')).lost, ['aspect']);
  t.same((await remux(widened('-c:v flv'), 'flv')).lost, ['aspect']);
});

t.test('a colour that only the container states is written into the stream, or reported', async (t) => {
  const kept = [
    [X264, 'ts flv avi mov mp4'],
    [`${X265} -pix_fmt yuv420p`, 'ts mov mp4'],
    ['-c:v mpeg4', 'avi ts mov mp4'],
  ];
  for (const [options, targets] of kept) {
    const { name } = await stamp(make('mkv', options), { colorimetry: '1:3:0:0' }, 'mkv');
    t.match((await capsOf(name, 'decodebin')).string('colorimetry'), /:3:0:0$/, 'decoded pictures have the matrix');
    for (const to of targets.split(' ')) {
      const { stream, frame, lost, count } = await remux(name, to);
      t.same(
        [frame.color_space, frame.color_range, lost, count],
        ['bt709', 'pc', [], 5],
        `${stream.codec_name} in ${to}`,
      );
    }
  }
  const mpeg2 = await stamp(make('mkv', '-c:v mpeg2video'), { colorimetry: 'bt709' }, 'ts');
  t.same([mpeg2.frame.color_space, mpeg2.lost], ['bt709', []]);
  t.same((await stamp(make('mkv', '-c:v mpeg2video'), { colorimetry: '1:3:0:0' }, 'ts')).lost, ['colour']);
  const ffv1 = make('mkv', '-c:v ffv1 -pix_fmt yuv420p -colorspace bt709');
  t.same((await remux(ffv1, 'avi')).lost, ['colour']);
  t.same((await stamp(make('mkv', '-c:v mjpeg'), { colorimetry: '1:3:0:0' }, 'mp4')).lost, ['colour']);
});

t.test('encoders that cannot state a colour convert to the one that is assumed', async (t) => {
  const source = 'color=0x20c040:s=176x144,format=rgb24,scale=out_color_matrix=bt709:out_range=pc,format=yuv420p';
  const name = make('mp4', `${X264} -colorspace bt709 -color_range pc`, source);
  const encoders =
    'theoraenc:ogv vp8enc:webm avenc_mpeg4:avi avenc_h263:avi avenc_flv:flv avenc_wmv2:avi avenc_msmpeg4:avi avenc_mpeg1video:ts avenc_mpeg2video:ts jpegenc:avi webpenc:webp avenc_prores:mov';
  for (const [encoder, to] of encoders.split(' ').map((pair) => pair.split(':'))) {
    const out = await encode(name, to === 'webp' ? `${encoder} snapshot=true` : encoder, to);
    t.ok(isNear(colours(out.name), [32, 192, 64]), `${encoder}: ${colours(out.name)}`);
    t.same(out.lost, []);
  }
});

const MASTERING = '34000:16000:13250:34500:7500:3000:15635:16450:10000000:50';
const HDR10 = { colorimetry: 'bt2100-pq', 'mastering-display-info': MASTERING, 'content-light-level': '1000:400' };
const ratio = (text = '') => text.split('/').reduce((a, b) => a / b);
const hdrOf = (part) => [
  part.color_transfer,
  ratio(part.red_x),
  ratio(part.green_y),
  ratio(part.max_luminance),
  part.max_content,
];
const HDR_VALUES = ['smpte2084', 0.68, 0.69, 1000, 1000];

t.test('HDR10 survives a remux and an encoder', async (t) => {
  let { name } = await stamp(make('mkv', `${X265} -pix_fmt yuv420p10le`), HDR10, 'mp4');
  for (const to of ['mov', 'mkv', 'mp4']) {
    const out = await remux(name, to);
    t.same([hdrOf(out.stream).slice(1), out.lost], [HDR_VALUES.slice(1), []], to);
    ({ name } = out);
  }
  t.equal((await capsOf(name)).number('bit-depth-luma'), 10);
  const broadcast = await remux(name, 'ts');
  t.same([broadcast.frame.color_transfer, broadcast.lost], ['smpte2084', ['hdr']], 'TS gets the transfer, and no more');
  for (const [encoder, to] of [
    ['x265enc speed-preset=ultrafast', 'ts'],
    ['x264enc', 'mkv'],
    ['vp9enc deadline=1', 'webm'],
    ['svtav1enc', 'mp4'],
  ]) {
    const out = await encode(name, encoder, to);
    t.same(
      [hdrOf(to === 'ts' ? out.frame : out.stream), out.stream.pix_fmt, out.lost],
      [HDR_VALUES, 'yuv420p10le', []],
      encoder,
    );
    if (to === 'ts') t.equal((await capsOf(out.name, 'decodebin')).string('mastering-display-info'), MASTERING);
    if (encoder === 'x264enc') t.same((await remux(out.name, 'ts')).lost, [], 'H.264 has it in its frames');
  }
});

t.test('Dolby Vision survives a remux, and is reported where it does not', async (t) => {
  const plain = make('mkv', `${X265} -pix_fmt yuv420p10le`);
  const { name } = await stamp(plain, { 'dolby-vision': '8:4:1:0:1:4:0' }, 'mkv');
  for (const { stream, lost } of [await remux(name, 'mp4'), await remux(name, 'ts')])
    t.same([stream.dv_profile, stream.dv_level, stream.dv_bl_signal_compatibility_id, lost], [8, 4, 4, []]);
  t.same((await remux(name, 'mov')).lost, ['dolby-vision']);
  const belied = await stamp(plain, { 'dolby-vision': '8:4:1:0:1:4:0', colorimetry: 'bt709' }, 'mp4');
  t.same(belied.lost, ['dolby-vision'], 'a base layer that is not what the configuration says');
  t.match((await encode(name, 'x264enc', 'mp4')).text, /Dolby Vision data \(profile 8\)/);
  const only = await stamp(plain, { 'dolby-vision': '5:4:1:0:1:0:0' }, 'mp4');
  t.equal(only.stream.codec_tag_string, 'dvh1');
  t.match((await encode(only.name, 'x264enc', 'mp4')).text, /profile 5.*colours are wrong/);
});

t.test('a projection and a stereo layout survive a remux and an encoder', async (t) => {
  const fields = { projection: 'equirectangular', 'projection-pose': '90:10:0', 'multiview-mode': 'top-bottom' };
  const plain = make('mkv', `${VP9} -pix_fmt yuv420p`);
  const { name } = await stamp(plain, fields, 'mkv');
  const outputs = [await remux(name, 'mp4'), await remux(name, 'webm'), await encode(name, 'x264enc', 'mp4')];
  for (const { stream, lost } of outputs)
    t.same(
      [stream.projection, stream.yaw, stream.pitch, stream.type, lost],
      ['equirectangular', 90, 10, 'top and bottom', []],
    );
  t.same((await remux(outputs[2].name, 'ts')).lost, ['projection', 'stereo']);
  t.same((await remux(outputs[2].name, 'mov')).lost, ['projection', 'stereo']);
  const rows = await stamp(plain, { 'multiview-mode': 'row-interleaved', 'right-view-first': true }, 'mkv');
  t.same([rows.stream.tags.stereo_mode, rows.lost], ['row_interleaved_rl', []]);
  for (const to of ['webm', 'mp4']) t.same((await remux(rows.name, to)).lost, ['stereo']);
});

t.test('a stereo layout that the stream itself states is not missed in a container without one', async (t) => {
  const packed = make('flv', `${X264} -x264-params frame-packing=3`);
  const { frame, lost } = await encode(packed, 'x264enc', 'ts');
  t.same([frame.side_data_list.some(({ side_data_type: type }) => /Stereo/.test(type)), lost], [true, []]);
});

t.test('a crop survives a remux, and a decoder applies it', async (t) => {
  const framed = make('mkv', X264, 'color=red:s=48x40,pad=64:64:6:20:blue');
  let { name } = await stamp(framed, { 'crop-left': 6, 'crop-right': 10, 'crop-top': 20, 'crop-bottom': 4 }, 'mkv');
  t.ok(readFileSync(at(name)).includes(Buffer.of(0x54, 0xbb, 0x81, 20)), 'PixelCropTop');
  for (const to of ['mp4', 'mov', 'mkv']) {
    ({ name } = await remux(name, to));
    const { stream, lost, name: decoded } = await encode(name, 'avenc_ffv1', 'mkv');
    t.same([stream.width, stream.height, stream.sample_aspect_ratio, lost], [48, 40, '1:1', []], to);
    t.ok(isNear(colours(decoded), [255, 0, 0]));
  }
  t.same((await remux(name, 'ts')).lost, ['crop']);
});

t.test('the alpha channel of WebM is decoded, copied and encoded', async (t) => {
  const source = 'color=red:s=32x64,format=rgba,pad=64:64:color=black@0';
  const alphaOf = (name, decoder) => colours(name, '2:1', decoder && `-c:v ${decoder} `).filter((_, i) => i % 4 === 3);
  for (const [library, encoder] of [
    ['libvpx', 'vp8enc'],
    ['libvpx-vp9', 'vp9enc'],
  ]) {
    const name = make('webm', `-c:v ${library} -auto-alt-ref 0 -pix_fmt yuva420p`, source);
    t.equal((await capsOf(name, 'decodebin')).string('format'), 'A420');
    t.ok(isNear(alphaOf((await encode(name, 'pngenc snapshot=true', 'png')).name), [255, 0]), 'decoded');
    for (const out of [await remux(name, 'mkv'), await encode(name, encoder, 'webm')]) {
      t.ok(isNear(alphaOf(out.name, library), [255, 0]), out.name);
      t.same([(await capsOf(out.name)).boolean('codec-alpha'), out.lost], [true, []]);
    }
    t.same((await remux(name, library === 'libvpx' ? 'avi' : 'mp4')).lost, ['alpha']);
  }
  const png = make('png', '-f image2', source);
  t.same((await encode(png, 'jpegenc', 'jpg')).lost, ['alpha']);
  t.same((await remux(png, 'mov')).lost, []);
});

t.test('the order of fields is read and written', async (t) => {
  const ILACE = '-flags +ildct+ilme';
  const sources = [
    ['mkv', '-c:v ffv1 -pix_fmt yuv420p'],
    ['mov', '-c:v v210'],
    ['mov', `-c:v prores ${ILACE}`],
    ['mkv', '-c:v huffyuv'],
    ['mkv', '-c:v rawvideo -pix_fmt yuv420p'],
    ['y4m', '-pix_fmt yuv420p'],
    ['mov', '-c:v mjpeg'],
    ['ts', `-c:v mpeg2video ${ILACE}`],
  ];
  for (const [i, [extension, options]] of sources.entries()) {
    const [first, order] = i % 2 ? ['top', 'tff'] : ['bottom', 'bff'];
    const name = make(extension, `-vf setfield=${order} -top ${i % 2} ${options}`);
    for (const through of ['parsebin', 'decodebin'])
      t.equal((await capsOf(name, through)).string('field-order'), `${first}-field-first`, `${options} by ${through}`);
    if (options.includes('v210')) continue;
    const { stream, lost } = await remux(name, 'mkv');
    t.same([stream.field_order[0], lost], [first[0], []], 'in Matroska');
  }
  const h264 = make('mp4', `-vf setfield=bff ${X264} ${ILACE}`);
  t.equal((await capsOf(h264)).string('interlace-mode'), 'mixed');
  t.equal((await capsOf(h264, 'decodebin')).string('field-order'), 'bottom-field-first');
  t.same((await remux(make('mkv', '-c:v huffyuv -field_order tb'), 'avi')).lost, ['interlacing']);
  t.same((await remux(make('mkv', `${X264} -field_order tt`), 'ts')).lost, ['interlacing']);
});

t.test('encoders keep fields apart and in order, or say that they cannot', async (t) => {
  const able =
    'x264enc:mp4 x264enc:ts avenc_mpeg2video:ts avenc_mpeg4:avi avenc_prores:mov avenc_prores_ks:mov avenc_ffv1:avi';
  for (const first of ['top', 'bottom']) {
    const fields = `interlace-mode=interleaved,field-order=${first}-field-first`;
    for (const [encoder, to] of able.split(' ').map((pair) => pair.split(':'))) {
      const { stream, frame, lost } = await generate(fields, encoder, to);
      if (encoder === 'x264enc') t.equal(stream.field_order[0], first[0]);
      t.same(
        [frame.interlaced_frame, frame.top_field_first, lost],
        [1, Number(first === 'top'), []],
        `${encoder} ${first}`,
      );
    }
    for (const encoder of ['vp8enc', 'x264enc ! video/x-h264,profile=baseline'])
      t.same((await generate(fields, encoder, 'mkv')).lost, ['interlacing'], encoder);
  }
});

/** EXIF data that has only an orientation. */
const exif = (value) =>
  Buffer.from(`4d4d002a000000080001011200030000000100${value.toString(16).padStart(2, '0')}000000000000`, 'hex');
const sized = (length, bytes, order = 'BE') => {
  const size = Buffer.alloc(bytes);
  size[`writeUInt${order}`](length, 0, bytes);
  return size;
};
const spliced = (name, position, ...parts) => {
  const bytes = readFileSync(at(name));
  writeFileSync(
    at(name),
    Buffer.concat([
      bytes.subarray(0, position),
      ...parts.map((part) => Buffer.from(part, 'latin1')),
      bytes.subarray(position),
    ]),
  );
  return name;
};
const orientationOf = async (name, through) => (await read(at(name), through)).video.tags['image-orientation'];

t.test('the orientation of an image is read, and turns it as ffmpeg does', async (t) => {
  for (let value = 2; value <= 8; value++) {
    const name = spliced(make('jpg', '-q 2'), 2, '\xff\xe1', sized(34, 2), 'Exif\0\0', exif(value));
    const upright = await encode(name, 'videoflip method=automatic ! videoconvert ! pngenc', 'png');
    t.ok(isNear(colours(upright.name, '2:2'), colours(name, '2:2')), `orientation ${value}`);
    t.same(upright.lost, []);
    const unturned = await write('jpg', `filesrc location=${at(name)} ! jpegdec ! jpegenc`);
    t.equal(/\((.*)\)/.exec(unturned.text)?.[1], await orientationOf(name), 'a decoder with no parser finds it too');
  }
  const png = spliced(make('png', '-f image2'), 33, sized(26, 4), 'eXIf', exif(6), '\0\0\0\0');
  t.equal(await orientationOf(png), 'rotate-90');
  const header = Buffer.from('080000003f00003f0000', 'hex');
  const webp = spliced(
    make('webp', '-pix_fmt yuv420p'),
    12,
    'VP8X',
    sized(10, 4, 'LE'),
    header,
    'EXIF',
    sized(26, 4, 'LE'),
    exif(8),
  );
  t.equal(await orientationOf(webp), 'rotate-270');
});

/** A grey TIFF of four squares that states an orientation. */
function tiffOf(orientation) {
  const pixels = Buffer.from(Array.from({ length: 256 }, (_, i) => 30 + 60 * ((i & 8 ? 1 : 0) + (i & 128 ? 2 : 0))));
  const fields = { 256: 16, 257: 16, 258: 8, 259: 1, 262: 1, 273: 8, 274: orientation, 277: 1, 278: 16, 279: 256 };
  const entries = Object.entries(fields).flatMap(([tag, value]) =>
    [Number(tag), 3, 0, 1, value, 0].map((part) => sized(part, 2)),
  );
  const directory = [sized(entries.length / 6, 2), ...entries, sized(0, 4)];
  return Buffer.concat([Buffer.from('MM\0*'), sized(8 + pixels.length, 4), pixels, ...directory]);
}

/** Which of the stored squares each shown one is, once it is upright. */
async function shownOrder(name) {
  const { lost, ...upright } = await encode(name, 'videoflip method=automatic ! videoconvert ! pngenc', 'png');
  const greys = colours(upright.name, '2:2').filter((_, i) => i % 4 === 0);
  return [greys.map((grey) => Math.round((grey - 30) / 60)).join(''), ...lost].join();
}

t.test('TIFF and AVIF are turned as they state', async (t) => {
  for (const [i, order] of ['0123', '1032', '3210', '2301', '0213', '2031', '3120', '1302'].entries()) {
    writeFileSync(at(`${i}.tiff`), tiffOf(i + 1));
    t.equal(await shownOrder(`${i}.tiff`), order, `orientation ${i + 1}`);
  }
  tool('ffmpeg', '-i 0.tiff -vf scale=64:64:flags=neighbor -pix_fmt yuv420p -c:v libaom-av1 -cpu-used 8 plain.avif');
  // A rotation counts quarter turns anticlockwise. A mirror swaps top and bottom, or with 1 left and right.
  for (const [box, order] of Object.entries({
    'irot\x01': '1302',
    'irot\x02': '3210',
    'irot\x03': '2031',
    'imir\x00': '2301',
    'imir\x01': '1032',
  })) {
    const bytes = readFileSync(at('plain.avif'));
    bytes.write(box, bytes.indexOf('pixi'), 'latin1');
    writeFileSync(at(`${order}.avif`), bytes);
    t.equal(await shownOrder(`${order}.avif`), order, JSON.stringify(box));
  }
});

t.test('a rotation in the frames, or by an odd angle, is kept or reported', async (t) => {
  const inFrames = make('mkv', `${X264} -bsf:v h264_metadata=display_orientation=insert:rotate=90`);
  t.equal((await encode(inFrames, 'x264enc', 'mp4')).stream.rotation, probe(inFrames).frame.rotation);
  tool('ffmpeg', `-i ${make('mp4', X264)} -c copy -metadata:s:v rotate=30 odd.mp4`);
  t.equal(await orientationOf('odd.mp4'), 'rotate-330');
  t.equal((await remux('odd.mp4', 'mov')).stream.rotation, probe('odd.mp4').stream.rotation);
  t.equal(await orientationOf((await remux('odd.mp4', 'mkv')).name), 'rotate-330');
  t.same((await remux('odd.mp4', 'ts')).lost, ['orientation']);
  t.same((await encode('odd.mp4', 'videoflip method=automatic ! avenc_mpeg4', 'avi')).lost, ['orientation']);
});

t.test('closed captions are encoded again, or reported', async (t) => {
  const plain = make('m2v', '-c:v mpeg2video');
  const slice = readFileSync(at(plain)).indexOf(Buffer.of(0, 0, 1, 1));
  const name = spliced(plain, slice, '\0\0\x01\xb2GA94\x03\x41\xff\xfc\xc8\xe9\xff');
  for (const encoder of ['x264enc', 'x265enc speed-preset=ultrafast', 'avenc_mpeg2video']) {
    const out = await encode(name, encoder, 'mkv');
    t.ok(readFileSync(at(out.name)).includes('GA94\x03\x41', 0, 'latin1'), encoder);
    t.same([out.frame.side_data_list.some(({ side_data_type: type }) => /A53/.test(type)), out.lost], [true, []]);
  }
  t.match((await encode(name, 'vp8enc', 'webm')).text, /closed captions/);
});

t.test('what changes with each picture of HDR is copied, and reported by an encoder', async (t) => {
  const plain = make('hevc', `${X265} -pix_fmt yuv420p10le -color_trc smpte2084`);
  const slice = readFileSync(at(plain)).indexOf(Buffer.of(0, 0, 1, 0x28, 1));
  const payload = Buffer.concat([Buffer.from('b5003c00010401400c80', 'hex'), Buffer.alloc(54, 0x40)]);
  const name = spliced(plain, slice, '\0\0\x01\x4e\x01\x04\x40', payload, '\x80');
  t.match((await encode(name, 'x265enc speed-preset=ultrafast', 'mkv')).text, /HDR10\+/);
  const unit = '\x7c\x01\x19stands for an RPU';
  let copy = spliced(name, readFileSync(at(name)).length, '\0\0\x01', unit);
  for (const to of ['mp4', 'mkv', 'ts']) {
    ({ name: copy } = await remux(copy, to));
    const { frames } = (await read(at(copy))).video;
    t.ok(frames.at(-1).data.includes(unit, 0, 'latin1') && frames[0].data.includes(payload.subarray(0, 6)), to);
  }
});

t.test('an ICC profile is written or reported', async (t) => {
  const profile = Buffer.alloc(132);
  profile.writeUInt32BE(profile.length);
  profile.write('mntrRGB XYZ ', 12);
  profile.write('acsp', 36);
  const name = spliced(make('jpg', '-q 2'), 2, '\xff\xe2', sized(148, 2), 'ICC_PROFILE\0\x01\x01', profile);
  const png = await encode(name, 'pngenc', 'png');
  const jpeg = await encode(png.name, 'jpegenc', 'jpg');
  t.same([readFileSync(at(jpeg.name)).includes(profile), png.lost, jpeg.lost], [true, [], []]);
  t.match((await encode(name, 'x264enc', 'mp4')).text, /ICC profile/);
});
