import { Caps, Fraction, MAX_INT, Range, ValueList, VideoInfo } from '@padlink/plugin-sdk';
import type { Structure, Value } from '@padlink/plugin-sdk';
import { codeOf, PIXEL_FORMATS } from './formats.js';
import { DeviceError } from './native/protocol.js';
import type { Description, Direction, FormatRequest, FrameLayout, Mode, Ratio, Size, Span } from './native/protocol.js';
import type { CameraThread } from './thread.js';

const LONGEST_SIDE = 32768;
const USUAL_RATE = new Fraction(30);
/** From this rate up motion looks smooth, so a larger picture counts for more than a higher rate. */
const SMOOTH_RATE = 23;
const USUAL_AREA = 1920 * 1088;

/** One over a ratio of the driver's, whose terms may be too large for caps. */
export function inverse({ numerator, denominator }: Ratio): Fraction {
  const { numerator: top, denominator: bottom } = new Fraction(denominator, numerator);
  return Math.max(top, bottom) > MAX_INT ? new Fraction(top >>> 1, bottom >>> 1 || 1) : new Fraction(top, bottom);
}

function oneOf(values: readonly Value[]): Value {
  const distinct = [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
  return distinct.length === 1 ? distinct[0] : new ValueList(distinct);
}

function sidesOf([least, most, step]: Span): Value | undefined {
  const min = least || step;
  const count = Math.floor((Math.min(most, LONGEST_SIDE) - min) / step) + 1;
  if (count < 1) return undefined;
  if (count > 1 && min % step === 0) return new Range(min, min + (count - 1) * step, step);
  // A range in caps holds only multiples of its step.
  return oneOf(Array.from({ length: count }, (_, index) => min + index * step));
}

function ratesOf(intervals: Mode['intervals']): Value {
  const rates = ('min' in intervals ? [intervals.min, intervals.max] : intervals).map(inverse);
  rates.sort((a, b) => Number(b) - Number(a));
  if ('min' in intervals && rates[0] > rates[1]) return new Range(rates[1], rates[0]);
  return rates.length > 0 ? oneOf(rates) : new Fraction(0);
}

/** Larger is better: smooth motion, then the largest picture up to full HD, then the smallest above it. */
function meritOf(format: Structure): [number, number] {
  const area = (format.number('width') ?? 0) * (format.number('height') ?? 0);
  return [Math.min(Number(format.fraction('framerate')), SMOOTH_RATE), area <= USUAL_AREA ? area : -area];
}

function layoutOf(caps: Caps): FrameLayout {
  const { format, size, planes } = VideoInfo.fromCaps(caps);
  // At this width no plane's row is rounded.
  const even = new VideoInfo({ format, width: 16, height: 16 }).planes;
  return { size, planes: planes.map((plane, index) => ({ ...plane, share: even[index].rowBytes / even[0].rowBytes })) };
}

/** What a device can capture or put out, as caps. */
export class Offer {
  readonly deviceName: string;
  readonly caps: Caps;
  readonly #modes: { fourcc: number; structure: Structure }[];
  readonly #size: Size;

  private constructor({ name, fourccs, modes, size }: Description, direction: Direction) {
    this.deviceName = name;
    this.#size = size;
    this.#modes = PIXEL_FORMATS.flatMap(({ fourcc, structure }) =>
      modes.flatMap((mode) => {
        const [width, height] = mode.fourcc === fourcc ? [mode.widths, mode.heights].map(sidesOf) : [];
        if (width === undefined || height === undefined) return [];
        // An output shows each frame until the next comes, so any rate will do.
        const framerate = direction === 'capture' ? ratesOf(mode.intervals) : undefined;
        return { fourcc, structure: structure.with({ width, height, framerate }) };
      }),
    );
    if (this.#modes.length === 0) {
      throw new DeviceError('no-format', fourccs.map(codeOf).join(', ') || 'none');
    }
    // Raw formats with the same sizes and rates share a structure.
    const groups = new Map<string, Structure[]>();
    for (const { structure } of this.#modes) {
      const key = structure.without('format').toString();
      groups.set(key, [...(groups.get(key) ?? []), structure]);
    }
    this.caps = new Caps(
      [...groups.values()].map((group) => {
        const formats = group.flatMap((structure) => structure.string('format') ?? []);
        return group[0].with({ format: formats.length > 0 ? oneOf(formats) : undefined });
      }),
    );
  }

  /** Opens a device on a thread, and asks it. */
  static async of(thread: CameraThread, path: string, direction: Direction = 'capture'): Promise<Offer> {
    const known = PIXEL_FORMATS.map(({ fourcc }) => fourcc);
    return new Offer(await thread.call('open', path, known, direction), direction);
  }

  /** The best of some of its formats. A range of sizes gives the one nearest to what the device is set to. */
  choose({ structures }: Caps): Caps {
    const formats = structures.map((structure) => structure.fixate({ ...this.#size, framerate: USUAL_RATE }));
    const best = formats.reduce((chosen, candidate) => {
      const [ours, theirs] = [chosen, candidate].map(meritOf);
      return (theirs[0] - ours[0] || theirs[1] - ours[1]) > 0 ? candidate : chosen;
    });
    return new Caps([best]);
  }

  /** What to ask of the driver for one of its formats. */
  requestFor(caps: Caps): FormatRequest {
    const { first } = caps;
    const rate = first.fraction('framerate');
    const mode = this.#modes.find(({ structure }) => structure.intersect(first));
    if (!mode) throw new DeviceError('other-format', 'another format');
    return {
      fourcc: mode.fourcc,
      width: first.number('width') ?? 0,
      height: first.number('height') ?? 0,
      interval: rate?.numerator ? { numerator: rate.denominator, denominator: rate.numerator } : undefined,
      layout: first.name === 'video/x-raw' ? layoutOf(caps) : undefined,
    };
  }
}
