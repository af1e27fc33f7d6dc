/** The types of the NAL units that begin in a packet, in which `aggregate` holds several and `fragment` a part of one. */
function nalTypes(payload: Buffer, headerSize: 1 | 2, aggregate: number, fragment: number): number[] {
  const typeAt = (at: number): number => (headerSize === 1 ? payload[at] & 31 : (payload[at] >> 1) & 63);
  const part = payload[headerSize];
  if (typeAt(0) === fragment) return part & 0x80 ? [part & (headerSize === 1 ? 31 : 63)] : [];
  if (typeAt(0) !== aggregate) return [typeAt(0)];
  const types = [];
  for (let at = headerSize; at + 2 < payload.length; at += 2 + payload.readUInt16BE(at)) types.push(typeAt(at + 2));
  return types;
}

function beginsVp8Keyframe(payload: Buffer): boolean {
  const fields = payload[0] & 0x80 ? payload[1] : 0;
  const pictureId = fields & 0x80 ? (payload[2] & 0x80 ? 2 : 1) : 0;
  const size = 1 + (payload[0] >> 7) + pictureId + (fields & 0x40 ? 1 : 0) + (fields & 0x30 ? 1 : 0);
  return (payload[0] & 0x17) === 0x10 && size < payload.length && (payload[size] & 1) === 0;
}

const TESTS: Readonly<Partial<Record<string, (payload: Buffer) => boolean>>> = {
  H264: (payload) => nalTypes(payload, 1, 24, 28).some((type) => type === 5 || type === 7),
  H265: (payload) => nalTypes(payload, 2, 48, 49).some((type) => (type >= 16 && type <= 21) || type === 32),
  VP8: beginsVp8Keyframe,
  VP9: (payload) => (payload[0] & 0x48) === 0x08,
  AV1: (payload) => (payload[0] & 0x08) > 0,
};

/** Whether a decoder can begin with this payload. For sound it always can. */
export function beginsKeyframe(encoding: string, payload: Buffer): boolean {
  return TESTS[encoding]?.(payload) ?? true;
}
