// Writes the subtitles that are pictures, byte by byte.

const words = (...values) => values.flatMap((value) => [value >> 8, value & 255]);

/** Y, Cr, Cb and alpha by BT.709, for the places 1 to 3 of a PGS palette: white, red, and blue that is half clear. */
const PGS_PALETTE = [1, 235, 128, 128, 255, 2, 63, 240, 102, 255, 3, 32, 118, 240, 128];

/** The segments of a PGS display set that shows boxes, each `[x, y, width, height, colour]`, or clears the screen. */
export function pgsSegments(boxes, canvas = [1920, 1080]) {
  const segment = (type, body) => Buffer.from([type, ...words(body.length), ...body]);
  const placed = boxes.flatMap(([x, y], id) => [...words(id), id, 0, ...words(x, y)]);
  const windows = boxes.flatMap((box, id) => [id, ...words(...box.slice(0, 4))]);
  const objects = boxes.map(([, , width, height, colour], id) => {
    const runs = Array.from({ length: height }, () => [0, 0xc0 | (width >> 8), width & 255, colour, 0, 0]).flat();
    return segment(0x15, [...words(id), 0, 0xc0, 0, ...words(runs.length + 4, width, height), ...runs]);
  });
  return [
    segment(0x16, [...words(...canvas), 0x10, 0, 0, boxes.length > 0 ? 0x80 : 0, 0, 0, boxes.length, ...placed]),
    segment(0x17, [boxes.length, ...windows]),
    ...(boxes.length > 0 ? [segment(0x14, [0, 0, ...PGS_PALETTE]), ...objects] : []),
    segment(0x80, []),
  ];
}

/** A `.sup` file of display sets, each `[seconds, boxes]`. */
export function supFile(sets, canvas) {
  return Buffer.concat(
    sets.flatMap(([seconds, boxes]) => {
      const header = Buffer.from('PG\0\0\0\0\0\0\0\0');
      header.writeUInt32BE(seconds * 90_000, 2);
      return pgsSegments(boxes, canvas).flatMap((segment) => [header, segment]);
    }),
  );
}

/** A DVD unit of 4 by 2 pixels at 10, 20, in its colours 1 and then 2, which ends after `ticks` of 1024/90000 s. */
export function dvdUnit(ticks) {
  const pixels = [0x11, 0x12];
  const show = [...words(0, 30), 3, 0x05, 0x30, 4, 0x08, 0xf0, 5, 0, 0xa0, 13, 1, 0x40, 21, 6, ...words(4, 5), 1, 0xff];
  return Buffer.from([...words(36, 6), ...pixels, ...show, ...words(ticks, 30), 2, 0xff]);
}

/** A DVB page of one region of 4 by 2 pixels at 10, 20, whose object has these bytes for both of its rows. */
export function dvbPage(pixels, seconds) {
  const segment = (type, body) => [0x0f, type, ...words(1, body.length), ...body];
  return Buffer.from([
    ...segment(0x10, [seconds, 0x08, 0, 0, ...words(10, 20)]),
    ...segment(0x11, [0, 0x08, ...words(4, 2), 0x48, 0, 0, 0, ...words(7, 0, 0)]),
    ...segment(0x12, [0, 0, 1, 0x41, 81, 240, 90, 0]),
    ...segment(0x13, [...words(7), 0, ...words(pixels.length, 0), ...pixels]),
    ...segment(0x80, []),
  ]);
}
