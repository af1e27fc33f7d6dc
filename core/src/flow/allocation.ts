import type { BufferPool } from './buffer-pool.js';

/**
 * What downstream says about the memory of the buffers that it is sent. It only spares copies: whatever upstream
 * chooses, `buffer.data` gives plain bytes in the default layout.
 */
export interface Allocation {
  /** The kinds of `NativeMemory` that it reads where they lie, best first. */
  readonly memory?: readonly string[];
  /** If it reads pictures with any strides: the multiple of bytes that suits it best. */
  readonly strideAlignment?: number;
  /** Memory to use again, if it keeps no buffer's bytes. */
  readonly pool?: BufferPool;
}

function leastCommonMultiple(a: number, b: number): number {
  const divisor = (x: number, y: number): number => (y === 0 ? x : divisor(y, x % y));
  return (a * b) / divisor(a, b);
}

/** What suits every one of several branches. */
export function combineAllocations(answers: readonly (Allocation | undefined)[]): Allocation | undefined {
  if (answers.length < 2) return answers[0];
  const memory = answers[0]?.memory?.filter((kind) => answers.every((answer) => answer?.memory?.includes(kind)));
  const alignments = answers.flatMap((answer) => answer?.strideAlignment ?? []);
  return {
    memory,
    strideAlignment: alignments.length === answers.length ? alignments.reduce(leastCommonMultiple) : undefined,
    pool: answers.every((answer) => answer?.pool) ? answers[0]?.pool : undefined,
  };
}
