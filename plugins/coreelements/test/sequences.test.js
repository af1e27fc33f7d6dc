import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { MediaBuffer, MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import t from 'tap';
import { isPending, range, rig, runtime, tenth } from './rig.js';

const contents = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, [...readFileSync(join(folder, name))].join('')]));

/** Each buffer's text and time in milliseconds, and the warnings. */
async function play(line, prepare) {
  const pipeline = await runtime.launch(`${line} ! fakesink name=out signal-handoffs=true`);
  const seen = [];
  pipeline
    .get('out')
    .on('handoff', ({ data, pts }) => seen.push(pts === undefined ? `${data}` : `${data}@${pts / MILLISECOND}`));
  pipeline.bus.on('warning', () => seen.unshift('warning'));
  await prepare?.(pipeline);
  await pipeline.run();
  return seen.join(' ');
}

t.test('concat plays its inputs in turn, each from the running time at which the last ended', async (t) => {
  const { element, input, output } = await rig(t, 'concat');
  const drain = await output();
  const [first, empty, second, third] = [await input(), await input(), await input('test/other'), await input()];
  const later = second.push(0, 1);
  await empty.event({ type: 'eos' });
  t.ok(await isPending(later));
  await first.push(0, 1, 2);
  await first.event({ type: 'eos' });
  await later;
  t.same([drain.sink.segment.base, `${drain.sink.caps}`], [300 * MILLISECOND, 'test/other']);
  await drain.sink.pushEvent({ type: 'seek', format: 'time', start: 0, rate: 1, flush: true, seqnum: 1 });
  const seeks = (feed) => feed.upstreamEvents.filter(({ type }) => type === 'seek').length;
  t.same([first, second, third].map(seeks), [0, 1, 0], 'a seek goes to the current input');
  await second.flush();
  await second.push(0);
  element.releasePad(element.activePad);
  await third.push(0);
  t.equal(drain.sink.segment.base, 100 * MILLISECOND, 'and a flush starts running time again');
  t.notOk(drain.log.includes('eos'));
  await third.event({ type: 'eos' });
  t.same([drain.values, drain.log.at(-1)], [[0, 1, 2, 0, 1, 0, 0], 'eos']);
});

t.test('concat joins files', async (t) => {
  const folder = t.testdir({ a: 'one ', b: '', c: 'two' });
  const sources = ['a', 'b', 'c'].map((name) => `filesrc location="${folder}/${name}" ! c.`).join(' ');
  await (await runtime.launch(`concat name=c ! filesink location="${folder}/out" ${sources}`)).run();
  t.equal(readFileSync(join(folder, 'out'), 'utf8'), 'one two');
});

t.test('multifilesrc reads numbered files, and with a frame rate times them and seeks', async (t) => {
  const folder = t.testdir({ '5% 01': 'a', '5% 02': 'b', '5% 03': 'c', '5% 05': 'e' });
  const source = `multifilesrc location="${folder}/5%% %02d"`;
  t.equal(await play(`${source} index=1`), 'a b c');
  t.equal(await play(`${source} start-index=1 index=2 stop-index=2 loop=true num-buffers=4`), 'b a b a');
  t.equal(await play(`${source} index=1 stop-index=5`), 'warning a b c');
  const timed = `${source} index=1 stop-index=3 caps=image/png,framerate=4/1`;
  t.equal(await play(timed), 'a@0 b@250 c@500');
  const seek = async (pipeline) => {
    await pipeline.pause();
    t.equal(pipeline.duration, 0.75 * SECOND);
    await pipeline.seek(SECOND / 4);
  };
  t.equal(await play(timed, seek), 'b@250 c@500');
  await t.rejects(play(source), { code: 'not-found', message: /5% 00: .*start-index/ });
  for (const pattern of ['%s', '%d-%d', '50%', '%n', '%999999d'])
    await t.rejects(play(`multifilesrc location=${pattern}`), /it can have one number/);
});

const SPLITS = [
  [
    { index: 9, maxFiles: 2 },
    { '0d': '4', '0e': '5' },
  ],
  [{ nextFile: 'discont' }, { '00': '0', '01': '912345' }],
  [
    { nextFile: 'key-frame', minKeyframeDistance: 0.25 * SECOND },
    { '00': '0123', '01': '945' },
  ],
  [
    { nextFile: 'max-size', maxFileSize: 4 },
    { '00': '0123', '01': '945' },
  ],
  [
    { nextFile: 'max-duration', maxFileDuration: 0.3 * SECOND },
    { '00': '012', '01': '9345' },
  ],
];

for (const [properties, expected] of SPLITS) {
  t.test(`multifilesink splits as ${JSON.stringify(properties)} asks, and tells of each file`, async (t) => {
    const folder = t.testdir();
    const location = join(folder, '%02x');
    const { pipeline, input } = await rig(t, 'multifilesink', {
      location,
      async: false,
      postMessages: true,
      ...properties,
    });
    const told = [];
    pipeline.bus.on('element', ({ structure }) => told.push(structure.string('filename')));
    const ended = new Promise((resolve) => pipeline.bus.on('eos', resolve));
    const feed = await input('test/data, streamheader=(buffer)<09>');
    for (const index of range(0, 6))
      await feed.src.push(Object.assign(tenth(index), { delta: index % 2 === 1, discont: index < 2 }));
    await feed.event({ type: 'eos' });
    await ended;
    t.same(contents(folder), expected);
    t.same(
      told.slice(-2),
      Object.keys(expected)
        .sort()
        .map((name) => join(folder, name)),
    );
  });
}

t.test('multifilesink says what it cannot write, and loses nothing by a name without a number', async (t) => {
  const folder = t.testdir();
  const run = async (rest) => (await runtime.launch(`fakesrc num-buffers=2 ! multifilesink ${rest}`)).run();
  await t.rejects(run(`location="${folder}/no/%d"`), /cannot write to .*no.0: no such file/);
  await t.rejects(run(`location="${folder}/all" next-file=max-size`), /needs a number/);
  const { input } = await rig(t, 'multifilesink', { location: join(folder, 'latest'), maxFiles: 1, async: false });
  const feed = await input();
  for (const byte of [1, 2]) await feed.src.push(new MediaBuffer(Buffer.of(byte)));
  t.same(contents(folder), { latest: '2' });
});
