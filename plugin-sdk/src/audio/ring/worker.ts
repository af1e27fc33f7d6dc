// The thread of one sound device at a time. Every call of the driver is made here.
import { parentPort } from 'node:worker_threads';
import type { AudioDevice, AudioSettings, AudioStream } from './driver.js';
import type { Command, Direction, Reply } from './protocol.js';
import { CapturePump, PlaybackPump } from './pumps.js';
import { monotonicTime, RingBuffer, STATE_BYTES } from './ring-buffer.js';

let device: AudioDevice | undefined;

function reply(message: Reply): void {
  parentPort?.postMessage(message);
}

function closeDevice(): void {
  const open = device;
  device = undefined;
  open?.close();
}

function fail(thrown: unknown): void {
  const { code, message = String(thrown) } = Object(thrown) as { code?: unknown; message?: string };
  try {
    closeDevice();
  } finally {
    reply({ type: 'failed', code, message });
  }
}

function ringFor(direction: Direction, settings: AudioSettings, stream: AudioStream): RingBuffer {
  const { rate, bytesPerFrame } = settings;
  const { periodFrames, unpaced = false } = stream;
  const bufferFrames = Math.max(Math.min(settings.bufferFrames, stream.bufferFrames), 2 * periodFrames);
  const wanted = Math.max(settings.bufferFrames, bufferFrames);
  // A sink is handed whole buffers, and so holds more than its buffer time.
  const capacity = direction === 'capture' ? wanted : 2 * wanted + rate;
  const [state, samples] = [STATE_BYTES, capacity * bytesPerFrame].map((size) => new SharedArrayBuffer(size));
  return new RingBuffer({ state, samples, rate, bytesPerFrame, periodFrames, bufferFrames, unpaced });
}

function run(device: AudioDevice, direction: Direction, settings: AudioSettings): void {
  const stream = device.configure(settings);
  try {
    const ring = ringFor(direction, settings, stream);
    const pump = new (direction === 'capture' ? CapturePump : PlaybackPump)(ring, stream, device.name, monotonicTime);
    reply({ type: 'configured', memory: ring.memory });
    ring.serve(() => {
      const sleep = pump.step();
      // Said until it is read: a reader that met a half-written report has seen nothing, and a full ring brings no more.
      const { position, start } = ring.report;
      if (direction === 'capture' && position > Math.max(ring.tail, start) && ring.running) reply({ type: 'captured' });
      return sleep;
    });
  } finally {
    stream.close();
  }
  reply({ type: 'stopped' });
}

async function obey(command: Command): Promise<void> {
  if (command.type === 'close') {
    closeDevice();
    return reply({ type: 'closed' });
  }
  try {
    if (command.type === 'open') {
      const driver = (await import(command.module)) as { open(options: unknown): AudioDevice | Promise<AudioDevice> };
      device = await driver.open(command.options);
      reply({ type: 'opened', caps: device.caps });
    } else if (device) run(device, command.direction, command.settings);
  } catch (error) {
    fail(error);
  }
}

let obeyed = Promise.resolve();
parentPort?.on('message', (command: Command) => void (obeyed = obeyed.then(() => obey(command))));
