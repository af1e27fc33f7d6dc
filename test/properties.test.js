import { createRuntime } from '@padlink/core';
import { Caps, Element, element, Mixer, SinkPad } from '@padlink/plugin-sdk';
import t from 'tap';
import { bareRuntime } from './support/elements.js';

const runtime = await createRuntime();

function notices(owner) {
  const heard = [];
  owner.on('notify', (name, value) => heard.push(`${name}=${value}`));
  return heard;
}

/** An element with plain class fields, an accessor, and a hook that the test supplies. */
const Dial = element({
  name: 'dial',
  klass: 'Generic',
  description: 'Has settings',
  properties: {
    level: { min: 0, max: 10, description: 'A field' },
    word: { description: 'An accessor' },
    turns: { type: 'int', readOnly: true, description: 'A report' },
  },
})(
  class extends Element {
    level = 1;
    turns = 0;
    applied = [];
    react = () => {};
    #word = 'a';

    get word() {
      return this.#word;
    }
    set word(word) {
      if (word === 'taboo') throw new Error('not that word');
      this.#word = word;
    }
    propertyChanged(field) {
      this.applied.push(`${field}=${this[field]}`);
      this.react(field);
    }
  },
);

t.test('an assignment changes the pixels, as set does', async (t) => {
  const line = 'videotestsrc num-buffers=3 pattern=black ! video/x-raw,format=I420,width=16,height=16';
  const levelsAfter = async (change) => {
    const pipeline = await runtime.launch(`${line} ! videobalance name=b ! fakesink`);
    const balance = pipeline.get('b');
    const levels = [];
    balance.srcPads[0].addProbe({ buffer: ({ data }) => void (levels.push(data[0]) === 1 && change(balance)) });
    await pipeline.run();
    return levels;
  };
  const assigned = await levelsAfter((balance) => (balance.brightness = 0.5));
  t.ok(assigned[2] > assigned[0] + 50);
  t.same(assigned, await levelsAfter((balance) => balance.set({ brightness: 0.5 })));
});

t.test('an assignment is checked, read as launch text, applied and announced', async (t) => {
  const dial = await runtime.make(Dial);
  const heard = notices(dial);
  t.throws(() => (dial.level = 11), /level of dial must be a number from 0 to 10, not 11/);
  t.throws(() => (dial.word = 5), /word of dial must be text/);
  dial.level = '2.5';
  dial.word = 'b';
  dial.turns++;
  t.strictSame([dial.level, dial.word, dial.turns], [2.5, 'b', 1]);
  t.same(dial.applied, ['level=2.5', 'word=b']);
  t.same(heard, ['level=2.5', 'word=b']);
  t.equal((await runtime.make(Dial)).level, 1, 'each instance has its own values');
});

t.test('listeners and hooks see all of a change, or none of it', async (t) => {
  const dial = await runtime.make(Dial);
  const seen = [];
  dial.on('notify', () => seen.push([dial.level, dial.word]));
  dial.set({ level: 3, word: 'c' });
  t.same(seen.splice(0), [
    [3, 'c'],
    [3, 'c'],
  ]);

  t.throws(() => dial.set({ level: 4, word: 'taboo', name: 'other' }), /not that word/);
  dial.applied.length = 0;
  dial.react = () => {
    if (dial.word === 'd') throw new Error('the device refuses');
  };
  t.throws(() => dial.set({ level: 5, word: 'd' }), /the device refuses/);
  t.same([dial.level, dial.word, seen], [3, 'c', []]);
  t.not(dial.name, 'other');
  t.same(dial.applied, ['level=5', 'level=3'], 'the hook is told of the way back');
});

t.test('a hook may correct the value that it is told of', async (t) => {
  const dial = await runtime.make(Dial);
  const heard = notices(dial);
  dial.react = () => (dial.level = Math.round(dial.level));
  dial.level = 2.4;
  t.same([dial.level, heard, dial.applied], [2, ['level=2'], ['level=2.4']]);
});

t.test('one wrong value keeps all others from being set, in children and their pads too', async (t) => {
  const pipeline = await runtime.launch('audiotestsrc name=tone ! ( name=inner audiomixer name=mix ) ! fakesink');
  const values = { delay: 5, 'tone::freq': 100, 'inner::mix::sink_0::volume': 0.5 };
  const read = () => Object.keys(values).map((path) => pipeline.getProperty(path));
  for (const wrong of [{ 'mix::sink_0::mute': 'perhaps' }, { 'nobody::x': 1 }, { 'mix::sink_x::mute': true }])
    t.throws(() => pipeline.set({ ...values, ...wrong }));
  t.same(read(), [0, 440, 1]);
  pipeline.set(values);
  t.same(read(), [5, 100, 0.5]);
});

t.test("a mixer's pads have their properties themselves", async (t) => {
  const pipeline = await runtime.launch('audiomixer name=mix sink_1::volume=0.25 ! fakesink');
  const mixer = pipeline.get('mix');
  const [first, second] = [mixer.requestPad('sink_%u'), mixer.requestPad('sink_%u')];
  t.same([first.volume, second.volume], [1, 0.25], 'also those set before the pad was made');

  const [ofPad, ofMixer] = [notices(first), notices(mixer)];
  pipeline.watchProperties({ name: 'sink_0::volume', deep: true });
  first.volume = 2;
  mixer.set({ 'sink_0::mute': true });
  t.throws(() => (first.volume = -1), /volume of mix.sink_0 must be a number from 0 to 10/);
  t.same(ofPad, ['volume=2', 'mute=true']);
  t.same(ofMixer, ['sink_0::volume=2', 'sink_0::mute=true']);
  t.match(await pipeline.bus.pop({ types: ['property-notify'], timeout: 0 }), { name: 'sink_0::volume', value: 2 });

  mixer.releasePad(second);
  t.equal(mixer.requestPad('sink_1').volume, 1, 'a released pad takes its values with it');
  const { properties } = runtime.registry.get('audiomixer').padTemplates.find(({ name }) => name === 'sink_%u');
  t.same(
    properties.map(({ name }) => name),
    ['volume', 'mute'],
  );
});

t.test("assigning to a compositor's pad moves the picture", async (t) => {
  const pipeline = await runtime.launch(
    'videotestsrc num-buffers=30 ! video/x-raw,width=16,height=16 ! compositor name=c ! fakesink',
  );
  const [[input], [output]] = [pipeline.get('c').sinkPads, pipeline.get('c').srcPads];
  const widths = new Set();
  output.addProbe({ buffer: () => void (widths.add(output.caps.first.number('width')), (input.xpos = 8)) });
  await pipeline.run();
  t.same([...widths], [16, 24]);
});

t.test('a plugin declares the properties of a pad without decorators', async (t) => {
  const pads = (type) => ({
    'sink_%u': {
      direction: 'sink',
      presence: 'request',
      type,
      properties: { weight: { min: 0, description: 'Its share' } },
    },
  });
  const declare = (type) => element({ name: 'scales', klass: 'Generic', description: 'Weighs', pads: pads(type) });
  t.throws(() => declare(undefined)(class extends Element {}), /must be a class that extends SinkPad/);
  const changed = [];
  const Scales = declare(
    class extends SinkPad {
      weight = 1;
    },
  )(
    class extends Element {
      padRequested(name) {
        return this.addSinkPad(name, { chain: () => 'ok' });
      }
      propertyChanged(field) {
        changed.push(field);
      }
    },
  );
  const scales = await runtime.make(Scales);
  scales.requestPad('sink_%u').weight = 3;
  t.same([scales.getProperty('sink_0::weight'), changed], [3, ['sink_0::weight']]);
});

t.test('a mixer that keeps its settings in elements, as plugins for 0.1.0 do, still works', async (t) => {
  let changes = 0;
  const Old = element({
    name: 'old',
    klass: 'Mixer',
    description: 'Mixes',
    caps: 'ANY',
    pads: { 'sink_%u': { direction: 'sink', presence: 'request' } },
  })(
    class extends Mixer {
      createSettings = () => new Dial();
      settingsChanged = () => changes++;
      configure = () => Caps.ANY;
      aggregate() {}
    },
  );
  const old = await (await bareRuntime()).make(Old, { 'sink_2::level': '7' });
  t.same([old.settingsOf({ name: 'sink_2' }).level, old.getProperty('sink_2::level'), changes], [7, 7, 1]);
});

t.test('the stand-in of an element on a worker takes assignments too', async (t) => {
  const volume = await runtime.make('volume', { worker: true });
  const heard = notices(volume);
  volume.volume = 0;
  t.throws(() => (volume.volume = -1), /must be a number/);
  t.same(heard, ['volume=0']);
  const peaks = [];
  const pipeline = await runtime.pipeline(
    'audiotestsrc num-buffers=2',
    volume,
    ({ data }) => void peaks.push(Math.max(...data)),
    'fakesink',
  );
  await pipeline.run();
  t.same(peaks, [0, 0]);
});
