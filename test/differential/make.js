// Makes the file of a recipe with ffmpeg.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { patchIso, patchMatroska, ROOM } from './containers.js';
import { paint, SECOND_TRACK, sing } from './content.js';

const SECONDS = 2;
const ISO = ['mp4', 'mov', 'm4a'];
const MATROSKA = ['mkv', 'webm', 'mka'];

const PICTURE_ENCODERS = {
  h264: 'libx264 -preset veryfast -crf 14',
  hevc: 'libx265 -preset ultrafast -crf 14',
  vp8: 'libvpx -deadline realtime -qmax 8 -b:v 1M -auto-alt-ref 0',
  vp9: 'libvpx-vp9 -deadline realtime -cpu-used 8 -crf 10 -b:v 0',
  mpeg2: 'mpeg2video -q:v 2',
  mpeg4: 'mpeg4 -q:v 2',
  theora: 'libtheora -q:v 9',
  mjpeg: 'mjpeg -q:v 2',
  prores: 'prores_ks',
  qtrle: 'qtrle',
  ffv1: 'ffv1',
};
const SOUND_ENCODERS = { opus: 'libopus', vorbis: 'libvorbis', mp3: 'libmp3lame' };
const MASTERING =
  'master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400';
const COLOUR_OPTIONS = {
  matrix: '-colorspace',
  primaries: '-color_primaries',
  transfer: '-color_trc',
  range: '-color_range',
};

const CUES = '1\n00:00:00,500 --> 00:00:00,900\nFirst cue\n\n2\n00:00:01,000 --> 00:00:01,300\nSecond cue\n';
const CHAPTERS = [
  [0, 600, 'Casting off'],
  [600, 1000, 'Midstream'],
  [1000, 1400, 'Far bank'],
].map(([start, end, title]) => `[CHAPTER]\nTIMEBASE=1/1000\nSTART=${start}\nEND=${end}\ntitle=${title}\n`);

/** Runs ffmpeg or ffprobe in a folder. */
export function tool(program, args, cwd) {
  const result = spawnSync(program, ['-v', 'error', ...args], {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: 60_000,
  });
  if (result.error) throw new Error(`cannot run ${program}: ${result.error.message}`);
  return result;
}

/** Arguments from a template. The literal text is split at spaces; a value is one argument, or a list of them. */
const line = (texts, ...values) =>
  texts.flatMap((text, i) => [...text.split(/\s+/).filter(Boolean), ...[values[i] ?? []].flat().map(String)]);

/** ffmpeg mislabels the channels of 7.1 in QuickTime, which a reader can tell only if the file names its writer. */
const exactly = (container) => (container === 'mov' ? [] : line`-fflags +bitexact`);

function pixelFormatOf({ codec, alpha, deep }) {
  if (codec === 'prores') return alpha ? 'yuva444p10le' : 'yuv422p10le';
  if (codec === 'qtrle') return alpha ? 'argb' : 'rgb24';
  if (codec === 'mjpeg') return 'yuvj420p';
  return alpha ? 'yuva420p' : deep ? 'yuv420p10le' : 'yuv420p';
}

function pictureOptions({ container, video }) {
  const { codec, fields, reorder, colour = {}, aspect, still, mastering, stereo } = video;
  const filters = [
    still && "select='not(between(t,0.55,1.25))'",
    `setsar=${aspect ?? 1}`,
    fields && `setfield=${fields[0]}ff,scale=interl=1`,
    `format=${pixelFormatOf(video)}`,
  ];
  const args = line`-c:v ${PICTURE_ENCODERS[codec].split(' ')} -filter:v ${filters.filter(Boolean).join()} -fps_mode vfr -g 12`;
  args.push(...Object.entries(colour).flatMap(([name, value]) => [COLOUR_OPTIONS[name], value]));
  // With motion by fields, ffmpeg 5.1 writes MPEG-4 in which some blocks decode as grey.
  const interlacing = codec === 'mpeg4' ? '+ildct' : '+ilme+ildct';
  if (fields) args.push(...line`-flags:v ${interlacing} -top ${fields === 'top' ? 1 : 0}`);
  const gop = `bframes=${reorder ? 2 : 0}:b-adapt=0:scenecut=0:open-gop=${reorder === 'open' ? 1 : 0}`;
  const isPacked = stereo && ![...ISO, ...MATROSKA].includes(container);
  if (codec === 'h264') args.push('-x264-params', gop + (isPacked ? ':frame-packing=3' : ''));
  else if (codec === 'hevc')
    args.push('-x265-params', `${gop}:log-level=0:pools=none:frame-threads=1${mastering ? `:${MASTERING}` : ''}`);
  else if (reorder) args.push('-bf', '2');
  if (MATROSKA.includes(container)) args.push(...line`-metadata:s:v:0 ${`title=${ROOM}`}`);
  if (MATROSKA.includes(container) && stereo) args.push(...line`-metadata:s:v:0 stereo_mode=left_right`);
  return args;
}

function labelOptions(stream, { language, title, flag }) {
  const tags = Object.entries({ language, title }).filter(([, value]) => value);
  return [
    ...tags.flatMap((tag) => [`-metadata:s:${stream}`, tag.join('=')]),
    ...(flag ? [`-disposition:${stream}`, flag] : []),
  ];
}

function containerOptions({ container, tags = {}, timecode, damage, cover }) {
  const args = Object.entries(tags).flatMap((tag) => ['-metadata', tag.join('=')]);
  if (timecode) args.push('-timecode', timecode);
  if (ISO.includes(container) && tags.CAMERA_OPERATOR && !cover) args.push('-movflags', 'use_metadata_tags');
  if (MATROSKA.includes(container)) args.push('-write_crc32', '0');
  // A reader finds its way back at the next cluster or page.
  if (damage && MATROSKA.includes(container)) args.push('-cluster_time_limit', '200');
  if (damage && ['ogg', 'ogv', 'opus'].includes(container)) args.push('-page_duration', '100000');
  return args;
}

/** Writes the raw material of the stretch `from`–`to`, and returns the arguments that encode it. */
function encoding(recipe, name, [from, to], write) {
  const { container, video, audio = [], late, short, gap, subtitles } = recipe;
  const inputs = [];
  const options = containerOptions(recipe);
  const add = (file, data, args = []) => inputs.push([...args, '-i', write(`${name}.${file}`, data)]) - 1;
  const endOf = (kind) => (short === kind ? 1.3 : to);
  const delayOf = (kind) => (late === kind ? ['-itsoffset', '0.4'] : []);
  const pictureTracks = video ? [0, ...(recipe.secondVideo ? [SECOND_TRACK] : [])] : [];
  for (const base of pictureTracks) {
    const rate = video.rate.split('/').reduce((a, b) => a / b);
    const [first, last] = [from, endOf('video')].map((time) => Math.round(time * rate));
    const format = line`${delayOf('video')} -f rawvideo -pix_fmt yuva444p -s ${`${video.width}x${video.height}`} -framerate ${video.rate}`;
    options.push('-map', `${add(`${base}.yuv`, paint(video, base + first, last - first), format)}`);
  }
  if (video) options.push(...pictureOptions(recipe));
  for (const [track, sound] of audio.entries()) {
    const format = line`${delayOf('audio')} -f f32le -ar ${sound.rate} -ch_layout ${sound.layout}`;
    options.push('-map', `${add(`${track}.pcm`, sing(sound, track, from, endOf('audio')), format)}`);
    options.push(`-c:a:${track}`, SOUND_ENCODERS[sound.codec] ?? sound.codec, ...labelOptions(`a:${track}`, sound));
  }
  if (gap) options.push('-filter:a', "asetnsamples=256:p=0,aselect='not(between(t,0.93,1.1))'");
  if (subtitles) {
    const codec = { mkv: recipe.fonts ? 'ass' : 'srt', webm: 'webvtt' }[container] ?? 'mov_text';
    options.push(...line`-map ${add('srt', CUES)} -c:s ${codec} ${labelOptions('s:0', subtitles)}`);
  }
  if (recipe.chapters) options.push('-map_chapters', `${add('txt', `;FFMETADATA1\n${CHAPTERS.join('')}`)}`);
  if (recipe.fonts)
    options.push(...line`-attach ${write('font.ttf', 'glyphs'.repeat(50))} -metadata:s:t:0 mimetype=font/ttf`);
  return [...inputs.flat(), ...options, ...line`-threads 1 ${exactly(container)} -strict -2`];
}

/** The recipe of the second half of a file that changes. */
function changed(recipe) {
  const { change, video, audio } = recipe;
  if (change === 'size') return { ...recipe, video: { ...video, width: video.width * 2, height: video.height * 2 } };
  if (change === 'rate')
    return { ...recipe, audio: audio.map((sound) => ({ ...sound, rate: sound.rate === 48000 ? 44100 : 48000 })) };
  return recipe;
}

/**
 * Makes a file in `folder`, without its damage. Returns its `name` and the `steps` that made it. If ffmpeg misreads such
 * a file, `twin` names one with the same streams that it reads right.
 */
export function make(recipe, folder) {
  const { container, video, change, hidden, offset, cover } = recipe;
  const name = `in.${container}`;
  const steps = [];
  const read = (file) => readFileSync(join(folder, file));
  const write = (file, data) => (writeFileSync(join(folder, file), data), file);
  const ffmpeg = (args) => {
    steps.push(`ffmpeg -y ${args.map((arg) => (/^[\w.:=+/-]+$/.test(arg) ? arg : `"${arg}"`)).join(' ')}`);
    const { status, stderr } = tool('ffmpeg', ['-y', ...args], folder);
    if (status !== 0) throw new Error(`${steps.at(-1)}\n${stderr}`);
  };
  if (change) {
    // The second half begins after the padding of the first.
    const later = (pid) =>
      container === 'ts'
        ? line`-output_ts_offset 1.08 -mpegts_start_pid ${pid} -mpegts_flags initial_discontinuity`
        : line`-serial_offset 7`;
    const unshifted = container === 'ts' ? line`-avoid_negative_ts disabled` : [];
    ffmpeg([...encoding(recipe, 'a', [0, 1], write), ...unshifted, `a.${container}`]);
    const second = encoding(changed(recipe), 'b', [1, SECONDS], write);
    const joined = (file, pid) => {
      ffmpeg([...second, ...unshifted, ...later(pid), `b.${container}`]);
      steps.push(`cat a.${container} b.${container} > ${file}`);
      return write(file, Buffer.concat([read(`a.${container}`), read(`b.${container}`)]));
    };
    // ffmpeg holds the last pictures of a PID that falls silent until the file ends, and then decodes them out of turn.
    if (change === 'pids') return { name: joined(name, 512), twin: joined('twin.ts', 256), steps };
    return { name: joined(name, 256), steps };
  }
  const isCopied = hidden || cover;
  const shift = offset ? line`-output_ts_offset ${offset}` : [];
  ffmpeg([...encoding(recipe, 'raw', [0, SECONDS], write), ...(isCopied ? [`whole.${container}`] : [...shift, name])]);
  if (isCopied) {
    const at = `v:${video ? (recipe.secondVideo ? 2 : 1) : 0}`;
    if (cover) ffmpeg(line`-f lavfi -i color=teal:s=24x24 -frames:v 1 cover.png`);
    const attached = line`-attach cover.png ${`-metadata:s:t:${recipe.fonts ? 1 : 0}`} mimetype=image/png`;
    const picture = container === 'mkv' ? attached : line`-i cover.png -map 1 ${`-disposition:${at}`} attached_pic`;
    const [input, output] =
      cover && container !== 'mkv' ? [picture.slice(0, 2), picture.slice(2)] : [[], cover ? picture : []];
    ffmpeg(line`${hidden ? ['-ss', hidden] : []} -i ${`whole.${container}`} ${input} -map 0 -map -0:d? ${output} -c copy
      ${containerOptions(recipe)} ${shift} ${exactly(container)} -strict -2 ${name}`);
  }
  const patch = ISO.includes(container) ? patchIso : MATROSKA.includes(container) ? patchMatroska : undefined;
  if (video && patch) {
    write(name, patch(read(name), video));
    steps.push(`# then ${patch.name}() of containers.js`);
  }
  return { name, steps };
}

/** Zeroes the fifth of a file's packets that lies in the middle, given where they begin. Returns that step. */
export function damage(path, positions) {
  const [from, to] = [0.4, 0.6].map((part) => positions[Math.floor(part * positions.length)]);
  writeFileSync(path, readFileSync(path).fill(0, from, to));
  return `# then bytes ${from} to ${to} are zeroed`;
}
