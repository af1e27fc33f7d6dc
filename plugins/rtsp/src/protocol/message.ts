import { MediaError } from '@padlink/plugin-sdk';

/** The most bytes in the start line and headers of a message, and in its body. */
const MOST_HEAD_BYTES = 64 * 1024;
const MOST_BODY_BYTES = 256 * 1024;

/** The most bytes in a row that are skipped between packets. */
const MOST_JUNK_BYTES = 256 * 1024;

const DOLLAR = 0x24;
/** How a message begins, told from junk by no more than `OPENING_BYTES`. */
const OPENING = /^(RTSP\/\d\.\d |[A-Z_]{4,20} +(rtsp|[*/]))/i;
const OPENING_BYTES = 32;
const NOT_RTSP = 'the peer sent bytes that are not RTSP';
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const REQUEST_LINE = /^([A-Z_]+) +(\S.*?) +((?:RTSP|HTTP)\/\d\.\d)$/i;
const STATUS_LINE = /^((?:RTSP|HTTP)\/\d\.\d) +(\d{3})(?: +(.*))?$/i;

/** The headers of a message, by their names in lower case. Each has a value for each time that it occurs. */
export type Headers = ReadonlyMap<string, readonly string[]>;

interface Content {
  /** Such as `RTSP/1.0`, or `HTTP/1.0` where a tunnel is being made. */
  readonly version: string;
  readonly headers: Headers;
  readonly body: Buffer;
}

export interface Request extends Content {
  readonly kind: 'request';
  readonly method: string;
  readonly url: string;
}

export interface Response extends Content {
  readonly kind: 'response';
  readonly status: number;
  readonly reason: string;
}

/** A packet of RTP or RTCP among the messages. */
export interface Interleaved {
  readonly kind: 'data';
  readonly channel: number;
  readonly data: Buffer;
}

export type Message = Request | Response | Interleaved;

/** Headers to write. One without a value is left out, and one with several is repeated. */
export type HeaderFields = Readonly<Record<string, string | number | readonly string[] | undefined>>;

export function headerOf({ headers }: Content, name: string): string | undefined {
  return headers.get(name)?.[0];
}

function headersOf(lines: readonly string[]): Headers {
  const headers = new Map<string, string[]>();
  let last: string[] | undefined;
  for (const line of lines) {
    const colon = line.indexOf(':');
    if (last && /^[ \t]/.test(line)) last[last.length - 1] += ` ${line.trim()}`;
    else if (colon > 0) {
      const name = line.slice(0, colon).trim().toLowerCase();
      headers.set(name, (last = headers.get(name) ?? []));
      last.push(line.slice(colon + 1).trim());
    }
  }
  return headers;
}

/**
 * Cuts the bytes of a connection into messages and interleaved packets. It throws at what cannot be RTSP, but skips the
 * junk that some cameras leave between packets.
 */
export class MessageReader {
  #bytes: Buffer = Buffer.alloc(0);
  /** How much of a head has been searched for its end, or how many bytes the message under way needs. */
  #searched = 0;
  #needed = 0;
  #later: Buffer[] = [];
  #laterBytes = 0;
  /** The channels that packets have come on. */
  readonly #channels = new Set<number>();
  #junkBytes = 0;

  /** Gives what is whole with these bytes. Packets are views of them. */
  *read(chunk: Buffer): Generator<Message> {
    this.#later.push(chunk);
    this.#laterBytes += chunk.length;
    if (this.#bytes.length + this.#laterBytes < this.#needed) return;
    const pieces = this.#bytes.length > 0 ? [this.#bytes, ...this.#later] : this.#later;
    this.#bytes = pieces.length > 1 ? Buffer.concat(pieces) : chunk;
    this.#later = [];
    this.#laterBytes = this.#needed = 0;
    for (let message; (message = this.#next());) yield message;
  }

  #take(count: number): Buffer {
    const taken = this.#bytes.subarray(0, count);
    this.#bytes = this.#bytes.subarray(count);
    this.#searched = 0;
    return taken;
  }

  #has(count: number): boolean {
    if (this.#bytes.length < count) this.#needed = count;
    return this.#bytes.length >= count;
  }

  /** Whether a message or a packet begins at the first byte. It gives `undefined` until enough have come to tell. */
  #opens(): boolean | undefined {
    const bytes = this.#bytes;
    if (bytes.length === 0) return undefined;
    if (bytes[0] <= 0x20) return false;
    if (this.#channels.size === 0 || (bytes[0] === DOLLAR && this.#junkBytes === 0)) return true;
    if (bytes[0] === DOLLAR) return bytes.length > 4 ? this.#channels.has(bytes[1]) && bytes[4] >> 6 === 2 : undefined;
    const text = bytes.toString('latin1', 0, OPENING_BYTES);
    return OPENING.test(text) || (text.length < OPENING_BYTES && /^[\w /.]+$/.test(text) ? undefined : false);
  }

  #next(): Message | undefined {
    for (let opens; !(opens = this.#opens()); this.#take(1)) {
      if (opens === undefined) return undefined;
      // Line ends and zeros between messages are no sign of damage.
      if (this.#junkBytes > 0 || this.#bytes[0] > 0x20) this.#junkBytes++;
      if (this.#junkBytes > MOST_JUNK_BYTES) throw new MediaError('corrupt', NOT_RTSP);
    }
    const bytes = this.#bytes;
    this.#junkBytes = 0;
    if (bytes[0] !== DOLLAR) return this.#nextText();
    if (!this.#has(4) || !this.#has(4 + bytes.readUInt16BE(2))) return undefined;
    this.#channels.add(bytes[1]);
    return { kind: 'data', channel: bytes[1], data: this.#take(4 + bytes.readUInt16BE(2)).subarray(4) };
  }

  #nextText(): Request | Response | undefined {
    const bytes = this.#bytes;
    if (!/^[A-Z_]+(?:[ /]|$)/i.test(bytes.toString('latin1', 0, 24))) throw new MediaError('corrupt', NOT_RTSP);
    const from = Math.max(0, this.#searched - 3);
    const end = /\n\r?\n/.exec(bytes.toString('latin1', from, MOST_HEAD_BYTES));
    if (!end && bytes.length >= MOST_HEAD_BYTES)
      throw new MediaError('unsupported', `the headers of an RTSP message are longer than ${MOST_HEAD_BYTES} bytes`);
    this.#searched = end ? from + end.index : bytes.length;
    if (!end) return undefined;
    const [first, ...lines] = bytes.toString('utf8', 0, this.#searched).split(/\r\n?|\n/);
    const [request, response] = [REQUEST_LINE, STATUS_LINE].map((line) => line.exec(first.slice(0, 8192).trim()));
    const version = (response?.[1] ?? request?.[3])?.toUpperCase();
    if (!version) throw new MediaError('corrupt', 'the peer sent a line that is not RTSP');
    const headers = headersOf(lines);
    // The two halves of a tunnel state a length that they do not keep to.
    const length = version.startsWith('HTTP') ? '0' : (headers.get('content-length')?.[0] ?? '0');
    if (!/^\d+$/.test(length) || Number(length) > MOST_BODY_BYTES)
      throw new MediaError('unsupported', `the body of an RTSP message must have 0 to ${MOST_BODY_BYTES} bytes`);
    const headBytes = this.#searched + end[0].length;
    if (!this.#has(headBytes + Number(length))) return undefined;
    const content = { version, headers, body: this.#take(headBytes + Number(length)).subarray(headBytes) };
    return response
      ? { kind: 'response', status: Number(response[2]), reason: response[3] ?? '', ...content }
      : { kind: 'request', method: request![1].toUpperCase(), url: request![2], ...content };
  }
}

/** Writes a message. Control characters become spaces, so that no text from a peer or a user can begin a header. */
export function writeMessage(startLine: string, fields: HeaderFields, body: string | Buffer = ''): Buffer {
  const all = { ...fields, ...(body.length > 0 && { 'Content-Length': Buffer.byteLength(body) }) };
  const lines = Object.entries(all).flatMap(([name, values]) => {
    if (!TOKEN.test(name)) throw new MediaError('settings', 'the name of a header may have only letters and the like');
    return [values ?? []].flat().map((value) => `${name}: ${value}`);
  });
  const head = [startLine, ...lines, ''].map((line) => `${line.replace(/\p{Cc}/gu, ' ')}\r\n`).join('');
  return Buffer.concat([Buffer.from(head), Buffer.from(body)]);
}

/** The four bytes that go before an interleaved packet. */
export function interleavedHeader(channel: number, length: number): Buffer {
  return Buffer.of(DOLLAR, channel, length >> 8, length & 0xff);
}
