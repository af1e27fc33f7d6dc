const JPEG_END = Buffer.of(0xff, 0xd9);
const JPEG_SCAN = 0xda;
/** The markers between those that start a frame which mean something else. */
const NO_FRAME = [0xc4, 0xc8, 0xcc];

export interface Size {
  readonly width: number;
  readonly height: number;
}

export function isJpeg(bytes: Buffer): boolean {
  return bytes[0] === 0xff && bytes[1] === 0xd8;
}

/** The offsets of the segments up to that of the first scan, as far as they have come. A thumbnail lies inside one. */
function* jpegSegments(bytes: Buffer): Generator<number> {
  for (let at = 2; at + 4 <= bytes.length && bytes[at] === 0xff;) {
    const marker = bytes[at + 1];
    if (marker !== 0xff) yield at;
    if (marker === JPEG_SCAN) return;
    at += marker === 0xff ? 1 : 2 + bytes.readUInt16BE(at + 2);
  }
}

/** Where the coded picture of a JPEG begins. */
export function jpegScan(bytes: Buffer): number | undefined {
  for (const at of jpegSegments(bytes)) if (bytes[at + 1] === JPEG_SCAN) return at;
  return undefined;
}

/** The offset after the end of a JPEG, looking from a place in its scans on. */
export function jpegEnd(bytes: Buffer, from: number): number | undefined {
  const at = bytes.indexOf(JPEG_END, from);
  return at < 0 ? undefined : at + JPEG_END.length;
}

/** The type and size of a JPEG or PNG, whatever its part says that it is. */
export function describePicture(bytes: Buffer): (Size & { readonly type: string }) | undefined {
  if (bytes.length >= 24 && bytes.toString('latin1', 0, 4) === '\x89PNG')
    return { type: 'image/png', width: bytes.readInt32BE(16), height: bytes.readInt32BE(20) };
  if (!isJpeg(bytes)) return undefined;
  for (const at of jpegSegments(bytes))
    if (bytes[at + 1] >> 4 === 0xc && !NO_FRAME.includes(bytes[at + 1]) && at + 9 <= bytes.length)
      return { type: 'image/jpeg', width: bytes.readUInt16BE(at + 7), height: bytes.readUInt16BE(at + 5) };
  return undefined;
}
