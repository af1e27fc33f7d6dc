import { fixture } from './play.js';
import { pulled } from './demux.js';

export const VIDEO = 0x100;
export const AUDIO = 0x101;
const PMT = 0x1000;

const clip = await pulled('tsdemux', fixture('clip.m2t'));
const [pictures, sounds] = clip.streams.map(({ buffers }) => buffers.map(({ data }) => data));
export { sounds };

function withChecksum(bytes) {
  let sum = -1;
  for (const byte of bytes) {
    sum ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) sum = (sum << 1) ^ (sum < 0 ? 0x04c11db7 : 0);
  }
  return Buffer.from([...bytes, sum >> 24, sum >> 16, sum >> 8, sum]);
}

function section(table, body) {
  const length = body.length + 9;
  return Buffer.of(0, ...withChecksum([table, 0xb0 | (length >> 8), length & 255, 0, 1, 0xc1, 0, 0, ...body]));
}

function timeField(prefix, seconds) {
  const ticks = BigInt.asUintN(33, BigInt(Math.round(seconds * 90_000)));
  const parts = [ticks >> 29n, ticks >> 22n, ticks >> 14n, ticks >> 7n, ticks << 1n].map((part) => Number(part & 255n));
  return [(prefix << 4) | (parts[0] & 14) | 1, parts[1], parts[2] | 1, parts[3], parts[4] | 1];
}

/** Writes a transport stream with any times, which are in seconds. Each method gives the bytes of some packets. */
export class TransportWriter {
  #counters = new Map();

  /** `streams` has the PID, the stream type and any descriptor bytes of each. */
  tables(
    streams = [
      [VIDEO, 0x1b],
      [AUDIO, 0x0f],
    ],
  ) {
    const entries = streams.flatMap(([pid, type, more = []]) => [
      type,
      0xe0 | (pid >> 8),
      pid & 255,
      0xf0 | (more.length >> 8),
      more.length & 255,
      ...more,
    ]);
    const list = this.#packets(0, section(0, [0, 1, 0xe0 | (PMT >> 8), PMT & 255]));
    return Buffer.concat([list, this.#packets(PMT, section(2, [0xe1, 0, 0xf0, 0, ...entries]))]);
  }

  /** A PES packet. Its first transport packet holds no more than `firstRoom` bytes. */
  pes(pid, data, pts, dts, firstRoom) {
    const times = dts === undefined ? timeField(2, pts) : [...timeField(3, pts), ...timeField(1, dts)];
    const length = pid === VIDEO ? 0 : 3 + times.length + data.length;
    const header = [
      0,
      0,
      1,
      pid === VIDEO ? 0xe0 : 0xc0,
      length >> 8,
      length,
      0x80,
      dts === undefined ? 0x80 : 0xc0,
      times.length,
    ];
    return this.#packets(pid, Buffer.concat([Buffer.from([...header, ...times]), data]), firstRoom);
  }

  /** Pictures 100 ms apart and sound in frames of 128 ms, as `{ pid, time, bytes }`. The clock begins at `start`. */
  programme(seconds, start = 10) {
    const times = (step) =>
      Array.from({ length: Math.round(seconds / step) }, (_, index) => ({ index, time: index * step }));
    const units = [
      ...times(0.1).map((unit) => ({ ...unit, pid: VIDEO })),
      ...times(0.128).map((unit) => ({ ...unit, pid: AUDIO })),
    ];
    return units
      .sort((a, b) => a.time - b.time)
      .map(({ pid, index, time }) => {
        if (pid === AUDIO) return { pid, time, bytes: this.pes(pid, sounds[index % sounds.length], start + time) };
        const tables = index % 5 === 0 ? [this.tables()] : [];
        const picture = this.pes(pid, pictures[index % pictures.length], start + time + 0.2, start + time);
        return { pid, time, bytes: Buffer.concat([...tables, picture]) };
      });
  }

  #packets(pid, payload, firstRoom = 184) {
    const packets = [];
    for (let at = 0, part; at < payload.length; at += part.length) {
      part = payload.subarray(at, at + (at === 0 ? firstRoom : 184));
      const counter = this.#counters.get(pid) ?? 0;
      const packet = Buffer.alloc(188, 0xff);
      packet.set([
        0x47,
        (at === 0 ? 0x40 : 0) | (pid >> 8),
        pid & 255,
        (part.length < 184 ? 0x30 : 0x10) | counter,
        183 - part.length,
        0,
      ]);
      part.copy(packet, 188 - part.length);
      packets.push(packet);
      this.#counters.set(pid, (counter + 1) & 15);
    }
    return Buffer.concat(packets);
  }
}

/** The bytes of a `programme`. */
export const bytesOf = (units) => Buffer.concat(units.map(({ bytes }) => bytes));
