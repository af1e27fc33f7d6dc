import { NalStream, readVp9Keyframe, splitNalUnits, unlessDamaged } from '@padlink/plugin-sdk/bitstream';

const ENHANCED = 0x80;
/** The types of packet for frames with a delay before they are shown, and with none. */
const FRAMES = [1, 3];
const FRAME_TYPES = { key: 0x10, other: 0x20 };
const AV1 = { sequenceHeader: 1, temporalDelimiter: 2 };

function beginsWithSequenceHeader(frame: Buffer): boolean {
  const typeAt = (at: number): number => (frame[at] >> 3) & 15;
  let at = 0;
  while (typeAt(at) === AV1.temporalDelimiter) at += 2;
  return typeAt(at) === AV1.sequenceHeader;
}

function isKeyframe(data: Buffer): boolean {
  const codec = data.toString('latin1', 1, 5);
  if (codec === 'av01') return beginsWithSequenceHeader(data.subarray(5));
  if (codec === 'vp09') return readVp9Keyframe(data.subarray(5)) !== undefined;
  const units = splitNalUnits(data.subarray((data[0] & 15) === FRAMES[0] ? 8 : 5), NalStream.USUAL_LENGTH_SIZE);
  return new NalStream(codec === 'hvc1' ? 'h265' : 'h264').isRandomAccess(units);
}

/** The body of a tag of pictures that says whether it is a keyframe. In enhanced RTMP, mediamtx leaves that out. */
export function withFrameType(data: Buffer): Buffer {
  if (!FRAMES.includes(data[0] - ENHANCED)) return data;
  const type = unlessDamaged(() => isKeyframe(data)) ? FRAME_TYPES.key : FRAME_TYPES.other;
  return Buffer.from(data).fill(data[0] | type, 0, 1);
}
