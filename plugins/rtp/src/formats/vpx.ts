import { randomInt } from 'node:crypto';
import { Caps, element, property, type Fields, type MediaBuffer } from '@padlink/plugin-sdk';
import { readVp9Keyframe, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import { Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { bytesAt, cut, uint16 } from './bytes.js';
import { depayloaderOf, payloaderOf } from './declare.js';
import { PictureDepayloader, type Picture } from './picture-depayloader.js';

const PACKETS = 'media=video, clock-rate=90000';
const VP8 = { name: 'vp8', title: 'VP8', packets: `${PACKETS}, encoding-name={VP8,VP8-DRAFT-IETF-01}` };
const VP9 = { name: 'vp9', title: 'VP9', packets: `${PACKETS}, encoding-name={VP9,VP9-DRAFT-IETF-01}` };
/** The first byte of the descriptor of VP8, and the second, which says what fields follow. */
const VP8_FLAGS = { extended: 0x80, starts: 0x10, partition: 0x07 };
const VP8_FIELDS = { id: 0x80, baseIndex: 0x40, layer: 0x30 };
const VP8_START_CODE = 0x9d012a;
const VP9_FLAGS = { id: 0x80, delta: 0x40, layers: 0x20, flexible: 0x10, starts: 0x08, ends: 0x04, structure: 0x02 };
/** Stands among the pieces of a VP9 picture where the frame of another spatial layer starts. */
const NEXT_LAYER = Buffer.alloc(0);
const MOST_LAYERS = 8;

function idLength(payload: Buffer, at: number): number {
  return payload.readUInt8(at) & 0x80 ? 2 : 1;
}

function isVp8Keyframe(frame: Buffer): boolean {
  return frame.length >= 10 && (frame[0] & 1) === 0 && frame.readUIntBE(3, 3) === VP8_START_CODE;
}

abstract class VpxPayloader extends Payloader {
  @property({ values: ['none', '7-bit', '15-bit'], description: 'How pictures are numbered. Browsers need 15-bit.' })
  pictureIdMode = 'none';

  @property({ type: 'int', min: -1, max: 0x7fff, readAtStart: true, description: 'The first number; -1 for any' })
  pictureIdOffset = -1;

  #id = 0;

  protected override start(): void {
    this.#id = this.pictureIdOffset < 0 ? randomInt(0x8000) : this.pictureIdOffset;
  }

  /** The bytes of the next picture's number, if it is to have one. */
  protected nextId(): number[] {
    const id = this.#id;
    this.#id = (id + 1) & 0x7fff;
    return this.pictureIdMode === 'none' ? [] : this.pictureIdMode === '7-bit' ? [id & 0x7f] : [...uint16(0x8000 | id)];
  }
}

/** Packs VP8 by RFC 7741. */
@element(payloaderOf(VP8, 'video/x-vp8'))
export class RtpVp8Pay extends VpxPayloader {
  protected configure(): void {
    this.setFormat();
  }

  protected payload(frame: MediaBuffer): void {
    const id = this.nextId();
    const fields = id.length > 0 ? [VP8_FIELDS.id, ...id] : [];
    const pieces = cut(frame.data, this.room - 1 - fields.length);
    pieces.forEach((piece, i) => {
      const flags = (id.length > 0 ? VP8_FLAGS.extended : 0) | (i === 0 ? VP8_FLAGS.starts : 0);
      this.output({ parts: [Buffer.of(flags, ...fields), piece], marker: i === pieces.length - 1 }, frame);
    });
  }
}

/** Unpacks VP8 of RFC 7741. */
@element(depayloaderOf(VP8, 'video/x-vp8'))
export class RtpVp8Depay extends PictureDepayloader {
  protected unpack(packet: TimedPacket): boolean {
    const { payload } = packet;
    let at = 1;
    if (payload[0] & VP8_FLAGS.extended) {
      const fields = payload.readUInt8(at++);
      if (fields & VP8_FIELDS.id) at += idLength(payload, at);
      at += Number((fields & VP8_FIELDS.baseIndex) > 0) + Number((fields & VP8_FIELDS.layer) > 0);
    }
    const starts = (payload[0] & (VP8_FLAGS.starts | VP8_FLAGS.partition)) === VP8_FLAGS.starts;
    if (at < payload.length) this.add(packet, starts ? 'start' : 'more', payload.subarray(at));
    return true;
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    if (corrupt) return;
    const frame = Buffer.concat(pieces);
    const isKey = isVp8Keyframe(frame);
    const [width, height] = isKey ? [6, 8].map((at) => frame.readUInt16LE(at) & 0x3fff) : [];
    if (width && height) this.setOutputCaps(Caps.of('video/x-vp8', { width, height, ...this.statedFrameRate }));
    this.output(frame, packet, { dts: packet.pts, delta: !isKey });
  }
}

/** Packs VP9 by RFC 9628, as one layer. */
@element(payloaderOf(VP9, 'video/x-vp9'))
export class RtpVp9Pay extends VpxPayloader {
  #isDescribed = false;

  protected configure(): void {
    this.#isDescribed = false;
  }

  protected payload(frame: MediaBuffer): void {
    const { data } = frame;
    const key = unlessDamaged(() => readVp9Keyframe(data));
    const id = this.nextId();
    if (key || !this.#isDescribed) this.setFormat({ 'profile-id': key?.profile ? `${key.profile}` : undefined });
    this.#isDescribed = true;
    // One spatial layer, and its size
    const structure = key ? [0x10, ...uint16(key.width), ...uint16(key.height)] : [];
    const pieces = cut(data, this.room - 1 - id.length - structure.length);
    const common = (id.length > 0 ? VP9_FLAGS.id : 0) | (key ? 0 : VP9_FLAGS.delta);
    pieces.forEach((piece, i) => {
      const marker = i === pieces.length - 1;
      const start = i > 0 ? 0 : VP9_FLAGS.starts | (key ? VP9_FLAGS.structure : 0);
      const header = Buffer.of(common | start | (marker ? VP9_FLAGS.ends : 0), ...id, ...(i === 0 ? structure : []));
      this.output({ parts: [header, piece], marker }, frame);
    });
  }
}

/** Unpacks VP9 of RFC 9628. The spatial layers of a picture become one superframe. */
@element(depayloaderOf(VP9, 'video/x-vp9'))
export class RtpVp9Depay extends PictureDepayloader {
  /** The size of the largest layer, as the latest scalability structure has it. */
  #largest: Fields = {};

  protected unpack(packet: TimedPacket): boolean {
    const { payload } = packet;
    const [flags] = payload;
    const isFlexible = (flags & VP9_FLAGS.flexible) > 0;
    let at = 1 + (flags & VP9_FLAGS.id ? idLength(payload, 1) : 0);
    const layer = flags & VP9_FLAGS.layers ? (payload.readUInt8(at) >> 1) & 7 : 0;
    if (flags & VP9_FLAGS.layers) at += isFlexible ? 1 : 2;
    if (isFlexible && flags & VP9_FLAGS.delta) while (payload.readUInt8(at++) & 1);
    if (flags & VP9_FLAGS.structure) at = this.#readStructure(payload, at);
    const data = bytesAt(payload, at, Math.max(1, payload.length - at));
    if (!(flags & VP9_FLAGS.starts)) this.add(packet, 'more', data);
    else if (layer > 0 && this.isOfOpenPicture(packet)) this.add(packet, 'more', NEXT_LAYER, data);
    else this.add(packet, 'start', data);
    return (flags & VP9_FLAGS.ends) > 0;
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    const sizes = [0];
    for (const piece of pieces) {
      if (piece === NEXT_LAYER) sizes.push(0);
      sizes[sizes.length - 1] += piece.length;
    }
    if (corrupt || sizes.length > MOST_LAYERS) return;
    const frame = Buffer.concat(sizes.length > 1 ? [...pieces, superframeIndex(sizes)] : pieces);
    const key = unlessDamaged(() => readVp9Keyframe(frame));
    if (key) {
      const { width, height, profile, chromaFormat, bitDepth } = key;
      const coding = { profile: `${profile}`, 'chroma-format': chromaFormat, 'bit-depth-luma': bitDepth };
      const size = { width, height, ...(sizes.length > 1 && this.#largest) };
      this.setOutputCaps(Caps.of('video/x-vp9', { ...size, ...this.statedFrameRate, ...coding }));
    }
    this.output(frame, packet, { dts: packet.pts, delta: !key });
  }

  /** Gives where the structure ends. */
  #readStructure(payload: Buffer, start: number): number {
    const flags = payload.readUInt8(start);
    let at = start + 1;
    if (flags & 0x10) {
      at += 4 * ((flags >> 5) + 1);
      const [width, height] = [at - 4, at - 2].map((place) => payload.readUInt16BE(place));
      this.#largest = width && height ? { width, height } : {};
    }
    if (flags & 0x08)
      for (let left = payload.readUInt8(at++); left > 0; left--) at += 1 + ((payload.readUInt8(at) >> 2) & 3);
    return at;
  }
}

function superframeIndex(sizes: readonly number[]): Buffer {
  const index = Buffer.alloc(2 + 4 * sizes.length, 0xd8 | (sizes.length - 1));
  sizes.forEach((size, i) => index.writeUInt32LE(size, 1 + 4 * i));
  return index;
}
