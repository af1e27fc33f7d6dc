import { Caps, Fraction, Segment, SECOND } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';

const small = fc.integer({ min: 0, max: 12 });
const range = fc
  .tuple(small, fc.integer({ min: 1, max: 6 }), fc.constantFrom(1, 1, 2, 3))
  .map(([min, length, step]) => `[${min * step},${(min + length) * step},${step}]`);
const fractions = ['0/1', '15/2', '24000/1001', '25/1', '30/1'];
const listOf = (item) => fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => `{${items}}`);
const FIELDS = {
  n: fc.oneof(small, range, listOf(fc.oneof(small, range))),
  format: fc.oneof(fc.constantFrom('A', 'B', 'C'), listOf(fc.constantFrom('A', 'B', 'C'))),
  rate: fc.oneof(
    fc.constantFrom(...fractions),
    fc.subarray(fractions, { minLength: 2, maxLength: 2 }).map((ends) => `[${ends}]`),
  ),
};
const structure = fc
  .tuple(fc.constantFrom('a/x', 'a/x', 'b/y'), fc.record(FIELDS, { requiredKeys: [] }))
  .map(([name, fields]) => [name, ...Object.entries(fields).map((field) => field.join('='))].join(','));
const caps = fc.oneof(
  {
    weight: 12,
    arbitrary: fc.array(structure, { minLength: 1, maxLength: 3 }).map((parts) => Caps.parse(parts.join(';'))),
  },
  fc.constantFrom(Caps.ANY, Caps.EMPTY),
);

/** Every single format that the generated caps can tell apart, so that caps can be compared as plain sets. */
const FORMATS = ['a/x', 'b/y'].flatMap((name) =>
  Array.from({ length: 20 }, (_, n) =>
    ['A', 'B', 'C'].flatMap((format) =>
      fractions.map((rate) => Caps.parse(`${name},n=${n},format=${format},rate=${rate}`)),
    ),
  ).flat(),
);
const everyFormat = (holds) => FORMATS.every((format) => holds((set) => format.isSubsetOf(set)));

function law(name, ...args) {
  t.test(name, async (t) => t.doesNotThrow(() => fc.assert(fc.property(...args), { seed: 20261224, numRuns: 200 })));
}

law('printed caps parse back to the same text', caps, (a) => Caps.parse(a.toString()).toString() === a.toString());
law('an intersection holds exactly the formats of both', caps, caps, (a, b) => {
  const both = a.intersect(b);
  return everyFormat((isIn) => isIn(both) === (isIn(a) && isIn(b)));
});
law('a union holds exactly the formats of either', caps, caps, (a, b) => {
  const either = a.union(b);
  return everyFormat((isIn) => isIn(either) === (isIn(a) || isIn(b)));
});
law('a difference loses nothing outside what is taken away, and adds nothing', caps, caps, (a, b) => {
  const rest = a.subtract(b);
  return everyFormat((isIn) => (isIn(rest) ? isIn(a) : !isIn(a) || isIn(b)));
});
law(
  'a subset has no format that the other lacks',
  caps,
  caps,
  (a, b) => !a.isSubsetOf(b) || everyFormat((isIn) => !isIn(a) || isIn(b)),
);
law('intersection commutes', caps, caps, (a, b) => a.intersect(b).equals(b.intersect(a)));
law('intersection associates', caps, caps, caps, (a, b, c) =>
  a
    .intersect(b)
    .intersect(c)
    .equals(a.intersect(b.intersect(c))),
);
law('an intersection is a subset of both sides', caps, caps, (a, b) =>
  [a, b].every((side) => a.intersect(b).isSubsetOf(side)),
);
law('canIntersect agrees with intersect', caps, caps, (a, b) => a.canIntersect(b) === !a.intersect(b).isEmpty);
law(
  'fixated caps are fixed and within the original',
  caps,
  (a) => a.isAny || a.isEmpty || (a.fixate().isFixed && a.fixate().isSubsetOf(a)),
);
law('normalizing keeps every format', caps, (a) => {
  const flat = a.normalize();
  return !flat.toString().includes('{') && everyFormat((isIn) => isIn(flat) === isIn(a));
});
law(
  'any string survives printing',
  fc.string({ unit: 'grapheme' }),
  (text) => Caps.parse(Caps.of('a/x', { text }).toString()).first.string('text') === text,
);
law(
  'any text parses or gives a syntax error',
  fc.string({ unit: fc.constantFrom(...'a/x,=1[]{}<>();"\\ .') }),
  (text) => {
    try {
      return Caps.parse(`a/x${text}`) instanceof Caps;
    } catch (error) {
      return error.code === 'syntax';
    }
  },
);

t.test('a range is not within a coarser one', async (t) => {
  t.notOk(Caps.parse('a/x,width=[320,1920]').isSubsetOf('a/x,width=[2,1920,2]'));
  t.ok(Caps.parse('a/x,width=[320,1920,4]').isSubsetOf('a/x,width=[2,1920,2]'));
});

t.test('subtracting cuts holes in ranges and lists', async (t) => {
  t.equal(String(Caps.parse('a/x,n=[1,9]').subtract('a/x,n={3,[6,20]}')), 'a/x, n=(int){ [ 1, 2 ], [ 4, 5 ] }');
  t.ok(Caps.parse('a/x,format={A,B}').subtract('a/x').isEmpty);
});

t.test('fixating goes nearest to what is wanted', async (t) => {
  const fixed = Caps.parse('a/x,rate={8000,48000},width=[2,100,2],fps=[1/1,30/1]').fixate({
    rate: 44100,
    width: 33,
    fps: new Fraction(60),
  });
  t.equal(String(fixed), 'a/x, rate=(int)48000, width=(int)34, fps=(fraction)30/1');
});

t.test('bad caps are refused with the place', async (t) => {
  t.throws(() => Caps.parse('a/x,n=[9,1]'), /must end above its start/);
  t.throws(() => Caps.parse('a/x,n=(int)fast'), /"fast" is not a valid int at column 16/);
  t.throws(() => Caps.parse(`a/x,n=${'{'.repeat(100000)}`), /nested more than 16 deep/);
});

t.test('a segment maps timestamps to running time and back', async (t) => {
  const segment = new Segment({ start: 2 * SECOND, stop: 6 * SECOND, rate: 2, base: SECOND, time: 10 * SECOND });
  t.equal(segment.toRunningTime(4 * SECOND), 2 * SECOND);
  t.equal(segment.fromRunningTime(2 * SECOND), 4 * SECOND);
  t.equal(segment.toStreamTime(4 * SECOND), 12 * SECOND);
  t.equal(segment.with({ rate: -1 }).toRunningTime(5 * SECOND), 2 * SECOND);
  t.equal(segment.toRunningTime(SECOND), undefined);
  t.same(segment.clip(SECOND, 3 * SECOND), { start: 2 * SECOND, stop: 3 * SECOND });
});

const series = (count, write, between) => Array.from({ length: count }, (_, index) => write(index)).join(between);

t.test('caps of many structures, or with long lists, give the answers that short ones do', async (t) => {
  const MANY = 30_000;
  for (const write of [
    (count, step) => series(count, (n) => `a/x, n=${n * step}, m=[1,9]`, ';'),
    (count, step) => series(count, (n) => `a/x${n * step}`, ';'),
    (count, step) => `a/x, n={${series(count, (n) => n * step, ',')}}`,
    (count, step) => `a/x, n={${series(count, (n) => `${n * step}/7`, ',')}}`,
  ]) {
    const [twos, threes, sixes] = [2, 3, 6].map((step) => Caps.parse(write(MANY / step, step)));
    t.equal(String(twos.intersect(threes)), String(sixes));
    t.same([sixes.isSubsetOf(twos), threes.isSubsetOf(twos), twos.union(sixes).equals(twos)], [true, false, true]);
  }
  const mixed = Caps.parse(`a/x, n=[70,80]; ${series(100, (n) => `a/x, n=${n}, m=1`, ';')}; a/x, m=2`);
  t.equal(
    String(Caps.parse('a/x, n=75, m={1,2}').intersect(mixed)),
    'a/x, n=(int)75, m=(int){ 1, 2 }',
    'a structure with a range in that field keeps its place',
  );
  t.equal(String(Caps.parse('a/x, n=5').intersect(mixed)), 'a/x, n=(int)5, m=(int)1; a/x, n=(int)5, m=(int)2');
  const all = `a/x, n={${series(MANY, (n) => (n * 7) % MANY, ',')}}`;
  t.same(
    [`[0,${MANY - 1}]`, `[0,${MANY}]`].map((n) => Caps.parse(`a/x, n=${n}`).isSubsetOf(all)),
    [true, false],
  );
});

t.test('caps that could only be compared pair by pair are refused past a limit', async (t) => {
  const range = (n) => `[${2 * n},${2 * n + 1}]`;
  t.throws(() => Caps.parse(`a/x, n={${series(257, range, ',')}}`), /at most 256 ranges/);
  const caps = Caps.parse(series(5000, (n) => `a/x, n=${range(n)}`, ';'));
  t.throws(() => caps.intersect('a/x'), /at most 1000000 comparisons/);
});
