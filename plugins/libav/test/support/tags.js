// Writers of tags, for tests to put around files.
export const latin1 = (text) => Buffer.from(text, 'latin1');
export const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

/** Joins strings in UTF-8, numbers as single bytes, and buffers. */
export const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === 'number' ? Buffer.of(part) : Buffer.from(part))));

export const big = (value) => Buffer.from(Uint32Array.of(value).buffer).reverse();
export const little = (value) => Buffer.from(Uint32Array.of(value).buffer);
const syncsafe = (value) => Buffer.from([21, 14, 7, 0].map((shift) => (value >> shift) & 0x7f));

export function id3Frame(version, id, body, flags = 0) {
  if (version === 2) return bytes(id, big(body.length).subarray(1), body);
  return bytes(id, (version === 3 ? big : syncsafe)(body.length), 0, flags, body);
}

/** An ID3v2 tag of `[id, body, flags]` frames. With the flag 0x80 the whole of it is unsynchronised. */
export function id3(version, frames, flags = 0) {
  const plain = bytes(...frames.map((frame) => id3Frame(version, ...frame)));
  const body = flags & 0x80 ? latin1(plain.toString('latin1').replaceAll('\xff', '\xff\0')) : plain;
  return bytes('ID3', version, 0, flags, syncsafe(body.length), body);
}

export function id3v1(title, artist, track, genre) {
  const field = (text, length) => Buffer.concat([Buffer.from(text)], length);
  return bytes('TAG', field(title, 30), field(artist, 30), field('', 30), '1999', field('', 29), track, genre);
}

/** An APEv2 tag with a header. A value that is a buffer is binary. */
export function ape(fields) {
  const item = ([key, value]) => bytes(little(Buffer.byteLength(value)), little(value.buffer ? 2 : 0), key, 0, value);
  const items = bytes(...Object.entries(fields).map(item));
  const count = little(Object.keys(fields).length);
  const frame = (flags) =>
    bytes('APETAGEX', little(2000), little(items.length + 32), count, 0, 0, 0, flags, Buffer.alloc(8));
  return bytes(frame(0xa0), items, frame(0x80));
}

/** A FLAC file with these Vorbis comments after its first block. */
export function withComments(flac, comments) {
  const counted = (text) => bytes(little(Buffer.byteLength(text)), text);
  const block = bytes(counted('vendor'), little(comments.length), ...comments.map(counted));
  return bytes(flac.subarray(0, 42), 4, big(block.length).subarray(1), block, flac.subarray(42));
}

export const riffChunk = (id, ...parts) => {
  const body = bytes(...parts);
  return bytes(id, little(body.length), body, Buffer.alloc(body.length % 2));
};
