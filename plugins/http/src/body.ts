import type { IncomingMessage } from 'node:http';
import type { Readable, Transform } from 'node:stream';
import { Condition, MediaError } from '@padlink/plugin-sdk';
import type { Tags } from '@padlink/plugin-sdk';
import { withoutNotes } from './icy.js';

const DECOMPRESSORS = new Map<string, 'createUnzip' | 'createBrotliDecompress'>([
  ['gzip', 'createUnzip'],
  ['x-gzip', 'createUnzip'],
  ['deflate', 'createUnzip'],
  ['x-deflate', 'createUnzip'],
  ['br', 'createBrotliDecompress'],
]);

/** Any other label stands for no change. Storage services pass on what the uploader sent, such as `aws-chunked` or `utf-8`. */
const REAL_ENCODING = /^(x-)?(gzip|deflate|br|compress|zstd|lzma|xz|bzip2|lz4|snappy|exi|sdch|dc[bz]|aes(128)?gcm)$/;

async function decoderFor(
  { headers }: IncomingMessage,
  announce: (tags: Tags) => void,
): Promise<Transform | undefined> {
  const interval = Number(headers['icy-metaint']);
  if (Number.isSafeInteger(interval) && interval > 0) return withoutNotes(interval, announce);
  const labels = headers['content-encoding']?.toLowerCase().split(/[\s,]+/) ?? [];
  const encoding = labels.filter((label) => REAL_ENCODING.test(label)).join(', ');
  if (!encoding) return undefined;
  const create = DECOMPRESSORS.get(encoding);
  if (!create) throw new MediaError('read', `the server sends it as ${encoding}, although it was asked not to`);
  return (await import('node:zlib'))[create]();
}

/** The content of a response, without compression or a radio station's notes. */
export class Body {
  /** Whether offsets in it are not the server's. */
  readonly isDecoded: boolean;
  readonly #response: IncomingMessage;
  readonly #content: Readable;
  readonly #changed = new Condition();
  #failure: Error | undefined;

  private constructor(response: IncomingMessage, decoder: Transform | undefined) {
    this.#response = response;
    this.#content = decoder ? response.pipe(decoder) : response;
    this.isDecoded = decoder !== undefined;
    const wake = (): void => this.#changed.notify();
    const closed = (): void => {
      if (!response.complete) this.#fail(new Error('the connection was dropped'));
    };
    this.#content.on('readable', wake).on('end', wake);
    decoder?.on('error', ({ message }) => this.#fail(new MediaError('read', `its compression is damaged: ${message}`)));
    if (response.on('close', closed).closed) closed();
  }

  static async of(response: IncomingMessage, announce: (tags: Tags) => void): Promise<Body> {
    return new Body(response, await decoderFor(response, announce));
  }

  /** The next bytes, or `undefined` at the end. `timeout` is in milliseconds; 0 for none. */
  async next(timeout: number, signal: AbortSignal): Promise<Buffer | undefined> {
    const wake = (): void => this.#changed.notify();
    const late = (): void => this.#fail(new Error(`no data for ${timeout / 1000} s`));
    const timer = timeout > 0 ? setTimeout(late, timeout) : undefined;
    signal.addEventListener('abort', wake);
    try {
      for (;;) {
        signal.throwIfAborted();
        const bytes = this.#content.read() as Buffer | null;
        if (bytes) return bytes;
        if (this.#failure) throw this.#failure;
        if (this.#content.readableEnded) return undefined;
        await this.#changed.wait();
      }
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
    }
  }

  close(): void {
    // One that has all arrived leaves its connection fit for another request.
    if (this.#response.complete && !this.isDecoded) this.#response.removeAllListeners('readable').resume();
    else for (const stream of [this.#response, this.#content]) stream.destroy();
    this.#fail(new Error('the connection was closed'));
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#changed.notify();
  }
}
