// An NVIDIA card beside software, and beside a bare loop over node-av. Every figure is a whole process.
import { availableParallelism } from 'node:os';
import { createRuntime } from '@padlink/core';
import { input } from './inputs.js';
import { measure, PADLINK, probe } from './measure.js';
import { median, printTable } from './tables.js';

const STREAMS = 16;
const CORES = availableParallelism();
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

/** Runs each way in turn, several times, and gives the median wall and CPU time of each. */
async function compare(ways) {
  const runs = Object.fromEntries(Object.keys(ways).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++)
    for (const [name, way] of Object.entries(ways)) runs[name].push(await way());
  const summary = (list) => ({ wall: median(list.map(({ wall }) => wall)), cpu: median(list.map(({ cpu }) => cpu)) });
  return Object.fromEntries(Object.entries(runs).map(([name, list]) => [name, summary(list)]));
}

async function timeStreams() {
  const file = await input('20s.mp4');
  const way = (name) => async () => {
    const result = await probe('many-streams', name, STREAMS, file);
    if (result.pictures !== STREAMS * 600) throw new Error(`${name} gave ${result.pictures} pictures`);
    return result;
  };
  const times = await compare({ software: way('software'), card: way('card'), bare: way('bare') });
  const { software, bare } = times;
  const rows = Object.entries(times).map(([name, { wall, cpu }]) => ({
    Path: name,
    'Wall, s': wall.toFixed(2),
    'CPU, s': cpu.toFixed(2),
    "CPU over software's": (cpu / software.cpu).toFixed(2),
    "Wall over the bare loop's": (wall / bare.wall).toFixed(2),
  }));
  printTable(`${STREAMS} streams of 1080p H.264 to 640x360 RGB`, rows);
}

async function timeJobs() {
  const [short, long] = [await input('2s.mp4'), await input('20s.mp4')];
  const jobs = [
    ['thumbnail of 20 s', ['thumbnail', long, 'hardware.jpg', '--at', '11', '--width', '640'], [CORES]],
    ['convert 2 s to 360p', ['convert', short, 'hardware.mp4', '--height', '360'], [CORES]],
    ['convert 20 s to 360p', ['convert', long, 'hardware.mp4', '--height', '360'], new Set([CORES, 4, 2])],
  ];
  const rows = [];
  for (const [job, words, counts] of jobs) {
    for (const cores of counts) {
      const command = ['taskset', '-c', `0-${cores - 1}`, ...PADLINK, ...words, '-y', '-q'];
      const ranked = (rank) => () => measure(['env', `PADLINK_RANK=nvh264dec:${rank}`, ...command]);
      const { software, card } = await compare({ software: ranked('NONE'), card: ranked(300) });
      const [wall, cpu] = ['wall', 'cpu'].map((kind) => (card[kind] / software[kind]).toFixed(2));
      rows.push({ Job: job, Cores: cores, 'Software, s': software.wall.toFixed(2), Wall: wall, CPU: cpu });
    }
  }
  printTable("Jobs that decode on the card, over software's", rows);
}

export async function timeHardware() {
  const { registry } = await createRuntime();
  if (!registry.get('nvh264dec')) return console.log('There is no NVIDIA card to measure.\n');
  await timeStreams();
  await timeJobs();
}
