/** So many buffers cost little, however small they are. */
const FREE_BUFFERS = 4096;
/** Buffers of this many bytes on average count as just their bytes. */
const ORDINARY_SIZE = 512;
/** About what a buffer takes in objects and native handles. */
const EMPTY_COST = 2048;

/**
 * What `count` buffers of `bytes` in all count as towards a queue's limit in bytes. That is `bytes`, unless there are
 * thousands of them and they are so small that their bytes say nothing of the memory that they take.
 */
export function queueCost(bytes: number, count: number): number {
  return bytes + EMPTY_COST * Math.max(0, count - FREE_BUFFERS - bytes / ORDINARY_SIZE);
}
