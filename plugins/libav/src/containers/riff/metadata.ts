// The tags of RIFF and IFF files: AVI, WAV, Wave64 and AIFF.
import type { Input } from '../../demux/reader/input.js';
import type { Notes, Scan } from '../../demux/reader/notes.js';

const AIFF_TEXTS = new Map(Object.entries({ NAME: 'title', AUTH: 'artist', '(c) ': 'copyright', ANNO: 'comment' }));
const LARGEST_AIFF = 2 ** 31 - 2;
const MEDIA_CHUNKS = ['data', 'SSND', 'movi'];

/** Makes the file and its samples reach to the end of the input. */
function patchAiff(input: Input, start: number, samplesAt: number, notes: Notes): void {
  for (const at of [start, samplesAt]) {
    const size = Buffer.alloc(4);
    size.writeUInt32BE(Math.min(LARGEST_AIFF, input.size ?? Infinity) - at - 8);
    notes.patches.set(at + 4, size);
  }
}

/** Wave64 has no tags that FFmpeg misses, but it refuses a size of samples that was left open. */
export const scanWave64: Scan = (input, start, notes) => {
  for (let at = start + 40, size; ; at += 8 * Math.ceil(size / 8)) {
    size = Number(input.peek(at + 16, 8).readBigUInt64LE());
    const isOpen = size <= 24 || size > Number.MAX_SAFE_INTEGER;
    if (input.text(at, 4) !== 'data' && !isOpen) continue;
    const rest = Buffer.alloc(8);
    rest.writeUIntLE((input.size ?? 2 ** 47) - at, 0, 6);
    if (isOpen) notes.patches.set(at + 16, rest);
    return;
  }
};

function readChunks(input: Input, start: number, from: number, bigEndian: boolean, notes: Notes): void {
  for (let at = from, header; /^[ -~]{4}/.test((header = input.peek(at, 12)).toString('latin1'));) {
    const id = header.toString('latin1', 0, 4);
    const kind = id === 'LIST' ? header.toString('latin1', 8) : id;
    const size = bigEndian ? header.readUInt32BE(4) : header.readUInt32LE(4);
    const next = at + 8 + size + (size % 2);
    if (id === 'SSND' && size === 0) return patchAiff(input, start, at, notes);
    if (MEDIA_CHUNKS.includes(kind) && !input.seekable) {
      notes.readRest = () => readChunks(input, start, next, bigEndian, notes);
      return;
    }
    const name = AIFF_TEXTS.get(id);
    if (kind === 'INFO') notes.addRiffList(notes.take(input, at + 8, size));
    else if (id.toLowerCase() === 'id3 ') notes.addId3(notes.take(input, at + 8, size));
    else if (name) notes.addFallback([[name, notes.decode(notes.take(input, at + 8, size))]]);
    at = next;
  }
}

/** Reads the chunks before and after the media. */
export const scanChunks: Scan = (input, start, notes) =>
  readChunks(input, start, start + 12, input.text(start, 4) === 'FORM', notes);
