import { MediaError } from '@padlink/plugin-sdk';
import { isJpeg, jpegEnd, jpegScan } from './pictures.js';

const MOST_HEADER_BYTES = 64 * 1024;
const LONGEST_BOUNDARY = 200;
const HEADER = /^([a-z][\w-]*)[ \t]*:(.*)$/i;
const FIRST_HEADER = 'content-';
/** Cameras pad their pictures with these. */
const PADDING = '\0\xff\t\n\r ';
const LINE_FEED = 0x0a;
const RETURN = 0x0d;

export interface Part {
  /** Its content type in lower case, without parameters. Empty if it states none. */
  readonly type: string;
  readonly body: Buffer;
  /** The offset in the stream of the body. */
  readonly position: number;
}

export interface SplitterOptions {
  /** By default, the first that the stream shows. */
  readonly boundary?: string;
  /** Throws if a part, or what lies between two, may not have so many bytes. */
  checkSize(bytes: number): void;
  /** Told of what is left out. */
  skipped(what: 'junk' | 'part'): void;
}

interface Headers {
  bytes: number;
  count: number;
  type: string;
  length?: number;
}

function withoutPadding(text: string): string {
  let start = 0;
  while (start < text.length && PADDING.includes(text[start])) start++;
  return text.slice(start).trimEnd();
}

/**
 * Cuts a multipart stream into its parts. Cameras get boundaries and lengths wrong in every way, so a JPEG ends where it
 * says so itself, another part at its length, and one with neither at the next boundary.
 */
export class Splitter {
  /** What is yet to be read, which ends at `#used` in `#memory`. Parts keep the memory before it, so that is never used again. */
  #bytes: Buffer = Buffer.alloc(0);
  #memory = Buffer.alloc(0);
  #used = 0;
  #position = 0;
  /** How much of `#bytes` has been searched in vain. */
  #searched = 0;
  #scan: number | undefined;
  #sincePart = 0;
  /** With its dashes, as the stream writes it. */
  #delimiter: string | undefined;
  #headers: Headers | undefined;
  #isInBody = false;

  constructor(private readonly options: SplitterOptions) {
    this.#delimiter = options.boundary ? `--${options.boundary.replace(/^"?(--)?|"$/g, '')}` : undefined;
  }

  /** Whether the bytes so far end inside a part. */
  get isInPart(): boolean {
    return this.#isInBody ? this.#bytes.length > 0 || !!this.#headers?.length : !!this.#headers?.count;
  }

  push(more: Buffer): void {
    const length = this.#bytes.length + more.length;
    if (this.#used + more.length > this.#memory.length) {
      this.#memory = Buffer.allocUnsafe(2 * length);
      this.#used = this.#bytes.copy(this.#memory);
    }
    this.#used += more.copy(this.#memory, this.#used);
    this.#bytes = this.#memory.subarray(this.#used - length, this.#used);
  }

  /** The next part that is complete and not empty. `isEnd` says that no more bytes will come. */
  next(isEnd: boolean): Part | undefined {
    for (;;) {
      if (!this.#isInBody) {
        if (!this.#readLine()) return undefined;
        continue;
      }
      const { type, length } = this.#headers!;
      const end = this.#endOfBody(length, isEnd);
      this.options.checkSize(end?.at ?? this.#bytes.length);
      if (!end) return undefined;
      const position = this.#position;
      const body = this.#take(end.at);
      this.#headers = this.#scan = undefined;
      this.#isInBody = false;
      if (end.isCut) this.options.skipped('part');
      if (end.isCut || body.length === 0) continue;
      this.#sincePart = 0;
      return { type, body, position };
    }
  }

  #take(length: number): Buffer {
    const taken = this.#bytes.subarray(0, length);
    this.#bytes = this.#bytes.subarray(length);
    this.#position += length;
    this.#searched = 0;
    return taken;
  }

  #readLine(): boolean {
    const headers = this.#headers;
    // Some cameras leave out the empty line.
    if (headers?.count && isJpeg(this.#bytes)) return (this.#isInBody = true);
    const end = this.#bytes.indexOf(LINE_FEED, this.#searched) + 1;
    this.#searched = this.#bytes.length;
    if (headers && headers.bytes + (end || this.#bytes.length) > MOST_HEADER_BYTES)
      throw new MediaError('corrupt', `a part of the multipart stream has over ${MOST_HEADER_BYTES} bytes of headers`);
    this.options.checkSize(this.#sincePart + (end || this.#bytes.length));
    if (end === 0) return false;
    // Others put an empty line before the headers.
    if (headers?.count === 0 && end <= 2 && !isJpeg(this.#bytes.subarray(end))) {
      const next = this.#bytes.toString('latin1', end, end + FIRST_HEADER.length).toLowerCase();
      this.#searched = 0;
      if (FIRST_HEADER.startsWith(next) && next !== FIRST_HEADER) return false;
      if (next === FIRST_HEADER) return this.#take(end).length > 0;
    }
    this.#sincePart += end;
    if (headers) headers.bytes += end;
    this.#interpret(withoutPadding(this.#take(end).toString('latin1')));
    return true;
  }

  #interpret(line: string): void {
    const [, name, value] = HEADER.exec(line) ?? [];
    const bare = (text: string): string => text.replace(/^["-]+|(--)?"?$/g, '');
    const mayBeBoundary = line.length <= LONGEST_BOUNDARY && /^[ -~]+$/.test(line);
    if (!name && mayBeBoundary && !this.#headers) this.#delimiter ??= line;
    if (mayBeBoundary && this.#delimiter && bare(line) === bare(this.#delimiter)) {
      const isLast = line.endsWith('--') && !this.#delimiter.endsWith('--');
      this.#headers = isLast ? undefined : { bytes: 0, count: 0, type: '' };
    } else if (name) this.#addHeader(name.toLowerCase(), value.trim().toLowerCase());
    else if (line !== '' && !this.#headers) this.options.skipped('junk');
    // The head of an HTTP response comes first where the stream was taken from a bare socket.
    else if (line === '' && this.#headers?.type.startsWith('multipart/')) this.#headers = this.#delimiter = undefined;
    else if (line === '' && this.#headers) this.#isInBody = true;
  }

  #addHeader(name: string, value: string): void {
    // Junk may look like any header, but hardly like one of these.
    if (name.startsWith(FIRST_HEADER)) this.#headers ??= { bytes: 0, count: 0, type: '' };
    const headers = this.#headers;
    if (!headers) return;
    headers.count++;
    if (name === 'content-type') headers.type = value.split(';')[0].trim();
    if (name === 'content-length' && /^\d{1,15}$/.test(value)) this.options.checkSize((headers.length = Number(value)));
  }

  #endOfBody(length: number | undefined, isEnd: boolean): { at: number; isCut?: boolean } | undefined {
    const bytes = this.#bytes;
    const isPicture = isJpeg(bytes);
    if (bytes.length < 2 && !isEnd && (bytes.length === 0 || bytes[0] === 0xff)) return undefined;
    if (!isPicture && length !== undefined) return bytes.length >= length ? { at: length } : undefined;
    // A delimiter is known for one only when what follows it has come.
    const from = Math.max(0, this.#searched - 2 * LONGEST_BOUNDARY);
    this.#scan ??= isPicture ? jpegScan(bytes) : undefined;
    const ownEnd = this.#scan === undefined ? undefined : jpegEnd(bytes, Math.max(this.#scan, from));
    const delimiter = this.#findDelimiter(from, ownEnd ?? bytes.length, isEnd);
    this.#searched = bytes.length;
    if (delimiter === undefined && ownEnd !== undefined) return { at: ownEnd };
    if (delimiter === undefined) return isEnd && length && length <= bytes.length ? { at: length } : undefined;
    const lineEnd = bytes[delimiter - 1] !== LINE_FEED ? 0 : bytes[delimiter - 2] === RETURN ? 2 : 1;
    const isCut = length === undefined ? lineEnd === 0 && delimiter > 0 : length > delimiter;
    return { at: delimiter - lineEnd, isCut };
  }

  /** One in the middle of a line counts only before a header: that is where a connection broke off and began again. */
  #findDelimiter(from: number, to: number, isEnd: boolean): number | undefined {
    const delimiter = this.#delimiter;
    if (!delimiter) return undefined;
    const bytes = this.#bytes;
    const searched = bytes.subarray(0, to);
    for (let at = from; (at = searched.indexOf(delimiter, at, 'latin1')) >= 0; at++) {
      const rest = bytes.toString('latin1', at + delimiter.length, at + delimiter.length + 32) + (isEnd ? '\n' : '');
      const startsLine = at === 0 || bytes[at - 1] === LINE_FEED;
      if ((startsLine ? /^(--)?[ \t]*\r?\n/ : /^\r?\ncontent-/i).test(rest)) return at;
    }
    return undefined;
  }
}
