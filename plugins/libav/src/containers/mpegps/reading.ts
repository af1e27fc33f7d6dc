import type { Packet } from 'node-av/lib';
import type { Concatenation } from '../../demux/reader/boundaries.js';
import { MPEG_CLOCK, timeAt } from '../mpegts/clock.js';
import type { ContainerQuirks, PacketRepair } from '../quirks.js';
import { checkSound } from './checks.js';
import { ProgramInspector } from './inspector.js';

/** The clock of a program stream is in the header of each pack. */
const PROGRAM_STREAM: Concatenation = {
  ...MPEG_CLOCK,
  marks(bytes, position) {
    const marks = [];
    for (let at = 0; (at = bytes.indexOf('\0\0\x01\xba', at, 'latin1')) >= 0 && at + 10 <= bytes.length; at += 4) {
      // MPEG-2 has the same bits two places further left.
      const bits = Buffer.alloc(5);
      bits.writeUIntBE(Math.floor(bytes.readUIntBE(at + 4, 5) / (bytes[at + 4] >> 6 === 1 ? 4 : 1)), 0, 5);
      if (bits[0] & bits[2] & bits[4] & 1) marks.push({ position: position + at, key: 0, clock: timeAt(bits, 0) });
    }
    return marks;
  },
};

/** So many frames of one size in a row show that the parser is in step. Frames of varying size get so many packets. */
const IN_STEP = { frames: 2, packets: 8 };

/**
 * A packet of a program stream begins anywhere in a frame. After a seek FFmpeg cuts false frames out of the rest of
 * that, and counts their time. So the sound is right only from a packet that begins once the parser is in step.
 */
class SoundRepair implements PacketRepair {
  #search: { size: number; frames: number; packets: number } | undefined;

  afterSeek(): void {
    this.#search = { size: 0, frames: 0, packets: 0 };
  }

  mend(packet: Packet): 'drop' | undefined {
    const search = this.#search;
    if (!search) return undefined;
    // Padding makes frames differ by a word.
    search.frames = Math.abs(packet.size - search.size) <= 2 ? search.frames + 1 : 0;
    search.size = packet.size;
    if (packet.pos < 0n || (search.frames < IN_STEP.frames && ++search.packets < IN_STEP.packets)) return 'drop';
    return void (this.#search = undefined);
  }
}

/** What FFmpeg's demuxer of program streams needs. */
export const MPEGPS_QUIRKS: ContainerQuirks = {
  concatenation: PROGRAM_STREAM,
  hasSystemClock: true,
  Inspector: ProgramInspector,
  check: checkSound,
  repairFor: ({ facts }) => (facts.type === 'audio' ? new SoundRepair() : undefined),
};
