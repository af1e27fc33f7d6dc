import { MediaBuffer, Parser, type Caps, type FlowResult } from '@padlink/plugin-sdk';
import { adtsFramer } from './adts.js';
import { readAvcSetup, readHevcSetup, joinUnits, splitUnits, type NalSetup } from './nal-units.js';

type Convert = (frame: Buffer, isKey: boolean) => Buffer;

/** The way from frames whose set-up is in their caps to a stream that stands alone. */
interface Conversion {
  readonly to: string;
  prepare(setup: Buffer): Convert | undefined;
}

function toByteStream(frame: Buffer, isKey: boolean, setup: NalSetup, isDelimiter: (unit: Buffer) => boolean): Buffer {
  const units = splitUnits(frame, setup.lengthSize);
  if (isKey && units.length > 0) units.splice(Number(isDelimiter(units[0])), 0, ...setup.parameterSets);
  return joinUnits(units, 0);
}

const AVC: Conversion = {
  to: 'byte-stream',
  prepare(record) {
    const setup = readAvcSetup(record);
    return (frame, isKey) => toByteStream(frame, isKey, setup, (unit) => (unit[0] & 31) === 9);
  },
};

const HEVC: Conversion = {
  to: 'byte-stream',
  prepare(record) {
    const setup = readHevcSetup(record);
    return (frame, isKey) => toByteStream(frame, isKey, setup, (unit) => unit[0] >> 1 === 35);
  },
};

/** By `stream-format`. */
const CONVERSIONS = new Map(
  Object.entries({ avc: AVC, avc3: AVC, hvc1: HEVC, hev1: HEVC, raw: { to: 'adts', prepare: adtsFramer } }),
);

/** Stream formats that have no sync words, and so exist only as whole frames. */
const PACKETIZED = [...CONVERSIONS.keys(), 'vvc1', 'vvi1'];

/** Passes whole frames on, as a byte stream if what follows takes nothing else. */
export abstract class CodecParser extends Parser {
  #convert: Convert | undefined;

  protected override start(): void {
    this.#convert = undefined;
  }

  protected override framedCaps(caps: Caps): Caps | undefined {
    const format = caps.first.string('stream-format') ?? '';
    this.#convert = undefined;
    if (!PACKETIZED.includes(format)) return super.framedCaps(caps);
    const [conversion, setup] = [CONVERSIONS.get(format), caps.first.bytes('codec_data')];
    if (!conversion || !setup || this.#isTaken(caps)) return caps;
    const converted = caps.without('codec_data', 'av-codec-tag').with({ 'stream-format': conversion.to });
    if (this.#isTaken(converted)) this.#convert = conversion.prepare(setup);
    return this.#convert ? converted : caps;
  }

  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    if (!this.#convert) return super.sinkBuffer(buffer);
    const { data } = buffer;
    buffer.release();
    return super.sinkBuffer(new MediaBuffer(this.#convert(data, !buffer.delta), buffer));
  }

  #isTaken(caps: Caps): boolean {
    return this.srcPads[0].queryPeer({ type: 'accept-caps', caps }) ?? true;
  }
}
