import type { Segment } from '@padlink/plugin-sdk';

/** The fields by which a message says which stretch of sound it is about. */
export function messageTimes(
  segment: Segment | undefined,
  timestamp: number,
  duration: number,
): Record<string, number | undefined> {
  const timed = segment?.format === 'time';
  const streamTime = timed ? segment.toStreamTime(timestamp) : timestamp;
  return {
    endtime: streamTime === undefined ? undefined : streamTime + duration,
    timestamp,
    'stream-time': streamTime,
    'running-time': timed ? segment.toRunningTime(timestamp) : timestamp,
    duration,
  };
}
