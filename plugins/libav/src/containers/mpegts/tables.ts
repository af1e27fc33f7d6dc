const PAT = 0;
const PMT = 2;
const SECTION_HEADER = 8;
const CHECKSUM = 4;
const STUFFING = 0xff;

/** The descriptors of a stream or a program, each without its tag and length. */
export type Descriptors = readonly { readonly tag: number; readonly bytes: Buffer }[];

/** One stream of a program. */
export interface StreamEntry {
  readonly pid: number;
  readonly streamType: number;
  readonly descriptors: Descriptors;
}

/** A program map table (PMT). */
export interface ProgramMap {
  readonly kind: 'pmt';
  readonly program: number;
  readonly descriptors: Descriptors;
  readonly streams: readonly StreamEntry[];
}

/** One section of the program association table (PAT). */
export interface ProgramList {
  readonly kind: 'pat';
  /** Whether it is the whole table. */
  readonly isWhole: boolean;
  /** By the number of each program, the PID of its map. */
  readonly programs: ReadonlyMap<number, number>;
}

/** The 13 bits of a PID. */
export const pidAt = (bytes: Buffer, at: number): number => ((bytes[at] & 0x1f) << 8) | bytes[at + 1];

const lengthAt = (bytes: Buffer, at: number): number => ((bytes[at] & 0x0f) << 8) | bytes[at + 1];

function isIntact(section: Buffer): boolean {
  let checksum = -1;
  for (const byte of section) {
    checksum ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) checksum = (checksum << 1) ^ (checksum < 0 ? 0x04c11db7 : 0);
  }
  return checksum === 0;
}

/** The descriptors that follow their length at `at`. */
function descriptorsAt(body: Buffer, at: number): Descriptors {
  const list = body.subarray(at + 2, at + 2 + lengthAt(body, at));
  const descriptors = [];
  for (let next = 0; next + 2 <= list.length; next += 2 + list[next + 1])
    descriptors.push({ tag: list[next], bytes: list.subarray(next + 2, next + 2 + list[next + 1]) });
  return descriptors;
}

/** Reads a section of the PAT or of a PMT, unless it is another table, damaged or not yet in force. */
export function readTable(section: Buffer): ProgramList | ProgramMap | undefined {
  if (section.length < SECTION_HEADER + CHECKSUM || (section[5] & 1) === 0 || !isIntact(section)) return undefined;
  const body = section.subarray(SECTION_HEADER, -CHECKSUM);
  if (section[0] === PAT) {
    const programs = new Map<number, number>();
    for (let at = 0; at + 4 <= body.length; at += 4) programs.set(body.readUInt16BE(at), pidAt(body, at + 2));
    // Number 0 is the network's table.
    programs.delete(0);
    return { kind: 'pat', isWhole: section[7] === 0, programs };
  }
  if (section[0] !== PMT || body.length < 4) return undefined;
  const streams = [];
  for (let at = 4 + lengthAt(body, 2); at + 5 <= body.length; at += 5 + lengthAt(body, at + 3))
    streams.push({ streamType: body[at], pid: pidAt(body, at + 1), descriptors: descriptorsAt(body, at + 3) });
  return { kind: 'pmt', program: section.readUInt16BE(3), descriptors: descriptorsAt(body, 2), streams };
}

/** Puts together the sections that one PID carries. A section with a hole in it fails its checksum later. */
export class SectionReader {
  #partial: Buffer | undefined;

  /** Takes the payload of a packet, and gives the sections that are then complete. */
  read(payload: Buffer, startsUnit: boolean): Buffer[] {
    if (!startsUnit) return this.#append(payload);
    const start = 1 + payload[0];
    const ended = this.#append(payload.subarray(1, start));
    this.#partial = Buffer.alloc(0);
    return [...ended, ...this.#append(payload.subarray(start))];
  }

  #append(bytes: Buffer): Buffer[] {
    if (!this.#partial) return [];
    const sections = [];
    let rest = Buffer.concat([this.#partial, bytes]);
    for (let size; rest.length >= 3 && rest[0] !== STUFFING && (size = 3 + lengthAt(rest, 1)) <= rest.length;) {
      sections.push(rest.subarray(0, size));
      rest = rest.subarray(size);
    }
    this.#partial = rest.length > 0 && rest[0] !== STUFFING ? rest : undefined;
    return sections;
  }
}

/** Transport packets that carry a section. */
export function packetsOf(section: Buffer, pid: number): Buffer[] {
  const payload = Buffer.concat([Buffer.of(0), section]);
  return Array.from({ length: Math.ceil(payload.length / 184) }, (_, index) => {
    const packet = Buffer.alloc(188, STUFFING);
    packet.set([0x47, (index === 0 ? 0x40 : 0) | (pid >> 8), pid & 0xff, 0x10 | (index & 15)]);
    payload.copy(packet, 4, 184 * index, 184 * (index + 1));
    return packet;
  });
}
