import { Redis } from 'ioredis';

export const QUEUE = 'transcode';

/** A connection that waits out a restart of Redis, as BullMQ's workers need. */
export function connect() {
  return new Redis(process.env.REDIS_URL ?? 'redis://127.0.0.1:6379', { maxRetriesPerRequest: null });
}
