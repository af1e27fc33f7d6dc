// What padlink costs the process that it runs in: the event loop's time, memory, descriptors and threads.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { sendRange, serve } from '../support/server.js';
import { decoding, input } from './inputs.js';
import { JOBS, lineOf } from './jobs.js';
import { FOLDER, launching, measure, probe } from './measure.js';
import { median, printTable } from './tables.js';

const CYCLES = Number(process.env.BENCH_CYCLES ?? 2000);
const STREAMS = 40;

/** Serves an input on loopback while `use` works with its URL. */
async function overHttp(name, use) {
  const bytes = readFileSync(join(FOLDER, await input(name)));
  let close;
  const { url } = await serve({ teardown: (work) => (close = work) }, (request, response) =>
    sendRange(request, response, bytes),
  );
  return use(url).finally(close);
}

export async function timeEventLoop() {
  const rows = [];
  const lines = {
    transcode: await lineOf(JOBS.transcode),
    aac: await lineOf(JOBS.aac),
    speech: await lineOf(JOBS.speech),
    'sixteen MP3s at once': `${await lineOf({ file: '3min.mp3' })} `.repeat(16),
  };
  for (const [name, line] of Object.entries(lines)) {
    const { median: middle, p99, most } = await probe('delay', line);
    const cells = {
      'Median ms': middle.toFixed(1),
      '99th percentile ms': p99.toFixed(1),
      'Longest ms': most.toFixed(1),
    };
    rows.push({ Job: name, ...cells });
  }
  printTable("The event loop's delay (goal: 20 ms at the 99th percentile)", rows);
}

export async function timeWorkers() {
  const rows = [];
  for (const [title, name] of Object.entries({ padlink: 'filters', 'the bare loop': 'bare-filters' })) {
    const pairs = [];
    for (let round = 0; round < 3; round++) pairs.push([await probe(name, false), await probe(name, true)]);
    const [one, two] = [0, 1].map((side) => median(pairs.map((pair) => pair[side].seconds)).toFixed(2));
    const gain = median(pairs.map(([alone, shared]) => alone.seconds / shared.seconds));
    rows.push({ In: title, 'One thread s': one, 'Two workers s': two, 'Speed-up': gain.toFixed(2) });
  }
  printTable('Two heavy filters in JavaScript (goal: 1.6 times faster)', rows);
}

export async function measureLengths() {
  const [VIDEO, AUDIO] = [
    ['2s.mp4', '20s.mp4'],
    ['3min.mp3', '30min.mp3'],
  ];
  const into = (rest) => async (name) => probe('consume', `${await decoding(name)} ! ${rest}`);
  const fetched = (name) =>
    overHttp(name, (url) => measure(launching(`httpsrc location=${url} ! decodebin ! fakesink`)));
  const rows = [];
  for (const [title, [short, long], play] of [
    ['1080p', VIDEO, into('fakesink')],
    ['1080p, slow appsink', VIDEO, into('appsink name=out')],
    ['MP3', AUDIO, into('fakesink')],
    ['MP3, slow appsink', AUDIO, into('appsink name=out')],
    ['MP3, level messages unread', AUDIO, into('audioconvert ! level interval=20000000 ! fakesink')],
    ['FLAC', ['3min.flac', '30min.flac'], into('fakesink')],
    ['MP3 over HTTP', AUDIO, fetched],
    ['1080p over HTTP', VIDEO, fetched],
  ]) {
    const [before, after] = [await play(short), await play(long)];
    rows.push({
      Case: title,
      'Peak MB': before.peak.toFixed(0),
      'At ten times': after.peak.toFixed(0),
      'Peak ratio': (after.peak / before.peak).toFixed(2),
      'Wall ratio': (after.wall / before.wall).toFixed(1),
    });
  }
  printTable('Ten times the length (goals: 250 MB for 1080p; ratios of 1.15 and 10)', rows);
}

export async function measureCycles() {
  const file = await input('clip.mp4');
  const cycle = async (title, uri) => {
    const lines = [
      `${uri} ! decodebin ! video/x-raw ! fakesink`,
      `playbin uri=${uri} audio-sink=fakesink video-sink=fakesink`,
    ];
    const { megabytes, heap, descriptors, threads } = await probe('cycles', CYCLES, ...lines);
    return {
      'decodebin and playbin in turn': title,
      'Resident MB': megabytes.toFixed(1),
      'Heap MB': heap.toFixed(1),
      Descriptors: descriptors,
      Threads: threads,
    };
  };
  const local = pathToFileURL(join(FOLDER, file));
  const rows = await overHttp(file, (url) => Promise.all([cycle('from a file', local), cycle('over HTTP', url)]));
  printTable(`Growth in ${CYCLES} cycles of open, play, seek and close (goal: 20 MB, and nothing else)`, rows);
}

export async function measureStreams() {
  // The datagrams leave garbage that has a ceiling and is no demuxer's, so the first row's growth is taken off all.
  let garbage;
  const rows = [];
  for (const [title, demuxer, name] of [
    ['No demuxer', 'identity', 'stream.ts'],
    ['MPEG-TS', 'tsdemux', 'stream.ts'],
    ['Fragmented MP4', 'qtdemux', 'stream.mp4'],
  ]) {
    const { resident, held, threads, peak, megabitsPerSecond } = await probe(
      'streams',
      STREAMS,
      demuxer,
      await input(name),
    );
    rows.push({
      Format: title,
      'Resident MB each': ((resident - (garbage ??= resident)) / STREAMS).toFixed(2),
      'Heap and buffers MB each': (held / STREAMS).toFixed(2),
      Threads: threads,
      'Peak MB': peak.toFixed(0),
      'Mbit per CPU second': megabitsPerSecond.toFixed(0),
    });
  }
  printTable(`${STREAMS} streams that arrive in pieces (goal: 2 MB each, and no thread)`, rows);
}

export async function measureTexts() {
  const rows = [];
  for (const { shape, kind, most, few, many } of (await probe('text')).shapes) {
    rows.push({
      Text: `${kind}: ${shape}`,
      Parts: most,
      'Best ms': many.milliseconds.toFixed(0),
      'Over a tenth as many': (many.milliseconds / few.milliseconds).toFixed(1),
      'Heap MB': many.megabytes.toFixed(2),
      'Heap at a tenth': few.megabytes.toFixed(2),
    });
  }
  printTable('Long caps and launch lines (goal: ten times the cost for ten times the parts)', rows);
}
