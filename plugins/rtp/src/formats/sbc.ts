import { Caps, element, MediaError, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { readSbcHeader, type SbcFrame } from '@padlink/plugin-sdk/bitstream';
import { Fragments, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from './audio-depayloader.js';
import { FramePayloader, type AudioFrame } from './audio-payloader.js';
import { cut } from './bytes.js';
import { depayloaderOf, invalid, payloaderOf } from './declare.js';

const FORMAT = { name: 'sbc', title: 'SBC', packets: 'media=audio, clock-rate=[1,MAX], encoding-name=SBC' };
const CAPS = 'audio/x-sbc, parsed=true';
/** The flags of the first byte, whose other bits count the frames, or the fragments that are left. */
const FRAGMENTED = 0x80;
const FIRST = 0x40;
const LAST = 0x20;
const MOST = 15;

function* framesIn(bytes: Buffer): Generator<[bytes: Buffer, header: SbcFrame]> {
  for (let rest = bytes; rest.length > 0;) {
    const header = readSbcHeader(rest);
    if (!header || header.length > rest.length) throw invalid('the data is not whole frames of SBC');
    yield [rest.subarray(0, header.length), header];
    rest = rest.subarray(header.length);
  }
}

/** Packs SBC as Bluetooth's A2DP does. */
@element({ ...payloaderOf(FORMAT, CAPS), rank: 'NONE' })
export class RtpSbcPay extends FramePayloader {
  protected readonly layout = { header: 1, each: 0, most: MOST };
  protected rate = 1;

  protected configure(input: Structure): void {
    const rate = input.number('rate');
    if (!rate) throw new MediaError('negotiation', `${this.name} needs the rate in the caps; put sbcparse before it`);
    this.setFormat({ 'clock-rate': (this.rate = rate) });
  }

  protected framesOf({ data }: MediaBuffer): AudioFrame[] {
    return [...framesIn(data)].map(([bytes, { samples }]) => ({ bytes, ticks: samples }));
  }

  protected pack(frames: readonly Buffer[]): Buffer[] {
    return [Buffer.of(frames.length), ...frames];
  }

  protected fragment(frame: Buffer): Buffer[][] {
    const pieces = cut(frame, this.room - this.layout.header);
    if (pieces.length > MOST) throw new MediaError('settings', `the mtu of ${this.name} is too small for its frames`);
    return pieces.map((piece, i) => {
      const left = pieces.length - i;
      return [Buffer.of(FRAGMENTED | (i === 0 ? FIRST : 0) | (left === 1 ? LAST : 0) | left), piece];
    });
  }

  protected override markerOf(): boolean {
    return false;
  }
}

/** Unpacks the SBC of Bluetooth's A2DP. */
@element({ ...depayloaderOf(FORMAT, CAPS), rank: 'NONE' })
export class RtpSbcDepay extends AudioDepayloader {
  readonly #fragments = new Fragments(this);
  #caps: Caps | undefined;

  protected configure(): void {
    this.#caps = undefined;
  }

  protected depayload(packet: TimedPacket): void {
    const flags = packet.payload.readUInt8(0);
    const data = packet.payload.subarray(1);
    if (!(flags & FRAGMENTED)) return this.#outputFrames(data, packet);
    const fragments = this.#fragments;
    if (flags & FIRST) fragments.clear();
    if (flags & FIRST || fragments.first) fragments.add(packet, data);
    const { first } = fragments;
    if (first && flags & LAST) this.#outputFrames(fragments.take(), first);
  }

  protected override flush(): void {
    this.#fragments.clear();
  }

  #outputFrames(data: Buffer, packet: TimedPacket): void {
    for (const [bytes, { fields, samples }] of framesIn(data)) {
      const caps = Caps.of('audio/x-sbc', { ...fields, parsed: true });
      if (!this.#caps?.equals(caps)) this.setOutputCaps((this.#caps = caps));
      this.outputFrame(bytes, packet, samples, fields.rate);
    }
  }
}
