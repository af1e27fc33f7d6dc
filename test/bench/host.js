// What padlink costs the process that it runs in: the event loop's time, memory, descriptors and threads.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { sendRange, serve } from '../support/server.js';
import { decoding, input } from './inputs.js';
import { JOBS, lineOf } from './jobs.js';
import { FOLDER, launching, measure, probe } from './measure.js';
import { printTable } from './tables.js';
import { SHAPES } from './texts.js';

const CYCLES = Number(process.env.BENCH_CYCLES ?? 2000);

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
  for (const name of ['transcode', 'aac', 'speech']) {
    const { median, p99, most } = await probe('delay', await lineOf(JOBS[name]));
    const cells = {
      'Median ms': median.toFixed(1),
      '99th percentile ms': p99.toFixed(1),
      'Longest ms': most.toFixed(1),
    };
    rows.push({ Job: name, ...cells });
  }
  printTable("The event loop's delay (goal: 20 ms at the 99th percentile)", rows);
}

export async function timeWorkers() {
  const [one, two] = [await probe('filters', false), await probe('filters', true)];
  const row = (worker, { seconds, cpu, peak }) => ({
    Worker: worker,
    'Playing s': seconds.toFixed(2),
    'CPU s': cpu.toFixed(2),
    'Peak MB': peak.toFixed(0),
    'Speed-up': (one.seconds / seconds).toFixed(2),
  });
  printTable('Two heavy filters in JavaScript (goal: 1.6 times faster)', [row(false, one), row(true, two)]);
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
    ['MP3 over HTTP', AUDIO, fetched],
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
  const decoder = (source) => `${source} ! decodebin ! video/x-raw ! fakesink`;
  const player = (uri) => `playbin uri=${uri} audio-sink=fakesink video-sink=fakesink`;
  const cycle = async (title, line) => {
    const { megabytes, heap, descriptors, threads } = await probe('cycles', line, CYCLES);
    return {
      Case: title,
      'Resident MB': megabytes.toFixed(1),
      'Heap MB': heap.toFixed(1),
      Descriptors: descriptors,
      Threads: threads,
    };
  };
  const rows = await overHttp(file, (url) =>
    Promise.all([
      cycle('decodebin, file', decoder(`filesrc location=${file}`)),
      cycle('decodebin, HTTP', decoder(`httpsrc location=${url}`)),
      cycle('playbin, file', player(pathToFileURL(join(FOLDER, file)))),
      cycle('playbin, HTTP', player(url)),
    ]),
  );
  printTable(`Growth in ${CYCLES} cycles of open, play, seek and close (goal: 20 MB, and nothing else)`, rows);
}

export async function measureTexts() {
  const rows = [];
  for (const [shape, { kind, most }] of Object.entries(SHAPES)) {
    const [few, many] = [await probe('text', shape, most / 10), await probe('text', shape, most)];
    rows.push({
      Text: `${kind}: ${shape}`,
      Parts: most,
      'CPU ms': many.milliseconds.toFixed(0),
      'Over a tenth as many': (many.milliseconds / few.milliseconds).toFixed(1),
      'Heap MB': many.megabytes.toFixed(1),
      'Heap at a tenth': few.megabytes.toFixed(1),
    });
  }
  printTable('Long caps and launch lines (goal: ten times the cost for ten times the parts)', rows);
}
