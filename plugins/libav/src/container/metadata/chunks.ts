// The tags of RIFF and IFF files: AVI, WAV and AIFF.
import type { Scan } from './notes.js';

const AIFF_TEXTS = new Map(Object.entries({ NAME: 'title', AUTH: 'artist', '(c) ': 'copyright', ANNO: 'comment' }));
const MEDIA_CHUNKS = ['data', 'SSND', 'movi'];

/** Reads the chunks before the media, and those after it if the input can seek. */
export const scanChunks: Scan = (input, start, notes) => {
  const bigEndian = input.text(start, 4) === 'FORM';
  for (let at = start + 12, header; /^[ -~]{4}/.test((header = input.peek(at, 12)).toString('latin1'));) {
    const id = header.toString('latin1', 0, 4);
    const kind = id === 'LIST' ? header.toString('latin1', 8) : id;
    const size = bigEndian ? header.readUInt32BE(4) : header.readUInt32LE(4);
    if (MEDIA_CHUNKS.includes(kind) && !input.seekable) return;
    const name = AIFF_TEXTS.get(id);
    if (kind === 'INFO') notes.addRiffList(notes.take(input, at + 8, size));
    else if (id.toLowerCase() === 'id3 ') notes.addId3(notes.take(input, at + 8, size));
    else if (name) notes.addFallback([[name, notes.decode(notes.take(input, at + 8, size))]]);
    at += 8 + size + (size % 2);
  }
};
