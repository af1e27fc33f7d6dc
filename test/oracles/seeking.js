// Compares exact seeks with a full decode, in files that ffmpeg makes. SEEKS sets how many, and ONLY picks files.
import { MILLISECOND, SECOND } from '@padlink/core';
import t from 'tap';
import { randomFrom } from '../support/random.js';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ffmpeg, folder, read } from '../support/reading.js';

const { SEEKS = 4, ONLY = '' } = process.env;
const PICTURES = '-f lavfi -i testsrc2=s=128x48:r=25:d=4';
const sound = (seconds) => `-f lavfi -i aevalsrc=sin(900*t*(1+t))/2:s=48000:d=${seconds}`;
const X264 = 'libx264 -preset veryfast -x264-params scenecut=0';
const X265 = 'libx265 -preset ultrafast -x265-params log-level=none:scenecut=0:pools=none';
/** The sound that each container gets. */
const AUDIO = {
  mp4: 'aac -aac_pns 0',
  mkv: 'flac -sample_fmt s16',
  webm: 'libopus',
  ts: 'mp2',
  mpg: 'mp2',
  flv: 'libmp3lame -ar 44100',
  avi: 'libmp3lame',
  asf: 'wmav2',
  ogg: 'libvorbis',
  nut: 'pcm_s16le',
  mov: 'pcm_s16le',
};
const VIDEO = {
  'MPEG-4': ['mpeg4 -bf 2 -g 9', 'avi mp4 mkv ts asf nut'],
  'packed MPEG-4': ['libxvid -bf 2 -g 12', 'avi'],
  'MPEG-2': ['mpeg2video -bf 2 -g 12', 'mpg ts mkv avi mp4'],
  'H.264': [`${X264}:keyint=15:bframes=3:b-adapt=0`, 'avi mp4 mkv ts mpg flv asf'],
  'open H.264': [`${X264}:keyint=16:bframes=3:b-adapt=0:open-gop=1`, 'avi mp4 mkv ts flv'],
  'intra-refresh H.264': [`${X264}:keyint=12:bframes=0:intra-refresh=1`, 'avi mp4 mkv ts flv'],
  'reordered intra-refresh H.264': [`${X264}:keyint=8:bframes=3:b-adapt=0:intra-refresh=1`, 'mp4 mkv ts'],
  'open H.265': [`${X265}:keyint=16:bframes=4:open-gop=1`, 'mp4 mkv ts'],
  VP9: ['libvpx-vp9 -g 20 -cpu-used 8', 'webm'],
  Theora: ['libtheora -g 16', 'ogg'],
  WMV: ['wmv2 -g 16', 'asf'],
};

const endOf = ({ pts, duration = 0 }) => pts + duration;
const near = (a, b, slack = MILLISECOND) => Math.abs(a - b) <= slack;

/** The pictures that are on screen between two times. */
function shownIn(pictures, start, stop) {
  return pictures.filter(
    ({ pts }, i) => pts < stop && (pts >= start || (pictures[i + 1]?.pts ?? Infinity) >= start + MILLISECOND),
  );
}

function pictureFault(whole, part, start, stop) {
  // A still of several seconds may come twice, as the first cannot wait to learn its duration.
  const buffers = part.buffers.filter(({ hash }, i) => hash !== part.buffers[i - 1]?.hash);
  const wanted = shownIn(whole.buffers, start, stop);
  const list = (pictures) => pictures.map(({ hash }) => whole.buffers.findIndex((each) => each.hash === hash)).join();
  if (list(buffers) !== list(wanted)) return `pictures ${list(buffers)}, not ${list(wanted)}`;
  const moved = buffers.findIndex(({ pts }, i) => !near(pts, Math.max(start, wanted[i].pts)));
  if (moved >= 0) return `picture ${moved} is at ${buffers[moved].pts}, not ${wanted[moved].pts}`;
  const end = buffers.length > 0 ? endOf(part.buffers.at(-1)) : stop;
  return near(end, stop) ? undefined : `the pictures end at ${end}`;
}

function samplesOf({ buffers, audio }) {
  const bytes = Uint8Array.from(Buffer.concat(buffers.map(({ data }) => data))).buffer;
  return audio.format === 'F32LE'
    ? new Float32Array(bytes)
    : Float32Array.from(new Int16Array(bytes), (x) => x / 32768);
}

function soundFault(whole, part, start, stop) {
  if (part.buffers.length === 0) return 'no sound';
  const [all, got] = [whole, part].map(samplesOf);
  const indexOf = (time) => Math.max(0, Math.round(((time - whole.buffers[0].pts) * whole.audio.rate) / SECOND));
  const wanted = all.subarray(indexOf(start), indexOf(stop));
  if (got.length !== wanted.length) return `${got.length} samples, not ${wanted.length}`;
  // A lossy decoder that starts elsewhere comes only near to the same values.
  const differs = got.findIndex((sample, i) => Math.abs(sample - wanted[i]) > 0.004);
  return differs < 0 ? undefined : `sample ${differs} is ${got[differs]}, not ${wanted[differs]}`;
}

async function faultsIn(bytes, ranges) {
  const types = ['video', 'audio'];
  const whole = await read(bytes, types);
  const faults = [whole.error, ...whole.warnings].filter(Boolean).map(({ message }) => message);
  for (const [start, stop] of ranges.map((range) => range.map((time) => time * MILLISECOND))) {
    const { video, audio, warnings, error } = await read(bytes, types, { seek: [start, { stop }] });
    const found = [
      (error ?? warnings[0])?.message,
      pictureFault(whole.video, video, start, stop),
      soundFault(whole.audio, audio, start, stop),
    ];
    faults.push(...found.filter(Boolean).map((fault) => `${start / SECOND} to ${stop / SECOND}: ${fault}`));
  }
  return faults;
}

function check(name, body) {
  if (new RegExp(ONLY).test(name)) t.test(name, async (t) => t.same(await body(), []));
}

for (const [codec, [options, containers]] of Object.entries(VIDEO)) {
  for (const container of containers.split(' ')) {
    check(`a seek in ${codec} in ${container} gives what a full decode gives`, () => {
      const below = randomFrom(`${codec} ${container}`);
      const starts = Array.from({ length: SEEKS }, (_, i) => (i % 2 ? 40 * below(85) : 10 * below(340)));
      const bytes = ffmpeg(`${PICTURES} ${sound(4)} -c:v ${options} -c:a ${AUDIO[container]} in.${container}`);
      return faultsIn(
        bytes,
        starts.map((start) => [start, start + 100 + 10 * below(40)]),
      );
    });
  }
}

/** Pictures for half a second at 0, 2 and 12 s, and sound for 20 s. */
const STILLS = `-f lavfi -i testsrc2=s=64x48:r=10:d=12.5 ${sound(20)} -vf select=lt(n\\,5)+between(n\\,20\\,24)+gte(n\\,120) -vsync vfr`;
const STILL_RANGES = [
  [1000, 1500],
  [200, 1500],
  [1000, 2200],
  [4000, 5000],
  [3000, 11_000],
  [3000, 12_200],
  [14_000, 15_000],
  [13_000, 19_000],
  [12_200, 14_000],
];
for (const [codec, containers] of Object.entries({
  'libx264 -pix_fmt yuv420p': 'mp4 mkv ts',
  flv: 'flv',
  libvpx: 'webm',
  mpeg4: 'avi',
  mjpeg: 'mov',
  wmv2: 'asf',
  rawvideo: 'nut',
})) {
  for (const container of containers.split(' ')) {
    check(`a seek into a still stretch of ${codec} in ${container} shows the picture that was on screen`, () =>
      faultsIn(ffmpeg(`${STILLS} -c:v ${codec} -c:a ${AUDIO[container]} in.${container}`), STILL_RANGES),
    );
  }
}

for (const container of ['mkv', 'mp4']) {
  check(`a seek in ${container} shows the subtitles that have begun`, async () => {
    writeFileSync(
      join(folder, 'in.srt'),
      '1\n00:00:01,000 --> 00:00:15,000\nLong\n\n2\n00:00:16,000 --> 00:00:17,000\nShort\n',
    );
    const codec = { mkv: 'srt', mp4: 'mov_text' }[container];
    const bytes = ffmpeg(
      `-f lavfi -i testsrc2=s=64x48:r=5:d=18 -i in.srt -c:v mpeg4 -g 5 -c:s ${codec} in.${container}`,
    );
    const faults = [];
    for (const [start, wanted] of [
      [1.5, 'Long 1.5,Short 16'],
      [12.5, 'Long 12.5,Short 16'],
      [15.5, 'Short 16'],
      [16.5, 'Short 16.5'],
    ]) {
      const { text } = await read(bytes, ['video', 'text'], { seek: [start * SECOND], parses: true });
      const shown = text.buffers.filter((cue) => cue.data.length > 2 && endOf(cue) > start * SECOND);
      const got = shown.map(({ data, pts }) => `${/\w+/.exec(data)} ${Math.max(start, pts / SECOND)}`).join();
      if (got !== wanted) faults.push(`from ${start}: ${got}, not ${wanted}`);
    }
    return faults;
  });
}

for (const name of [
  'in.mkv',
  'in.flv',
  '-flvflags no_duration_filesize in.flv',
  'in.mp4',
  'in.ts',
  'in.ogg',
  '-vn in.opus',
  'in.nut',
  'in.asf',
]) {
  check(`a late start is no part of the duration of ${name.split(' ').at(-1)}`, async () => {
    const faults = [];
    for (const offset of [1, 10, 36_000]) {
      const bytes = ffmpeg(
        `${PICTURES} ${sound(4)} -ar ${name.endsWith('flv') ? 44_100 : 48_000} -output_ts_offset ${offset} ${name}`,
      );
      for (const options of [{ seek: [3 * SECOND] }, { isPipe: true }]) {
        const { audio, duration = options.isPipe ? 4 * SECOND : 0, warnings } = await read(bytes, ['audio'], options);
        const times = [duration, endOf(audio.buffers.at(-1))];
        if (!times.every((time) => near(time, 4 * SECOND, 150 * MILLISECOND))) faults.push(`${offset}: ${times}`);
        faults.push(...warnings.map(({ message }) => message));
      }
    }
    return faults;
  });
}
