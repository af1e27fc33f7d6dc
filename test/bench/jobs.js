// Times whole processes beside GStreamer and ffmpeg, in turn.
import { availableParallelism } from 'node:os';
import { decoding, input } from './inputs.js';
import { isInstalled, launching, measure, PADLINK, probe, probing } from './measure.js';
import { median, printTable } from './tables.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

/** `goal` is our wall time over GStreamer's. `ffmpeg` holds the options with which that does the same work. */
export const JOBS = {
  push: { goal: 0.2, line: `fakesrc num-buffers=1000000${' ! identity'.repeat(10)} ! fakesink` },
  queue: { goal: 0.3, line: `fakesrc num-buffers=300000${' ! queue'.repeat(3)} ! fakesink` },
  h264: { goal: 0.95, file: '20s.mp4' },
  rgb: {
    goal: 0.6,
    file: '20s.mp4',
    line: 'videoconvert ! videoscale ! video/x-raw,format=RGB,width=640,height=360 ! fakesink',
    ffmpeg: '-s 640x360 -sws_flags bilinear -pix_fmt rgb24 -f null -',
  },
  mp3: { goal: 0.55, file: '30min.mp3' },
  aac: { goal: 0.9, file: '30min.m4a' },
  flac: { goal: 0.95, file: '30min.flac' },
  speech: {
    goal: 0.7,
    file: '30min.m4a',
    line: 'audioconvert ! audioresample ! audio/x-raw,format=S16LE,rate=16000,channels=1 ! fakesink',
    ffmpeg: '-ar 16000 -ac 1 -f null -',
  },
  transcode: {
    goal: 0.9,
    file: '20s.mp4',
    line: 'videoscale ! video/x-raw,width=1280,height=720 ! x264enc speed-preset=ultrafast bitrate=3000 ! mp4mux ! filesink location=out.mp4',
    ffmpeg: '-s 1280x720 -sws_flags bilinear -c:v libx264 -preset ultrafast -b:v 3000k out.mp4',
  },
  start: { goal: 2, file: '1s.mp3' },
};

export const lineOf = async ({ file, line = 'fakesink' }) => (file ? `${await decoding(file)} ! ${line}` : line);

/** Runs the commands in turn, and gives the cells of a row: our medians, and the median ratios to each of the others. */
async function compare(ours, others) {
  const rivals = Object.entries(others).filter(([, command]) => command && isInstalled(command[0]));
  const rounds = [];
  for (let count = 0; count < ROUNDS; count++) {
    rounds.push({ ours: await measure(ours) });
    for (const [name, command] of rivals) rounds[count][name] = await measure(command);
  }
  const middle = (figure, digits) => median(rounds.map(figure)).toFixed(digits);
  const ratios = rivals.flatMap(([name]) =>
    Object.entries({ wall: 'Wall', cpu: 'CPU', peak: 'Peak' }).map(([field, title]) => [
      `${title} ÷ ${name}`,
      middle((round) => round.ours[field] / round[name][field], 2),
    ]),
  );
  return {
    'Wall s': middle(({ ours }) => ours.wall, 2),
    'CPU s': middle(({ ours }) => ours.cpu, 2),
    'Peak MB': middle(({ ours }) => ours.peak, 0),
    ...Object.fromEntries(ratios),
  };
}

export async function timeJobs(title, names) {
  const rows = [];
  for (const name of names) {
    const { goal, file, ffmpeg = '-f null -' } = JOBS[name];
    const line = await lineOf(JOBS[name]);
    const cells = await compare(launching(line), {
      GStreamer: launching(line, ['gst-launch-1.0']),
      ffmpeg: file && `ffmpeg -nostdin -v error -y -i ${file} ${ffmpeg}`.split(' '),
    });
    rows.push({ Job: name, Goal: goal, ...cells });
  }
  printTable(title, rows);
}

/** Copies of the speech job, twice as many at a time as there are cores: ours in one process, ffmpeg's in one each. */
export async function timeParallel() {
  const lanes = 2 * availableParallelism();
  const rows = [];
  for (const [name, file, copies, goal] of [
    ['all-cores', '30min.m4a', lanes, 1.15],
    ['many-small', '1s.mp3', 200, 0.15],
  ]) {
    const ours = probing('lanes', await lineOf({ ...JOBS.speech, file }), copies, lanes);
    const ffmpeg = `seq ${copies} | xargs -P ${lanes} -I copy ffmpeg -nostdin -v error -i ${file} ${JOBS.speech.ffmpeg}`;
    rows.push({ Job: name, Copies: copies, Goal: goal, ...(await compare(ours, { ffmpeg: ['sh', '-c', ffmpeg] })) });
  }
  printTable('Several pipelines at once', rows);
}

export async function timeDiscovery() {
  const names = ['20s.mp4', '30min.mp3', '30min.m4a', '30min.flac', 'clip.mp4'];
  for (const name of names) await input(name);
  const rows = [];
  for (const files of [names.slice(0, 1), Array(10).fill(names).flat()]) {
    const cells = await compare([...PADLINK, 'discover', ...files], {
      GStreamer: ['gst-discoverer-1.0', ...files],
      ffprobe: files.length === 1 && ['ffprobe', '-v', 'error', '-show_streams', ...files],
    });
    rows.push({ Files: files.length, ...cells });
  }
  printTable('Discovery', rows);
}

export async function timeSeeks() {
  const rows = [];
  for (const [file, seconds, accuracy] of [
    ['20s.mp4', 20, 'keyframe'],
    ['20s.mp4', 20, 'exact'],
    ['30min.m4a', 1800, 'exact'],
    ['30min.mp3', 1800, 'exact'],
    ['30min.flac', 1800, 'exact'],
  ]) {
    const line = await lineOf({ file });
    const time = async (engine) => (await probe('seek', engine, line, seconds * 1e9, accuracy)).milliseconds;
    const [ours, theirs] = [await time('padlink'), isInstalled('gst-launch-1.0') && (await time('gstreamer'))];
    const beside = theirs && { 'GStreamer ms': theirs.toFixed(1), Ratio: (ours / theirs).toFixed(2) };
    rows.push({ File: file, Seek: accuracy, 'Median ms': ours.toFixed(1), ...beside });
  }
  printTable('From a seek to the first buffer', rows);
}
