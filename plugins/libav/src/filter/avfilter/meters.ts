import { SECOND, type Measurement } from '@padlink/plugin-sdk';

/** What a filter has noted on one frame. */
export interface Reading {
  /** The stream time of the frame. */
  readonly position: number;
  readonly metadata: Readonly<Record<string, string>>;
}

/** Reads a numeric option of the filter, where some keep their running totals. */
export type Totals = (option: string) => number;

/** Turns what one run of a filter measures into messages. */
export interface Meter {
  read(reading: Reading, totals: Totals): Measurement[];
  /** The stream has ended at `position`. */
  finish?(position: number, totals: Totals): Measurement[];
}

const SPECIAL_NUMBERS: Readonly<Record<string, number>> = { inf: Infinity, '-inf': -Infinity, nan: NaN, '-nan': NaN };

function valueOf(text: string): number | string {
  if (Object.hasOwn(SPECIAL_NUMBERS, text)) return SPECIAL_NUMBERS[text];
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/.test(text) ? Number(text) : text;
}

const timeOf = (seconds: string): number => Math.max(0, Math.round(Number(seconds) * SECOND));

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

export function loudnessMeter(): Meter {
  let recent = { momentary: -Infinity, shortTerm: -Infinity };
  let hasPeak = false;
  const report = (position: number, totals: Totals, final: boolean): Measurement[] => [
    {
      type: 'loudness',
      position,
      final,
      ...recent,
      integrated: totals('integrated'),
      range: totals('range'),
      truePeak: hasPeak ? totals('true_peak') : undefined,
    },
  ];
  return {
    read({ position, metadata }, totals) {
      const { 'lavfi.r128.M': momentary, 'lavfi.r128.S': shortTerm } = metadata;
      if (momentary === undefined) return [];
      recent = { momentary: Number(valueOf(momentary)), shortTerm: Number(valueOf(shortTerm)) };
      hasPeak = 'lavfi.r128.true_peak' in metadata;
      // The filter measures at the end of each frame, which it has cut to a tenth of a second.
      return report(position + SECOND / 10, totals, false);
    },
    finish: (position, totals) => report(position, totals, true),
  };
}

/** For stretches whose start and end are noted under `prefix`. FFmpeg notes no end for one that lasts to the last frame. */
function stretchMeter(type: 'silence' | 'black' | 'freeze', prefix: string): Meter {
  const pattern = new RegExp(`^lavfi\\.${prefix}_(start|end)(?:\\.(\\d+))?$`);
  const open = new Map<number | undefined, number>();
  const close = (channel: number | undefined, end: number): Measurement[] => {
    const start = open.get(channel);
    return open.delete(channel) && start !== undefined ? [{ type, start, end, channel }] : [];
  };
  return {
    read({ metadata }) {
      const edges = Object.entries(metadata).flatMap(([key, text]) => {
        const [, edge, number] = pattern.exec(key) ?? [];
        return edge ? { edge, channel: number ? Number(number) - 1 : undefined, time: timeOf(text) } : [];
      });
      return edges
        .sort((a, b) => a.time - b.time)
        .flatMap(({ edge, channel, time }) => {
          if (edge === 'end') return close(channel, time);
          open.set(channel, time);
          return { type, start: time, end: undefined, channel };
        });
    },
    finish: (position) => [...open.keys()].flatMap((channel) => close(channel, position)),
  };
}

export const silenceMeter = (): Meter => stretchMeter('silence', 'silence');
export const blackMeter = (): Meter => stretchMeter('black', 'black');
export const freezeMeter = (): Meter => stretchMeter('freeze', 'freezedetect\\.freeze');

export function sceneMeter(): Meter {
  return {
    read: ({ position, metadata }) =>
      'lavfi.scd.time' in metadata
        ? [{ type: 'scene-change', position, score: Number(metadata['lavfi.scd.score']) }]
        : [],
  };
}
