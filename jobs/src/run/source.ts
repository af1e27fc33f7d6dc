import { randomUUID } from 'node:crypto';
import { statSync } from 'node:fs';
import { Readable } from 'node:stream';
import { MediaError, Pipeline } from '@padlink/core';
import type { Element } from '@padlink/core';
import { pathOfUri, systemPath, toUri, uriOfPath, type MaybePromise } from '@padlink/core/plugin';
import type { Job } from './job.js';
import { refusal, type Check } from './options.js';

/** What a job reads: a path or URL, bytes in memory, or a Node or web stream. */
export type JobInput =
  string | URL | Uint8Array | ArrayBuffer | Blob | AsyncIterable<Uint8Array> | ReadableStream<Uint8Array>;

function isInMemory(input: unknown): boolean {
  return input instanceof Uint8Array || input instanceof ArrayBuffer || input instanceof Blob;
}

export const INPUT: Check = {
  what: 'a path, a URL, bytes or a stream',
  fits: (input) =>
    typeof input === 'string'
      ? input !== ''
      : input instanceof URL ||
        isInMemory(input) ||
        (typeof input === 'object' && !!input && Symbol.asyncIterator in input),
};

/** An input may be a stranger's upload, which must not choose ports for this machine to listen on. */
function refuseListening({ factoryName, sinkPads }: Element): void {
  if (factoryName !== 'sdpdemux') return;
  const buffer = (): never => {
    const advice = 'play it with padlink play, or record it with sdpdemux';
    throw new MediaError('unsupported', `it is a session description (SDP), for which no job listens; ${advice}`);
  };
  // It is linked right after it is added, and started later.
  queueMicrotask(() => sinkPads[0].peer?.addProbe({ buffer }));
}

/** What a pass of a job can read. */
export interface Openable {
  readonly isRereadable: boolean;
  makeRereadable(): MaybePromise<void>;
  open(): Promise<{ pipeline: Pipeline; parser: Element }>;
}

/** The input of a job, which makes the elements that read it. */
export class Source implements Openable {
  #uri: string | undefined;
  readonly #data: JobInput | undefined;
  #downloads = false;

  constructor(
    private readonly job: Job,
    input: JobInput,
  ) {
    if (!INPUT.fits(input)) throw refusal(`the input must be ${INPUT.what}`);
    if (typeof input === 'string' || input instanceof URL) this.#uri = toUri(job.runtime.registry, input);
    else this.#data = input;
    // A stream's failure before it is read must not end the process, and one that is never read must be let go.
    if (input instanceof Readable) job.defer(() => input.destroy());
    if (input instanceof Readable) input.on('error', () => {});
  }

  /** The file that it is, if it is one. */
  get path(): string | undefined {
    return this.#uri && /^file:/i.test(this.#uri) ? pathOfUri(this.#uri) : undefined;
  }

  /** Whether it can be read more than once. A missing file counts, as reading it gives the better error. */
  get isRereadable(): boolean {
    const { path } = this;
    if (path !== undefined) return statSync(systemPath(path), { throwIfNoEntry: false })?.isFile() ?? true;
    return this.#uri !== undefined || isInMemory(this.#data);
  }

  /** Copies a stream or a pipe to a temporary file, so that it can seek and be read again. */
  async makeRereadable(): Promise<void> {
    if (this.isRereadable) return;
    const { runtime, options } = this.job;
    const location = this.job.temporary(randomUUID());
    const reader = this.#uri ? await runtime.makeForUri(this.#uri) : await this.#appSource();
    const pipeline = await runtime.pipeline(reader, runtime.make('filesink', { location }));
    let copied = 0;
    reader.srcPads[0].addProbe({ buffer: ({ size }) => runtime.limits.enforce('spoolBytes', (copied += size)) });
    await pipeline.run({ signal: options.signal });
    if (copied === 0) throw new MediaError('empty', 'the input is empty');
    this.#uri = uriOfPath(location);
  }

  /** Does work that begins with a seek. If a server has no ranges, it is done again with the download kept in a file. */
  async seeking<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const isRemote = this.#uri !== undefined && this.path === undefined;
      if (!isRemote || !(error instanceof MediaError) || error.details.seekable !== false) throw error;
      this.#downloads = true;
      return work();
    }
  }

  /** Makes a pipeline that reads it, and gives the element in it that adds a pad for each stream, parsed and not decoded. */
  async open(): Promise<{ pipeline: Pipeline; parser: Element }> {
    const { runtime } = this.job;
    const pipeline = await runtime.make(Pipeline);
    const parser = this.#uri
      ? await runtime.make('urisourcebin', {
          uri: this.#uri,
          parseStreams: true,
          useBuffering: false,
          download: this.#downloads,
        })
      : await runtime.make('parsebin');
    pipeline.on('deep-element-added', refuseListening);
    pipeline.add(parser);
    if (this.#uri) return { pipeline, parser };
    const reader = await this.#appSource();
    pipeline.add(reader);
    reader.link(parser);
    return { pipeline, parser };
  }

  async #appSource(): Promise<Element> {
    const data = this.#data;
    if (data instanceof Readable && data.errored) throw MediaError.from(data.errored, 'read', 'cannot read the input');
    return this.job.runtime.make('appsrc', { input: data });
  }
}
