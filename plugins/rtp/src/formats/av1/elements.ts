import { Caps, element, MediaError, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { Fragments, Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { depayloaderOf, payloaderOf } from '../declare.js';
import { PictureDepayloader, type Picture } from '../picture-depayloader.js';
import { isKeyframe, joinObus, leb128, readSequence, readSized, splitObus, typeOf, type Sequence } from './obus.js';
import { SEQUENCE_HEADER, TEMPORAL_DELIMITER, TILE_GROUP, TILE_LIST } from './obus.js';

const FORMAT = { name: 'av1', title: 'AV1', packets: 'media=video, clock-rate=90000, encoding-name=AV1' };
const CAPS = 'video/x-av1, stream-format=obu-stream, alignment=tu, parsed=true';
/** The aggregation header: the first OBU began earlier, the last goes on later, and a coded video sequence starts. */
const CONTINUED = 0x80;
const CONTINUES = 0x40;
const NEW_SEQUENCE = 0x08;
/** Up to so many OBUs can be counted in that header, and then the last needs no length. */
const MOST_COUNTED = 3;
/** The fixed part of `av1C`, which the OBUs of the set-up follow. */
const RECORD_HEAD = 4;

function isCarried(obu: Buffer): boolean {
  return typeOf(obu) !== TEMPORAL_DELIMITER && typeOf(obu) !== TILE_LIST;
}

function sequenceHeaderIn(obus: readonly Buffer[] | undefined): Buffer | undefined {
  return obus?.find((obu) => typeOf(obu) === SEQUENCE_HEADER);
}

/** Packs AV1 by the RTP specification of the Alliance for Open Media. Every keyframe has the sequence header. */
@element(payloaderOf(FORMAT, CAPS))
export class RtpAv1Pay extends Payloader {
  #header: Buffer | undefined;
  #sequence: Sequence | undefined;
  #isDescribed = false;

  protected configure(input: Structure): void {
    const record = input.bytes('codec_data');
    const header =
      record && sequenceHeaderIn(unlessDamaged(() => splitObus(record.subarray(record[0] & 0x80 ? RECORD_HEAD : 0))));
    this.#header = this.#sequence = undefined;
    this.#isDescribed = false;
    if (header) this.#describe(header);
  }

  protected payload(frame: MediaBuffer): void {
    const obus = unlessDamaged(() => splitObus(frame.data))?.filter(isCarried);
    if (!obus) return this.postWarning(new MediaError('corrupt', 'leaving out a frame that is not made of OBUs'));
    const own = sequenceHeaderIn(obus);
    if (own ?? !this.#isDescribed) this.#describe(own);
    const isKey = isKeyframe(obus, this.#sequence);
    const packets = this.#fill(isKey && !own && this.#header ? [this.#header, ...obus] : obus);
    packets.forEach(({ flags, pieces }, i) => {
      const count = pieces.length > MOST_COUNTED ? 0 : pieces.length;
      const header = Buffer.of(flags | (count << 4) | (isKey && i === 0 ? NEW_SEQUENCE : 0));
      const parts = pieces.flatMap((piece, n) => (n === count - 1 ? [piece] : [leb128(piece.length), piece]));
      this.output({ parts: [header, ...parts], marker: i === packets.length - 1 }, frame);
    });
  }

  #fill(obus: readonly Buffer[]): { flags: number; pieces: Buffer[] }[] {
    const packets: { flags: number; pieces: Buffer[] }[] = [];
    const lengthSize = leb128(this.room).length;
    let left = 0;
    let layer: number | undefined;
    for (const obu of obus) {
      // The OBUs of a packet must be of one layer.
      const own = obu[0] & 4 ? obu[1] >> 3 : undefined;
      if (own !== undefined && own !== (layer ?? own)) left = 0;
      layer = own ?? layer;
      for (let at = 0; at < obu.length;) {
        if (left <= lengthSize) {
          packets.push({ flags: at > 0 ? CONTINUED : 0, pieces: [] });
          left = this.room - 1;
        }
        const packet = packets[packets.length - 1];
        const piece = obu.subarray(at, at + left - lengthSize);
        packet.pieces.push(piece);
        left -= lengthSize + piece.length;
        at += piece.length;
        if (at < obu.length) packet.flags |= CONTINUES;
      }
    }
    return packets;
  }

  #describe(header: Buffer | undefined): void {
    if (header && this.#header?.equals(header)) return;
    const sequence = header && readSequence(header);
    this.#header = header && Buffer.from(header);
    this.#sequence = sequence;
    this.#isDescribed = true;
    this.setFormat(
      sequence && { profile: `${sequence.profile}`, 'level-idx': `${sequence.level}`, tier: `${sequence.tier}` },
    );
  }
}

/** Unpacks AV1 into temporal units. */
@element(depayloaderOf(FORMAT, CAPS))
export class RtpAv1Depay extends PictureDepayloader {
  /** The OBU that is coming in fragments. */
  readonly #obu = new Fragments(this);
  /** That of the latest OBU. Nothing but a new one tells that a temporal unit starts. */
  #timestamp: number | undefined;

  protected unpack(packet: TimedPacket): boolean {
    const { payload } = packet;
    const [flags] = payload;
    const count = (flags >> 4) & 3;
    const obu = this.#obu;
    if (!(flags & CONTINUED) || obu.first?.timestamp !== packet.timestamp) this.#endObu();
    for (let at = 1, index = 1; at < payload.length; index++) {
      const { data, end } =
        index === count ? { data: payload.subarray(at), end: payload.length } : readSized(payload, at);
      at = end;
      if (index === 1 && flags & CONTINUED && !obu.first) this.#addHole(packet);
      else obu.add(packet, data);
      if (at < payload.length || !(flags & CONTINUES)) this.#endObu();
    }
    return !(flags & CONTINUES);
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    if (corrupt) return;
    const header = sequenceHeaderIn(pieces);
    const sequence = header && readSequence(header);
    if (sequence) {
      const { width, height } = sequence;
      this.setOutputCaps(Caps.parse(CAPS).with({ width, height, ...this.statedFrameRate }));
    }
    this.output(joinObus(pieces), packet, { dts: packet.pts, delta: !sequence || !isKeyframe(pieces, sequence) });
  }

  protected override packetsLost(): void {
    const { first } = this.#obu;
    this.#obu.clear();
    super.packetsLost();
    if (first) this.#addHole(first);
  }

  protected override drain(): void {
    if (this.#obu.first) this.packetsLost();
    super.drain();
  }

  protected override flush(): void {
    super.flush();
    this.#obu.clear();
    this.#timestamp = undefined;
  }

  /** Part of an OBU is missing, so its temporal unit is damaged. */
  #addHole(packet: TimedPacket): void {
    this.#timestamp = packet.timestamp;
    this.add(packet, 'more');
  }

  #endObu(): void {
    const { first } = this.#obu;
    if (!first) return;
    for (const obu of splitObus(this.#obu.take()).filter(isCarried)) {
      const starts = first.timestamp !== this.#timestamp && typeOf(obu) !== TILE_GROUP;
      this.#timestamp = first.timestamp;
      this.add(first, starts ? 'start' : 'more', obu);
    }
  }
}
