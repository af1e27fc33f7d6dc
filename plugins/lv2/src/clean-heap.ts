// Some effects, among them several of swh-lv2, never set the memory that they get from malloc. That goes unnoticed in a
// young process, whose heap is zeros, and makes a deafening noise in Node's.
import type { Koffi, Pointer } from './effect.js';

/** glibc's option that fills what malloc gives with the inverse of a byte. */
const M_PERTURB = -6;
/** glibc keeps blocks of these sizes for each thread, and does not fill them. */
const CACHED_SIZES = Array.from({ length: 64 }, (_, index) => 24 + 16 * index);

let zeroing: ((on: boolean) => void) | undefined;

function bind(koffi: Koffi): (on: boolean) => void {
  try {
    const libc = koffi.load('libc.so.6');
    const mallopt = libc.func('int mallopt(int, int)');
    const malloc = libc.func('void *malloc(size_t)') as (size: number) => Pointer;
    const memset = libc.func('void *memset(void *, int, size_t)');
    const free = libc.func('void free(void *)');
    return (on) => {
      // The block that was freed last is the next to be given.
      if (on) for (const size of CACHED_SIZES) free(memset(malloc(size), 0, size));
      mallopt(M_PERTURB, on ? 0xff : 0);
    };
  } catch {
    return () => {};
  }
}

/** Has malloc give zeros during a call, as far as the C library allows. */
export function withCleanHeap<T>(koffi: Koffi, call: () => T): T {
  (zeroing ??= bind(koffi))(true);
  try {
    return call();
  } finally {
    zeroing(false);
  }
}
