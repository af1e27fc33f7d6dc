import { SECOND, type Measurement } from '@padlink/plugin-sdk';

/** What a filter has noted on one frame. */
export interface Reading {
  /** The stream time of the frame. */
  readonly position: number;
  readonly metadata: Readonly<Record<string, string>>;
  /** The frame reaches into the `padding`. */
  readonly isPadded: boolean;
}

/** Reads a numeric option of the filter, where some keep their running totals. */
export type Totals = (option: string) => number;

/** Turns what one run of a filter measures into messages. */
export interface Meter {
  /** The nanoseconds of silence that the filter needs after a stream, to measure the very end of it. */
  readonly padding?: number;
  read(reading: Reading, totals: Totals): Measurement[];
  /** The stream has ended at `position`. */
  finish?(position: number, totals: Totals): Measurement[];
}

const SPECIAL_NUMBERS: Readonly<Record<string, number>> = { inf: Infinity, '-inf': -Infinity, nan: NaN, '-nan': NaN };

function valueOf(text: string): number | string {
  if (Object.hasOwn(SPECIAL_NUMBERS, text)) return SPECIAL_NUMBERS[text];
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(text) ? Number(text) : text;
}

const timeOf = (seconds: number): number => Math.max(0, Math.round(seconds * SECOND));

/** Everything that a filter notes under its prefix. What else a frame holds is from filters upstream. */
export function valuesMeter(filter: string, prefix = filter): Meter {
  const own = new RegExp(`^lavfi\\.${prefix}(?:\\.|$)`);
  return {
    read({ position, metadata }) {
      const entries = Object.entries(metadata).filter(([key]) => own.test(key));
      const values = Object.fromEntries(entries.map(([key, text]) => [key.replace(own, '') || prefix, valueOf(text)]));
      return entries.length > 0 ? [{ type: 'measurement', filter, position, values }] : [];
    },
  };
}

/** For a filter that has its results in options once the stream has ended. */
export function totalsMeter(filter: string, options: readonly string[]): Meter {
  return {
    read: () => [],
    finish: (position, totals) => [
      {
        type: 'measurement',
        filter,
        position,
        values: Object.fromEntries(options.map((name) => [name, totals(name)])),
      },
    ],
  };
}

/** FFmpeg measures loudness, and peaks too, only at the end of each whole block of this length. */
const BLOCK = SECOND / 10;

export function loudnessMeter(): Meter {
  let loudness = { momentary: -Infinity, shortTerm: -Infinity, integrated: -70, range: 0 };
  let truePeak: number | undefined;
  return {
    padding: BLOCK,
    read({ position, metadata, isPadded }, totals) {
      const { 'lavfi.r128.M': momentary, 'lavfi.r128.S': shortTerm } = metadata;
      if (momentary === undefined) return [];
      if ('lavfi.r128.true_peak' in metadata) truePeak = totals('true_peak');
      if (isPadded) return [];
      const recent = { momentary: Number(valueOf(momentary)), shortTerm: Number(valueOf(shortTerm)) };
      loudness = { ...recent, integrated: totals('integrated'), range: totals('range') };
      return [{ type: 'loudness', position: position + BLOCK, final: false, ...loudness, truePeak }];
    },
    finish: (position) => [{ type: 'loudness', position, final: true, ...loudness, truePeak }],
  };
}

/**
 * For stretches whose start and end are noted under `prefix`. FFmpeg notes no end for one that lasts to the last frame.
 * `shortest` is the option with their least seconds, if FFmpeg notes shorter ones too.
 */
function stretchMeter(type: 'silence' | 'black' | 'freeze', prefix: string, shortest?: string): Meter {
  const pattern = new RegExp(`^lavfi\\.${prefix}_(start|end)(?:\\.(\\d+))?$`);
  const open = new Map<number | undefined, { start: number; isTold: boolean }>();
  const tell = (channel: number | undefined, now: number, totals: Totals): Measurement[] => {
    const stretch = open.get(channel);
    if (!stretch || stretch.isTold || (shortest && now - stretch.start < timeOf(totals(shortest)))) return [];
    stretch.isTold = true;
    return [{ type, start: stretch.start, end: undefined, channel }];
  };
  const close = (channel: number | undefined, end: number, totals: Totals): Measurement[] => {
    const news = tell(channel, end, totals);
    const stretch = open.get(channel);
    open.delete(channel);
    return stretch?.isTold ? [...news, { type, start: stretch.start, end, channel }] : [];
  };
  return {
    read({ position, metadata }, totals) {
      const edges = Object.entries(metadata).flatMap(([key, text]) => {
        const [, edge, number] = pattern.exec(key) ?? [];
        return edge ? { edge, channel: number ? Number(number) - 1 : undefined, time: timeOf(Number(text)) } : [];
      });
      const ended = edges
        .sort((a, b) => a.time - b.time)
        .flatMap(({ edge, channel, time }) => {
          if (edge === 'end') return close(channel, time, totals);
          open.set(channel, { start: time, isTold: false });
          return [];
        });
      return [...ended, ...[...open.keys()].flatMap((channel) => tell(channel, position, totals))];
    },
    finish: (position, totals) => [...open.keys()].flatMap((channel) => close(channel, position, totals)),
  };
}

export const silenceMeter = (): Meter => stretchMeter('silence', 'silence');
export const blackMeter = (): Meter => stretchMeter('black', 'black', 'black_min_duration');
export const freezeMeter = (): Meter => stretchMeter('freeze', 'freezedetect\\.freeze');

export function sceneMeter(): Meter {
  return {
    read: ({ position, metadata }) =>
      'lavfi.scd.time' in metadata
        ? [{ type: 'scene-change', position, score: Number(metadata['lavfi.scd.score']) }]
        : [],
  };
}
