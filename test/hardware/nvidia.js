// Needs an NVIDIA card that decodes H.264 and H.265, so CI does not run it: `npm run test:hardware`.
import { createRuntime, SECOND } from '@padlink/core';
import { join as joinFiles } from '@padlink/jobs';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { encoded, psnr, trace } from '../../plugins/libav/test/support/traces.js';
import { padlink, ROOT, run as runProgram } from '../support/command.js';

const ON_CARD = 'video/x-raw(memory:CUDAMemory)';
const SOFTWARE = { h264: 'avdec_h264', h265: 'avdec_h265', vp8: 'vp8dec', vp9: 'vp9dec', av1: 'av1dec' };
const folder = t.testdir();
const runtime = await createRuntime();
if (!runtime.registry.get('nvh264dec')) t.bailout('this machine has no NVIDIA card that decodes');

const run = (...line) => trace(runtime, ...line);
const make = (name, ...rest) => encoded(runtime, join(folder, name), ...rest);
const raw = (format, width = 640, height = 360) => `format=${format},width=${width},height=${height}`;
const X264 = 'x264enc speed-preset=veryfast key-int-max=12';
const X265 = 'x265enc speed-preset=veryfast key-int-max=12';
const VPX = 'deadline=1 keyframe-max-dist=12';
const HDR = 'colorimetry=bt2100-pq,content-light-level=1000:400';

/** Each stream's codec, pictures and encoder, and why the card may not decode it. */
const STREAMS = {
  'H.264 at 1080 rows': ['h264', raw('I420', 1920, 1080), X264],
  'H.264 in open groups with 16 references': ['h264', raw('I420'), `${X264} ref=16 bframes=5 option-string=open-gop=1`],
  'H.264 of full range': ['h264', `${raw('I420', 642, 362)},colorimetry=1:4:0:0`, X264],
  'interlaced H.264': ['h264', raw('I420', 720, 576), `${X264} option-string=tff=1`],
  'H.264 of 10 bits': ['h264', raw('I420_10LE'), X264, /4:2:0 of 8 or 10 bits/],
  'H.264 of 4:2:2': ['h264', raw('Y42B'), X264, /4:2:0/],
  'tiny H.264': ['h264', raw('I420', 32, 16), X264, /size/],
  'very wide H.264': ['h264', raw('I420', 8448, 64), X264, /size/],
  'H.264 that is cropped at the top': ['h264', raw('I420'), `${X264} option-string=crop-rect=0,8,0,0`, /crop/],
  'H.265 in open groups': ['h265', raw('I420', 1920, 1080), `${X265} option-string=open-gop=1`],
  'HDR H.265': ['h265', `${raw('I420_10LE', 1280, 718)},${HDR}`, X265],
  'H.265 of 12 bits': ['h265', raw('I420_12LE'), X265, /4:2:0 of 8 or 10 bits/],
  'H.265 of 4:4:4': ['h265', raw('Y444'), X265, /4:2:0/],
  VP8: ['vp8', raw('I420'), `vp8enc ${VPX}`],
  VP9: ['vp9', raw('I420'), `vp9enc ${VPX}`],
  'VP9 of 10 bits': ['vp9', raw('I420_10LE'), `vp9enc ${VPX}`],
  'VP9 with odd sides': ['vp9', raw('I420', 641, 361), `vp9enc ${VPX}`, /641x361/],
  AV1: ['av1', raw('I420'), 'svtav1enc intra-period-length=15'],
  'AV1 of 10 bits with film grain': ['av1', raw('I420_10LE'), 'svtav1enc parameters-string=film-grain=10'],
};
const SEEKS = [[0.9 * SECOND], [0.3 * SECOND, { accurate: true }]];

for (const [title, [codec, format, encoder, reason]] of Object.entries(STREAMS)) {
  t.test(`${title} decodes as in software`, { skip: !runtime.registry.get(`nv${codec}dec`) }, async (t) => {
    const source = await make(`${title.replace(/\W/g, '')}.mkv`, format, `${encoder} ! matroskamux`);
    for (const seeks of [[], SEEKS]) {
      const { pictures, takeovers, warnings } = await run(`${source} ! nv${codec}dec`, { seeks });
      t.same([pictures, warnings], [(await run(`${source} ! ${SOFTWARE[codec]}`, { seeks })).pictures, []]);
      // A later card may take what an earlier one refuses.
      t.same(
        takeovers.filter((text) => !reason?.test(text)),
        [],
      );
    }
  });
}

t.test('a stream may change its size, its references and its depth, and leave what the card takes', async (t) => {
  for (const [codec, encoder] of Object.entries({ h264: X264, h265: X265 })) {
    const parts = [
      [raw('I420'), 1],
      [raw('I420'), 6],
      [raw('I420', 1280, 720), 3],
      [raw('I420_10LE', 320, 240), 3],
      [raw('Y444'), 2],
      [raw('I420'), 2],
    ];
    const file = join(folder, `changing.${codec}`);
    const bytes = [];
    let source;
    for (const [format, references] of parts) {
      const rest = `${encoder} option-string=ref=${references} ! video/x-${codec},stream-format=byte-stream`;
      source = await encoded(runtime, file, format, rest, 14);
      bytes.push(readFileSync(file));
    }
    writeFileSync(file, Buffer.concat(bytes));
    const { pictures } = await run(`${source} ! nv${codec}dec`);
    t.same([pictures.length, pictures], [84, (await run(`${source} ! ${SOFTWARE[codec]}`)).pictures], codec);
  }
});

const film = await make('film.mp4', raw('I420', 1920, 1080), `${X264} bitrate=8000 ! mp4mux`, 100);

t.test('downstream may hold many more pictures than the decoder has surfaces', async (t) => {
  const held = [];
  t.teardown(() => held.forEach((picture) => picture.release()));
  const buffer = (picture) => void held.push(picture.share());
  const prepare = (pipeline) => pipeline.get('decoder').srcPads[0].addProbe({ buffer });
  const tail = 'cudadownload ! videoconvert ! video/x-raw,format=I420';
  const { pictures, takeovers } = await run(`${film} ! nvh264dec name=decoder ! ${ON_CARD} ! ${tail}`, { prepare });
  const digests = (list) => list.map((text) => text.split(' ', 3).join());
  t.same([digests(pictures), takeovers], [digests((await run(`${film} ! avdec_h264`)).pictures), []]);
});

t.test('a stream that is joined in the middle or has a damaged packet stays on the card', async (t) => {
  const faults = {
    joined: (_packet, count) => (count < 5 ? 'drop' : undefined),
    damaged: (packet, count) => void (count === 23 && packet.writable().fill(255)),
  };
  for (const [name, fault] of Object.entries(faults)) {
    const prepare = (pipeline) => {
      let count = 0;
      pipeline.get('packets').srcPads[0].addProbe({ buffer: (packet) => fault(packet, count++) });
    };
    const decode = (decoder) => run(`${film} ! identity name=packets ! ${decoder} max-threads=1`, { prepare });
    const [ours, theirs] = [await decode('nvh264dec'), await decode('avdec_h264')];
    const outcome = ({ pictures, warnings, takeovers }) => [pictures.length, pictures.slice(-60), warnings, takeovers];
    t.same(outcome(ours), outcome(theirs), name);
  }
});

t.test('a long conversion on few cores decodes on the card, and writes the same file', async (t) => {
  const long = join(folder, 'long.mp4');
  await joinFiles(Array(11).fill(join(folder, 'film.mp4')), long, { runtime });
  const convert = async (name, rank) => {
    const output = join(folder, name);
    const command = [
      '-c',
      '0-3',
      process.execPath,
      join(ROOT, 'dist/cli.js'),
      'convert',
      long,
      output,
      '--height',
      '90',
    ];
    const env = { PADLINK_RANK: `nvh264dec:${rank}`, PADLINK_DEBUG: 'autoplug:info' };
    const { stderr } = await runProgram('taskset', command, { env });
    return { isSoftware: stderr.includes('avdec_h264'), ...(await run(`filesrc location=${output} ! decodebin`)) };
  };
  const [card, software] = [await convert('card.mkv', 'SECONDARY'), await convert('software.mkv', 'NONE')];
  t.same([card.isSoftware, software.isSoftware, card.pictures.length], [false, true, 1100]);
  t.same(card.pictures, software.pictures);
});

t.test('the scalers give nearly what software does, for each method', async (t) => {
  const deep = await make('deep.mkv', raw('I420_10LE', 1280, 720), `${X265} ! matroskamux`, 3);
  const hdr = await make('hdr.mkv', `${raw('I420_10LE', 1280, 720)},${HDR}`, `${X265} ! matroskamux`, 3);
  const detailed = `videotestsrc pattern=smpte num-buffers=3 ! video/x-raw,${raw('I420', 1920, 1080)}`;
  const cases = [
    [detailed, raw('I420')],
    [detailed, raw('I420', 224, 224) + ',pixel-aspect-ratio=1/1'],
    [`${film} ! DECODER ! identity eos-after=3`, raw('RGB'), 'h264'],
    [`${deep} ! DECODER`, raw('NV12', 1920, 1080), 'h265'],
    [`${hdr} ! DECODER`, raw('RGB'), 'h265'],
  ];
  for (const [source, format, codec] of cases) {
    for (const method of ['bilinear', '4-tap', 'lanczos']) {
      const scale = (decoder, scaler) =>
        run(`${source.replace('DECODER', decoder)} ! ${scaler} method=${method} ! video/x-raw,${format}`, {
          keep: true,
        });
      const ours = await scale(`nv${codec}dec`, 'cudaconvertscale');
      const likeness = psnr(ours.bytes, (await scale(SOFTWARE[codec], 'videoconvertscale')).bytes);
      t.ok(
        likeness > 30 && ours.takeovers.length === 0,
        `${format} by ${method}: ${likeness.toFixed(1)} dB ${ours.takeovers}`,
      );
    }
  }
});

t.test('a picture goes up and comes down unchanged', async (t) => {
  for (const format of ['I420', 'NV12', 'I420_10LE', 'P010_10LE']) {
    const source = `videotestsrc num-buffers=3 ! videoconvert ! video/x-raw,${raw(format, 642, 362)}`;
    const { pictures, takeovers } = await run(`${source} ! cudaupload ! cudaconvert ! cudadownload`);
    t.same([pictures, takeovers], [(await run(source)).pictures, []], format);
  }
});

t.test('the encoders that are listed write what decodes', async (t) => {
  const encoders = runtime.registry.find('Encoder & Hardware').filter(({ name }) => name.startsWith('nv'));
  for (const { name } of encoders) {
    const { pictures, takeovers } = await run(`${film} ! nvh264dec ! ${name} ! decodebin`);
    t.same([pictures.length, takeovers], [100, []], name);
  }
  if (encoders.length === 0) t.skip('the card has no encoder');
});

t.test('explain says why software takes over', async (t) => {
  await make('refused.mp4', raw('Y444', 1920, 1080), `${X264} ! mp4mux`, 3);
  const { stdout } = await padlink(['explain', join(folder, 'refused.mp4')], {
    env: { PADLINK_RANK: 'nvh264dec:300' },
  });
  t.match(stdout, /nvh264dec: software takes over: the card does not give these 1920x1080 pictures/);
});

t.test(
  'the registry lists no hardware when the card is turned off or hidden, and lists it again afterwards',
  async (t) => {
    const listed = async (env) => {
      const { registry } = await createRuntime({ env: { ...process.env, ...env }, cache: join(folder, 'registry') });
      return registry.get('nvh264dec') !== undefined;
    };
    const results = [];
    for (const env of [{}, { PADLINK_HARDWARE: '0' }, { CUDA_VISIBLE_DEVICES: '' }, {}])
      results.push(await listed(env));
    t.same(results, [true, false, false, true]);
  },
);
