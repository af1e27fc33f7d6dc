import { randomUUID } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { extname, resolve } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { pipeline as pipe } from 'node:stream/promises';
import { MediaError } from '@padlink/core';
import type { Element } from '@padlink/core';
import { displayUri, pathOfUri, systemPath, toUri } from '@padlink/core/plugin';
import { DraftFile } from './draft-file.js';
import type { Job } from './job.js';
import { refusal, type Check } from './options.js';
import type { Source } from './source.js';

/** What a job writes to: a path or URL, or a Node or web stream, which it ends. */
export type JobOutput = string | URL | NodeJS.WritableStream | WritableStream<Uint8Array>;

/** Where an output has gone. */
export interface Written {
  /** The file, if it is one. */
  readonly path?: string;
  /** The bytes, if there was nowhere else to put them. */
  readonly data?: Buffer;
  /** How many bytes there are. */
  readonly size: number;
}

/** How to write an output. */
export interface DestinationOptions {
  /** The extension of the kind of file to write, such as `mp4`, where the output has no name that tells. */
  readonly format?: string;
  /** Replace a file that exists, unless it is an input. */
  readonly overwrite?: boolean;
}

/** The container that each protocol of live streams carries. The rest of such a URL names a stream, and no file. */
const STREAMED: ReadonlyMap<string, string> = new Map([
  ['rtmp', 'flv'],
  ['rtmps', 'flv'],
  ['srt', 'ts'],
]);

export const OUTPUT: Check = {
  what: 'a path, a URL or a writable stream',
  fits: (output) =>
    typeof output === 'string'
      ? output !== ''
      : output instanceof URL ||
        output instanceof WritableStream ||
        typeof (output as Writable | null)?.write === 'function',
};

/**
 * One output of a job. A file gets its name only once it is whole, and bytes for the caller wait in a temporary one. A
 * stream gets them as they are made, and is destroyed if the job fails.
 */
export class Destination {
  /** What messages call it. */
  readonly name: string;
  /** The extension of its format, in lower case. */
  readonly extension: string;
  /** It is a live stream, which viewers join at any time. */
  readonly isStreamed: boolean;
  readonly #path: string | undefined;
  readonly #file: DraftFile | undefined;
  readonly #uri: string | undefined;
  readonly #stream: NodeJS.WritableStream | undefined;
  /** The file that sinks write, if they write one. */
  readonly #location: string | undefined;
  #sent = 0;
  #piping: Promise<void> | undefined;
  #isCommitted = false;

  constructor(
    private readonly job: Job,
    output: JobOutput | undefined,
    { format, overwrite = false }: DestinationOptions,
    sources: readonly Source[],
  ) {
    if (output !== undefined && !OUTPUT.fits(output)) throw refusal(`the output must be ${OUTPUT.what}`);
    const uri = typeof output === 'string' || output instanceof URL ? toUri(job.runtime.registry, output) : undefined;
    const isFile = uri !== undefined && /^file:/i.test(uri);
    this.#path = isFile ? (typeof output === 'string' && output !== uri ? output : pathOfUri(uri)) : undefined;
    this.#uri = isFile ? undefined : uri;
    this.name = this.#path ?? (uri ? displayUri(uri) : 'the output');
    const carried = STREAMED.get(uri?.split(':', 1)[0].toLowerCase() ?? '');
    this.isStreamed = carried !== undefined;
    const named = carried ?? extname(this.#path ?? (uri ? new URL(uri).pathname : ''));
    this.extension = (format ?? named).replace(/^\./, '').toLowerCase();
    if (!uri && !this.extension) throw refusal('an output with no name needs a `format`, such as mp4');
    if (this.#path !== undefined)
      this.#file = new DraftFile(
        this.#path,
        sources.flatMap(({ path }) => path ?? []),
        overwrite,
      );
    else if (output instanceof WritableStream) this.#stream = Writable.fromWeb(output);
    else if (!uri) this.#stream = output as NodeJS.WritableStream | undefined;
    this.#location = this.#file?.draft ?? (output === undefined ? job.temporary(randomUUID()) : undefined);
    // Its failure is found by what pipes into it, and until then must not end the process.
    this.#stream?.on('error', () => {});
    job.defer(() => this.#abandon());
  }

  /** Throws if two outputs are one file. */
  static refuseTwins(all: readonly Destination[]): void {
    const paths = all.flatMap((each) => (each.#path === undefined ? [] : resolve(each.#path)));
    const twin = paths.find((path, i) => paths.indexOf(path) !== i);
    if (twin) throw refusal(`${twin} is named as two of the outputs`);
  }

  /** The file that it is, if it is one. */
  get path(): string | undefined {
    return this.#path;
  }

  /** Whether a sink can go back in it, and another sink begin it again. */
  get isSeekable(): boolean {
    return this.#location !== undefined;
  }

  /** Makes the sink that writes it. */
  async makeSink(): Promise<Element> {
    const { runtime } = this.job;
    if (this.#location !== undefined) return runtime.make('filesink', { location: this.#location });
    const sink = this.#uri ? await runtime.makeForUri(this.#uri, 'sink') : await runtime.make('appsink');
    const counter = await runtime.make('identity');
    counter.srcPads[0].addProbe({ buffer: ({ size }) => void (this.#sent += size) });
    if (this.#stream) {
      this.#piping = pipe((sink as Element & { toNodeStream(): Readable }).toNodeStream(), this.#stream);
      this.#piping.catch(() => {});
    }
    return runtime.bin(counter, sink);
  }

  /** Writes bytes that are at hand. */
  async write(bytes: Uint8Array): Promise<void> {
    const { runtime, options } = this.job;
    const pipeline = await runtime.pipeline(runtime.make('appsrc', { input: bytes }), this.makeSink());
    await pipeline.run({ signal: options.signal }).catch((error) => Promise.reject(this.explain(error)));
  }

  /** How many bytes have been written. */
  async size(): Promise<number> {
    return this.#location === undefined ? this.#sent : (await stat(systemPath(this.#location))).size;
  }

  /** Puts its name in the place of its draft's, in an error. */
  explain(error: unknown): Error {
    if (error instanceof MediaError && this.#location)
      error.message = error.message.replaceAll(this.#location, this.name);
    return error as Error;
  }

  /** Hands the output over, once its sink has finished. */
  async commit(): Promise<Written> {
    this.job.throwIfStopped();
    const size = await this.size();
    const failed = (error: unknown): Promise<void> =>
      Promise.reject(MediaError.from(error, 'write', `cannot write ${this.name}`));
    if (this.#piping) await this.job.unlessStopped(this.#piping.catch(failed));
    await this.#file?.commit();
    this.#isCommitted = true;
    if (this.#path !== undefined) return { path: this.#path, size };
    return this.#location === undefined ? { size } : { data: await readFile(this.#location), size };
  }

  /** Removes the hidden file that was to become the output. */
  discardDraft(): void {
    this.#file?.discard();
  }

  #abandon(): void {
    this.discardDraft();
    const stream = this.#stream as Partial<Writable> | undefined;
    // A stream that has been given nothing is left to the caller, who may yet answer with an error.
    if (!this.#isCommitted && this.#sent > 0) stream?.destroy?.();
  }
}
