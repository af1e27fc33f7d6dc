import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { createRuntime, SECOND } from '@padlink/core';
import { TestClock } from '@padlink/plugin-sdk/testing';

/** A key with its self-signed certificate, for 127.0.0.1. */
export const CERTIFICATE = join(import.meta.dirname, '../../http/test/loopback.pem');

/**
 * Runs a line on a clock that moves only while a test waits with `until`. `packets` has what reaches the appsink
 * named `out`, if there is one.
 */
export async function rigOf(t, line, settings = {}) {
  const clock = new TestClock();
  const runtime = await createRuntime({ clock });
  const pipeline = await runtime.launch(line);
  const [packets, warnings] = [[], []];
  const source = pipeline.find('in');
  source?.set(settings);
  pipeline.find('out')?.sinkPads[0].peer?.addProbe({ buffer: (packet) => void packets.push(packet.keep()) });
  pipeline.bus.on('warning', ({ error }) => warnings.push(error));
  t.teardown(() => pipeline.dispose());
  /** Waits for a condition. Meanwhile the clock moves by `step` at a time. */
  const until = async (isMet, step = 0) => {
    while (!isMet()) {
      clock.advance(step);
      await pause(2);
    }
  };
  /** The same for a promise. */
  const settled = async (promise, step = SECOND / 20) => {
    let isDone = false;
    const done = promise.finally(() => (isDone = true));
    done.catch(() => {});
    await until(() => isDone, step);
    return done;
  };
  return { clock, runtime, pipeline, source, packets, warnings, until, settled };
}
