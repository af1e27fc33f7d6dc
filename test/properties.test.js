import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { createRuntime } from '@padlink/core';
import { Caps, Element, element, Mixer, property, SinkPad } from '@padlink/plugin-sdk';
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

t.test('what a hook changes besides is part of the same change', async (t) => {
  const dial = await runtime.make(Dial);
  const heard = notices(dial);
  dial.react = (field) => {
    if (field !== 'level') return;
    dial.word = dial.level > 5 ? 'loud' : 'a';
    if (dial.level === 10) throw new Error('too loud');
  };
  dial.level = 2;
  t.same(heard.splice(0), ['level=2'], 'a value that stays is no news');
  t.throws(() => (dial.level = 10), /too loud/);
  t.same([dial.level, dial.word, heard], [2, 'a', []]);
  dial.level = 6;
  t.same(heard, ['level=6', 'word=loud']);
});

t.test('listeners may assign a value back to where it came from', async (t) => {
  const dials = [await runtime.make(Dial), await runtime.make(Dial)];
  const heard = dials.map(notices);
  dials.forEach((dial, index) => dial.on('notify', (name, value) => (dials[1 - index][name] = value)));
  dials[0].level = 4;
  t.same(heard, [['level=4'], ['level=4']]);
});

t.test('each way to define or override a property has one value, stored and announced once', async (t) => {
  const declare = (type, properties) => element({ name: 'x', klass: 'Generic', description: 'X', properties })(type);
  const level = { max: 10, description: 'A level' };
  class Inherited extends Element {}
  Inherited.prototype.level = 1;
  class OnInstance extends Element {
    constructor() {
      super();
      let value = 1;
      Object.defineProperty(this, 'level', {
        configurable: true,
        get: () => value,
        set(to) {
          value = to;
        },
      });
    }
  }
  class Halving extends declare(Inherited, { level }) {
    get level() {
      return super.level;
    }
    set level(level) {
      super.level = level / 2;
    }
  }
  for (const [type, stored] of [
    [Inherited, 6],
    [declare(OnInstance, { level }), 6],
    [Halving, 3],
  ]) {
    const made = await runtime.make(type);
    const heard = notices(made);
    t.equal(made.level, 1, type.name);
    made.level = 6;
    t.throws(() => (made.level = 11), /at most 10/);
    t.same([made.level, heard], [stored, [`level=${stored}`]], type.name);
  }

  const report = await runtime.make(declare(class extends Inherited {}, { level: { ...level, readOnly: true } }));
  report.level = 2;
  t.equal(report.level, 2, 'a subclass that makes it read-only still assigns it');
});

t.test('standard decorators declare in any order, and for any number of instances', async (t) => {
  const decorate = (name) => {
    let initialize;
    property({ description: name })(undefined, { name, addInitializer: (given) => (initialize = given) });
    return (instance, value) => (initialize.call(instance), value);
  };
  const [first, again] = [decorate('first'), decorate('first')];
  class Parent extends Element {
    first = first(this, 1);
  }
  const properties = { second: { description: 'Another' } };
  const Child = element({ name: 'child', klass: 'Generic', description: 'Has two', properties })(
    class extends Parent {
      second = 2;
    },
  );
  await runtime.make(Parent);
  const child = await runtime.make(Child);
  t.same([child.first, child.second], [1, 2]);

  class Overriding extends Parent {
    first = again(this, 3);
  }
  for (let count = 0; count < 10_000; count++) new Overriding();
  t.equal((await runtime.make(Overriding, { first: 4 })).first, 4);
});

t.test('the mechanism leaves short private names to plugins', async (t) => {
  const dial = await runtime.make(Dial);
  for (const name of ['values', 'title', 'notify', 'apply', 'plan', 'specify']) t.notOk(`_${name}` in dial, name);
});

t.test('a property that is read only at the start says so when it is changed later', async (t) => {
  const folder = t.testdir({ a: 'first', b: 'second' });
  const pipeline = await runtime.launch(
    `filesrc name=in location="${folder}/b" ! filesink name=out location="${folder}/c"`,
  );
  const warnings = [];
  pipeline.bus.syncHandler = ({ type, error }) => void (type === 'warning' && warnings.push(error.message));
  pipeline.set({ 'in::location': `${folder}/a` });
  await pipeline.pause();
  pipeline.set({ 'in::uri': pathToFileURL(`${folder}/b`).href, 'out::location': `${folder}/d`, 'out::append': false });
  await pipeline.run();
  await pipeline.run();
  t.same(warnings.sort(), [
    'in is running, so its new location holds only from its next start',
    'out is running, so its new location holds only from its next start',
  ]);
  t.same(
    ['c', 'd'].map((name) => readFileSync(`${folder}/${name}`, 'utf8')),
    ['first', 'second'],
  );
});

t.test('audioresample follows a new quality while it plays', async (t) => {
  const peakAfter = async (quality) => {
    const pipeline = await runtime.launch(
      'audiotestsrc num-buffers=9 freq=4600 ! audio/x-raw,format=S16LE,rate=44100 ! audioresample name=r quality=0 ! audio/x-raw,rate=8000 ! fakesink',
    );
    const resampler = pipeline.get('r');
    const peaks = [];
    resampler.srcPads[0].addProbe({
      buffer({ data }) {
        peaks.push(Math.max(...new Int16Array(new Uint8Array(data).buffer)));
        resampler.quality = quality;
      },
    });
    await pipeline.run();
    return peaks[6];
  };
  t.ok((await peakAfter(8)) < (await peakAfter(0)) / 10, 'a sharper filter lets less of a tone above the band through');
});

t.test('videoflip announces only what was changed', async (t) => {
  const pipeline = await runtime.launch(
    'videotestsrc num-buffers=1 ! taginject tags="image-orientation=rotate-90" ! videoflip name=flip ! fakesink',
  );
  const heard = notices(pipeline.get('flip'));
  pipeline.get('flip').method = 'automatic';
  await pipeline.run();
  t.same(heard, ['method=automatic', 'video-direction=auto']);
});

t.test("a compositor's background can become transparent while it plays", async (t) => {
  const pipeline = await runtime.launch(
    'videotestsrc num-buffers=9 ! video/x-raw,format=I420,width=16,height=16 ! compositor name=c ! fakesink',
  );
  const compositor = pipeline.get('c');
  const [output] = compositor.srcPads;
  const formats = new Set();
  output.addProbe({
    buffer: () => void (formats.add(output.caps.first.string('format')), (compositor.background = 'transparent')),
  });
  await pipeline.run();
  t.same([...formats], ['I420', 'BGRA']);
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
