// FFmpeg keeps these facts in C structures beside a stream or a frame. Here they become fields of caps, and back.
import type { Fact, Fields, Structure } from '@padlink/plugin-sdk';
import {
  AV_FRAME_DATA_CONTENT_LIGHT_LEVEL,
  AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
  AV_FRAME_DATA_STEREO3D,
  AV_PKT_DATA_CONTENT_LIGHT_LEVEL,
  AV_PKT_DATA_DOVI_CONF,
  AV_PKT_DATA_FRAME_CROPPING,
  AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
  AV_PKT_DATA_SPHERICAL,
  AV_PKT_DATA_STEREO3D,
  type AVFrameSideDataType,
  type AVPacketSideDataType,
} from 'node-av/constants';

/** One of FFmpeg's structures. */
interface SideData {
  readonly fact: Fact;
  readonly ofStream: AVPacketSideDataType;
  /** Its type on a frame, if codecs state it. */
  readonly ofFrame?: AVFrameSideDataType;
  read(bytes: Buffer): Fields;
  write(caps: Structure): Buffer | undefined;
}

const intsOf = (bytes: Buffer): number[] => [...new Int32Array(Uint8Array.from(bytes).buffer, 0, bytes.length >> 2)];
const bytesOf = (ints: readonly number[]): Buffer => Buffer.from(Int32Array.from(ints, Math.round).buffer);

/** The numbers of a field such as `1000:400`, if it has as many as it should. */
export function numbersOf(caps: Structure, field: string, count: number): number[] | undefined {
  const numbers = caps.string(field)?.split(':').map(Number);
  return numbers?.length === count && numbers.every(Number.isFinite) ? numbers : undefined;
}

/** The steps to 1 of the eight chromaticities, and of the two luminances, in `mastering-display-info`. */
export const MASTERING_STEPS = [...Array<number>(8).fill(50_000), 10_000, 10_000];
/** Where each of those is among FFmpeg's ratios, which have the lowest luminance first. */
const MASTERING_ORDER = [0, 1, 2, 3, 4, 5, 6, 7, 9, 8];

const MASTERING: SideData = {
  fact: 'hdr',
  ofStream: AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
  ofFrame: AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
  read(bytes) {
    const ints = intsOf(bytes);
    const values = MASTERING_ORDER.map((at, i) =>
      ints[i < 8 ? 20 : 21] ? Math.round((MASTERING_STEPS[i] * ints[2 * at]) / ints[2 * at + 1]) || 0 : 0,
    );
    return values.some(Boolean) ? { 'mastering-display-info': values.join(':') } : {};
  },
  write(caps) {
    const values = numbersOf(caps, 'mastering-display-info', 10);
    if (!values) return undefined;
    const ratios = MASTERING_ORDER.flatMap((at) => [values[at], MASTERING_STEPS[at]]);
    return bytesOf([...ratios, Number(values[0] > 0), Number(values[8] > 0)]);
  },
};

const LIGHT_LEVEL: SideData = {
  fact: 'hdr',
  ofStream: AV_PKT_DATA_CONTENT_LIGHT_LEVEL,
  ofFrame: AV_FRAME_DATA_CONTENT_LIGHT_LEVEL,
  read: (bytes) => (intsOf(bytes).some(Boolean) ? { 'content-light-level': intsOf(bytes).join(':') } : {}),
  write(caps) {
    const levels = numbersOf(caps, 'content-light-level', 2);
    return levels && bytesOf(levels);
  },
};

const DOLBY_VISION: SideData = {
  fact: 'dolby-vision',
  ofStream: AV_PKT_DATA_DOVI_CONF,
  read: (bytes) => ({ 'dolby-vision': bytes.subarray(2, 9).join(':') }),
  write(caps) {
    const record = numbersOf(caps, 'dolby-vision', 7);
    return record && Buffer.of(1, 0, ...record);
  },
};

const CROP_FIELDS = ['crop-top', 'crop-bottom', 'crop-left', 'crop-right'];

/** The pixels to cut off at the top, bottom, left and right, unless that is none or all of them. */
export function cropOf(caps: Structure): number[] | undefined {
  const cuts = CROP_FIELDS.map((field) => Math.max(0, caps.number(field) ?? 0));
  const leavesSome =
    cuts[0] + cuts[1] < (caps.number('height') ?? 0) && cuts[2] + cuts[3] < (caps.number('width') ?? 0);
  return leavesSome && cuts.some(Boolean) ? cuts : undefined;
}

const CROP: SideData = {
  fact: 'crop',
  ofStream: AV_PKT_DATA_FRAME_CROPPING,
  read: (bytes) => Object.fromEntries(intsOf(bytes).flatMap((cut, i) => (cut > 0 ? [[CROP_FIELDS[i], cut]] : []))),
  write(caps) {
    const cuts = cropOf(caps);
    return cuts && bytesOf(cuts);
  },
};

/** By FFmpeg's number. The third is a part of the sphere, and the fifth is flat. */
// prettier-ignore
const PROJECTIONS = [
  'equirectangular', 'cubemap', 'equirectangular', 'half-equirectangular', undefined, 'fisheye', 'parametric-immersive',
];
const PART_OF_SPHERE = 2;
const DEGREE = 2 ** 16;
const WHOLE = 2 ** 32;

const PROJECTION: SideData = {
  fact: 'projection',
  ofStream: AV_PKT_DATA_SPHERICAL,
  read(bytes) {
    const [kind, yaw, pitch, roll, left, top, right, bottom, padding] = intsOf(bytes);
    const listed = (numbers: number[]): string | undefined => (numbers.some(Boolean) ? numbers.join(':') : undefined);
    if (!PROJECTIONS[kind]) return {};
    return {
      projection: PROJECTIONS[kind],
      'projection-pose': listed([yaw, pitch, roll].map((angle) => angle / DEGREE)),
      'projection-bounds': listed([left, right, top, bottom].map((bound) => (bound >>> 0) / WHOLE)),
      'projection-padding': padding || undefined,
    };
  },
  write(caps) {
    const kind = PROJECTIONS.indexOf(caps.string('projection') ?? '');
    if (kind < 0) return undefined;
    const pose = (numbersOf(caps, 'projection-pose', 3) ?? [0, 0, 0]).map((angle) => angle * DEGREE);
    const [left = 0, right = 0, top = 0, bottom = 0] = numbersOf(caps, 'projection-bounds', 4) ?? [];
    const bounds = [left, top, right, bottom].map((bound) => bound * WHOLE);
    const isPart = kind === 0 && bounds.some(Boolean);
    return bytesOf([isPart ? PART_OF_SPHERE : kind, ...pose, ...bounds, caps.number('projection-padding') ?? 0]);
  },
};

/** By FFmpeg's number. The last has each view in a layer of its own. */
// prettier-ignore
const STEREO_MODES = [
  undefined, 'side-by-side', 'top-bottom', 'frame-by-frame', 'checkerboard', 'side-by-side-quincunx',
  'row-interleaved', 'column-interleaved', 'multiview-frame-by-frame',
];

const STEREO: SideData = {
  fact: 'stereo',
  ofStream: AV_PKT_DATA_STEREO3D,
  ofFrame: AV_FRAME_DATA_STEREO3D,
  read(bytes) {
    const [kind, flags] = intsOf(bytes);
    const mode = STEREO_MODES[kind];
    return mode ? { 'multiview-mode': mode, 'right-view-first': (flags & 1) === 1 || undefined } : {};
  },
  write(caps) {
    const kind = STEREO_MODES.indexOf(caps.string('multiview-mode') ?? '');
    return kind < 0 ? undefined : bytesOf([kind, Number(caps.boolean('right-view-first') ?? 0), 0, 0, 0, 0, 1, 0, 1]);
  },
};

/** All of them. */
export const SIDE_DATA = [MASTERING, LIGHT_LEVEL, DOLBY_VISION, CROP, PROJECTION, STEREO];

/** The fields for the structures that `find` has. */
export function sideDataFields(find: (kind: SideData) => Buffer | null | undefined): Fields {
  const fields = SIDE_DATA.map((kind) => {
    const bytes = find(kind);
    return bytes ? kind.read(bytes) : {};
  });
  return Object.assign({}, ...fields) as Fields;
}
