// Runs one Container after another on a thread that may sleep inside FFmpeg's read callback.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { parentPort, receiveMessageOnPort } from 'node:worker_threads';
import { Pool } from '../../native/pool.js';
import { BatchWriter } from './batch.js';
import { Container } from './container.js';
import { Signal, type Command, type Outcome, type Reply, type WorkerSetup } from './protocol.js';

const BATCH_LIMIT = 128;

/** Unwinds a call whose wait for bytes was answered by another command. */
class Superseded extends Error {
  constructor(readonly command: Command) {
    super('a new command arrived');
  }
}

const pool = Pool.ofPackets();

/** Obeys commands until it is told to close. */
async function serve({ request, port, signals }: WorkerSetup): Promise<void> {
  const container = new Container(request, readBytes, pool);
  const samples = new BatchWriter(pool);

  /** Hands over what was read, and sleeps until the next command. */
  function reply(outcome: Outcome): Command {
    port.postMessage({ samples: samples.take(), outcome } satisfies Reply);
    for (;;) {
      const seen = Atomics.load(signals, Signal.commands);
      const received = receiveMessageOnPort(port);
      if (received) return received.message as Command;
      Atomics.wait(signals, Signal.commands, seen);
    }
  }

  /** The pipeline may send more than was asked for, which saves turns. */
  function readBytes(position: number): Uint8Array {
    const command = reply({ kind: 'need-data', position });
    if (command.kind !== 'bytes') throw new Superseded(command);
    return command.bytes;
  }

  function readBatch(): Outcome {
    while (samples.count < BATCH_LIMIT) {
      const result = container.read();
      if (result.kind === 'stop') return result;
      samples.add(result);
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
      // The copies of packets are freed only between turns of the event loop.
      await nextTurn();
      const current = command;
      command = perform(
        current.kind === 'seek'
          ? () => ({ kind: 'moved', time: container.seek(current.time, current.snap) })
          : readBatch,
      );
    }
  } finally {
    container.close();
    port.close();
    Atomics.store(signals, Signal.finished, 1);
    Atomics.notify(signals, Signal.finished);
  }
}

parentPort?.on('message', (setup: WorkerSetup) => {
  void serve(setup).then(() => parentPort?.postMessage('free'));
});
