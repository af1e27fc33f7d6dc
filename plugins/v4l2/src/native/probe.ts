import { V4L2 } from './abi.js';
import { proper } from './device.js';
import type { Argument, Device } from './device.js';
import { DeviceError } from './protocol.js';
import type { Control, Description, Mode, Size, Span } from './protocol.js';

/** A list that is longer comes from a driver that ignores the index. */
const LONGEST_LIST = 1024;
const LONGEST_SIDE = 32768;
/** The controls whose value is one 32-bit number. */
const CONTROL_TYPES = [
  V4L2.CTRL_TYPE_INTEGER,
  V4L2.CTRL_TYPE_BOOLEAN,
  V4L2.CTRL_TYPE_MENU,
  V4L2.CTRL_TYPE_BUTTON,
  V4L2.CTRL_TYPE_INTEGER_MENU,
];

/** Cheap cameras fail to answer for some controls, and capture all the same. */
const UNREADABLE = ['ENOTTY', 'EINVAL', 'EACCES', 'EIO', 'EPIPE', 'EPROTO', 'ETIMEDOUT'];

type Sizes = Pick<Mode, 'widths' | 'heights'>;

function enumerate<T>(next: (index: number, before: T | undefined) => T | undefined): T[] {
  const items: T[] = [];
  for (let item; items.length < LONGEST_LIST && (item = next(items.length, items.at(-1)));) items.push(item);
  return items;
}

function between(least: Size, most: Size): Sizes {
  return { widths: [least.width, most.width, 1], heights: [least.height, most.height, 1] };
}

/** For a driver that lists no sizes: what it makes of the smallest and the largest, or else the size that it has. */
function triedSizes(device: Device, pixelformat: number, current: Size): Sizes {
  const tried = (side: number): Size =>
    device.format('TRY_FMT', { pixelformat, width: side, height: side, field: V4L2.FIELD_NONE, strides: [] });
  try {
    return between(tried(1), tried(LONGEST_SIDE));
  } catch (error) {
    if (!(error instanceof DeviceError) || error.reason === 'ENODEV') throw error;
    return between(current, current);
  }
}

function sizesOf(device: Device, pixel_format: number, current: Size): Sizes[] {
  const listed = enumerate((index) => device.ask('ENUM_FRAMESIZES', { index, pixel_format }));
  if (listed.length === 0) return [triedSizes(device, pixel_format, current)];
  return listed.map(({ type, discrete, stepwise }) => {
    if (type === V4L2.FRMSIZE_TYPE_DISCRETE) return between(discrete, discrete);
    const span = (side: keyof Size): Span => [
      stepwise[`min_${side}`],
      stepwise[`max_${side}`],
      stepwise[`step_${side}`] || 1,
    ];
    return { widths: span('width'), heights: span('height') };
  });
}

/** Over a range of sizes they are taken to be those at the current size, or at the nearest to it. */
function intervalsOf(
  device: Device,
  pixel_format: number,
  { widths, heights }: Sizes,
  current: Size,
): Mode['intervals'] {
  const nearest = (side: number, [min, max]: Span): number => Math.max(min, Math.min(side, max));
  const size = { width: nearest(current.width, widths), height: nearest(current.height, heights) };
  const listed = enumerate((index) => device.ask('ENUM_FRAMEINTERVALS', { index, pixel_format, ...size }));
  const range = listed.find(({ type }) => type !== V4L2.FRMIVAL_TYPE_DISCRETE)?.stepwise;
  if (range && proper(range.min) && proper(range.max)) return range;
  return (listed.length > 0 ? listed.map(({ discrete }) => discrete) : [device.interval()]).flatMap(
    (interval) => proper(interval) ?? [],
  );
}

/** Finds what a device can capture in the `known` pixel formats, and changes nothing. */
export function describe(device: Device, known: readonly number[]): Description {
  const { width, height } = device.currentFormat();
  const size = { width, height };
  const fourccs = enumerate((index) => device.ask('ENUM_FMT', { index, type: device.type })?.pixelformat);
  const modes = fourccs
    .filter((fourcc) => known.includes(fourcc))
    .flatMap((fourcc) =>
      sizesOf(device, fourcc, size).map((sizes) => ({
        fourcc,
        ...sizes,
        intervals: intervalsOf(device, fourcc, sizes, size),
      })),
    );
  return { name: device.name, fourccs, modes, size };
}

/** Only the controls that have properties of their own are read, since each reading may be a USB transfer. */
export function controlsOf(device: Device): Control[] {
  const next = (_: number, before?: Argument<'QUERYCTRL'>): typeof before =>
    device.ask('QUERYCTRL', { id: V4L2.CTRL_FLAG_NEXT_CTRL + (before?.id ?? 0) }, UNREADABLE);
  return enumerate(next)
    .filter(({ type, flags }) => CONTROL_TYPES.includes(type) && !(flags & V4L2.CTRL_FLAG_DISABLED))
    .map(({ id, name, type, minimum, maximum, flags }) => ({
      id,
      name,
      min: minimum,
      // Any value presses a button, and 1 is the usual one.
      max: type === V4L2.CTRL_TYPE_BUTTON ? 1 : maximum,
      readOnly: (flags & V4L2.CTRL_FLAG_READ_ONLY) !== 0,
      value:
        id >= V4L2.CID_BRIGHTNESS && id <= V4L2.CID_HUE ? device.ask('G_CTRL', { id }, UNREADABLE)?.value : undefined,
    }));
}
