import { formatTime } from '@padlink/plugin-sdk';
import type { MediaBuffer } from '@padlink/plugin-sdk';

/** The declarations that the elements which show their buffers have in common. */
export const SIGNAL_HANDOFFS = { description: 'Emit `handoff` with each buffer' };
export const SILENT = { description: 'Do not describe each buffer in last-message' };
export const LAST_MESSAGE = { description: 'The latest buffer, unless it is silent', readOnly: true };

const FLAGS = ['discont', 'delta', 'marker', 'header', 'corrupt', 'droppable', 'decodeOnly'] as const;

/** A buffer in one line. */
export function describeBuffer(buffer: MediaBuffer): string {
  const times = (['pts', 'dts', 'duration'] as const).flatMap((name) => {
    const time = buffer[name];
    return time === undefined ? [] : `${name} ${formatTime(time)}`;
  });
  const offset = buffer.offset === undefined ? [] : [`offset ${buffer.offset}`];
  const flags = FLAGS.filter((flag) => buffer[flag]);
  return [`${buffer.size} bytes`, ...times, ...offset, ...flags].join(', ');
}
