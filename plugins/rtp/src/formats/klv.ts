import { element, type MediaBuffer } from '@padlink/plugin-sdk';
import { Depayloader, Fragments, Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { cut } from './bytes.js';
import { depayloaderOf, invalid, payloaderOf } from './declare.js';

const FORMAT = {
  name: 'klv',
  title: 'KLV metadata',
  packets: 'media=application, clock-rate=90000, encoding-name=SMPTE336M',
};
const CAPS = 'meta/x-klv, parsed=true';
/** Every key begins so. */
const LABEL = Buffer.of(0x06, 0x0e, 0x2b, 0x34);
const KEY_SIZE = 16;

/** Whether these are keys with their lengths and values, and no more. Only that shows that none is missing. */
function isWhole(unit: Buffer): boolean {
  let at = 0;
  while (at + KEY_SIZE < unit.length && LABEL.equals(unit.subarray(at, at + LABEL.length))) {
    const first = unit[at + KEY_SIZE];
    const count = first < 0x80 ? 0 : first & 0x7f;
    at += KEY_SIZE + 1;
    at += count + (first < 0x80 ? first : unit.subarray(at, at + count).reduce((sum, byte) => 256 * sum + byte, 0));
  }
  return at > 0 && at === unit.length;
}

/** Packs SMPTE 336 metadata by RFC 6597. */
@element({ ...payloaderOf(FORMAT, CAPS), rank: 'NONE' })
export class RtpKlvPay extends Payloader {
  protected configure(): void {
    this.setFormat();
  }

  protected payload(unit: MediaBuffer): void {
    const pieces = cut(unit.data, this.room);
    pieces.forEach((piece, i) => this.output({ parts: [piece], marker: i === pieces.length - 1 }, unit));
  }
}

/** Unpacks SMPTE 336 metadata of RFC 6597. A unit that lacks a packet is left out. */
@element({ ...depayloaderOf(FORMAT, CAPS), rank: 'NONE' })
export class RtpKlvDepay extends Depayloader {
  readonly #fragments = new Fragments(this);

  protected configure(): void {
    this.setOutputCaps(this.src.template.caps);
  }

  protected depayload(packet: TimedPacket): void {
    const fragments = this.#fragments;
    if (fragments.first?.timestamp !== packet.timestamp) fragments.clear();
    fragments.add(packet, packet.payload);
    if (!packet.marker) return;
    const unit = fragments.take();
    if (!isWhole(unit)) throw invalid('a unit of KLV is not whole');
    this.output(unit, packet);
  }

  protected override flush(): void {
    this.#fragments.clear();
  }
}
