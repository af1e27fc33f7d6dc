import type { Scan } from '../../demux/reader/notes.js';
import type { ContainerQuirks } from '../quirks.js';

const EXTENSION = 0x21;
const IMAGE = 0x2c;
const CONTROL = 0xf9;
const LOOPING = ['\xff\x0bNETSCAPE2.0\x03\x01', '\xff\x0bANIMEXTS1.0\x03\x01'];
/** More blocks than any file has before its first picture. */
const MOST_BLOCKS = 4096;
const WINDOW = 16 * 1024;
/** In hundredths of a second. Browsers show a frame that states one for as long as a frame that states none. */
const DELAYS = { ignored: 1, usual: 10 };

const tableSize = (flags: number): number => (flags & 0x80 ? 6 << (flags & 7) : 0);

/** A local file is read to its end, as FFmpeg does for the duration, so that this counts the delays as they are played. */
const scanGif: Scan = (input, start, notes) => {
  let window = { at: 0, bytes: input.peek(0, 0) };
  const byte = (at: number): number => {
    if (at >= window.at + window.bytes.length) window = { at, bytes: input.peek(at, notes.isLocal ? WINDOW : 1) };
    return window.bytes.readUInt8(at - window.at);
  };
  let isFirst = true;
  let left = notes.isLocal ? Infinity : MOST_BLOCKS;
  notes.hasAlpha = false;
  notes.loops = 1;
  for (let at = start + 13 + tableSize(byte(start + 10)); left-- > 0; at++) {
    const kind = byte(at);
    if (kind === IMAGE && notes.isLocal) {
      isFirst = false;
      at += 11 + tableSize(byte(at + 9));
    } else if (kind === EXTENSION) {
      if (byte(at + 1) === CONTROL) {
        const control = input.peek(at + 3, 3);
        // In later pictures, a transparent pixel is one that stays as it was.
        if (isFirst) notes.hasAlpha = (control[0] & 1) === 1;
        if (control.readUInt16LE(1) === DELAYS.ignored) notes.patches.set(at + 4, Buffer.of(DELAYS.usual));
      } else if (LOOPING.includes(input.text(at + 1, LOOPING[0].length))) {
        // Browsers take the number for that of the plays after the first.
        const repeats = input.peek(at + 1 + LOOPING[0].length, 2).readUInt16LE();
        notes.loops = repeats > 0 ? repeats + 1 : undefined;
      }
      at += 2;
    } else return;
    for (; byte(at) > 0 && left > 0; left--) at += 1 + byte(at);
  }
};

/** What FFmpeg's reader of GIF needs. */
export const GIF_QUIRKS: ContainerQuirks = {
  scan: scanGif,
  // For the delays that the scan did not reach.
  repairFor() {
    let added = 0n;
    return {
      mend(packet) {
        if (added > 0n) packet.pts = packet.dts = packet.pts + added;
        if (Number(packet.duration) !== DELAYS.ignored) return;
        packet.duration = BigInt(DELAYS.usual);
        added += BigInt(DELAYS.usual - DELAYS.ignored);
      },
      // Only the first frame is a keyframe.
      afterSeek: () => (added = 0n),
    };
  },
};
