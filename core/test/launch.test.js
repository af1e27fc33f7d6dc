import { readdirSync } from 'node:fs';
import { Bin, toDot } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { bareRuntime, launch } from '../../test/support/elements.js';

const runtime = await bareRuntime();

t.test('properties are read by their declared type', async (t) => {
  const pipeline = await runtime.launch(
    'ticks name=in count = 0x10 is_live=yes mood=1 label="a \\"b\\" ! c" ! collect',
  );
  t.match(pipeline.get('in'), { count: 16, isLive: true, mood: 'wild', label: 'a "b" ! c' });
});

t.test('an argument of a command stays one value, whatever is in it', async (t) => {
  const keeps = async (label) =>
    (await runtime.launch(['ticks', 'name=in', `label=${label}`, '!', 'collect'])).get('in').label === label;
  const text = fc
    .string({ unit: fc.constantFrom(...'a !()"\'\\=,/#é\n') })
    .filter((label) => !/^(".*"|'.*')$/s.test(label));
  await t.resolves(fc.assert(fc.asyncProperty(text, keeps), { seed: 7, numRuns: 300 }));
});

t.test('caps may run over several words', async (t) => {
  const pipeline = await runtime.launch(['ticks', '!', 'test/ticks,', 'size=(int)[2,', '3]', '!', 'collect']);
  t.equal(String(pipeline.children[1].caps), 'test/ticks, size=(int)[ 2, 3 ]');
});

t.test('references may come before the name, and links cross bins', async (t) => {
  const pipeline = await runtime.launch(
    'in.src ! ( name=outer ( capsfilter ) ! capsfilter) ! out.sink ticks name=in collect name=out sync=false',
  );
  await pipeline.run();
  t.same([pipeline.get('out').seen.length, pipeline.get('outer').pads.length], [5, 2]);
});

t.test('a property can be an element, a bin, or that of a child', async (t) => {
  const pipeline = await runtime.launch(
    '( ticks name=a helper=collect ticks name=b helper="capsfilter ! collect name=c" )',
  );
  t.equal(pipeline.get('a').helper.factoryName, 'collect');
  t.type(pipeline.get('b').helper, Bin);
  t.same(
    pipeline.get('b').helper.pads.map(({ name }) => name),
    ['sink'],
  );
  t.equal((await runtime.launch('( in::count=2 ticks name=in )')).get('in').count, 2);
});

t.test('errors point at their place and suggest what was meant', async (t) => {
  const cases = [
    ['ticks ! colect', 8, /no element "colect"; did you mean "collect"/],
    ['ticks cuont=1', 6, /no property "cuont"; did you mean "count"/],
    ['ticks count=many', 6, /count of ticks must be a whole number of at least 0, not "many"/],
    ['ticks mood=sad', 6, /one of calm, wild/],
    ['ticks ! ! collect', 8, /expected an element, but found "!"/],
    ['ticks !', 7, /the line ends/],
    ['ticks ! ( collect', 8, /never closed/],
    ['ticks )', 6, /closes nothing/],
    ['ticks label="open', 12, /never closed/],
    ['ticks ! a/b,c ! collect', 8, /bad caps/],
    ['ticks name=first frist. ! collect', 17, /did you mean "first"/],
    ['ticks name=a a.scr ! collect', 21, /no output pad "scr"; did you mean "src"/],
    ['ticks name=a ticks name=a', 13, /name is taken/],
    ['collect ! ticks', 10, /has no input/],
    ['', 0, /empty/],
    ['('.repeat(5000), 64, /nested more than 64/],
  ];
  for (const [line, offset, message] of cases)
    await t.rejects(runtime.launch(line), { message, details: { offset } }, line.slice(0, 40));
});

t.test('DOT shows negotiated caps and keeps text as text', async (t) => {
  const { pipeline } = await launch(t, ['ticks', 'label=a"b\\\n', '!', '(', 'collect', ')']);
  await pipeline.pause();
  t.match(toDot(pipeline), '[label="test/ticks\\lsize=1\\l"]');
  t.match(toDot(pipeline), 'label=a\\"b\\\\\\\\x0a\\l"');
});

t.test('PADLINK_DOT_DIR gets a graph for each change of state', async (t) => {
  const folder = t.testdir();
  const pipeline = await (await bareRuntime({ env: { PADLINK_DOT_DIR: folder } })).launch('ticks ! collect sync=false');
  await pipeline.run();
  t.match(readdirSync(folder).join(), /02-paused-to-playing\.dot/);
});
