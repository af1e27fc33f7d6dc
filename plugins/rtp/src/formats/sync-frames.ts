import { Caps, element, MediaError, type Fields, type MediaBuffer } from '@padlink/plugin-sdk';
import { readAc3Header, readMpegAudioHeader, type SyncFrame } from '@padlink/plugin-sdk/bitstream';
import { Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from './audio-depayloader.js';
import { FramePayloader, type AudioFrame } from './audio-payloader.js';
import { cut, uint16 } from './bytes.js';
import { depayloaderOf, invalid, payloaderOf } from './declare.js';

const MPA = {
  name: 'mpa',
  title: 'MPEG audio',
  packets: 'media=audio, clock-rate=90000, encoding-name=MPA',
  payloads: [14],
};
const AC3 = { name: 'ac3', title: 'AC-3', packets: 'media=audio, clock-rate=[1,MAX], encoding-name=AC3' };
const MPA_CAPS = 'audio/mpeg, mpegversion=1, parsed=true';
const AC3_CAPS = 'audio/x-ac3, framed=true';
const MPA_CLOCK = 90_000;
/** What a packet of AC-3 holds, other than whole frames: a start with 5/8 of its frame, a shorter one, or a later part. */
const LONG_START = 1;
const SHORT_START = 2;
const LATER_PART = 3;

type HeaderReader = (bytes: Buffer, at: number) => SyncFrame | undefined;

/** Packs a codec whose frames each have a header that tells their length and format. */
abstract class SyncFramePayloader extends FramePayloader {
  protected abstract readonly readHeader: HeaderReader;
  protected rate = 1;
  #format: SyncFrame | undefined;

  /** The fields of the caps. */
  protected abstract describe(frame: SyncFrame): Fields & { 'clock-rate': number };

  protected configure(): void {
    this.#format = undefined;
  }

  protected framesOf({ data }: MediaBuffer): AudioFrame[] {
    const frames = [];
    let at = 0;
    for (let frame; (frame = this.readHeader(data, at)) && at + frame.length <= data.length; at += frame.length) {
      if (frame.rate !== this.#format?.rate || frame.channels !== this.#format.channels) this.#follow(frame);
      frames.push({ bytes: data.subarray(at, at + frame.length), ticks: (frame.samples * this.rate) / frame.rate });
    }
    if (at < data.length)
      this.postWarning(new MediaError('corrupt', `leaving out ${data.length - at} bytes that are no whole frame`));
    return frames;
  }

  #follow(frame: SyncFrame): void {
    const fields = this.describe(frame);
    this.drain();
    this.#format = frame;
    this.rate = fields['clock-rate'];
    this.setFormat(fields);
  }
}

/** Unpacks such a codec. The headers of the frames tell where they end, so marker bits and counts do not matter. */
abstract class SyncFrameDepayloader extends AudioDepayloader {
  protected abstract readonly readHeader: HeaderReader;
  readonly #rest = new Fragments(this);
  #format: SyncFrame | undefined;

  /** The data of a packet, and whether it begins with a frame. */
  protected abstract unwrap(payload: Buffer): { data: Buffer; starts: boolean };

  protected configure(): void {
    this.#format = undefined;
  }

  protected depayload(packet: TimedPacket): void {
    const { data, starts } = this.unwrap(packet.payload);
    const rest = this.#rest;
    if (starts) rest.clear();
    else if (!rest.first) return;
    const first = rest.first ?? packet;
    const bytes = starts ? data : Buffer.concat([rest.take(), data]);
    for (let at = 0; at < bytes.length;) {
      const frame = this.readHeader(bytes, at);
      if (!frame) throw invalid('a frame has no valid header');
      if (at + frame.length > bytes.length) return rest.add(first, bytes.subarray(at));
      this.#follow(frame);
      this.outputFrame(bytes.subarray(at, (at += frame.length)), first, frame.samples, frame.rate);
    }
  }

  protected override flush(): void {
    this.#rest.clear();
  }

  #follow(frame: SyncFrame): void {
    const { rate, channels, layer } = frame;
    const known = this.#format;
    if (known?.rate === rate && known.channels === channels && known.layer === layer) return;
    this.#format = frame;
    this.setOutputCaps(new Caps([this.src.template.caps.first.with({ layer, rate, channels })]));
  }
}

/** Packs MPEG-1 and MPEG-2 audio by RFC 2250. */
@element(payloaderOf(MPA, MPA_CAPS))
export class RtpMpaPay extends SyncFramePayloader {
  protected readonly layout = { header: 4, each: 0, most: Infinity };
  protected readonly readHeader = readMpegAudioHeader;
  #isResumed = true;

  protected describe(): Fields & { 'clock-rate': number } {
    return { 'clock-rate': MPA_CLOCK, payload: MPA.payloads[0] };
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return [Buffer.alloc(4), ...frames];
  }

  protected fragment(frame: Buffer): Buffer[][] {
    const most = this.room - this.layout.header;
    return cut(frame, most).map((piece, i) => [uint16(0), uint16(i * most), piece]);
  }

  /** Here the marker begins a talkspurt. */
  protected override markerOf(): boolean {
    const isResumed = this.#isResumed;
    this.#isResumed = false;
    return isResumed;
  }

  protected override flush(): void {
    super.flush();
    this.#isResumed = true;
  }
}

/** Unpacks MPEG-1 and MPEG-2 audio of RFC 2250. */
@element(depayloaderOf(MPA, MPA_CAPS))
export class RtpMpaDepay extends SyncFrameDepayloader {
  protected readonly readHeader = readMpegAudioHeader;

  protected unwrap(payload: Buffer): { data: Buffer; starts: boolean } {
    return { data: payload.subarray(4), starts: payload.readUInt16BE(2) === 0 };
  }
}

/** Packs AC-3 by RFC 4184. */
@element(payloaderOf(AC3, AC3_CAPS))
export class RtpAc3Pay extends SyncFramePayloader {
  protected readonly layout = { header: 2, each: 0, most: 255 };
  protected readonly readHeader = readAc3Header;

  protected describe({ rate, channels }: SyncFrame): Fields & { 'clock-rate': number } {
    return { 'clock-rate': rate, 'encoding-params': `${channels}` };
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return [Buffer.of(0, frames.length), ...frames];
  }

  protected fragment(frame: Buffer): Buffer[][] {
    const pieces = cut(frame, this.room - this.layout.header);
    const start = pieces[0].length >= (5 * frame.length) / 8 ? LONG_START : SHORT_START;
    return pieces.map((piece, i) => [Buffer.of(i === 0 ? start : LATER_PART, pieces.length), piece]);
  }
}

/** Unpacks AC-3 of RFC 4184. */
@element(depayloaderOf(AC3, AC3_CAPS))
export class RtpAc3Depay extends SyncFrameDepayloader {
  protected readonly readHeader = readAc3Header;

  protected unwrap(payload: Buffer): { data: Buffer; starts: boolean } {
    return { data: payload.subarray(2), starts: (payload[0] & 3) !== LATER_PART };
  }
}
