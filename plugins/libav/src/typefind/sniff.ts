import { TagReader, type TypefindInput, type TypeGuess } from '@padlink/plugin-sdk';
import { InputFormat } from 'node-av/lib';
import { HEADER_READERS } from '../containers/elementary/frame-headers.js';
import {
  findFrames,
  FRAMES_AFTER_JUNK,
  FRAMES_AT_START,
  WINDOWS,
  type Window,
} from '../containers/elementary/frame-runs.js';
import { findFlacFrames } from '../containers/flac/frames.js';
import { isTarga, TARGA } from '../containers/images/targa.js';
import { findOpeningPackets, findTransportPackets } from '../containers/mpegts/sniff.js';
import { findContainer } from '../containers/signatures.js';
import { FORMATS } from '../demux/formats/index.js';
import type { Signature } from '../demux/formats/row.js';

const SURE = 95;
const LIKELY = 70;
const ID3_TAG_LIMIT = 1000;
/** FFmpeg's probes read a little past the end. */
const PROBE_PADDING = 64;

const READERS = [...new Set(HEADER_READERS.values())];
const TYPES = FORMATS.flatMap(({ types }) => types);
/** Another plugin reads WAV, but only this one looks behind tags and junk. */
const WAV = { caps: 'audio/x-wav', magic: ['RIFF', 'RIFX', 'RF64', 'BW64'].map((id) => ({ 0: id, 8: 'WAVE' })) };

/** The format whose signature the bytes start with. */
function matchSignature(bytes: Buffer): string | undefined {
  const matches = (signature: Signature): boolean =>
    Object.entries(signature).every(
      ([at, text]) => bytes.toString('latin1', Number(at), Number(at) + text.length) === text,
    );
  return [WAV, ...TYPES].findLast(({ magic }) => magic?.some(matches))?.caps;
}

/** The format whose signature comes after junk. */
function searchSignature({ bytes }: Window): string | undefined {
  const found = findContainer(bytes.subarray(0, WINDOWS[1]));
  if (!found) return undefined;
  return matchSignature(bytes.subarray(found.at)) ?? TYPES.find(({ formats }) => formats[0] === found.format)?.caps;
}

function probe({ bytes }: Window): string | undefined {
  const padded = Buffer.concat([bytes], bytes.length + PROBE_PADDING);
  const format = InputFormat.probe(padded.subarray(0, bytes.length))?.name?.split(',')[0];
  return TYPES.find((type) => type.probed && type.formats[0] === format)?.caps;
}

/** Where the content starts, after any ID3v2 tags. */
async function skipTags(input: TypefindInput): Promise<number> {
  let offset = 0;
  for (let count = 0; count < ID3_TAG_LIMIT; count++) {
    const size = TagReader.id3Size(await input.peek(offset, TagReader.ID3_HEADER_SIZE));
    if (size === 0) break;
    offset += size;
  }
  return offset;
}

/** Recognises the formats that have no signature at a fixed place. */
export async function sniff(input: TypefindInput): Promise<TypeGuess | undefined> {
  const early = await findOpeningPackets(input);
  if (early) return { caps: early, probability: SURE };
  const offset = await skipTags(input);
  for (const length of WINDOWS) {
    const bytes = await input.peek(offset, length);
    // A tag that is cut off, or too large to look past, is nearly always that of an MP3 file.
    if (bytes.length === 0)
      return offset > 0 ? { caps: 'audio/mpeg, mpegversion=1, parsed=false', probability: 30 } : undefined;
    const window = { bytes, isWhole: bytes.length < length };
    const sure =
      (offset > 0 ? matchSignature(bytes) : undefined) ??
      findFrames(window, READERS, 1, FRAMES_AT_START)?.caps ??
      findTransportPackets(window) ??
      probe(window);
    if (sure) return { caps: sure, probability: SURE };
    // Frames further in may be the payload of a container, which gets the second window to show itself.
    const likely =
      (window.isWhole || length > WINDOWS[0]) &&
      (searchSignature(window) ??
        (offset === 0 && isTarga(window, input.size) ? TARGA : undefined) ??
        findFrames(window, READERS, bytes.length, FRAMES_AFTER_JUNK)?.caps ??
        (findFlacFrames(bytes) === undefined ? undefined : 'audio/x-flac, framed=false'));
    if (likely) return { caps: likely, probability: LIKELY };
    if (window.isWhole) break;
  }
  return undefined;
}
