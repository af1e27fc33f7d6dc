// Cameras append to a JPEG file: a gain map, further views, previews, a film. None of it is the next frame.

const APP1 = 0xe1;
const APP2 = 0xe2;
const START_OF_SCAN = 0xda;
const NO_FRAMES = [0xc4, 0xc8, 0xcc];
const NUMBER_OF_IMAGES = 0xb001;
const IFD_ENTRY = 12;
/** The boundary between the pictures of a stream is shorter than this. */
const LONGEST_BOUNDARY = 256;

/** What the segments before a picture's data say. */
export interface JpegHeader {
  /** Its height and width as one number. */
  readonly size: number | undefined;
  readonly isPhoto: boolean;
  /** How many pictures it says are appended to it. */
  readonly appended: number;
  readonly xmp: string;
}

/** The count in the index of the Multi-Picture Format, which is laid out as TIFF is. */
function imagesIn(index: Buffer): number {
  const read = (at: number, length: number): number =>
    at + length > index.length ? 0 : index[0] === 0x49 ? index.readUIntLE(at, length) : index.readUIntBE(at, length);
  const start = read(4, 4);
  for (let entry = 0, at = start + 2; entry < read(start, 2) && at < index.length; entry++, at += IFD_ENTRY)
    if (read(at, 2) === NUMBER_OF_IMAGES) return read(at + 8, 4);
  return 0;
}

/** Reads the header of the picture that `peek` gives the bytes of. */
export function readJpegHeader(peek: (at: number, length: number) => Buffer): JpegHeader {
  const header = { size: undefined as number | undefined, isPhoto: false, appended: 0, xmp: '' };
  for (let at = 2, start; (start = peek(at, 9)).length === 9 && start[0] === 0xff && start[1] !== START_OF_SCAN;) {
    const [, marker] = start;
    const length = start.readUInt16BE(2);
    const name = start.toString('latin1', 4, 8);
    if (marker >> 4 === 0xc && !NO_FRAMES.includes(marker)) header.size ??= start.readUInt32BE(5);
    if (marker === APP2 && name === 'MPF\0') header.appended = imagesIn(peek(at + 8, length)) - 1;
    if (marker === APP1 && name === 'http') header.xmp += peek(at + 4, length).toString('latin1');
    header.isPhoto ||= marker === APP1;
    at += marker === 0xff ? 1 : 2 + length;
  }
  const listed = header.xmp.match(/Item:Mime\W+image\/jpeg/g)?.length ?? 0;
  return { ...header, appended: Math.max(0, header.appended, listed - 1) };
}

/** What a photo says is appended to it, in words. */
export function appendagesOf({ appended, xmp }: JpegHeader): string[] {
  const hasGainMap = appended > 0 && /hdrgm:|GainMap/.test(xmp);
  return [
    ...(hasGainMap ? ['the HDR gain map of the photo'] : []),
    ...(appended > Number(hasGainMap) ? ['the further pictures of the photo'] : []),
    ...(/(?:MotionPhoto|MicroVideo)\W+1/.test(xmp) ? ['the video of the motion photo'] : []),
  ];
}

function trailerOf(picture: Buffer): number {
  const end = picture.findLastIndex(Boolean) + 1;
  const found = picture.subarray(Math.max(0, end - LONGEST_BOUNDARY), end).lastIndexOf('\xff\xd9', -1, 'latin1');
  return found < 0 ? Infinity : Math.min(end, LONGEST_BOUNDARY) - found - 2;
}

/** Tells the frames in a run of JPEG pictures from what is appended to them. */
export class Appendages {
  #due = 0;
  /** The size of the latest frame, if other data follows it. What that holds has another. */
  #sizeBeforeTrailer: number | undefined;

  /** Whether these bytes, from one start of a picture to the next, only belong to the frame before. */
  includes(picture: Buffer): boolean {
    if (this.#due > 0) return this.#due-- > 0;
    const { size, isPhoto, appended } = readJpegHeader((at, length) => picture.subarray(at, at + length));
    if (this.#sizeBeforeTrailer !== undefined && size !== this.#sizeBeforeTrailer) return true;
    const hasTrailer = appended > 0 || trailerOf(picture) > (isPhoto ? 0 : LONGEST_BOUNDARY);
    this.#due = appended;
    this.#sizeBeforeTrailer = hasTrailer ? size : undefined;
    return false;
  }
}
