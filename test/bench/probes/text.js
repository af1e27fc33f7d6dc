// Prints the CPU time and the memory that it takes to read a caps string or a launch line of so many parts.
import { Caps, createRuntime } from '@padlink/core';
import { SHAPES } from '../texts.js';

const [shape, parts] = process.argv.slice(2);
const runtime = await createRuntime();
const { kind, write } = SHAPES[shape];
const read = (count) => (kind === 'caps' ? Caps.parse(write(count)) : runtime.launch(write(count)));
const heap = () => (globalThis.gc(), process.memoryUsage().heapUsed);

for (let round = 0; round < 20; round++) await read(100);
const [before, started] = [heap(), process.cpuUsage()];
globalThis.kept = await read(Number(parts));
const { user, system } = process.cpuUsage(started);
console.log(JSON.stringify({ milliseconds: (user + system) / 1000, megabytes: (heap() - before) / 1e6 }));
