import { Caps, element, Fraction, type Fields, type MediaBuffer, type Structure } from '@padlink/plugin-sdk';
import { BitReader, unlessDamaged } from '@padlink/plugin-sdk/bitstream';
import type { TimedPacket } from '@padlink/plugin-sdk/rtp';
import { cut } from './bytes.js';
import { depayloaderOf, payloaderOf } from './declare.js';
import { RepeatingPayloader } from './header-repeats.js';
import { frameRateOf, PictureDepayloader, type Picture } from './picture-depayloader.js';

const FORMAT = {
  name: 'mp4v',
  title: 'MPEG-4 video',
  packets: 'media=video, clock-rate=90000, encoding-name=MP4V-ES',
};
const CAPS = 'video/mpeg, mpegversion=4, systemstream=false, parsed=true';
const START_CODE = Buffer.of(0, 0, 1);
const SEQUENCE = 0xb0;
const GROUP = 0xb3;
const PLANE = 0xb6;
const SIMPLE_OBJECT = 1;
const EXTENDED_ASPECT = 15;
/** The terms of the pixel aspect ratios that have a number. */
const ASPECT_WIDTHS = [0, 1, 12, 10, 16, 40];
const ASPECT_HEIGHTS = [0, 1, 11, 11, 11, 33];

/** Where the first start code is whose value fits, or -1. */
function findCode(bytes: Buffer, fits: (code: number) => boolean): number {
  let at = bytes.indexOf(START_CODE);
  while (at >= 0 && !fits(bytes[at + 3])) at = bytes.indexOf(START_CODE, at + 3);
  return at;
}

function layerAt(bytes: Buffer): number {
  return findCode(bytes, (code) => code >> 4 === 2);
}

/** The headers before the picture, if they describe a video object layer. */
function configIn(bytes: Buffer): Buffer | undefined {
  const end = findCode(bytes, (code) => code === GROUP || code === PLANE);
  const headers = end < 0 ? bytes : bytes.subarray(0, end);
  return layerAt(headers) < 0 ? undefined : Buffer.from(headers);
}

function isKeyframe(frame: Buffer): boolean {
  const at = findCode(frame, (code) => code === PLANE);
  return at >= 0 && frame[at + 4] >> 6 === 0;
}

/** What the header of a video object layer says, if its pictures are rectangular. */
function readLayer(config: Buffer): { fields: Fields; inOrder: boolean } | undefined {
  const bits = new BitReader(config.subarray(layerAt(config) + 4));
  bits.skip(1);
  let inOrder = bits.bits(8) === SIMPLE_OBJECT;
  if (bits.flag()) bits.skip(7);
  const aspect = bits.bits(4);
  const [across, down] = [ASPECT_WIDTHS, ASPECT_HEIGHTS].map((terms) =>
    aspect === EXTENDED_ASPECT ? bits.bits(8) : terms[aspect],
  );
  if (bits.flag()) {
    bits.skip(2);
    inOrder = bits.flag();
    if (bits.flag()) bits.skip(79);
  }
  // Marker bits lie between the numbers.
  const marked = (width: number): number => bits.bits(1 + width) % 2 ** width;
  if (bits.bits(2) !== 0) return undefined;
  const ticks = marked(16);
  const step = marked(1) ? bits.bits(Math.max(1, Math.ceil(Math.log2(ticks)))) : 0;
  const size = { width: marked(13), height: marked(13) };
  const shape = { 'pixel-aspect-ratio': across && down ? new Fraction(across, down) : undefined };
  return size.width && size.height
    ? { fields: { ...size, ...shape, ...(step > 0 && frameRateOf(ticks, step)) }, inOrder }
    : undefined;
}

/** Packs MPEG-4 part 2 video by RFC 6416. */
@element(payloaderOf(FORMAT, CAPS))
export class RtpMp4vPay extends RepeatingPayloader {
  #config: Buffer | undefined;
  #isDescribed = false;
  /** Whether the stream itself has had the config since it changed. */
  #isSent = false;

  protected configure(input: Structure): void {
    const stated = input.bytes('codec_data');
    this.#isDescribed = false;
    if (stated) this.#describe(configIn(stated));
  }

  protected payload(frame: MediaBuffer): void {
    let { data } = frame;
    const own = configIn(data);
    this.#describe(own ?? this.#config);
    const added = !own && isKeyframe(data) && (!this.#isSent || this.isRepeatDue(frame)) ? this.#config : undefined;
    if (added) data = Buffer.concat([added, data]);
    if (own ?? added) {
      this.#isSent = true;
      this.noteHeaders(frame);
    }
    const pieces = cut(data, this.room);
    pieces.forEach((piece, i) => this.output({ parts: [piece], marker: i === pieces.length - 1 }, frame));
  }

  protected override flush(): void {
    super.flush();
    this.#isSent = false;
  }

  protected override start(): void {
    this.#config = undefined;
  }

  #describe(config: Buffer | undefined): void {
    if (this.#isDescribed && (!config || this.#config?.equals(config))) return;
    this.#config = config;
    this.#isDescribed = true;
    this.#isSent = false;
    const profile = config?.[3] === SEQUENCE ? config[4] : 1;
    this.setFormat({ 'profile-level-id': `${profile}`, config: config?.toString('hex') });
  }
}

/** Unpacks MPEG-4 part 2 video of RFC 6416, whose config is in the caps or in the stream. */
@element(depayloaderOf(FORMAT, CAPS))
export class RtpMp4vDepay extends PictureDepayloader {
  #config: Buffer | undefined;
  #layer: ReturnType<typeof readLayer>;
  #isInHeaders = false;
  #isDescribed = false;

  protected override configure(format: Structure): void {
    super.configure(format);
    this.#note(Buffer.from(this.fmtp(format, 'config') ?? '', 'hex'));
    this.#isDescribed = false;
  }

  protected unpack(packet: TimedPacket): boolean {
    const { payload } = packet;
    const isBegun = START_CODE.equals(payload.subarray(0, 3));
    // With a small MTU, a picture may start in the middle of the last packet of its headers.
    const hasPicture = (isBegun || !this.isOfOpenPicture(packet)) && findCode(payload, (code) => code === PLANE) >= 0;
    const isHeader = !hasPicture && (isBegun || (this.#isInHeaders && !this.isOfOpenPicture(packet)));
    this.#isInHeaders = isHeader;
    this.add(packet, hasPicture ? 'start' : isHeader ? 'header' : 'more', payload);
    return true;
  }

  protected finish({ pieces, packet, corrupt }: Picture): void {
    if (corrupt) return;
    const frame = Buffer.concat(pieces);
    this.#note(frame);
    const isKey = isKeyframe(frame);
    const config = this.#config;
    if (config && !this.#isDescribed) {
      this.#isDescribed = true;
      this.setOutputCaps(
        Caps.parse(CAPS).with({ ...this.statedFrameRate, ...this.#layer?.fields, codec_data: config }),
      );
    }
    this.output(frame, packet, { dts: this.#layer?.inOrder ? packet.pts : undefined, delta: !isKey });
  }

  protected override packetsLost(): void {
    super.packetsLost();
    this.#isInHeaders = false;
  }

  protected override start(): void {
    super.start();
    this.#config = this.#layer = undefined;
  }

  #note(bytes: Buffer): void {
    const config = configIn(bytes);
    const layer = config && !this.#config?.equals(config) ? unlessDamaged(() => readLayer(config)) : undefined;
    if (!layer) return;
    this.#config = config;
    this.#layer = layer;
    this.#isDescribed = false;
  }
}
