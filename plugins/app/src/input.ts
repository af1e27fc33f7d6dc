import { Readable } from 'node:stream';
import { MediaError } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';

/** A piece of a stream. Bytes are copied; a `MediaBuffer` is handed over as it is, with its times. */
export type Chunk = ArrayBufferView | ArrayBuffer | MediaBuffer;

/** Bytes that can be read from any offset. */
export interface RandomAccess {
  /** The number of bytes. */
  readonly size: number;
  /** Reads from 1 to `length` bytes. `signal` aborts when they are no longer wanted. */
  read(offset: number, length: number, signal: AbortSignal): MaybePromise<Uint8Array>;
}

/** What appsrc can read by itself. Node and web streams are async iterables. The first four kinds can seek. */
export type Input = Uint8Array | ArrayBuffer | Blob | RandomAccess | Iterable<Chunk> | AsyncIterable<Chunk>;

/** An input that is read once, in order. */
export interface Sequence {
  next(): MaybePromise<IteratorResult<unknown, unknown>>;
  /** Lets go of it, without waiting for a `next` that may never be answered. */
  cancel(): void;
}

export function ignore(): void {}

export function isInput(value: object): boolean {
  return randomAccessTo(value as Input) !== undefined || Symbol.asyncIterator in value || Symbol.iterator in value;
}

export function isMemory(input: unknown): input is ArrayBufferView | ArrayBuffer {
  return ArrayBuffer.isView(input) || input instanceof ArrayBuffer;
}

export function bytesOf(memory: ArrayBufferView | ArrayBuffer): Uint8Array {
  return ArrayBuffer.isView(memory)
    ? new Uint8Array(memory.buffer, memory.byteOffset, memory.byteLength)
    : new Uint8Array(memory);
}

export function randomAccessTo(input: Input): RandomAccess | undefined {
  if (isMemory(input)) {
    const bytes = bytesOf(input);
    return { size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length) };
  }
  if (input instanceof Blob) {
    const read = async (offset: number, length: number): Promise<Uint8Array> =>
      bytesOf(await input.slice(offset, offset + length).arrayBuffer());
    return { size: input.size, read };
  }
  return 'read' in input && Number.isSafeInteger(input.size) && !(Symbol.asyncIterator in input) ? input : undefined;
}

/** Reads within the size. The result is a copy, since elements may change what they are given. */
export function readAt(
  source: RandomAccess,
  offset: number,
  size: number,
  signal: AbortSignal,
): MaybePromise<Uint8Array> {
  const length = Math.min(size, source.size - offset);
  if (length <= 0) return new Uint8Array();
  const copy = (bytes: unknown): Uint8Array => {
    if (bytes instanceof Uint8Array && bytes.length > 0) return Buffer.from(bytes.subarray(0, length));
    throw new MediaError(
      'read',
      `the input's read() gave no bytes at offset ${offset}, but its size is ${source.size}`,
    );
  };
  const result = source.read(offset, length, signal);
  // The promise may be another library's or another realm's.
  return result instanceof Uint8Array ? copy(result) : untilAborted(Promise.resolve(result), signal).then(copy);
}

function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** `onError` hears of a stream that breaks while nothing is reading it. */
export function sequenceOf(input: Input, blocksize: number, onError: (error: unknown) => void): Sequence {
  const source = randomAccessTo(input);
  if (source) return blocksOf(source, blocksize);
  if (input instanceof ReadableStream) {
    const reader = input.getReader();
    reader.closed.catch(onError);
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      cancel: () => void reader.cancel().catch(ignore),
    };
  }
  const iterator =
    Symbol.asyncIterator in input ? input[Symbol.asyncIterator]() : (input as Iterable<Chunk>)[Symbol.iterator]();
  const stream = input instanceof Readable ? input : undefined;
  stream?.once('close', () => stream.readableEnded || onError(stream.errored ?? new Error('it was destroyed')));
  const leave = async (): Promise<unknown> => iterator.return?.();
  return { next: () => iterator.next(), cancel: () => void leave().catch(ignore) };
}

function blocksOf(source: RandomAccess, blocksize: number): Sequence {
  const controller = new AbortController();
  let offset = 0;
  return {
    async next() {
      const value = await readAt(source, offset, blocksize, controller.signal);
      offset += value.length;
      return { done: value.length === 0, value };
    },
    cancel: () => controller.abort(),
  };
}
