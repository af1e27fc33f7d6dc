import { BitReader, splitNalUnits, unlessDamaged } from '@padlink/plugin-sdk/bitstream';

const SLICE = 1;
const IDR = 5;
const SEI = 6;
const RECOVERY_POINT = 6;

/** What a picture means for entering a stream that is refreshed a part at a time. */
export interface Refresh {
  /** How many reference pictures must follow it before they are whole, if decoding starts at it. */
  readonly delay: number;
  readonly isReference: boolean;
}

function recoveryCount(sei: Buffer): number {
  const fields = new BitReader(sei.filter((byte, i) => i > 0 && (byte !== 3 || sei[i - 1] !== 0 || sei[i - 2] !== 0)));
  const readNumber = (): number => {
    let number = 0;
    for (let byte = 255; byte === 255; number += byte) byte = fields.bits(8);
    return number;
  };
  // Running out of messages throws.
  while (readNumber() !== RECOVERY_POINT) fields.skip(8 * readNumber());
  readNumber();
  return fields.unsigned();
}

/** The width of the length before each NAL unit of H.264, or 0 for start codes. */
function avcLengthSize(setup: Uint8Array | undefined): number {
  return setup?.[0] === 1 ? (setup[4] & 3) + 1 : 0;
}

/** Reads the recovery point of an H.264 frame. */
export function refreshOf(frame: Buffer, setup: Uint8Array | undefined): Refresh {
  const units = unlessDamaged(() => splitNalUnits(frame, avcLengthSize(setup))) ?? [];
  const ofType = (type: number): Buffer[] => units.filter((unit) => (unit[0] & 31) === type);
  if (ofType(IDR).length > 0) return { delay: 0, isReference: true };
  return {
    delay: Math.max(0, ...ofType(SEI).map((sei) => unlessDamaged(() => recoveryCount(sei)) ?? 0)),
    isReference: ofType(SLICE).some((slice) => slice[0] >> 5 !== 0),
  };
}
