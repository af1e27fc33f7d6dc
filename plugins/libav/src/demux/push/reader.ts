import { after, MediaError, type ByteReader, type MaybePromise } from '@padlink/plugin-sdk';
import type { Parsed, ParserContext, PushParser, PushParserClass } from './types.js';

/** Bounds the frames that wait to be sent, however large upstream's buffers are. */
const LARGEST_READ = 64 * 1024;
/** The raw streams that are cut without FFmpeg when they are live. */
const ELEMENTARY = ['h264', 'hevc', 'mpegvideo', 'mp3', 'aac', 'loas', 'ac3', 'eac3'];

/** The parser for input in one of FFmpeg's `formats` that cannot seek, if there is one. */
export async function loadPushParser(
  formats: readonly string[],
  isLive: boolean,
): Promise<PushParserClass | undefined> {
  const [format] = formats;
  if (format === 'mpegts') return (await import('../../containers/mpegts/parser.js')).TransportStreamParser;
  if (format === 'mov') return (await import('../../containers/mp4/parser.js')).FragmentedMp4Parser;
  if (format === 'flv' && isLive) return (await import('../../containers/flv/parser.js')).FlvParser;
  if (!isLive || !ELEMENTARY.includes(format)) return undefined;
  return (await import('../../containers/elementary/parser.js')).ElementaryParser;
}

/** Feeds a `PushParser` from a demuxer's input, no faster than its findings are taken. */
export class PushReader {
  readonly parser: PushParser;
  readonly #input: ByteReader;
  #found: Parsed[] = [];
  #taken = 0;
  #ended = false;

  constructor(
    Parser: PushParserClass,
    context: Omit<ParserContext, 'emit'>,
    input: ByteReader,
    setup: Buffer | undefined,
  ) {
    this.parser = new Parser({ ...context, emit: (item) => this.#found.push(item) }, setup);
    this.#input = input;
  }

  /** The parser's next finding, or none at the end. */
  read(): MaybePromise<Parsed | undefined> {
    while (this.#isDry) {
      const fed = this.#feed();
      if (fed instanceof Promise) return this.#readAfter(fed);
    }
    const item = this.#found.at(this.#taken++);
    if (this.#taken >= this.#found.length) {
      this.#found = [];
      this.#taken = 0;
    }
    return item;
  }

  get #isDry(): boolean {
    return this.#found.length === 0 && !this.#ended;
  }

  /** A loop, as a chain of promises would grow for as long as the input brings no frame. */
  async #readAfter(fed: Promise<void>): Promise<Parsed | undefined> {
    for (await fed; this.#isDry;) await this.#feed();
    return this.read();
  }

  #feed(): MaybePromise<void> {
    const input = this.#input;
    const { position } = input;
    return after(input.readSome(LARGEST_READ), (bytes) => {
      this.#ended = bytes.length === 0;
      try {
        if (this.#ended) this.parser.end();
        else this.parser.push(bytes, position, input.discont ?? false);
      } catch (error) {
        if (!(error instanceof MediaError)) throw error;
        // The frames that were found before it still play.
        this.#found.push({ kind: 'error', error });
      }
    });
  }
}
