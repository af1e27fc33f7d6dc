// The module that the SDK's worker loads.
import type { AudioDevice } from '@padlink/plugin-sdk';
import { Connection } from './connection.js';
import { loadPulse } from './library.js';
import type { PulseOptions } from './options.js';
import { CaptureStream, PlaybackStream } from './stream.js';

export function open(options: PulseOptions): AudioDevice {
  const { capture, device } = options;
  const connection = new Connection(loadPulse(), options);
  const kind = capture ? 'source' : 'sink';
  const name = device === null ? `PulseAudio's default ${kind}` : `the PulseAudio ${kind} ${JSON.stringify(device)}`;
  return {
    name,
    configure: (settings) => new (capture ? CaptureStream : PlaybackStream)(connection, options, name, settings),
    close: () => connection.close(),
  };
}
