import { FORMATS, SND } from './abi.js';
import { layoutsOf } from './channels.js';
import { failure } from './library.js';
import type { Bound, Cell, Space } from './library.js';
import type { Pcm } from './pcm.js';

const MOST_CHANNELS = 64;
/** Converting plugins claim any rate at all. */
const HIGHEST_RATE = 1_536_000;
/** A device that takes only some rates cannot be asked which, so these are tried. */
// prettier-ignore
const USUAL_RATES = [
  5512, 8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 128000, 176400, 192000,
  352800, 384000, 705600, 768000,
];

/** All the set-ups in which the device reads or writes interleaved frames. */
export function interleavedSpace(pcm: Pcm): Space {
  const { alsa, handle } = pcm;
  const space = alsa.hardwareSpace();
  pcm.check(alsa.anyHardware(handle, space), 'query');
  const result = alsa.setAccess(handle, space, SND.PCM_ACCESS_RW_INTERLEAVED);
  pcm.check(result, 'interleave the channels of', 'settings', 'open it as plughw, not hw');
  return space;
}

function narrowed(space: Space, choose: (copy: Space) => number): Space | undefined {
  const copy = space.slice();
  return choose(copy) < 0 ? undefined : copy;
}

function boundsOf(space: Space, getters: readonly Bound[], most: number, ...rest: null[]): number[] {
  return getters.map((get) => {
    const value: Cell = [0];
    get(space, value, ...rest);
    return Math.max(1, Math.min(value[0], most));
  });
}

function choice(values: readonly (string | number)[]): string {
  return values.length === 1 ? `${values[0]}` : `{ ${values.join(', ')} }`;
}

/** Whole numbers in rising order, as a value of caps. */
function numbers(values: readonly number[]): string {
  const first = values[0];
  const last = values[values.length - 1];
  return last > first && last - first === values.length - 1 ? `[ ${first}, ${last} ]` : choice(values);
}

/** Groups items by a key, in the order of first appearance. */
function groups<T>(items: readonly T[], keyOf: (item: T) => string): T[][] {
  const byKey = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    byKey.set(key, [...(byKey.get(key) ?? []), item]);
  }
  return [...byKey.values()];
}

/** Finds what a device can do. Its formats, channels and rates may depend on each other, as on USB. */
class Probe {
  readonly #maps: number[][];

  constructor(private readonly pcm: Pcm) {
    this.#maps = pcm.maps;
  }

  structures(): string[] {
    const { alsa, handle } = this.pcm;
    const all = interleavedSpace(this.pcm);
    const formats = Object.entries(FORMATS).flatMap(([name, [, value]]) => {
      const space = narrowed(all, (copy) => alsa.setFormat(handle, copy, value));
      return space ? { name, space } : [];
    });
    const alike = groups(formats, ({ space }) => [this.#channelBounds(space), this.#rateBounds(space)].join());
    const found = alike.flatMap((group) => {
      const head = `audio/x-raw, format=${choice(group.map(({ name }) => name))}, layout=interleaved`;
      return this.#ratesByChannels(group[0].space).map(({ rates, counts }) => ({
        head: `${head}, rate=${rates}`,
        counts,
      }));
    });
    const plain = found.flatMap(({ head, counts }) => {
      const few = counts.filter((count) => count <= 2);
      return few.length > 0 ? `${head}, channels=${numbers(few)}` : [];
    });
    const surround = found.flatMap(({ head, counts }) => {
      const many = counts.filter((count) => count > 2);
      const placed = many.flatMap((count) =>
        layoutsOf(count, this.#maps, this.pcm.capture).map(({ mask }) => [`${count}`, mask] as const),
      );
      return [...placed, ...(many.length > 0 ? [[numbers(many), 0n] as const] : [])].map(
        ([channels, mask]) => `${head}, channels=${channels}, channel-mask=(bitmask)0x${mask.toString(16)}`,
      );
    });
    return [...plain, ...surround];
  }

  #rateBounds(space: Space): number[] {
    return boundsOf(space, this.pcm.alsa.rateBounds, HIGHEST_RATE, null);
  }

  #channelBounds(space: Space): number[] {
    const [least, most] = boundsOf(space, this.pcm.alsa.channelBounds, MOST_CHANNELS);
    // `plug` takes any number of channels, and throws away those that the card behind it lacks.
    const real =
      this.pcm.isHardware || this.#maps.length === 0 ? most : Math.max(...this.#maps.map(({ length }) => length));
    return [least, Math.max(least, Math.min(most, Math.max(2, real)))];
  }

  #ratesByChannels(space: Space): { rates: string; counts: number[] }[] {
    const { alsa, handle } = this.pcm;
    const [least, most] = this.#channelBounds(space);
    const options = Array.from({ length: most - least + 1 }, (_, index) => least + index).flatMap((count) => {
      const chosen = narrowed(space, (copy) => alsa.setChannels(handle, copy, count));
      return chosen ? { count, chosen } : [];
    });
    return groups(options, ({ chosen }) => this.#rateBounds(chosen).join()).flatMap((group) => {
      const rates = this.#rates(group[0].chosen);
      return rates === undefined ? [] : { rates, counts: group.map(({ count }) => count) };
    });
  }

  #rates(space: Space): string | undefined {
    const { alsa, handle } = this.pcm;
    const takes = (rate: number): boolean => !!narrowed(space, (copy) => alsa.setRate(handle, copy, rate, 0));
    const [lowest, highest] = this.#rateBounds(space);
    if (highest > lowest && takes(lowest + 1) && takes(highest - 1)) return `[ ${lowest}, ${highest} ]`;
    const between = USUAL_RATES.filter((rate) => rate > lowest && rate < highest);
    const rates = [...new Set([lowest, ...between, highest])].filter(takes);
    return rates.length > 0 ? choice(rates) : undefined;
  }
}

/** The caps of a device, as text. Mono and stereo come first. */
export function probeCaps(pcm: Pcm): string {
  const structures = new Probe(pcm).structures();
  if (structures.length > 0) return structures.join('; ');
  throw failure('settings', `${pcm.name} has no format of raw audio that padlink knows; open it as plughw, not hw`);
}
