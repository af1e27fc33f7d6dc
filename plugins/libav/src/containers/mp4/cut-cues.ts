// Where an edit list begins inside a sample, FFmpeg hides that sample and has the next begin in its place. A cue, or the
// pause between two, lasts seconds, so all subtitles would come early. It also gives them the durations of other samples.
import { AV_PKT_FLAG_DISCARD, type AVPacketFlag } from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import type { CutTrack } from '../../demux/reader/notes.js';
import type { PacketRepair } from '../quirks.js';
import { FullBox } from './boxes.js';

/** The times of a track whose only edit leaves out its start. Throws a `RangeError` if a box is cut short. */
export function cutTrackOf(stts: Buffer, elst: Buffer): CutTrack | undefined {
  const edits = new FullBox(elst);
  if (edits.unsigned() !== 1) return undefined;
  edits.time();
  let start = -Number(edits.version === 1 ? edits.long() : edits.signed());
  if (start >= 0) return undefined;
  const rows = new FullBox(stts);
  const runs = [];
  for (let left = rows.unsigned(); left > 0; left--) {
    const count = rows.unsigned();
    const step = rows.unsigned();
    if (count * step > 0) runs.push({ start, step });
    start += count * step;
  }
  return { runs, end: start };
}

/** Gives cues their true times, and shows the rest of the one that was cut. */
export class CutCues implements PacketRepair {
  /** What is left of the sample in which the edit begins. */
  readonly #shift: number;

  constructor(private readonly track: CutTrack) {
    const { start = 0, step = 1 } = this.#runAt(0) ?? {};
    this.#shift = (step + (start % step)) % step;
  }

  mend(packet: Packet): 'drop' | undefined {
    const start = Number(packet.pts) + this.#shift;
    const end = start + (this.#runAt(start)?.step ?? -Infinity);
    if (end <= 0) return 'drop';
    packet.pts = packet.dts = BigInt(Math.max(0, start));
    packet.duration = BigInt(end - Math.max(0, start));
    if (start < 0) packet.flags = (packet.flags & ~AV_PKT_FLAG_DISCARD) as AVPacketFlag;
    return undefined;
  }

  #runAt(time: number): CutTrack['runs'][number] | undefined {
    const { runs, end } = this.track;
    let low = 0;
    for (let high = runs.length; low < high;) {
      const middle = (low + high) >> 1;
      if (runs[middle].start <= time) low = middle + 1;
      else high = middle;
    }
    return time < end ? runs[low - 1] : undefined;
  }
}
