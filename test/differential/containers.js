// The parts of MP4 and Matroska that ffmpeg 5.1 cannot write or does not read.

const u32 = (...values) => Buffer.from(Int32Array.from(values).buffer).swap32();
const u16 = (...values) => Buffer.from(Uint16Array.from(values).buffer).swap16();

/** How stored pixels are turned for display, as [a, b, c, d]: (x, y) goes to (ax + cy, bx + dy). */
const MATRICES = {
  90: [0, 1, -1, 0],
  180: [-1, 0, 0, -1],
  270: [0, -1, 1, 0],
  mirror: [-1, 0, 0, 1],
  flip: [1, 0, 0, -1],
  transpose: [0, 1, 1, 0],
};

const box = (type, ...parts) => Buffer.concat([u32(8 + Buffer.concat(parts).length), Buffer.from(type), ...parts]);

function boxesIn(bytes, from, to) {
  const boxes = [];
  for (let at = from, size; at + 8 <= to; at += size) {
    size = bytes.readUInt32BE(at);
    if (size === 1) size = Number(bytes.readBigUInt64BE(at + 8));
    if (size < 8) break;
    boxes.push({ type: bytes.toString('latin1', at + 4, at + 8), at, body: at + 8, end: at + size });
  }
  return boxes;
}

/** The boxes along a path below one. */
function descend(bytes, parent, path) {
  return path
    .split('/')
    .map((name) => (parent &&= boxesIn(bytes, parent.body, parent.end).find(({ type }) => type === name)));
}

function isoTracks(bytes) {
  const [moov] = descend(bytes, { body: 0, end: bytes.length }, 'moov');
  const traks = boxesIn(bytes, moov.body, moov.end).filter(({ type }) => type === 'trak');
  return traks.map((trak) => {
    const path = descend(bytes, trak, 'mdia/minf/stbl/stsd');
    const [entry] = boxesIn(bytes, path[3].body + 8, path[3].end);
    const [, { body }] = descend(bytes, trak, 'mdia/hdlr');
    const isVideo = bytes.toString('latin1', body + 8, body + 12) === 'vide';
    return { trak, entry, isVideo, ancestors: [moov, trak, ...path, entry] };
  });
}

/** Adds to the first video track. The index must follow the media, so that no offset changes. */
export function patchIso(
  bytes,
  { width, height, crop, orientation, spherical, stereo, dolbyVision, mastering, codec },
) {
  const { trak, entry, ancestors } = isoTracks(bytes).find(({ isVideo }) => isVideo);
  if (orientation) {
    const [a, b, c, d] = MATRICES[orientation].map((value) => value << 16);
    u32(a, b, 0, c, d).copy(bytes, descend(bytes, trak, 'tkhd')[0].body + 40);
  }
  const boxes = [];
  if (crop) {
    const { left, top, right, bottom } = crop;
    boxes.push(box('clap', u32(width - left - right, 1, height - top - bottom, 1, left - right, 2, top - bottom, 2)));
  }
  if (stereo) boxes.push(box('st3d', u32(0), Buffer.of(2)));
  if (spherical) {
    const projection = box('proj', box('prhd', u32(0, 0, 0, 0)), box('equi', u32(0, 0, 0, 0, 0)));
    boxes.push(box('sv3d', box('svhd', u32(0), Buffer.of(0)), projection));
  }
  if (dolbyVision) boxes.push(box('dvvC', u16(0x100, (8 << 9) | (4 << 3) | 5, 0x1000), Buffer.alloc(18)));
  if (mastering && codec !== 'hevc')
    boxes.push(
      box('mdcv', u16(13250, 34500, 7500, 3000, 34000, 16000, 15635, 16450), u32(10_000_000, 50)),
      box('clli', u16(1000, 400)),
    );
  const added = Buffer.concat(boxes);
  for (const { at, end } of ancestors) bytes.writeUInt32BE(end - at + added.length, at);
  const at = boxesIn(bytes, entry.body + 78, entry.end).at(-1)?.end ?? entry.body + 78;
  return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at)]);
}

/** ffprobe's names for the code points of H.273 that the recipes use. */
const CODE_POINTS = {
  primaries: { 1: 'bt709', 5: 'bt470bg', 6: 'smpte170m', 9: 'bt2020', 12: 'smpte432' },
  transfer: { 1: 'bt709', 6: 'smpte170m', 16: 'smpte2084', 18: 'arib-std-b67' },
  matrix: { 1: 'bt709', 5: 'bt470bg', 6: 'smpte170m', 9: 'bt2020nc' },
};

function colourIn(bytes, { body }) {
  if (!/^ncl[cx]$/.test(bytes.toString('latin1', body, body + 4))) return undefined;
  return Object.fromEntries(
    Object.entries(CODE_POINTS).map(([part, names], i) => [part, names[bytes.readUInt16BE(body + 4 + 2 * i)]]),
  );
}

/** For each track, its `name`, its `colour`, and its `crop` with the `aspect` of its pixels. */
export function readIso(bytes, streams) {
  return isoTracks(bytes).map(({ trak, entry, isVideo }, index) => {
    const [, title] = descend(bytes, trak, 'udta/name');
    const name = title && bytes.toString('utf8', title.body, title.end);
    const find = (type) => descend(bytes, { body: entry.body + 78, end: entry.end }, type)[0];
    const ratio = ({ body }, i) => bytes.readInt32BE(body + 8 * i) / bytes.readInt32BE(body + 8 * i + 4);
    const [clap, colr] = isVideo ? ['clap', 'colr'].map(find) : [];
    const colour = colr && colourIn(bytes, colr);
    if (!clap) return { name, colour };
    const [across, down] = [streams[index].width - ratio(clap, 0), streams[index].height - ratio(clap, 1)];
    const [left, top] = [across / 2 + ratio(clap, 2), down / 2 + ratio(clap, 3)];
    const crop = { left, top, right: across - left, bottom: down - top };
    return { name, colour, crop, aspect: find('pasp') ? ratio(find('pasp'), 0) : 1 };
  });
}

const ID = {
  segment: '18538067',
  tracks: '1654ae6b',
  track: 'ae',
  name: '536e',
  video: 'e0',
  codecDelay: '56aa',
  void: 'ec',
  displayWidth: '54b0',
  displayHeight: '54ba',
  projection: '7670',
  projectionType: '7671',
  yaw: '7673',
  roll: '7675',
};
const CROP_IDS = { left: '54cc', top: '54bb', right: '54dd', bottom: '54aa' };

/** The yaw and roll that state each orientation. */
const POSES = { 90: [0, -90], 180: [0, 180], 270: [0, 90], mirror: [180, 0], flip: [180, 180], transpose: [180, 90] };

/** A video track's title that `patchMatroska` overwrites, so that no offset changes. */
export const ROOM = '-'.repeat(90);

function element(id, ...parts) {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(id, 'hex'), u16(0x4000 | body.length), body]);
}

function* elementsIn(bytes) {
  const lengthAt = (at) => Math.clz32(bytes[at]) - 23;
  for (let at = 0; at < bytes.length;) {
    const sizeAt = at + lengthAt(at);
    const start = sizeAt + lengthAt(sizeAt);
    const size = bytes
      .subarray(sizeAt + 1, start)
      .reduce((sum, byte) => sum * 256 + byte, bytes[sizeAt] & (0xff >> lengthAt(sizeAt)));
    yield {
      id: bytes.toString('hex', at, sizeAt),
      body: bytes.subarray(start, start + size),
      whole: bytes.subarray(at, start + size),
    };
    at = start + size;
  }
}

function child(bytes, wanted) {
  for (const { id, body } of elementsIn(bytes ?? [])) if (id === wanted) return body;
}

const matroskaTracks = (bytes) =>
  [...elementsIn(child(child(bytes, ID.segment), ID.tracks))].filter(({ id }) => id === ID.track);

/** Adds to the first track, whose title is `ROOM`. */
export function patchMatroska(bytes, { crop, orientation, spherical }) {
  const [track] = matroskaTracks(bytes);
  const added = Object.entries(crop ?? {}).map(([side, pixels]) => element(CROP_IDS[side], Buffer.of(pixels)));
  const float = (value) => Buffer.from(Float32Array.of(value).buffer).swap32();
  const [yaw, roll] = POSES[orientation] ?? [];
  if (spherical) added.push(element(ID.projection, element(ID.projectionType, Buffer.of(1))));
  else if (orientation)
    added.push(
      element(
        ID.projection,
        element(ID.projectionType, Buffer.of(0)),
        element(ID.yaw, float(yaw)),
        element(ID.roll, float(roll)),
      ),
    );
  const kept = [...elementsIn(track.body)].filter(({ id }) => id !== ID.name);
  const parts = Buffer.concat(
    kept.map(({ id, body, whole }) => (id === ID.video ? element(id, body, ...added) : whole)),
  );
  Buffer.concat([parts, element(ID.void, Buffer.alloc(track.body.length - parts.length - 3))]).copy(track.body);
  return bytes;
}

/** For each track, its `crop` with the `aspect` of its pixels. */
export function readMatroska(bytes, streams) {
  const integer = (body) => body?.reduce((sum, byte) => sum * 256 + byte, 0) ?? 0;
  return matroskaTracks(bytes).map(({ body }, index) => {
    const video = child(body, ID.video);
    if (!video) return { delay: integer(child(body, ID.codecDelay)) / 1e9 };
    const crop = Object.fromEntries(Object.entries(CROP_IDS).map(([side, id]) => [side, integer(child(video, id))]));
    if (!Object.values(crop).some(Boolean)) return {};
    const [width, height] = [
      streams[index].width - crop.left - crop.right,
      streams[index].height - crop.top - crop.bottom,
    ];
    const shape =
      (integer(child(video, ID.displayWidth)) || width) / (integer(child(video, ID.displayHeight)) || height);
    return { crop, aspect: (shape * height) / width };
  });
}
