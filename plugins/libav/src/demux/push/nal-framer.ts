import { joinNalUnits, type NalStream } from '@padlink/plugin-sdk/bitstream';
import { isDeepStrictEqual } from 'node:util';
import { nalStreamFor, type NalCodecName } from '../../parse/nal-codecs.js';
import { pictureFacts } from './facts.js';
import type { FramerOutput } from './framer.js';
import { VideoFramer, type Picture } from './video-framer.js';

/** Cuts H.264 or H.265 into access units. */
export class NalFramer extends VideoFramer {
  protected readonly lookahead = 3;
  protected readonly hasLongStartCodes = true;
  readonly #codec: NalCodecName;
  readonly #stream: NalStream;
  #orderCount = -Infinity;
  #described: NalStream['format'];

  constructor(output: FramerOutput, codec: NalCodecName) {
    super(output);
    this.#codec = codec;
    this.#stream = nalStreamFor(codec);
  }

  protected beginsFrame(bytes: Buffer, at: number): boolean {
    const head = bytes.subarray(at, at + this.lookahead);
    const role = this.#stream.roleOf(head);
    const begins = this.hasSlice && this.#stream.beginsAccessUnit(head);
    this.hasSlice = role === 'key' || role === 'slice' || (this.hasSlice && !begins);
    return begins;
  }

  protected isShownEarlier(frame: Buffer): boolean {
    const order = this.#stream.orderOf(frame);
    const previous = this.#orderCount;
    this.#orderCount = order?.count ?? previous;
    return order !== undefined && !order.restarts && order.count < previous;
  }

  protected describe(frame: Buffer): Picture {
    const stream = this.#stream;
    const key = stream.isRandomAccess(stream.read(frame));
    const { format } = stream;
    // Parameter sets travel with the frames, so caps change only for what they themselves state.
    const sets =
      format === this.#described || isDeepStrictEqual(format, this.#described) ? undefined : stream.parameterSets;
    if (!format || !sets) return { key };
    this.#described = format;
    return { key, format: { codec: this.#codec, ...pictureFacts(format), extradata: joinNalUnits(sets, 0) } };
  }
}
