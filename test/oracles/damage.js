// Makes holes in files that ffmpeg writes, and checks that each is reported and that the rest is read. ONLY picks files.
import { MILLISECOND, SECOND } from '@padlink/core';
import { createHash } from 'node:crypto';
import t from 'tap';
import { ffmpeg, read } from '../support/reading.js';

const { ONLY = '' } = process.env;
const PICTURES = '-f lavfi -i testsrc2=s=64x48:r=25:d=10';
const SOUND = '-f lavfi -i anoisesrc=d=10:r=44100:seed=1';
const H264 = `${PICTURES} ${SOUND} -c:v libx264 -preset ultrafast -g 12`;
const FILES = {
  Matroska: `${H264} -c:a aac -cluster_time_limit 400 in.mkv`,
  WebM: `${PICTURES} ${SOUND} -c:v libvpx -g 12 -c:a libopus -cluster_time_limit 400 in.webm`,
  'a transport stream': `${H264} -c:a aac -muxrate 600k in.ts`,
  'a program stream': `${PICTURES} ${SOUND} -c:v mpeg2video -c:a mp2 -b:a 64k in.mpg`,
  Ogg: `${PICTURES} ${SOUND} -c:v libtheora -g 12 -c:a libvorbis -page_duration 300000 in.ogg`,
  MP4: `${H264} -c:a aac in.mp4`,
  'MP4 with its index first': `${H264} -c:a aac -movflags faststart in.mp4`,
  'fragmented MP4': `${H264} -c:a aac -movflags frag_keyframe+empty_moov in.mp4`,
  AVI: `${PICTURES} ${SOUND} -c:v mpeg4 -c:a libmp3lame in.avi`,
  FLV: `${H264} -c:a aac in.flv`,
  ASF: `${PICTURES} ${SOUND} -c:v wmv2 -c:a wmav2 in.asf`,
  NUT: `${H264} -c:a aac in.nut`,
  MP3: `${SOUND} in.mp3`,
  ADTS: `${SOUND} in.aac`,
  M4A: `${SOUND} -movflags faststart in.m4a`,
  FLAC: `${SOUND} in.flac`,
  'raw H.264': `${PICTURES} -c:v libx264 -preset ultrafast in.h264`,
};

const noise = (length) => createHash('shake128', { outputLength: length }).digest();
const replaced = (bytes, start, end, filling) =>
  Buffer.concat([bytes.subarray(0, start), filling, bytes.subarray(end)]);
const FILLINGS = {
  zeroed: (length) => Buffer.alloc(length),
  'filled with noise': noise,
  'cut out': () => Buffer.alloc(0),
};
const typesIn = (line) => [...(line.includes(PICTURES) ? ['video'] : []), ...(line.includes(SOUND) ? ['audio'] : [])];
const timeOf = ({ pts, dts }) => pts ?? dts;

/** Of each stream, the last fifth must come, and be moved in time by no more than the others are. */
function restFault(whole, damaged, types) {
  const shifts = [];
  for (const type of types) {
    const all = whole[type].buffers;
    const wanted = all.slice(Math.floor(0.8 * all.length));
    const got = damaged[type].buffers.slice(-wanted.length);
    if (got.map(({ hash }) => hash).join() !== wanted.map(({ hash }) => hash).join())
      return `the rest of the ${type} is lost`;
    shifts.push(timeOf(got[0]) - timeOf(wanted[0]));
  }
  const apart = Math.abs(shifts[0] - shifts.at(-1));
  return types.length > 1 && apart > 100 * MILLISECOND ? `the streams are ${apart / SECOND} s apart` : undefined;
}

function warningFault({ warnings, error }) {
  if (error) return error.message;
  const { details } = warnings.find(({ code, lost }) => code === 'corrupt' && lost) ?? {};
  if (!details) return `no warning of damage among [${warnings.map(({ message }) => message)}]`;
  const isPlaced = details.start > 2 * SECOND && details.start <= details.stop && details.stop < 9 * SECOND;
  return isPlaced ? undefined : `the damage is placed at ${JSON.stringify(details)}`;
}

function check(name, body) {
  if (new RegExp(ONLY).test(name)) t.test(name, async (t) => t.same((await body()).filter(Boolean), []));
}

for (const [name, line] of Object.entries(FILES)) {
  check(`a hole in ${name} is reported, and the rest is read`, async () => {
    const bytes = ffmpeg(line);
    const types = typesIn(line);
    const [start, end] = [0.4, 0.6].map((share) => Math.floor(share * bytes.length));
    const faults = [];
    for (const [way, options] of Object.entries({
      file: { parses: true },
      pipe: { parses: true, isPipe: true },
      decode: {},
    })) {
      const whole = await read(bytes, types, options);
      faults.push(...[whole.error, ...whole.warnings].map((each) => each && `${way}, whole: ${each.message}`));
      for (const [how, fill] of Object.entries(FILLINGS)) {
        // It takes the size of such a file to tell how far its frames have moved, and pictures to tell from where.
        const isLost = how === 'cut out' && line.includes('faststart') && (options.isPipe || types.length === 1);
        const damaged = await read(replaced(bytes, start, end, fill(end - start)), types, options);
        const found = [
          warningFault(damaged),
          options.parses && !isLost && !damaged.error && restFault(whole, damaged, types),
        ];
        faults.push(...found.map((fault) => fault && `${way}, ${how}: ${fault}`));
      }
    }
    return faults;
  });
}

/** The first unit after the middle that begins with `signature`, `offset` bytes in. */
const unit =
  (signature, offset = 0) =>
  (bytes) => {
    const start = bytes.indexOf(signature, bytes.length >> 1, 'latin1');
    return [start - offset, bytes.indexOf(signature, start + 1, 'latin1') - offset];
  };
const SMALL_HOLES = {
  'a transport stream': (bytes) => {
    let start = 188 * Math.floor(bytes.length / 2 / 188);
    while (bytes.readUInt16BE(start + 1) !== 0x100 || bytes[start + 3] >> 4 !== 1) start += 188;
    return [start, start + 3 * 188];
  },
  Ogg: unit('OggS'),
  Matroska: unit('\x1f\x43\xb6\x75'),
  WebM: unit('\x1f\x43\xb6\x75'),
  'fragmented MP4': unit('moof', 4),
  ASF: unit('\x82\0\0'),
};
for (const [name, place] of Object.entries(SMALL_HOLES)) {
  check(`a few whole packets that are missing from ${name} are reported`, async () => {
    const bytes = ffmpeg(FILES[name]);
    const damaged = replaced(bytes, ...place(bytes), Buffer.alloc(0));
    const ways = [false, true].map((isPipe) => read(damaged, ['audio'], { parses: true, isPipe }));
    return (await Promise.all(ways)).map(warningFault);
  });
}

for (const name of ['a program stream', 'NUT']) {
  check(`${name} that is cut off is reported`, async () => {
    const bytes = ffmpeg(FILES[name]);
    const { warnings } = await read(bytes.subarray(0, (bytes.length >> 1) + 77), ['audio'], { parses: true });
    return [!warnings.some(({ code }) => code === 'truncated') && 'no warning'];
  });
}

const PAUSED = `${PICTURES} ${SOUND} -vf select=lt(t\\,2)+gt(t\\,7) -af aselect=lt(t\\,2)+gt(t\\,7) -vsync vfr`;
const segment = (start) => ffmpeg(`${H264} -c:a aac -t 2 -output_ts_offset ${start} in.ts`);
const CLEAN = {
  ...Object.fromEntries(
    ['mkv', 'ts', 'mpg', 'flv', 'nut', 'asf', 'mp4'].map((type) => [
      `a pause in ${type}`,
      () => ffmpeg(`${PAUSED} in.${type}`),
    ]),
  ),
  'space for an index': () => ffmpeg(`${H264} -reserve_index_space 20000 in.mkv`),
  'a Video CD': () => ffmpeg(`${PICTURES} ${SOUND} -t 2 -target pal-vcd in.mpg`),
  'time codes before packets': () => ffmpeg(`${H264} -t 2 in.m2ts`),
  'segments that each count from zero': () => Buffer.concat([1, 3.03, 5.06].map(segment)),
  'recordings that each start at zero': () => Buffer.concat([0, 0].map(segment)),
};
for (const [name, make] of Object.entries(CLEAN)) {
  check(`there is no damage in ${name}`, async () => {
    const bytes = make();
    const ways = await Promise.all([false, true].map((isPipe) => read(bytes, ['audio'], { parses: true, isPipe })));
    return ways.flatMap(({ error, warnings }, way) =>
      [error, ...warnings].map((each) => each && `${way}: ${each.message}`),
    );
  });
}

for (const codec of ['libx264', 'mpeg2video', 'mpeg4']) {
  check(`a picture of ${codec} that the decoder patches up is reported`, async () => {
    const bytes = ffmpeg(`${PICTURES} -t 2 -c:v ${codec} -g 25 in.avi`);
    const { video } = await read(bytes, ['video'], { parses: true });
    const { data } = video.buffers[25];
    const at = bytes.lastIndexOf(data);
    const { warnings } = await read(bytes.fill(0, at + (data.length >> 1), at + data.length), ['video']);
    return [!warnings.some(({ details, lost }) => lost && details.concealedFrames > 0) && `warnings: ${warnings}`];
  });
}

for (const type of ['flv', 'mp4', 'mkv', 'avi', 'nut']) {
  check(`a blank sector inside one picture in ${type} is reported`, async () => {
    const bytes = ffmpeg(`-f lavfi -i testsrc2=r=1:d=8 -c:v libx264 -preset ultrafast -g 1 in.${type}`);
    const { data } = (await read(bytes, ['video'], { parses: true })).video.buffers[4];
    const at = bytes.indexOf(data.subarray(-2000));
    return [warningFault(await read(bytes.fill(0, at, at + 512), ['video'], { parses: true }))];
  });
}
