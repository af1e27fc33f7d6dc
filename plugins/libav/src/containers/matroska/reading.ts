import type { StatedSize } from '../../demux/formats/row.js';
import type { ContainerQuirks, PacketRepair } from '../quirks.js';
import { subtitleSpans } from './cues.js';
import { MatroskaInspector } from './inspector.js';
import { scanMatroska } from './metadata.js';

const MATROSKA_SEGMENT = Buffer.from('18538067', 'hex');

/** The end of the segment. Its length is a number of variable width in which all ones mean unknown. */
export const matroskaSize: StatedSize = (bytes) => {
  const at = bytes.indexOf(MATROSKA_SEGMENT) + MATROSKA_SEGMENT.length;
  const width = Math.clz32(bytes[at]) - 23;
  if (at < MATROSKA_SEGMENT.length || width > 8 || at + width > bytes.length) return undefined;
  const allOnes = (1n << BigInt(7 * width)) - 1n;
  const length = BigInt(`0x${bytes.toString('hex', at, at + width)}`) & allOnes;
  return length === allOnes ? undefined : at + width + Number(length);
};

/** The Opus decoder reads past a packet's end, where one that shares its block has the next and not zeros. */
const OWN_MEMORY: PacketRepair = { mend: (packet) => void packet.makeWritable() };

/** What FFmpeg's Matroska demuxer needs. */
export const MATROSKA_QUIRKS: ContainerQuirks = {
  scan: scanMatroska,
  hasFullHeader: true,
  subtitleSpans,
  Inspector: MatroskaInspector,
  countsStart: 'usually',
  repairFor: ({ facts }) => (facts.codec === 'opus' ? OWN_MEMORY : undefined),
};
