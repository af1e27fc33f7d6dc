import type { Structure, VideoFormat } from '@padlink/plugin-sdk';

/** Luma, the two chroma differences, red, green, blue and alpha. Padding is written as alpha. */
export type Channel = 'Y' | 'U' | 'V' | 'R' | 'G' | 'B' | 'A';

/** Where the samples of one channel lie in a frame. */
export interface Component {
  readonly channel: Channel;
  readonly plane: number;
  /** The bytes before its first sample in a row. */
  readonly offset: number;
  /** The bytes from one sample to the next. */
  readonly step: number;
  /** One sample stands for `across` by `down` pixels. */
  readonly across: number;
  readonly down: number;
  /** Above 8, a sample takes two bytes, the low one first. */
  readonly bits: number;
}

const FULL = { plane: 0, offset: 0, step: 1, across: 1, down: 1, bits: 8 };

function packed(...channels: Channel[]): Component[] {
  return channels.map((channel, offset) => ({ ...FULL, channel, offset, step: channels.length }));
}

function planar(channels: Channel[], across: number, down: number, bits = 8): Component[] {
  return channels.map((channel, plane) => {
    const subsampling = channel === 'U' || channel === 'V' ? { across, down } : {};
    return { ...FULL, ...subsampling, channel, plane, bits, step: Math.ceil(bits / 8) };
  });
}

function semiPlanar(...chroma: Channel[]): Component[] {
  return [...packed('Y'), ...packed(...chroma).map((component) => ({ ...component, plane: 1, across: 2, down: 2 }))];
}

function packed422(luma: number, u: number, v: number): Component[] {
  return [
    { ...FULL, channel: 'Y', offset: luma, step: 2 },
    { ...FULL, channel: 'U', offset: u, step: 4, across: 2 },
    { ...FULL, channel: 'V', offset: v, step: 4, across: 2 },
  ];
}

/** The formats that can be drawn, the preferred one first. */
export const LAYOUTS: ReadonlyMap<VideoFormat, readonly Component[]> = new Map<VideoFormat, Component[]>([
  ['I420', planar(['Y', 'U', 'V'], 2, 2)],
  ['YV12', planar(['Y', 'V', 'U'], 2, 2)],
  ['NV12', semiPlanar('U', 'V')],
  ['NV21', semiPlanar('V', 'U')],
  ['Y42B', planar(['Y', 'U', 'V'], 2, 1)],
  ['Y444', planar(['Y', 'U', 'V'], 1, 1)],
  ['Y41B', planar(['Y', 'U', 'V'], 4, 1)],
  ['A420', planar(['Y', 'U', 'V', 'A'], 2, 2)],
  ['YUY2', packed422(0, 1, 3)],
  ['UYVY', packed422(1, 0, 2)],
  ['YVYU', packed422(0, 3, 1)],
  ['AYUV', packed('A', 'Y', 'U', 'V')],
  ['RGBA', packed('R', 'G', 'B', 'A')],
  ['BGRA', packed('B', 'G', 'R', 'A')],
  ['ARGB', packed('A', 'R', 'G', 'B')],
  ['ABGR', packed('A', 'B', 'G', 'R')],
  ['RGBx', packed('R', 'G', 'B', 'A')],
  ['BGRx', packed('B', 'G', 'R', 'A')],
  ['xRGB', packed('A', 'R', 'G', 'B')],
  ['xBGR', packed('A', 'B', 'G', 'R')],
  ['RGB', packed('R', 'G', 'B')],
  ['BGR', packed('B', 'G', 'R')],
  ['GBR', planar(['G', 'B', 'R'], 1, 1)],
  ['I420_10LE', planar(['Y', 'U', 'V'], 2, 2, 10)],
  ['I422_10LE', planar(['Y', 'U', 'V'], 2, 1, 10)],
  ['Y444_10LE', planar(['Y', 'U', 'V'], 1, 1, 10)],
  ['GRAY8', packed('Y')],
  ['GRAY16_LE', planar(['Y'], 1, 1, 16)],
]);

/** Whether pictures of this format are woven of two fields. */
export function isInterlaced(format: Structure): boolean {
  return (format.string('interlace-mode') ?? 'progressive') !== 'progressive';
}
