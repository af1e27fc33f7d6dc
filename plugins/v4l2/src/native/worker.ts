// The thread of one camera at a time. Every system call is made here, since a USB camera can take a second over one.
import { parentPort, workerData } from 'node:worker_threads';
import { Device } from './device.js';
import type { Kernel } from './kernel.js';
import { OutputStream } from './output-stream.js';
import { controlsOf, describe } from './probe.js';
import { DeviceError } from './protocol.js';
import type { Call, Commands, Failure, Report } from './protocol.js';
import { Stream } from './stream.js';

const { kernel } = (await import(workerData as string)) as { kernel: Kernel };
let device: Device | undefined;
let stream: Stream | undefined;
let output: OutputStream | undefined;

function report(message: Report): void {
  parentPort?.postMessage(message, message.type === 'frame' ? [message.frame.bytes.buffer] : []);
}

function held(): Device {
  if (!device) throw new DeviceError('ENODEV');
  return device;
}

/** A device that is being unplugged fails in many ways, so it is asked whether it is still there. */
function diagnose(thrown: unknown): Failure {
  try {
    device?.call('QUERYCAP', {});
  } catch (error) {
    thrown = error;
  }
  const { reason, detail } = thrown instanceof DeviceError ? thrown : new DeviceError('fault', String(thrown));
  return { reason, detail };
}

function pump(running: Stream): void {
  if (running !== stream) return;
  try {
    const frame = running.step();
    if (frame) report(frame === 'silent' ? { type: frame } : { type: 'frame', frame });
    setImmediate(pump, running);
  } catch (error) {
    const failure = diagnose(error);
    commands.close();
    report({ type: 'broken', failure });
  }
}

const commands: Commands = {
  open(path, known, direction) {
    commands.close();
    return describe((device = new Device(kernel, path, direction)), known);
  },
  controls: () => controlsOf(held()),
  setControl: (id, value) => void held().call('S_CTRL', { id, value }),
  start(request) {
    setImmediate(pump, (stream = new Stream(held(), request)));
    return stream.facts;
  },
  startOutput: (request) => (output = new OutputStream(held(), request)).colour,
  write: (frame) => held() && output!.write(frame),
  drain: () => output?.drain() ?? true,
  stop() {
    (stream ?? output)?.stop();
    stream = output = undefined;
  },
  close() {
    commands.stop();
    device?.close();
    device = undefined;
  },
};

parentPort?.on('message', ({ name, args }: Call) => {
  try {
    report({ type: 'answer', value: (commands[name] as (...given: unknown[]) => unknown)(...args) });
  } catch (error) {
    report({ type: 'answer', failure: diagnose(error) });
  }
});
