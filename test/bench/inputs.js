// Makes the benchmark's media with padlink. Long files repeat a short one, which spares most of the encoding.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FOLDER, launching, measure } from './measure.js';

/** 2,584 buffers of 1,024 samples last a minute. */
const noise = (buffers = 2584) =>
  `audiotestsrc wave=pink-noise num-buffers=${buffers} ! audio/x-raw,rate=44100,channels=2 ! audioconvert`;
/** Enlarged noise moves enough to fill the bit rate. */
const blotches = (size, encoding) =>
  `videotestsrc pattern=snow num-buffers=60 ! video/x-raw,format=I420,width=48,height=28,framerate=30/1 ! videoscale ! video/x-raw,${size},pixel-aspect-ratio=1/1 ! x264enc speed-preset=veryfast ${encoding}`;
const MP3 = 'lamemp3enc target=bitrate bitrate=128 cbr=true';

const written = (line) => (draft) => measure(launching(`${line} ! filesink location=${draft}`));
const derived = (name, rest) => async (draft) => written(`filesrc location=${await input(name)} ! ${rest}`)(draft);
const streamed = (muxer) => derived('2s.h264', `h264parse ! mux. ${noise(86)} ! avenc_aac ! ${muxer} name=mux`);
const repeated = (name, times) => async (draft) =>
  writeFileSync(join(FOLDER, draft), Buffer.concat(Array(times).fill(readFileSync(join(FOLDER, await input(name))))));

/** The recipes for video of so many times 2 s, and audio of so many times 3 minutes. */
const lengths = (times) => ({
  [`${2 * times}s.h264`]: repeated('unit.h264', times),
  [`${2 * times}s.mp4`]: derived(`${2 * times}s.h264`, 'h264parse ! mp4mux'),
  [`${3 * times}min.mp3`]: repeated('unit.mp3', 3 * times),
  [`${3 * times}min.aac`]: repeated('unit.aac', 3 * times),
  [`${3 * times}min.m4a`]: derived(`${3 * times}min.aac`, 'aacparse ! mp4mux'),
  [`${3 * times}min.flac`]: written(`${noise(3 * times * 2584)} ! audio/x-raw,format=S16LE ! flacenc`),
});

/** The length of the film for the everyday jobs, in whole units of 2 s. */
export const FILM_SECONDS = 2 * Math.ceil(Number(process.env.BENCH_SECONDS ?? 600) / 2);
export const FILM = `film-${FILM_SECONDS}s.mp4`;
const filmed = async (draft) => {
  const sound = `${noise(Math.round((FILM_SECONDS * 44100) / 1024))} ! avenc_aac ! mux.`;
  const pictures = `multifilesrc location=${await input('unit.h264')} loop=true num-buffers=${FILM_SECONDS / 2}`;
  await written(`${sound} ${pictures} ! h264parse ! mp4mux name=mux`)(draft);
};

const RECIPES = {
  [FILM]: filmed,
  'unit.h264': written(
    `${blotches('width=1920,height=1080', 'bitrate=8000')} ! h264parse ! video/x-h264,stream-format=byte-stream`,
  ),
  'camera.h264': written(
    `${blotches('width=1280,height=720', 'bitrate=2000 tune=zerolatency')} ! h264parse ! video/x-h264,stream-format=byte-stream`,
  ),
  'camera.mp4': derived('camera.h264', 'h264parse ! mp4mux'),
  'unit.mp3': written(`${noise()} ! ${MP3} ! mpegaudioparse`),
  'unit.aac': written(`${noise()} ! avenc_aac ! aacparse ! audio/mpeg,stream-format=adts`),
  ...lengths(1),
  ...lengths(10),
  '1s.mp3': written(`${noise(43)} ! ${MP3}`),
  'stream.ts': streamed('mpegtsmux'),
  'stream.mp4': streamed('mp4mux fragment-duration=500'),
  'clip.mp4': written(
    `${noise(86)} ! avenc_aac ! mux. ${blotches('width=160,height=120', 'bitrate=300 key-int-max=5')} ! mp4mux name=mux`,
  ),
};

/** Makes a file in the folder unless it is there, and gives its name. */
export async function input(name) {
  if (existsSync(join(FOLDER, name))) return name;
  const draft = `draft-${process.pid}-${name}`;
  await RECIPES[name](draft);
  renameSync(join(FOLDER, draft), join(FOLDER, name));
  return name;
}

/** The start of a launch line that decodes one of the inputs. */
export const decoding = async (name) => `filesrc location=${await input(name)} ! decodebin`;
