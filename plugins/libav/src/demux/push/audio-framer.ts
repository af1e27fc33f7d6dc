import { SECOND } from '@padlink/plugin-sdk';
import {
  HEADER_READERS,
  HEADER_SIZE,
  type FrameHeader,
  type HeaderReader,
} from '../../containers/elementary/frame-headers.js';
import { describeAudio, type Format, type FramedCodec } from './facts.js';
import { Framer, type FramerOutput } from './framer.js';

/** FFmpeg's names for the raw formats of audio whose frames have sync words. */
export type AudioSyntax = 'mp3' | 'aac' | 'loas' | 'ac3';

const FRAMES_MEASURED = 48;

interface Syntax {
  codecOf(frame: Buffer): FramedCodec;
  /** The bits of a frame that change when the format does, or undefined if the frame does not state them. */
  signatureOf(frame: Buffer): number | undefined;
}

const isEnhanced = (frame: Buffer): boolean => frame[5] >> 3 > 10;

/** Whether a frame of E-AC-3 adds channels or a programme to the frame before, and so belongs in its packet. */
const isSubstream = (frame: Buffer): boolean => isEnhanced(frame) && (frame[2] >> 6 === 1 || (frame[2] & 0x38) !== 0);

const SYNTAXES: Record<AudioSyntax, Syntax> = {
  mp3: {
    codecOf: (frame) => (['mp3', 'mp3', 'mp2', 'mp1'] as const)[(frame[1] >> 1) & 3],
    signatureOf: (frame) => (frame.readUInt16BE(1) & 0xfe0c) | Number(frame[3] >> 6 === 3),
  },
  aac: { codecOf: () => 'aac', signatureOf: (frame) => frame.readUInt16BE(2) & 0xfdc0 },
  loas: { codecOf: () => 'aac_latm', signatureOf: (frame) => (frame[3] < 0x80 ? frame.readUInt32BE(3) : undefined) },
  ac3: {
    codecOf: (frame) => (isEnhanced(frame) ? 'eac3' : 'ac3'),
    signatureOf: (frame) => frame.readUIntBE(4, 3) & (isEnhanced(frame) ? 0xfff800 : 0xc0f8ff),
  },
};

/** The base of framers of audio. A frame that has no time of its own follows on from the one before. */
export abstract class AudioFramer extends Framer {
  /** Where the frames so far end. It is not rounded, so that no error adds up. */
  protected next: number | undefined;

  /** Sends `data` as the frame that begins with the first byte that is held. */
  protected sendAudio(data: Buffer, duration: number | undefined): void {
    const { position, pts: start = this.next } = this.takeMark();
    const pts = start === undefined ? undefined : Math.round(start);
    this.next = start === undefined ? undefined : start + (duration ?? 0);
    this.send(data, { position, pts, dts: pts, duration: duration && Math.round(duration), key: true });
  }
}

/** Cuts MPEG audio, ADTS, LOAS, AC-3 or E-AC-3 at its sync words. */
export class SyncWordFramer extends AudioFramer {
  readonly #syntax: Syntax;
  readonly #readHeader: HeaderReader;
  /** Frames may be followed by substreams, so the next header must be seen first. */
  #hasSubstreams: boolean;
  #signature: number | undefined;
  #duration: number | undefined;
  #isInSync = false;
  /** The length of the latest frame, and the bytes that were lost since, which tell how much time was. */
  #length = 0;
  #lost = 0;
  readonly #measured = { frames: 0, bytes: 0 };

  constructor(output: FramerOutput, syntax: AudioSyntax, hasSubstreams = false) {
    super(output);
    this.#syntax = SYNTAXES[syntax];
    this.#readHeader = HEADER_READERS.get(syntax) as HeaderReader;
    this.#hasSubstreams = hasSubstreams;
  }

  override endUnit(): void {
    this.cut(true);
  }

  lose(bytes: number): void {
    this.#lost += this.size + bytes;
    this.drop(this.size);
    this.#isInSync = false;
    this.isDiscont = true;
  }

  protected cut(isWhole: boolean): void {
    while (this.size >= HEADER_SIZE) {
      const { bytes } = this;
      const length = this.#lengthOfFrame(bytes, isWhole);
      if (length > bytes.length) return;
      if (length > 0) this.#sendFrame(bytes.subarray(0, length));
      else this.#skipByte(bytes[0]);
      this.drop(length || 1);
    }
  }

  protected restart(): void {
    this.#isInSync = false;
    this.#lost = 0;
  }

  #headerAt(bytes: Buffer, at: number): FrameHeader | undefined {
    const header = at + HEADER_SIZE <= bytes.length ? this.#readHeader(bytes, at) : undefined;
    return header && header.length >= HEADER_SIZE ? header : undefined;
  }

  /** The length of the frame that `bytes` begin with: 0 if none does, and more than there are if it is too soon to say. */
  #lengthOfFrame(bytes: Buffer, isWhole: boolean): number {
    const header = this.#headerAt(bytes, 0);
    if (!header) return 0;
    // Among other data, a sync word is believed only if another follows where it should.
    const isBelieved = this.#isInSync || this.isAtMark;
    if (isBelieved && !this.#hasSubstreams) return header.length;
    for (let end = header.length; ;) {
      if (end + HEADER_SIZE > bytes.length) return isWhole ? end : Infinity;
      const next = this.#headerAt(bytes, end);
      if (!isBelieved && next?.constant !== header.constant) return 0;
      if (!next || !this.#hasSubstreams || !isSubstream(bytes.subarray(end))) return end;
      end += next.length;
    }
  }

  #skipByte(byte: number): void {
    this.#isInSync = false;
    // Zeros and ones are stuffing, and what comes before the first frame is the end of one that was joined too late.
    if (this.#length === 0 || (this.#lost === 0 && (byte === 0 || byte === 0xff))) return;
    if (!this.isDiscont) this.output.skip(1);
    this.#lost++;
  }

  #sendFrame(data: Buffer): void {
    const signature = this.#syntax.signatureOf(data);
    if (signature !== undefined && signature !== this.#signature) this.#describe(data, signature);
    if (this.next !== undefined && this.#lost > 0) {
      this.next += Math.round(this.#lost / (this.#length || Infinity)) * (this.#duration ?? 0);
      this.isDiscont = true;
    }
    if (this.format?.codec === 'aac') this.#estimateBitRate(this.format, data.length);
    this.#isInSync = true;
    this.#length = data.length;
    this.#lost = 0;
    this.sendAudio(data, this.#duration);
  }

  /** ADTS states no bit rate. The first frame gives a rough one, and the first second or so a fair one. */
  #estimateBitRate(format: Format, length: number): void {
    const count = ++this.#measured.frames;
    this.#measured.bytes += length;
    if (count !== 1 && count !== FRAMES_MEASURED) return;
    const seconds = (count * (this.#duration ?? Infinity)) / SECOND;
    this.setFormat({ ...format, bitRate: Math.round((8 * this.#measured.bytes) / seconds) });
  }

  #describe(data: Buffer, signature: number): void {
    const codec = this.#syntax.codecOf(data);
    const described = describeAudio(
      this.#hasSubstreams && data.length > (this.#headerAt(data, 0)?.length ?? 0) ? 'eac3' : codec,
      data,
    );
    if (!described) return;
    const { format, samples } = described;
    this.#signature = signature;
    this.#hasSubstreams ||= codec === 'eac3';
    this.#duration = (SECOND * samples) / format.rate;
    // A bit rate that varies is no reason for another format.
    this.setFormat({ ...format, bitRate: this.format?.bitRate ?? format.bitRate });
  }
}
