const series = (count, write, between) => Array.from({ length: count }, (_, index) => write(index)).join(between);

/** The ways in which a caps string or a launch line can be long. `write` gives one of so many parts. */
export const SHAPES = {
  structures: {
    kind: 'caps',
    most: 20_000,
    write: (count) => series(count, (n) => `audio/x-raw, rate=${n + 1}`, '; '),
  },
  fields: { kind: 'caps', most: 20_000, write: (count) => `audio/x-raw, ${series(count, (n) => `f${n}=${n}`, ', ')}` },
  'list items': {
    kind: 'caps',
    most: 20_000,
    write: (count) => `audio/x-raw, rate={ ${series(count, (n) => n, ', ')} }`,
  },
  'elements in a row': {
    kind: 'line',
    most: 1000,
    write: (count) => `fakesrc ! ${'identity ! '.repeat(count)}fakesink`,
  },
  'separate chains': { kind: 'line', most: 1000, write: (count) => 'fakesrc ! fakesink '.repeat(count) },
  'named references': {
    kind: 'line',
    most: 1000,
    write: (count) => series(count, (n) => `fakesrc name=s${n} fakesink name=k${n} s${n}. ! k${n}.`, ' '),
  },
  'branches of a tee': {
    kind: 'line',
    most: 1000,
    write: (count) => `fakesrc ! tee name=t ${'t. ! fakesink '.repeat(count)}`,
  },
  properties: { kind: 'line', most: 1000, write: (count) => `fakesrc ${'num-buffers=1 '.repeat(count)}! fakesink` },
};
