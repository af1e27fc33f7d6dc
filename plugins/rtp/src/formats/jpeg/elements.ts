import { Caps, element, MediaError, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { bytesAt, uint16 } from '../bytes.js';
import { depayloaderOf, invalid, payloaderOf } from '../declare.js';
import { PictureDepayloader, type Picture } from '../picture-depayloader.js';
import {
  cannotCarry,
  componentsFor,
  END,
  readImage,
  START,
  writeHeaders,
  type Component,
  type Image,
} from './image.js';
import { recode } from './recode.js';
import { quantizersFor } from './tables.js';

const FORMAT = {
  name: 'jpeg',
  title: 'JPEG',
  packets: 'media=video, clock-rate=90000, encoding-name=JPEG',
  payloads: [26],
};
const CAPS = 'image/jpeg, parsed=true';
const MAIN_HEADER = 8;
/** Added to the type if the scan has restart markers. */
const RESTARTS = 64;
/** From this quality up, tables come in the stream. At the highest, they may change with each picture. */
const IN_BAND = 128;
const CHANGING = 255;
/** The header states a size in eighths, in one byte. */
const LARGEST_STATED = 2040;
const LONGEST_SCAN = 2 ** 24;

/** RTP's type for a picture, and the components that this stands for. */
function formOf({ components }: Image): { type: number; components: Component[] } {
  if (components.length !== 1 && components.length !== 3)
    throw cannotCarry(`a JPEG of ${components.length} components`);
  const [luma, blue = { ...luma, across: luma.across / 2, down: luma.down / 2 }, red = blue] = components;
  const type = luma.down / blue.down - 1;
  if (
    luma.across !== 2 * blue.across ||
    (type !== 0 && type !== 1) ||
    red.across !== blue.across ||
    red.down !== blue.down
  )
    throw cannotCarry('a JPEG that is neither 4:2:0 nor 4:2:2');
  if (!red.quantizer.equals(blue.quantizer)) throw cannotCarry('a JPEG with three quantization tables');
  return { type, components: componentsFor(type, luma.quantizer, blue.quantizer) };
}

function isCodedAlike(one: Component, other: Component | undefined): boolean {
  return one.across === other?.across && one.down === other.down && one.dc.equals(other.dc) && one.ac.equals(other.ac);
}

/** Packs JPEG by RFC 2435, with its quantization tables in each picture. */
@element(payloaderOf(FORMAT, CAPS))
export class RtpJpegPay extends Payloader {
  #size: string | undefined;
  #frameRate: string | undefined;

  protected configure(input: Structure): void {
    const rate = Number(input.fraction('framerate'));
    this.#frameRate = rate > 0 ? `${Number(rate.toFixed(3))}` : undefined;
    this.#size = undefined;
  }

  protected payload(frame: MediaBuffer): void {
    try {
      this.#send(readImage(frame.data), frame);
    } catch (error) {
      if (!(error instanceof MediaError) || error.code !== 'corrupt') throw error;
      this.postWarning(new MediaError('corrupt', `leaving out a picture: ${error.message}`));
    }
  }

  #send(image: Image, frame: MediaBuffer): void {
    const { width, height } = image;
    const { type, components } = formOf(image);
    const isReady = components.every((component, i) => isCodedAlike(component, image.components.at(i)));
    const scan = Buffer.concat([isReady ? image.scan : recode(image, components), END]);
    if (scan.length > LONGEST_SCAN) throw new MediaError('unsupported', 'RTP cannot carry a JPEG of more than 16 MB');
    this.#describe(width, height);
    const restart = isReady && image.restartInterval > 0 ? [uint16(image.restartInterval), uint16(0xffff)] : [];
    const size = [width, height].map((side) => (Math.max(width, height) > LARGEST_STATED ? 0 : Math.ceil(side / 8)));
    const [luma, chroma] = components.map(({ quantizer }) => quantizer);
    const precision = Number(luma.length > 64) | (Number(chroma.length > 64) << 1);
    const tables = [Buffer.of(0, precision), uint16(luma.length + chroma.length), luma, chroma];
    for (let at = 0; at < scan.length;) {
      const main = Buffer.of(0, at >> 16, at >> 8, at, type + (restart.length > 0 ? RESTARTS : 0), CHANGING, ...size);
      const headers = [main, ...restart, ...(at === 0 ? tables : [])];
      const room = headers.reduce((left, { length }) => left - length, this.room);
      if (room < 1) throw new MediaError('negotiation', `the tables of a JPEG do not fit the mtu of ${this.name}`);
      this.output({ parts: [...headers, scan.subarray(at, (at += room))], marker: at >= scan.length }, frame);
    }
  }

  #describe(width: number, height: number): void {
    const size = `${width},${height}`;
    if (size === this.#size) return;
    this.#size = size;
    const isStated = [width, height].every((side) => side <= LARGEST_STATED && side % 8 === 0);
    const dimensions = isStated ? {} : { 'a-x-dimensions': size, 'x-dimensions': size };
    this.setFormat({ payload: FORMAT.payloads[0], 'a-framerate': this.#frameRate, ...dimensions });
  }
}

/** Unpacks JPEG of RFC 2435, and gives each picture the headers of a file. */
@element(depayloaderOf(FORMAT, CAPS))
export class RtpJpegDepay extends PictureDepayloader {
  /** The size in the session description. */
  #stated: number[] = [];
  readonly #quantizers = new Map<number, Buffer[]>();
  /** The size of the picture that each piece of headers begins. */
  readonly #sizes = new WeakMap<Buffer, { width: number; height: number }>();
  #expected = 0;

  protected override configure(format: Structure): void {
    super.configure(format);
    const text = ['a-x-dimensions', 'x-dimensions', 'a-framesize'].map((name) => this.fmtp(format, name)).find(Boolean);
    const sides = /(\d+)\s*[,x-]\s*(\d+)\s*$/.exec(text?.slice(0, 64) ?? '')?.slice(1) ?? [];
    this.#stated = sides.map(Number).map((side) => (side > 0xffff ? 0 : side));
  }

  protected unpack(packet: TimedPacket): boolean {
    const { payload } = packet;
    const offset = payload.readUIntBE(1, 3);
    const type = payload.readUInt8(4);
    if (type % RESTARTS > 1 || type >= 2 * RESTARTS) throw invalid(`JPEG of type ${type} is not supported`);
    const start = MAIN_HEADER + (type >= RESTARTS ? 4 : 0);
    const data = bytesAt(payload, start, Math.max(1, payload.length - start));
    if (offset === 0) this.#begin(packet, data);
    else {
      if (offset !== this.#expected && this.isOfOpenPicture(packet)) this.packetsLost();
      this.#expected = offset + data.length;
      this.add(packet, 'more', data);
    }
    return true;
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    const size = this.#sizes.get(pieces[0]);
    if (corrupt || !size) return;
    const tail = Buffer.concat(pieces.slice(-2)).subarray(-2);
    this.setOutputCaps(Caps.parse(CAPS).with({ ...size, ...this.statedFrameRate }));
    this.output(Buffer.concat(tail.equals(END) ? pieces : [...pieces, END]), packet, { dts: packet.pts });
  }

  #begin(packet: TimedPacket, data: Buffer): void {
    const { payload } = packet;
    const [type, quality, ...eighths] = payload.subarray(4, MAIN_HEADER);
    const scan = quality < IN_BAND ? data : data.subarray(4 + data.readUInt16BE(2));
    const [luma, chroma = luma] = quality < IN_BAND ? quantizersFor(quality) : this.#readTables(data, quality);
    const [width, height] = this.#sizeOf(eighths);
    const restartInterval = type >= RESTARTS ? payload.readUInt16BE(MAIN_HEADER) : 0;
    const image = { width, height, restartInterval, components: componentsFor(type % RESTARTS, luma, chroma) };
    // Some senders leave the headers of the file in.
    const headers = START.equals(scan.subarray(0, 2)) ? Buffer.alloc(0) : writeHeaders(image);
    this.#sizes.set(headers, { width, height });
    this.#expected = scan.length;
    this.add(packet, 'start', headers, scan);
  }

  #readTables(data: Buffer, quality: number): Buffer[] {
    const bytes = Buffer.from(bytesAt(data, 4, data.readUInt16BE(2)));
    const first = data[1] & 1 ? 128 : 64;
    if (bytes.length > 0) {
      const second = bytes.length > first ? [bytesAt(bytes, first, data[1] & 2 ? 128 : 64)] : [];
      this.#quantizers.set(quality, [bytesAt(bytes, 0, first), ...second]);
    }
    const tables = this.#quantizers.get(quality);
    if (!tables) throw invalid('the quantization tables of a JPEG have not come');
    return tables;
  }

  /** The description counts where the header cannot tell: it has 0, or only the low byte, or has rounded. */
  #sizeOf(eighths: readonly number[]): number[] {
    const fits = (side: number, i: number): boolean =>
      side > 0 && [0, Math.ceil(side / 8) & 0xff, (side >> 3) & 0xff].includes(eighths[i]);
    if (this.#stated.length > 0 && this.#stated.every(fits)) return this.#stated;
    if (eighths.includes(0))
      throw invalid('the size of a large JPEG must be in the caps, as a-x-dimensions="WIDTH,HEIGHT"');
    return eighths.map((count) => 8 * count);
  }
}
