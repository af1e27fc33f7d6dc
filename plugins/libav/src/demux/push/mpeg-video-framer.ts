import type { Fields } from '@padlink/plugin-sdk';
import { BitReader, unlessDamaged, type VideoSignal } from '@padlink/plugin-sdk/bitstream';
import { interlacedFields } from '../../formats/picture-fields.js';
import { pictureFacts, type Format } from './facts.js';
import { VideoFramer, type Picture } from './video-framer.js';

const PICTURE = 0;
const LAST_SLICE = 0xaf;
const SEQUENCE = 0xb3;
const EXTENSION = 0xb5;
const GROUP = 0xb8;
const SEQUENCE_EXTENSION = 1;
const DISPLAY_EXTENSION = 2;
const PICTURE_EXTENSION = 8;
const TOP_FIELD = 1;
const WHOLE_FRAME = 3;
const INTRA = 1;
const BIDIRECTIONAL = 3;
const VARIABLE_BIT_RATE = 0x3ffff;
const START_CODE = Buffer.of(0, 0, 1);
const UNSPECIFIED: VideoSignal = { fullRange: false, primaries: 2, transfer: 2, matrix: 2 };
/** By `frame_rate_code`, in frames to 1001 seconds. */
const FRAME_RATES = [0, 24000, 24024, 25025, 30000, 30030, 50050, 60000, 60060];
/** By `aspect_ratio_information`: in MPEG-2 the shape of the picture, in MPEG-1 the height of a pixel 10,000 wide. */
const DISPLAY_ASPECTS: Partial<Record<number, readonly [number, number]>> = { 2: [4, 3], 3: [16, 9], 4: [221, 100] };
const PIXEL_HEIGHTS = [0, 10000, 6735, 7031, 7615, 8055, 8437, 8935, 9157, 9815, 10255, 10695, 10950, 11575, 12015];

/** The headers of a frame up to and with that of its picture, each from the byte after its start code. */
function headersOf(frame: Buffer): Buffer[] {
  const headers = [];
  for (let at = frame.indexOf(START_CODE); at >= 0 && headers.at(-1)?.[0] !== PICTURE;) {
    headers.push(frame.subarray(at + START_CODE.length));
    at = frame.indexOf(START_CODE, at + START_CODE.length);
  }
  return headers;
}

function pictureTypeIn(headers: Buffer[]): number | undefined {
  const picture = headers.find(([code]) => code === PICTURE);
  return picture && (picture[2] >> 3) & 7;
}

function readSignal(display: Buffer | undefined): VideoSignal {
  if (!display || (display[1] & 1) === 0) return UNSPECIFIED;
  return { fullRange: false, primaries: display[2], transfer: display[3], matrix: display[4] };
}

/** How the picture that begins with this header is interlaced, as the extension after it says. */
function readInterlacing(picture: Buffer | undefined): Fields | undefined {
  const extension = picture?.subarray(picture.indexOf(START_CODE) + START_CODE.length);
  if (extension?.[0] !== EXTENSION || extension[1] >> 4 !== PICTURE_EXTENSION || extension[5] & 0x80) return undefined;
  const structure = extension[3] & 3;
  return interlacedFields('mixed', structure === WHOLE_FRAME ? extension[4] >= 0x80 : structure === TOP_FIELD);
}

function readFormat(sequence: Buffer, headers: Buffer[]): Format {
  const extensionOf = (id: number): Buffer | undefined =>
    headers.find((each) => each[0] === EXTENSION && each[1] >> 4 === id);
  const fields = new BitReader(sequence.subarray(1));
  const size = { width: fields.bits(12), height: fields.bits(12) };
  const aspect = fields.bits(4);
  const frameRate = { num: FRAME_RATES.at(fields.bits(4)) ?? 0, den: 1001 };
  const bitRate = fields.bits(18);
  const extension = extensionOf(SEQUENCE_EXTENSION);
  const after = headers.find(([code]) => code === GROUP || code === PICTURE);
  const extradata = Buffer.concat([
    START_CODE,
    sequence.subarray(0, after && sequence.length - after.length - START_CODE.length),
  ]);
  if (!extension) {
    const height = PIXEL_HEIGHTS.at(aspect);
    const facts = pictureFacts({
      ...size,
      frameRate,
      pixelAspect: height ? { num: 10000, den: height } : undefined,
      signal: UNSPECIFIED,
    });
    return { codec: 'mpeg1video', ...facts, extradata, bitRate: bitRate === VARIABLE_BIT_RATE ? 0 : 400 * bitRate };
  }
  const more = new BitReader(extension.subarray(1));
  more.skip(15);
  const width = size.width + (more.bits(2) << 12);
  const height = size.height + (more.bits(2) << 12);
  more.skip(22);
  frameRate.num *= more.bits(2) + 1;
  frameRate.den *= more.bits(5) + 1;
  const [across, down] = DISPLAY_ASPECTS[aspect] ?? [width, height];
  const pixelAspect = width * height > 0 ? { num: across * height, den: down * width } : undefined;
  const signal = readSignal(extensionOf(DISPLAY_EXTENSION));
  const pictures = readInterlacing(headers.find(([code]) => code === PICTURE));
  return {
    codec: 'mpeg2video',
    ...pictureFacts({ width, height, frameRate, pixelAspect, signal }),
    pictures,
    extradata,
  };
}

/** Cuts MPEG-1 or MPEG-2 video into frames. Two fields that are coded apart make one frame. */
export class MpegVideoFramer extends VideoFramer {
  protected readonly lookahead = 4;
  protected readonly hasLongStartCodes = false;
  /** How many field pictures the frame has so far. */
  #fields = 0;

  protected beginsFrame(bytes: Buffer, at: number): boolean {
    const code = bytes[at];
    const isField =
      code === EXTENSION && bytes[at + 1] >> 4 === PICTURE_EXTENSION && (bytes[at + 3] & 3) !== WHOLE_FRAME;
    if (isField) this.#fields++;
    const begins = this.hasSlice && (code === SEQUENCE || code === GROUP || (code === PICTURE && this.#fields !== 1));
    if (begins) this.#fields = 0;
    this.hasSlice = (code > PICTURE && code <= LAST_SLICE) || (this.hasSlice && !begins);
    return begins;
  }

  protected isShownEarlier(frame: Buffer): boolean {
    return pictureTypeIn(headersOf(frame)) === BIDIRECTIONAL;
  }

  protected describe(frame: Buffer): Picture {
    const headers = headersOf(frame);
    const key = pictureTypeIn(headers) === INTRA;
    const sequence = headers.find(([code]) => code === SEQUENCE);
    const format = sequence && unlessDamaged(() => readFormat(sequence, headers));
    if (!format?.width || !format.height) return { key };
    // Encoders restate the bit rate and the matrices as they go, which is no reason for other caps.
    const { extradata, bitRate, pictures } =
      this.format?.width === format.width && this.format.height === format.height ? this.format : format;
    return { key, format: { ...format, extradata, pictures, bitRate: bitRate ?? 0 } };
  }

  protected override restart(): void {
    super.restart();
    this.#fields = 0;
  }
}
