import type { SampleCheck } from '../../demux/reader/holes.js';
import type { Part } from '../../demux/reader/part.js';
import { FrameFaults, type Fault } from './frame-faults.js';
import { shortfallOf, type Shortfall } from './shortfall.js';

/** Of a file that has had bytes cut out: what it lacks, and the stated position from which frames lie that much earlier. */
interface Cut extends Shortfall {
  resumesAt: number;
}

const cuts = new WeakMap<Part, Cut | undefined>();

/** Only a garbled picture is a reason to look for a cut. FFmpeg must then go on past the real end. */
function cutIn(part: Part): Cut | undefined {
  if (cuts.has(part)) return cuts.get(part);
  const shortfall = shortfallOf(part.input, part.layout.start);
  const cut = shortfall && { ...shortfall, resumesAt: Infinity };
  cuts.set(part, cut);
  return cut;
}

/** The index of MP4 leads to each frame whatever is there, so damage shows only in the frames. */
export function checkFrames(part: Part): SampleCheck {
  const { input } = part;
  const faults = new FrameFaults();
  let cut = cuts.get(part);
  /** Pictures in a row that were garbled, and where they began. The sound among them is too, though that does not show. */
  let garbled = 0;
  let garbledFrom = 0;
  return ({ position, size, corrupt, packet }, { facts }) => {
    if (position === undefined || corrupt) return true;
    const faultAt = (at: number): Fault =>
      faults.of(facts, (offset, length) => input.glance(at + offset, length), size);
    const hasMoved = (): boolean => position >= (cut?.resumesAt ?? Infinity);
    let fault = hasMoved() || position + size > (cut?.end ?? Infinity) ? 'garbled' : faultAt(position);
    if (fault && facts.type === 'video' && (cut ??= cutIn(part)) && !hasMoved()) {
      const moved = position - cut.missing;
      if (garbled > 0 && moved >= garbledFrom && !faultAt(moved)) cut.resumesAt = position;
    }
    if (cut) part.io.padding = cut.missing;
    if (cut && hasMoved()) {
      packet.data = input.peek(position - cut.missing, size);
      fault = faultAt(position - cut.missing);
      garbled = 0;
    } else if (facts.type === 'video') {
      garbled = fault === 'garbled' || (fault && cut) ? garbled + 1 : 0;
      if (garbled === 1) garbledFrom = position - size;
    }
    if (!fault && garbled < 2) return true;
    part.holes.add({ position, skippedBytes: size, lostPackets: 1 });
    return false;
  };
}
