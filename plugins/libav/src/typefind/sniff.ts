import type { TypefindInput, TypeGuess } from '@padlink/plugin-sdk';
import { InputFormat } from 'node-av/lib';
import { FORMATS } from '../demux/formats/index.js';
import { ID3_HEADER_SIZE, id3Size } from '../formats/id3.js';
import { HEADER_READERS, HEADER_SIZE, type HeaderReader } from './frame-headers.js';

/** Most streams show in the first window, so a live one is not kept waiting for the others. */
const WINDOWS = [4 << 10, 32 << 10, 256 << 10];
const SURE = 95;
const LIKELY = 70;
const FRAMES_AT_START = 4;
const FRAMES_AFTER_JUNK = 8;
const TRANSPORT_PACKETS = 5;
const ID3_TAG_LIMIT = 16;
/** The library's probes read a little past the end. */
const PROBE_PADDING = 64;

/** The bytes under examination. */
interface Window {
  readonly bytes: Buffer;
  /** The stream ends with them. */
  readonly isWhole: boolean;
}

/** The caps of a run of `needed` frames from `start`. A stream that is all frames may have fewer. */
function followFrames(
  { bytes, isWhole }: Window,
  start: number,
  read: HeaderReader,
  needed: number,
): string | undefined {
  const first = read(bytes, start);
  // The header of Layer I can be two bytes of ones, which tables of negative numbers repeat at even steps.
  if (!first || (start > 0 && bytes[start + 1] >= 0xfe && bytes[start] === 0xff)) return undefined;
  let [at, count] = [start, 0];
  for (; count < needed && at + HEADER_SIZE <= bytes.length; count++) {
    const header = read(bytes, at);
    if (header?.constant !== first.constant || header.length < HEADER_SIZE) break;
    at += header.length;
  }
  const endsHere =
    at === bytes.length || (count > 1 && (at > bytes.length || bytes.toString('latin1', at, at + 3) === 'TAG'));
  return count === needed || (start === 0 && isWhole && endsHere) ? first.caps : undefined;
}

function findFrames(window: Window, end: number, needed: number): string | undefined {
  for (let start = 0; start < end && start + HEADER_SIZE <= window.bytes.length; start++) {
    for (const read of HEADER_READERS) {
      const caps = followFrames(window, start, read, needed);
      if (caps) return caps;
    }
  }
  return undefined;
}

function findTransportPackets({ bytes, isWhole }: Window): string | undefined {
  // The sync byte is a letter, but text has no zeros.
  if (!bytes.includes(0)) return undefined;
  for (const size of [188, 192, 204]) {
    const needed = isWhole
      ? Math.max(3, Math.min(TRANSPORT_PACKETS, Math.floor(bytes.length / size)))
      : TRANSPORT_PACKETS;
    for (let start = bytes.indexOf(0x47); start >= 0; start = bytes.indexOf(0x47, start + 1)) {
      const goal = start < size ? needed : 4 * needed;
      let count = 0;
      while (count < goal && isTransportHeader(bytes, start + count * size)) count++;
      if (count === goal && beginsAUnit(bytes, start, size))
        return `video/mpegts, systemstream=true, packetsize=${size}`;
    }
  }
  return undefined;
}

function isTransportHeader(bytes: Buffer, at: number): boolean {
  return bytes[at] === 0x47 && (bytes[at + 1] & 0x80) === 0 && (bytes[at + 3] & 0x30) !== 0;
}

/** Whether a packet starts a table or a frame, both of which begin with a zero. Tables of other data rarely do so. */
function beginsAUnit(bytes: Buffer, start: number, size: number): boolean {
  for (let at = start; isTransportHeader(bytes, at); at += size) {
    const payload = at + 4 + (bytes[at + 3] & 0x20 ? 1 + bytes[at + 4] : 0);
    if (bytes[at + 1] & 0x40 && bytes[payload] === 0) return true;
  }
  return false;
}

function probe({ bytes }: Window): string | undefined {
  const padded = Buffer.concat([bytes], bytes.length + PROBE_PADDING);
  const format = InputFormat.probe(padded.subarray(0, bytes.length))?.name?.split(',')[0];
  return FORMATS.flatMap(({ types }) => types).find((type) => type.probed && type.formats[0] === format)?.caps;
}

/** Where the content starts, after any ID3v2 tags. */
async function skipTags(input: TypefindInput): Promise<number> {
  let offset = 0;
  for (let count = 0; count < ID3_TAG_LIMIT; count++) {
    const size = id3Size(await input.peek(offset, ID3_HEADER_SIZE));
    if (size === 0) break;
    offset += size;
  }
  return offset;
}

/** Recognises the formats that have no signature at a fixed place. */
export async function sniff(input: TypefindInput): Promise<TypeGuess | undefined> {
  const offset = await skipTags(input);
  for (const length of WINDOWS) {
    const bytes = await input.peek(offset, length);
    // A tag that is cut off, or too large to look past, is nearly always that of an MP3 file.
    if (bytes.length === 0)
      return offset > 0 ? { caps: 'audio/mpeg, mpegversion=1, parsed=false', probability: 30 } : undefined;
    const window = { bytes, isWhole: bytes.length < length };
    const sure = findFrames(window, 1, FRAMES_AT_START) ?? findTransportPackets(window) ?? probe(window);
    if (sure) return { caps: sure, probability: SURE };
    // Frames further in may be the payload of a container, which gets the second window to show itself.
    const likely = (window.isWhole || length > WINDOWS[0]) && findFrames(window, bytes.length, FRAMES_AFTER_JUNK);
    if (likely) return { caps: likely, probability: LIKELY };
    if (window.isWhole) break;
  }
  return undefined;
}
