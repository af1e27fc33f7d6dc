// Trims files that ffmpeg makes, and has ffmpeg, GStreamer and padlink decode the results. ONLY picks cases by name.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { SECOND } from 'padlink';
import { convert } from 'padlink/jobs';
import t from 'tap';
import { ROOT } from '../support/command.js';
import { collect, runtime } from '../support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const { ONLY = '' } = process.env;
const [WIDTH, HEIGHT] = [128, 72];
const PICTURES = `-f lavfi -i testsrc2=s=${WIDTH}x${HEIGHT}:r=25:d=4`;
const SOUND = '-f lavfi -i aevalsrc=sin(900*t*(1+t))/2:s=48000:d=4';
const x264 = (more) => `-c:v libx264 -preset veryfast -x264-params scenecut=0:keyint=20:b-adapt=0:${more}`;
const x265 = (more) => `-c:v libx265 -preset ultrafast -x265-params log-level=none:scenecut=0:keyint=20:${more}`;
const PQ = '-pix_fmt yuv420p10le -color_trc smpte2084 -color_primaries bt2020 -colorspace bt2020nc';
const MASTERING =
  'master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=900,300';
const UNEVEN = "-vf select='lt(n,30)+gt(n,50)*not(mod(n,2))' -fps_mode vfr";
const MIDDLE = [[0.5, 3.3]];
const SEVERAL = [
  [2.1, 3.5],
  [0.31, 1.7],
  [0.8, 0.84],
  [3, 4],
];

/** How a source is made, its conversions as `from>to`, and the ranges to keep. */
const CASES = {
  'H.264': [x264('bframes=3'), 'mp4>mp4 mkv>mkv ts>ts ts>mp4 mp4>ts mkv>mp4 flv>flv', MIDDLE],
  'H.264 in ranges': [x264('bframes=3'), 'mp4>mp4 ts>mkv mkv>ts', SEVERAL],
  'H.264 of the baseline profile': [`${x264('ref=1')} -profile:v baseline`, 'mp4>mp4', MIDDLE],
  'H.264 of the main profile': [`${x264('bframes=1:slices=3')} -profile:v main -vf setsar=4/3`, 'mp4>mkv', MIDDLE],
  'H.264 of ten bits in 4:2:2': [`${x264('bframes=2')} -pix_fmt yuv422p10le`, 'mov>mov', MIDDLE],
  'H.264 of full range': [`${x264('bframes=2')} -pix_fmt yuvj420p -colorspace bt709`, 'mp4>mp4', MIDDLE],
  'H.264 reordered further than x264 does at the edges': [x264('bframes=16:b-pyramid=strict'), 'mkv>mp4', MIDDLE],
  'H.264 of an uneven rate': [`${x264('bframes=3')} ${UNEVEN}`, 'mp4>mp4 mkv>mkv', [[1.5, 3.9]]],
  'H.264 with open groups, from its start': [x264('bframes=3:open-gop=1:keyint=18'), 'mp4>mp4 ts>mkv', [[0, 2.16]]],
  'H.265': [x265('open-gop=0'), 'mp4>mp4 ts>ts', MIDDLE],
  'H.265 with open groups': [x265('open-gop=1:keyint=18'), 'mp4>mp4 mkv>mkv ts>ts ts>mp4 mp4>ts', [[0.5, 2.85]]],
  'H.265 with open groups, in ranges': [x265('open-gop=1:keyint=18'), 'mp4>mp4 ts>mkv', [...SEVERAL, [0.72, 1.44]]],
  'H.265 with temporal layers and slices': [x265('temporal-layers=1:slices=2:ctu=16'), 'mp4>mp4', MIDDLE],
  'H.265 with HDR10': [`${x265(MASTERING)} ${PQ}`, 'mp4>mp4 mkv>ts', MIDDLE],
  ProRes: ['-c:v prores', 'mov>mov', [[0.51, 1.3]]],
};

/** Runs a tool, which must have nothing to complain of. */
function run(line) {
  const [command, ...words] = line.split(/ +/);
  const { stdout, stderr, status } = spawnSync(command, words, { maxBuffer: 1 << 28 });
  if (status !== 0 || stderr.length > 0) throw new Error(`${line}: ${stderr}`);
  return stdout;
}

const probe = (name, entries, stream = 'v') =>
  JSON.parse(run(`ffprobe -v warning -select_streams ${stream} -show_entries ${entries} -of json ${name}`));
const digest = (bytes) => createHash('md5').update(bytes).digest('hex');
const cutUp = (bytes, size) =>
  Array.from({ length: bytes.length / size }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
const STRICT = '-v warning -err_detect explode';
const decode = (name, before = STRICT) =>
  run(`ffmpeg ${before} -i ${name} -map 0:v -fps_mode passthrough -enc_time_base 1/90000 -f rawvideo -`);
const samplesOf = (name) =>
  new Int16Array(Uint8Array.from(run(`ffmpeg -v error -i ${name} -map 0:a -f s16le -`)).buffer);
const asRanges = (spans) => spans.map(([start, end]) => ({ start, end }));

/** What ffmpeg finds in a file. Times count from the start of its earliest stream. */
function examine(name) {
  const stated = 'profile,pix_fmt,sample_aspect_ratio,color_range,color_space,color_transfer,color_primaries';
  const { packets, streams, format } = probe(name, `packet=pts_time,dts_time,flags:stream=${stated}:format=start_time`);
  const times = packets.map(({ pts_time }) => pts_time - format.start_time).sort((a, b) => a - b);
  const bytes = decode(name);
  const size = bytes.length / times.length;
  const pictures = cutUp(bytes, size);
  const isDeep = streams[0].pix_fmt.includes('10');
  const levels = pictures.map((each) =>
    isDeep ? new Uint16Array(Uint8Array.from(each).buffer).map((n) => n >> 2) : each,
  );
  return { packets, times, size, levels, digests: pictures.map(digest), stated: streams[0], start: +format.start_time };
}

/** The places of the pictures that are on screen in some spans, and when each is due. */
function expectedOf(times, spans) {
  let base = 0;
  return spans.flatMap(([start, end]) => {
    const isShown = (time, i) => time < end - 0.001 && (time >= start || times[i + 1] >= start + 0.001);
    const shown = times.flatMap((time, i) => (isShown(time, i) ? { i, time: base + Math.max(0, time - start) } : []));
    base += end - start;
    return shown;
  });
}

const distance = (a, b) => a.reduce((sum, value, i) => sum + (value - b[i]) ** 2, 0) / a.length;

async function picturesAfterSeek(t, name, seconds) {
  const pipeline = await runtime.launch(
    `filesrc location=${name} ! decodebin ! video/x-raw ! appsink name=end sync=false`,
  );
  const digests = [];
  await pipeline.pause();
  await pipeline.seek(Math.round(seconds * SECOND));
  const read = async () => {
    for await (const { data } of pipeline.get('end')) digests.push(digest(data));
  };
  t.same((await Promise.all([pipeline.run(), read()]))[0], []);
  return digests;
}

/** ffmpeg complains after a seek into some sources too, which `isQuiet` allows. */
async function check(t, input, output, spans, isQuiet = false) {
  const { streams, warnings } = await convert(input, output, { ranges: asRanges(spans), overwrite: true });
  t.match(streams, [{ copied: true }]);
  t.same(warnings, []);
  const [source, result] = [input, output].map(examine);
  const expected = expectedOf(source.times, spans);
  t.same(result.stated, source.stated);
  t.equal(result.size, source.size, 'every packet gives a picture');
  t.same(
    result.times.map((time, n) => Math.abs(time - result.times[0] - expected[n]?.time) < 0.0015),
    expected.map(() => true),
    'the pictures have their times',
  );
  const decoded = result.packets.flatMap(({ dts_time }) => (dts_time === undefined ? [] : +dts_time));
  t.ok(
    decoded.every((time, n) => n === 0 || time > decoded[n - 1]),
    'decoding times rise',
  );
  const changed = expected.flatMap(({ i }, n) => (result.digests[n] === source.digests[i] ? [] : { i, n }));
  t.equal(changed.length, streams[0].encodedFrames ?? 0, 'all other pictures are the same to the bit');
  t.ok(changed.length < 24 * spans.length);
  for (const { i, n } of changed) {
    const [before, own, after] = [-1, 0, 1].map((step) => distance(result.levels[n], source.levels[i + step] ?? []));
    if (own > 25 || before < own || after < own) t.fail(`picture ${n} is not picture ${i}: ${[before, own, after]}`);
  }
  run(`gst-launch-1.0 -q filesrc location=${output} ! decodebin ! filesink location=gst.raw`);
  t.same(cutUp(run('cat gst.raw'), result.size).map(digest), result.digests, 'GStreamer shows the same');
  const own = await collect(`filesrc location=${output} ! decodebin ! video/x-raw`);
  t.same(
    own.map(({ data }) => digest(data)),
    result.digests,
    'padlink shows the same',
  );
  const keyframes = result.packets
    .filter(({ flags }) => flags.startsWith('K'))
    .map(({ pts_time }) => pts_time - result.start);
  for (const time of keyframes.slice(1, 10)) {
    const rest = result.digests.slice(result.times.indexOf(time));
    t.same(await picturesAfterSeek(t, output, time + 0.002), rest, `padlink seeks to ${time}`);
    // ffmpeg does not seek to keyframes in a transport stream.
    if (output.endsWith('ts')) continue;
    const bytes = decode(output, `${isQuiet ? '-v quiet' : STRICT} -noaccurate_seek -ss ${(time + 0.002).toFixed(3)}`);
    t.same(cutUp(bytes, result.size).map(digest).slice(-rest.length), rest, `ffmpeg seeks to ${time}`);
  }
}

for (const [name, [options, conversions, spans]] of Object.entries(CASES))
  for (const [from, to] of conversions.split(' ').map((pair) => pair.split('>'))) {
    const title = `${name}, from ${from} to ${to}`;
    if (!title.includes(ONLY)) continue;
    t.test(title, async (t) => {
      run(`ffmpeg -v error -y ${PICTURES} ${options} in.${from}`);
      await check(t, `in.${from}`, `out.${to}`, spans, /H.264 with open|layers and slices/.test(name));
    });
  }

const test = (title, body) => title.includes(ONLY) && t.test(title, body);

test('a trimmed file is trimmed again', async (t) => {
  for (const options of [x264('bframes=3'), x265('open-gop=1')]) {
    run(`ffmpeg -v error -y ${PICTURES} ${options} in.mp4`);
    await convert('in.mp4', 'once.mp4', { start: 0.2, end: 3.7, overwrite: true });
    await check(t, 'once.mp4', 'twice.mp4', [[0.1, 3.45]]);
  }
});

test('the first picture of an edge states the HDR data', async (t) => {
  run(`ffmpeg -v error -y ${PICTURES} ${x265(MASTERING)} ${PQ} in.ts`);
  await convert('in.ts', 'out.ts', { start: 0.5, overwrite: true });
  const sideDataOf = (name) =>
    probe(name, 'frame=side_data_list -show_frames').frames[0].side_data_list.filter(
      (each) => each.max_luminance ?? each.max_content,
    );
  t.equal(sideDataOf('out.ts').length, 2);
  t.same(sideDataOf('out.ts'), sideDataOf('in.ts'));
});

for (const [options, extension, reason] of [
  [x264('bframes=3:open-gop=1:keyint=18'), 'mp4', /open/],
  [x264('bframes=0:intra-refresh=1'), 'mp4', /refreshed|open/],
  [x264('tff=1'), 'ts', /interlaced/],
  [x264('bframes=3'), 'avi', /when each picture is shown/],
  ['-c:v mpeg4', 'mp4', /mpeg4 cannot be cut/],
])
  test(`a stream is encoded whole, with the reason ${reason}`, async (t) => {
    run(`ffmpeg -v error -y ${PICTURES} ${options} in.${extension}`);
    const { streams } = await convert(`in.${extension}`, 'out.mp4', { start: 1, end: 3, overwrite: true });
    t.match(streams, [{ copied: false, encoder: 'x264enc', reason }]);
    t.ok([50, 100].includes(examine('out.mp4').times.length));
  });

for (const [codec, from, to] of [
  ['aac -aac_pns 0', 'mp4', 'mp4'],
  ['aac -aac_pns 0', 'ts', 'mp4'],
  ['aac -aac_pns 0', 'mp4', 'm4a'],
  ['ac3', 'mp4', 'mov'],
  ['eac3', 'mp4', 'mp4'],
  ['pcm_s16le', 'mov', 'mkv'],
])
  test(`sound in ${codec} is copied from ${from} to ${to}, and cut to the sample`, async (t) => {
    run(`ffmpeg -v error -y ${PICTURES} ${SOUND} ${x264('bframes=3')} -c:a ${codec} in.${from}`);
    const all = samplesOf(`in.${from}`);
    for (const [start, end] of [
      [0.8, 2.5],
      [1.0101, 3.3337],
      [0.03, 0.5],
    ]) {
      const { streams } = await convert(`in.${from}`, `out.${to}`, { start, end, overwrite: true });
      t.match(streams.at(-1), { type: 'audio', copied: true });
      const [first, length] = [start, end - start].map((seconds) => Math.round(seconds * 48000));
      const samples = samplesOf(`out.${to}`);
      // AC-3 has dither. This ffmpeg plays the last packet to its end, whatever the edit list says.
      t.ok(
        distance(samples.subarray(0, length), all.subarray(first)) <= (codec.endsWith('ac3') ? 100 : 0),
        `from ${start}`,
      );
      const own = await collect(`filesrc location=out.${to} ! decodebin ! audioconvert ! audio/x-raw,format=S16LE`);
      const count = own.reduce((sum, { data }) => sum + data.length / 2, 0);
      t.ok(Math.abs(count - length) <= 1, `${count} samples of ${length}`);
      const starts = probe(`out.${to}`, 'stream=start_time', 'V').streams.map(({ start_time }) => +start_time);
      t.ok(starts.every((time) => time === 0));
    }
  });
