import { Caps, Structure, type VideoFormat } from '@padlink/plugin-sdk';
import type { Method } from '../convert/scaler.js';

/** A way to drive graphics cards. */
export interface Api {
  /** For people. */
  readonly title: string;
  /** FFmpeg's name for its devices, and for the pixel format of their frames. */
  readonly name: 'cuda' | 'vaapi';
  /** The caps feature of pictures on the card. */
  readonly feature: string;
  /** Without one of these there is no card. They are the `watch.devices` of package.json. */
  readonly devices: readonly string[];
  /** FFmpeg's filter that resizes, and its options for each method that it has. */
  readonly scaler: string;
  readonly methods: Readonly<Partial<Record<Method, Readonly<Record<string, string>>>>>;
  /** Whether that filter can write planes, which spares rearranging a picture that is to come down. */
  readonly writesPlanes: boolean;
}

/** NVIDIA's cards. */
export const CUDA: Api = {
  title: 'CUDA',
  name: 'cuda',
  feature: 'memory:CUDAMemory',
  devices: ['/dev/nvidiactl', '/dev/dxg'],
  scaler: 'scale_cuda',
  writesPlanes: true,
  methods: {
    'nearest-neighbour': { interp_algo: 'nearest' },
    bilinear: { interp_algo: 'bilinear' },
    bilinear2: { interp_algo: 'bilinear' },
    '4-tap': { interp_algo: 'bicubic' },
    lanczos: { interp_algo: 'lanczos' },
  },
};

/** Intel's and AMD's cards. */
export const VAAPI: Api = {
  title: 'VAAPI',
  name: 'vaapi',
  feature: 'memory:VAMemory',
  devices: ['/dev/dri/renderD128', '/dev/dri/renderD129'],
  scaler: 'scale_vaapi',
  writesPlanes: false,
  methods: { bilinear: { mode: 'default' } },
};

/** The formats in which cards hold pictures, each with the one in which software decoders give the same samples. */
const TWINS: readonly (readonly [surface: VideoFormat, planar: VideoFormat])[] = [
  ['NV12', 'I420'],
  ['P010_10LE', 'I420_10LE'],
];

/** The two formats with the samples of this one, if a card can hold them. */
export function twinsOf(format: VideoFormat | undefined): (typeof TWINS)[number] | undefined {
  return TWINS.find((twins) => twins.some((twin) => twin === format));
}

/** The same formats on the card of an API, or with none in ordinary memory. */
export function placed(caps: Caps, api?: Api): Caps {
  return caps.map(({ name, fields }) => new Structure(name, fields, api ? [api.feature] : []));
}

/** The same formats, on the card or not. */
export function placedAnywhere(caps: Caps, api: Api): Caps {
  return placed(caps, api).union(placed(caps));
}

/** Those of the formats that are said to be on the card. Caps that take anything say no such thing. */
export function onCard(caps: Caps, api: Api): Caps {
  return new Caps(caps.structures.filter(({ features }) => features.includes(api.feature)));
}
