// What a file states, shows and plays, according to ffprobe and ffmpeg. Inputs and outputs are read alike.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readIso, readMatroska } from './containers.js';
import { LAYOUTS } from './content.js';
import { tool } from './make.js';
import { hear, median, RATE, see } from './perceive.js';

const ENTRIES = 'format:stream:chapter:program_tags:frame:packet=stream_index,pos,flags:packet_side_data';
const DEFAULT_LAYOUTS = ['mono', 'stereo', '3.0', 'quad', '5.0', '5.1', '6.1', '7.1'];

const ratio = (text) => text?.split(/[:/]/).reduce((a, b) => a / b) || undefined;
const known = (value) => (['unknown', 'unspecified', 'reserved'].includes(value) ? undefined : value);
const lowerKeys = (tags = {}) =>
  Object.fromEntries(Object.entries(tags).map(([key, value]) => [key.toLowerCase(), value]));
const kindOf = (stream) => (stream.disposition.attached_pic ? 'cover' : stream.codec_type);

/** AVI states a length for each stream. ffprobe gives that of PCM only as a count, and leaves it out of the file's. */
const lengthInAvi = ({ nb_frames: ticks = 0, time_base: tick }) => ticks * ratio(tick);

function decoding(stream, name) {
  const to = `${name}.${stream.index}.decoded`;
  const options = {
    // Equal ranges keep the scaler from converting: perceive.js does that by the tags.
    video: `-fps_mode passthrough -vf scale=${stream.frames[0]?.width}:${stream.frames[0]?.height}:flags=neighbor:in_range=tv:out_range=tv,format=yuva444p -f rawvideo`,
    audio: `-ar ${RATE} -f framecrc ${to}.times -map 0:${stream.index} -ar ${RATE} -f f32le`,
    subtitle: '-f srt',
  }[kindOf(stream)];
  return options && stream.frames.length > 0 ? ['-map', `0:${stream.index}`, ...options.split(' '), to] : [];
}

function matrixOf(sideData) {
  const rows = sideData?.displaymatrix?.trim().split('\n');
  return rows?.slice(0, 2).flatMap((row) =>
    row
      .trim()
      .split(/\s+/)
      .slice(1, 3)
      .map((value) => Math.round(value / 65536)),
  );
}

function watch(stream, bytes, own) {
  const { frames, pix_fmt: format } = stream;
  const [{ width, height }] = frames;
  const size = 4 * width * height;
  const sideData = (type) =>
    [...(stream.side_data_list ?? []), ...(frames[0].side_data_list ?? [])].find(({ side_data_type: name }) =>
      type.test(name),
    );
  const stated = (name) => known(stream[name]) ?? known(frames[0][name]);
  // Where the frames of ProRes state no colours, ffprobe 5.1 forgets those of the container.
  const boxed = stream.codec_name === 'prores' ? own.colour : undefined;
  const colour = /rgb|gbr|bgr/.test(format)
    ? {}
    : {
        matrix: stated('color_space') ?? boxed?.matrix,
        range: stated('color_range'),
        primaries: stated('color_primaries') ?? boxed?.primaries,
        transfer: stated('color_transfer') ?? boxed?.transfer,
      };
  const times = frames.map((frame) => Number(frame.best_effort_timestamp_time));
  const step =
    median(
      times
        .slice(1)
        .map((time, i) => time - times[i])
        .filter((gap) => gap > 0),
    ) ?? 0.04;
  const order = { tt: 'top', tb: 'top', bb: 'bottom', bt: 'bottom' }[stream.field_order];
  const pictures = frames.slice(0, bytes.length / size).map((frame, i) => {
    // The last pictures of a reordered stream in AVI have no time.
    if (Number.isNaN(times[i])) times[i] = (times[i - 1] ?? -step) + step;
    const { left = 0, top = 0, right = 0, bottom = 0 } = own.crop ?? {};
    const aspect = own.aspect ?? ratio(frame.sample_aspect_ratio) ?? 1;
    return {
      ...see(bytes.subarray(i * size, (i + 1) * size), width, height, own.crop, colour),
      time: times[i],
      aspect,
      shape: (aspect * (frame.width - left - right)) / (frame.height - top - bottom),
      fields: frame.interlaced_frame ? (frame.top_field_first ? 'top' : 'bottom') : order,
    };
  });
  return {
    pictures,
    step,
    start: times[0],
    end: times.at(-1) + Math.max(step, Number(frames.at(-1).pkt_duration_time ?? 0)),
    colour,
    depth: Number(/p(\d+)[lb]e$/.exec(format)?.[1] ?? 8),
    crop: Object.values(own.crop ?? {}).some(Boolean),
    matrix: matrixOf(sideData(/display ?matrix/i)) ?? [1, 0, 0, 1],
    mastering: sideData(/Mastering display/),
    lightLevel: sideData(/Content light level/),
    dolbyVision: sideData(/DOVI/),
    projection: sideData(/Spherical/)?.projection,
    stereo: sideData(/Stereo ?3D/i),
    reordering: stream.has_b_frames,
  };
}

/** When each block of decoded sound plays, and for how long. */
function blocksOf({ codec_name: codec, frames }, times) {
  const rows = [...times.matchAll(/^0, +\S+, +(\S+), +(\d+),/gm)];
  const blocks = rows.map(([, time, length]) => ({ time: time / RATE, length: length / RATE }));
  // Where the rate of MP2 changes, ffmpeg 5.1 gives a frame the rate before, and scales its time by that. ffprobe does not.
  if (codec !== 'mp2') return blocks;
  return blocks.slice(0, frames.length).map(({ length }, i) => ({ time: Number(frames[i].pts_time), length }));
}

function listen(stream, bytes, times, container, { delay = 0 }) {
  const { channels } = stream;
  const samples = new Float32Array(bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.length));
  const heard = hear(samples, channels);
  // As a player does, this plays on through the jitter of timestamps, and through the restart of a chained Ogg.
  const stretches = [];
  let played = 0;
  for (const { time, length } of blocksOf(stream, times)) {
    const shift = time - played;
    const jump = shift - stretches.at(-1)?.shift;
    if (stretches.length === 0 || jump > 0.03 || (jump < -0.03 && container !== 'ogg'))
      stretches.push({ played, shift });
    played += length;
  }
  const timeOf = (at) => at + stretches.findLast((stretch, i) => i === 0 || stretch.played <= at).shift;
  // ffmpeg 5.1 moves a Matroska track back by its codec delay, but drops those samples only for Opus.
  const isDelayed = container === 'matroska' && timeOf(0) > -Math.max(0.06, delay + 0.002);
  const start = Math.max(timeOf(0), isDelayed ? 0 : -Infinity);
  const layout = known(stream.channel_layout);
  const isLossless = /^(pcm_|flac|alac)/.test(stream.codec_name);
  return {
    tones: heard.tones,
    pauses: heard.pauses.map((pause) => pause.map(timeOf)),
    marks: heard.marks.map(timeOf).filter((mark) => mark >= start),
    audible: heard.from < 0 ? undefined : [Math.max(start, timeOf(heard.from)), timeOf(heard.to)],
    start,
    end: timeOf(samples.length / channels / RATE),
    hasGaps: stretches.length > 1,
    hasLayout: layout !== undefined || channels <= 2,
    speakers: LAYOUTS[layout ?? DEFAULT_LAYOUTS[channels - 1]] ?? /\((.*\+.*)\)/.exec(layout)?.[1].split('+') ?? [],
    depth: isLossless ? Number(stream.bits_per_raw_sample ?? stream.bits_per_sample) : undefined,
    // A lossless codec has no priming. What it skips is hidden by an edit list.
    isPrimed:
      /opus|vorbis/.test(stream.codec_name) ||
      (!isLossless && stream.packets[0].side_data_list?.some((data) => data.skip_samples > 0)),
  };
}

function readCues(text) {
  const seconds = (time) => time.split(':').reduce((total, part) => total * 60 + Number(part.replace(',', '.')), 0);
  const cues = [...text.matchAll(/([\d:,]+) --> ([\d:,]+)\r?\n(.*)/g)];
  return cues.map(([, from, to, words]) => ({
    from: seconds(from),
    to: seconds(to),
    text: words.replace(/<.*?>/g, '').trim(),
  }));
}

/** Reads the file `name` in `folder`. Throws if ffprobe cannot open it. */
export function observe(name, folder) {
  const opening = name.endsWith('.ts') ? ['-merge_pmt_versions', '1'] : [];
  const probe = tool(
    'ffprobe',
    [...opening, '-show_entries', ENTRIES, '-show_data_hash', 'md5', '-of', 'json=c=1', name],
    folder,
  );
  if (probe.status !== 0) throw new Error(`ffprobe cannot read it: ${probe.stderr.trim()}`);
  const { format, streams, chapters = [], programs = [], packets_and_frames: units = [] } = JSON.parse(probe.stdout);
  const container = format.format_name.split(',')[0];
  for (const stream of streams) {
    stream.packets = units.filter((unit) => unit.type === 'packet' && unit.stream_index === stream.index);
    stream.frames = units.filter((unit) =>
      unit.type === 'subtitle'
        ? kindOf(stream) === 'subtitle'
        : unit.type === 'frame' && unit.stream_index === stream.index,
    );
    stream.tags = lowerKeys(stream.tags);
    // ffprobe joins the values of the links of a chained Ogg.
    for (const [key, value] of Object.entries(stream.tags)) stream.tags[key] = [...new Set(value.split(';'))].join(';');
  }
  // FFmpeg's own VP8 and VP9 decoders ignore alpha.
  const decoders = streams.flatMap(({ index, tags, codec_name: codec }) =>
    tags.alpha_mode && /^vp[89]$/.test(codec) ? [`-c:${index}`, codec === 'vp8' ? 'libvpx' : 'libvpx-vp9'] : [],
  );
  const outputs = streams.flatMap((stream) => decoding(stream, name));
  const reading = [
    '-y',
    '-copyts',
    '-noautorotate',
    '-threads',
    '1',
    '-max_error_rate',
    '1',
    ...opening,
    ...decoders,
    '-i',
    name,
  ];
  const decoded = outputs.length > 0 ? tool('ffmpeg', [...reading, ...outputs], folder) : { status: 0 };
  if (decoded.status !== 0) throw new Error(`ffmpeg cannot decode it: ${decoded.stderr.trim()}`);
  const own = { mov: readIso, matroska: readMatroska }[container]?.(readFileSync(join(folder, name)), streams) ?? [];
  const tracks = streams.map((stream) => {
    const { index, tags, disposition, packets, frames } = stream;
    const kind = kindOf(stream);
    const track = {
      kind,
      codec: stream.codec_name,
      tags: { ...(own[index]?.name && { title: own[index].name }), ...tags },
      flags: disposition,
    };
    if (kind === 'attachment') return { ...track, hash: stream.extradata_hash };
    if (kind === 'cover') return { ...track, size: `${stream.width}x${stream.height}` };
    if (kind === 'data' || frames.length === 0) return { ...track, isEmpty: true };
    const path = join(folder, `${name}.${index}.decoded`);
    const bytes = readFileSync(path);
    if (kind === 'subtitle') return { ...track, cues: readCues(bytes.toString()) };
    const content =
      kind === 'video'
        ? watch(stream, bytes, own[index] ?? {})
        : listen(stream, bytes, readFileSync(`${path}.times`, 'utf8'), container, own[index] ?? {});
    return {
      ...track,
      ...content,
      frames: frames.length,
      hidden: packets.filter(({ flags }) => flags.includes('D')).length,
    };
  });
  const timed = tracks.filter(({ start }) => start !== undefined);
  return {
    container,
    tracks,
    start: Math.min(...timed.map(({ start }) => start)),
    end: Math.max(...timed.map(({ end }) => end)),
    duration: Math.max(Number(format.duration), ...(container === 'avi' ? streams.map(lengthInAvi) : [])),
    tags: lowerKeys(Object.assign({}, ...programs.map(({ tags }) => tags), format.tags)),
    chapters: chapters.map(({ start_time: from, end_time: to, tags }) => ({
      from: Number(from),
      to: Number(to),
      text: lowerKeys(tags).title,
    })),
    positions: units
      .filter(({ type, pos }) => type === 'packet' && pos)
      .map(({ pos }) => Number(pos))
      .sort((a, b) => a - b),
    complaints: probe.stderr.trim(),
  };
}
