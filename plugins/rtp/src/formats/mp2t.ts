import { Adapter, element, MediaError, property, type MediaBuffer } from '@padlink/plugin-sdk';
import { Depayloader, Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { depayloaderOf, payloaderOf } from './declare.js';

const FORMAT = {
  name: 'mp2t',
  title: 'MPEG-TS',
  packets: 'media=video, clock-rate=90000, encoding-name={MP2T,MP2T-ES}',
  payloads: [33],
};
const CAPS = 'video/mpegts, systemstream=true, packetsize=188';
const PACKET = 188;
const SYNC = 0x47;

/** Packs a transport stream by RFC 2250. It holds back nothing but part of a transport packet. */
@element(payloaderOf(FORMAT, CAPS))
export class RtpMp2tPay extends Payloader {
  readonly #held = new Adapter();

  protected configure(): void {
    if (this.room < PACKET) throw new MediaError('negotiation', `${this.name} needs an mtu of at least 200`);
    this.setFormat({ payload: FORMAT.payloads[0] });
  }

  protected payload(buffer: MediaBuffer): void {
    const held = this.#held;
    if (buffer.discont) held.clear();
    held.push(buffer.data);
    while (held.size >= PACKET) {
      const count = Math.max(1, Math.floor(Math.min(held.size, this.room) / PACKET));
      if (held.peek(1)[0] === SYNC) this.output({ parts: [held.take(count * PACKET)] }, buffer);
      else this.#skipToSync();
    }
  }

  protected override flush(): void {
    this.#held.clear();
  }

  /** A recording may begin in the middle of a packet. */
  #skipToSync(): void {
    const bytes = this.#held.peek(this.#held.size);
    const at = bytes.findIndex((byte, i) => byte === SYNC && (bytes.at(i + PACKET) ?? SYNC) === SYNC);
    const skipped = this.#held.skip(at < 0 ? bytes.length : at);
    this.postWarning(new MediaError('corrupt', `leaving out ${skipped} bytes that are in no transport packet`));
  }
}

/** Unpacks a transport stream of RFC 2250. */
@element(depayloaderOf(FORMAT, CAPS))
export class RtpMp2tDepay extends Depayloader {
  @property({ type: 'int', min: 0, max: 65535, description: 'The bytes to drop at the start of each payload' })
  skipFirstBytes = 0;

  protected configure(): void {
    this.setOutputCaps(this.src.template.caps);
  }

  protected depayload(packet: TimedPacket): void {
    if (packet.payload.length > this.skipFirstBytes) this.output(packet.payload.subarray(this.skipFirstBytes), packet);
  }
}
