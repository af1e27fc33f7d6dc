// Plays a minute of video through alsasink, with a pause and a seek, and measures how far each picture is from its
// sound. Run `node test/bench/av-sync.js [SECONDS]` on a quiet Debian machine with ffmpeg and libasound2-plugins.
// Each audio frame holds its own number, so what PulseAudio's recorder hears tells the time without padlink's clock.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createRuntime, SECOND } from '@padlink/core';
import { element, Sink } from '@padlink/plugin-sdk';
import { RATE, startPulse } from './pulse-server.js';

const GOAL = 20;
const seconds = Number(process.argv[2] ?? 60);
const folder = mkdtempSync(join(tmpdir(), 'padlink-sync-'));
process.on('exit', () => rmSync(folder, { recursive: true }));

const file = join(folder, 'counted.mkv');
const counter = `aevalsrc='mod(n,32768)/32768|(floor(n/32768)+1)/32768':sample_rate=${RATE}`;
execFileSync('ffmpeg', [
  ...['-v', 'error', '-f', 'lavfi', '-i', 'testsrc2=size=640x360:rate=25', '-f', 'lavfi', '-i', counter],
  ...['-t', `${seconds + 15}`, '-c:v', 'libx264', '-preset', 'ultrafast', '-g', '25', '-c:a', 'pcm_s16le', file],
]);

const pulse = await startPulse(folder);
const recorder = pulse.listen();
/** When each run of frames came out, in milliseconds. */
const heard = [];
recorder.stdout.on('data', (chunk) => {
  const [now, frames] = [performance.now(), chunk.length / 4];
  for (let index = 0; index < frames; index++) {
    const frame = chunk.readInt16LE(4 * index) + (chunk.readInt16LE(4 * index + 2) - 1) * 32768;
    if (frame < 0) continue;
    const last = heard.at(-1);
    if (last?.arrival === now && last.end === frame) last.end++;
    else heard.push({ arrival: now, time: now - ((frames - index) / RATE) * 1000, start: frame, end: frame + 1 });
  }
});

let phase;
const shown = [];
const Screen = element({ name: 'screen', klass: 'Sink/Video', description: 'Notes times', caps: 'video/x-raw' })(
  class extends Sink {
    /** The picture that the pipeline waits on is on the screen before it plays, so it has no time to be measured. */
    preroll({ pts }) {
      this.waitedOn = pts;
    }

    render({ pts }) {
      if (pts === this.waitedOn) return;
      shown.push({ phase, time: performance.now(), frame: Math.round((pts / SECOND) * RATE) });
    }
  },
);

const padlink = await createRuntime();
padlink.registry.register(Screen);
const pipeline = await padlink.launch(['playbin', `uri=file://${file}`, 'audio-sink=alsasink', 'video-sink=screen']);
// The null sink takes up the recorder's low latency only after the block that it is playing.
await sleep(2500);
const pause = {};
const PHASES = {
  'from the start': () => pipeline.play(),
  async 'after a pause'() {
    await pipeline.pause();
    pause.from = performance.now();
    await sleep(1000);
    pause.to = performance.now();
    await pipeline.play();
  },
  'after a seek': () => pipeline.seek(((2 * seconds) / 3 + 10.3) * SECOND),
};
for (const [name, begin] of Object.entries(PHASES)) {
  phase = name;
  await begin();
  await sleep((seconds / 3) * 1000);
}
await pipeline.dispose();
for (const child of [recorder, pulse.server]) child.kill();

/** The pause may fall between a sound and its picture, and is no part of their distance. */
const played = (time) => time - Math.min(Math.max(0, time - pause.from), pause.to - pause.from);

/** How many milliseconds after its sound a picture was shown, unless that sound was cut off by the seek or the end. */
function offsetOf({ time, frame }) {
  const run = heard.findLast(({ start, end }) => start <= frame && frame < end);
  return run ? played(time) - played(run.time + ((frame - run.start) / RATE) * 1000) : [];
}

const rows = Object.keys(PHASES).map((name) => {
  const pictures = shown.filter(({ phase }) => phase === name);
  const offsets = pictures.flatMap(offsetOf).sort((a, b) => a - b);
  const [earliest, median, latest] = [0, offsets.length >> 1, -1].map((at) => Number(offsets.at(at)?.toFixed(1)));
  return {
    phase: name,
    pictures: pictures.length,
    unheard: pictures.length - offsets.length,
    'over the goal': offsets.filter((offset) => Math.abs(offset) > GOAL).length,
    earliest,
    median,
    latest,
  };
});
console.log('Milliseconds by which pictures followed their sound:');
console.table(rows);
const enough = 0.9 * (seconds / 3) * 25;
const met = rows.every((row) => row.pictures > enough && row.unheard <= 2 && row['over the goal'] === 0);
console.log(`The goal of ${GOAL} ms is ${met ? 'met' : 'missed'}.`);
process.exitCode = met ? 0 : 1;
