// Runs a Container on a thread that may sleep inside the library's read callback. It never returns to its event loop.
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { Pool } from '../native/pool.js';
import { Container } from './container.js';
import {
  pack,
  Signal,
  type Command,
  type Outcome,
  type PackedSample,
  type Reply,
  type WorkerSetup,
} from './protocol.js';

const BATCH_LIMIT = 128;
/** How many of the latest bytes can be read again without asking for them. */
const HISTORY = 512 * 1024;

/** Unwinds a call whose wait for bytes was answered by another command. */
class Superseded extends Error {
  constructor(readonly command: Command) {
    super('a new command arrived');
  }
}

const { request, port, signals } = workerData as WorkerSetup;
const pool = Pool.ofPackets();
const container = new Container(request, readBytes, pool);
let samples: PackedSample[] = [];
const chunks: { readonly position: number; readonly bytes: Uint8Array }[] = [];
let heldSize = 0;

/** Hands over what was read, and sleeps until the next command. */
function reply(outcome: Outcome): Command {
  port.postMessage({ samples, outcome } satisfies Reply);
  samples = [];
  for (;;) {
    const seen = Atomics.load(signals, Signal.commands);
    const received = receiveMessageOnPort(port);
    if (received) return received.message as Command;
    Atomics.wait(signals, Signal.commands, seen);
  }
}

function readBytes(position: number, length: number): Uint8Array {
  const held = chunks.findLast((chunk) => position >= chunk.position && position < chunk.position + chunk.bytes.length);
  if (held) return held.bytes.subarray(position - held.position).subarray(0, length);
  const command = reply({ kind: 'hungry', position });
  if (command.kind !== 'bytes') throw new Superseded(command);
  const { bytes } = command;
  while (heldSize > HISTORY) heldSize -= chunks.shift()?.bytes.length ?? 0;
  heldSize += bytes.length;
  if (bytes.length > 0) chunks.push({ position, bytes });
  return bytes.subarray(0, length);
}

function readBatch(): Outcome {
  while (samples.length < BATCH_LIMIT) {
    const result = container.read();
    if (result.kind === 'stop') return result;
    samples.push(pack(result, pool));
  }
  return { kind: 'batch-full' };
}

/** Does one job and gives the command that follows it. */
function perform(job: () => Outcome): Command {
  try {
    return reply(job());
  } catch (error) {
    if (error instanceof Superseded) return error.command;
    throw error;
  }
}

try {
  let command = perform(() => container.open());
  while (command.kind !== 'close') {
    const current = command;
    command = perform(
      current.kind === 'seek' ? () => ({ kind: 'moved', time: container.seek(current.time, current.snap) }) : readBatch,
    );
  }
} finally {
  container.close();
  Atomics.store(signals, Signal.finished, 1);
  Atomics.notify(signals, Signal.finished);
}
