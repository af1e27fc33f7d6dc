// The caller's streams stay on its thread, and a job on another reads and writes them through stand-ins.
import { PassThrough, Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { TaskContext } from '@padlink/core/plugin';

/** What goes in the place of a stream. */
interface Ticket {
  readonly $stream: 'in' | 'out';
  readonly index: number;
}

function isInput(value: object): value is AsyncIterable<Uint8Array> {
  return Symbol.asyncIterator in value;
}

function isOutput(value: object): value is Writable | WritableStream {
  return value instanceof WritableStream || typeof (value as Partial<Writable>).write === 'function';
}

/** Replaces what is not a list or a plain object, at any depth. */
function mapLeaves(value: unknown, map: (leaf: object) => unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((each) => mapLeaves(each, map));
  if (Object.getPrototypeOf(value) !== Object.prototype || '$stream' in value || isInput(value)) return map(value);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, mapLeaves(each, map)]));
}

/** The streams of one job, on the caller's thread. None is touched before the job asks for it. */
export class LentStreams {
  readonly #inputs: {
    readonly given: AsyncIterable<Uint8Array>;
    stream?: Readable;
    chunks?: AsyncIterator<unknown>;
  }[] = [];
  readonly #outputs: { readonly given: Writable | WritableStream; inlet?: PassThrough; piped?: Promise<void> }[] = [];

  readonly callbacks = {
    read: (index: number): Promise<unknown> => {
      const input = this.#inputs[index];
      const { given } = input;
      input.stream ??=
        given instanceof Readable
          ? given
          : given instanceof ReadableStream
            ? Readable.fromWeb(given)
            : Readable.from(given, { highWaterMark: 0 });
      return (input.chunks ??= input.stream[Symbol.asyncIterator]()).next();
    },
    write: (index: number, bytes: Buffer | undefined): Promise<void> => {
      const output = this.#outputs[index];
      const inlet = (output.inlet ??= new PassThrough({ highWaterMark: 0 }));
      output.piped ??= pipeline(
        inlet,
        output.given instanceof WritableStream ? Writable.fromWeb(output.given) : output.given,
      );
      output.piped.catch(() => {});
      if (!bytes) return (inlet.end(), output.piped);
      return new Promise((resolve, reject) => {
        const failed = (): void => void output.piped!.catch(reject);
        if (inlet.destroyed) failed();
        inlet.once('close', failed).write(bytes, (error) => error ?? (inlet.off('close', failed), resolve()));
      });
    },
  };

  /** Gives a value with a ticket for each stream in it. A stream that can do both is what `direction` says. */
  lend(value: unknown, direction: 'in' | 'out'): unknown {
    return mapLeaves(value, (leaf) => {
      if (direction === 'in' ? !isInput(leaf) : !isOutput(leaf)) return leaf;
      // Its failure is found when it is used, and until then must not end the process.
      (leaf as Partial<Readable>).on?.('error', () => {});
      const list: unknown[] = direction === 'in' ? this.#inputs : this.#outputs;
      return { $stream: direction, index: list.push({ given: leaf }) - 1 } satisfies Ticket;
    });
  }

  /** Lets go of the inputs, and destroys the outputs that were begun and not ended. */
  close(): void {
    for (const { given, stream = given } of this.#inputs) if (stream instanceof Readable) stream.destroy();
    for (const { inlet, given } of this.#outputs) {
      if (inlet && !(given instanceof WritableStream) && !given.writableFinished) given.destroy?.();
      inlet?.destroy();
    }
  }
}

/** Gives a value with a stream for each ticket in it. */
export function borrow(value: unknown, { call }: TaskContext): unknown {
  return mapLeaves(value, (leaf) => {
    const { $stream, index } = leaf as Partial<Ticket>;
    if ($stream === 'in') return { [Symbol.asyncIterator]: () => ({ next: () => call('read', index) }) };
    if ($stream !== 'out') return leaf;
    return new Writable({
      write: (bytes, _, done) => void call('write', index, bytes).then(() => done(), done),
      final: (done) => void call('write', index, undefined).then(() => done(), done),
    });
  });
}
