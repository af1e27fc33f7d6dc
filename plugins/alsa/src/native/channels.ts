import { POSITIONS } from './abi.js';

/** A device's layout: for each of its channels, the bit of `channel-mask` that it stands for. */
type Bits = readonly number[];

const BIT_OF = new Map(Object.values(POSITIONS));

/** ALSA's custom for a device that reports no positions, which differs from that of caps from five channels on. */
const CUSTOMARY = [
  'FL FR',
  'FL FR LFE',
  'FL FR RL RR',
  'FL FR RL RR FC',
  'FL FR RL RR FC LFE',
  'FL FR RL RR FC LFE RC',
  'FL FR RL RR FC LFE SL SR',
].map((names) => names.split(' ').map((name) => POSITIONS[name][0]));

const SIDE_FOR_REAR = new Map([
  [POSITIONS.RL[1], POSITIONS.SL[1]],
  [POSITIONS.RR[1], POSITIONS.SR[1]],
]);

/** One way to use a device's channels. */
export interface Layout {
  /** The `SND_CHMAP_` position of each channel. */
  readonly map: readonly number[];
  readonly mask: bigint;
  /** For each of the device's channels, its index among those of a buffer. */
  readonly order: readonly number[];
}

function layoutOf(map: readonly number[], bits: Bits): Layout[] {
  if (bits.includes(-1) || new Set(bits).size < bits.length) return [];
  const sorted = bits.toSorted((a, b) => a - b);
  const mask = bits.reduce((sum, bit) => sum | (1n << BigInt(bit)), 0n);
  return [{ map, mask, order: bits.map((bit) => sorted.indexOf(bit)) }];
}

/**
 * The layouts of that many channels, given the maps that a device reports. In playback, surround that is meant for the
 * sides may also go to the rear speakers of a set that has no others.
 */
export function layoutsOf(channels: number, reported: readonly (readonly number[])[], capture: boolean): Layout[] {
  const bitsOf = (map: readonly number[]): Bits => map.map((position) => BIT_OF.get(position) ?? -1);
  const among = (maps: typeof reported): Layout[] =>
    maps.filter(({ length }) => length === channels).flatMap((map) => layoutOf(map, bitsOf(map)));
  const known = among(reported);
  const layouts = known.length > 0 ? known : among(CUSTOMARY);
  const sideways = ({ map }: Layout): Layout[] =>
    layoutOf(
      map,
      bitsOf(map).map((bit) => SIDE_FOR_REAR.get(bit) ?? bit),
    );
  const all = capture ? layouts : [...layouts, ...layouts.flatMap(sideways)];
  return all.filter(({ mask }, index) => all.findIndex((other) => other.mask === mask) === index);
}

/** Copies whole frames, giving channel `n` of `to` the samples of channel `order[n]` of `from`. */
export function reorder(from: Uint8Array, to: Uint8Array, order: readonly number[], bytesPerFrame: number): void {
  const size = bytesPerFrame / order.length;
  const sources = Int32Array.from(
    { length: bytesPerFrame },
    (_, at) => order[Math.floor(at / size)] * size + (at % size),
  );
  for (let frame = 0; frame < from.length; frame += bytesPerFrame)
    for (let at = 0; at < bytesPerFrame; at++) to[frame + at] = from[frame + sources[at]];
}
