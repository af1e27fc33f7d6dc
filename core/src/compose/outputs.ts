import { types } from 'node:util';
import { MediaBuffer } from '../flow/buffer.js';
import { MediaError } from '../support/errors.js';
import type { MaybePromise } from '../support/maybe-promise.js';

type Content = MediaBuffer | ArrayBufferView;

const isContent = (value: unknown): value is Content => value instanceof MediaBuffer || ArrayBuffer.isView(value);

/** Whether `await` would wait for a value. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

async function collect(generator: Iterable<unknown> | AsyncIterable<unknown>): Promise<unknown[]> {
  const items = [];
  for await (const item of generator) items.push(item);
  return items;
}

/** Pieces of bytes divide the input's time among them by their sizes, as pieces of sound do. */
function buffersOf(contents: readonly Content[], input: MediaBuffer): MediaBuffer[] {
  const total = contents.reduce((sum, each) => sum + (each instanceof MediaBuffer ? each.size : each.byteLength), 0);
  const timeAt = (bytes: number): number => Math.round(((input.duration ?? 0) * bytes) / (total || 1));
  const seen = new Set<MediaBuffer>();
  let before = 0;
  return contents.map((content, index) => {
    // The bytes may be the input's own, or a constant of the application's, so whoever changes them must copy them.
    const own = content instanceof MediaBuffer ? content : new MediaBuffer(content, input).share();
    const output = seen.has(own) ? own.share() : own;
    const start = timeAt(before);
    seen.add(own);
    before += output.size;
    if (content instanceof MediaBuffer || contents.length === 1) return output;
    if (input.pts !== undefined) output.pts = input.pts + start;
    if (input.dts !== undefined) output.dts = input.dts + start;
    if (input.duration !== undefined) output.duration = timeAt(before) - start;
    if (index > 0) Object.assign(output, { offset: undefined, discont: false });
    return output;
  });
}

/** The buffers that take the place of `input`, given what a function returned for it. */
export function outputsOf(result: unknown, input: MediaBuffer): MaybePromise<MediaBuffer[]> {
  if (isThenable(result)) return Promise.resolve(result).then((value) => outputsOf(value, input));
  if (types.isGeneratorObject(result)) return outputsOf(collect(result), input);
  if (result === false) return [];
  const items: unknown[] = Array.isArray(result) ? result : [result];
  if (Array.isArray(result) && items.some(isThenable)) return outputsOf(Promise.all(items), input);
  const contents = items.filter(isContent);
  if (contents.length === 0) return items.length === 0 ? [] : [input];
  if (contents.length < items.length)
    throw new MediaError('failed', 'a list of buffers that a function returns may hold only bytes and MediaBuffers');
  const outputs = buffersOf(contents, input);
  if (!outputs.includes(input)) input.release();
  return outputs;
}
