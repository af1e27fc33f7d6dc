// These use ALSA's own plugins in a private configuration. test/devices has the tests that need a kernel driver.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import { AudioInfo, rawAudioCaps } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { padlink as command, run, SAMPLE } from '../../../test/support/command.js';
import { canRun } from '../../../test/support/native.js';
import { loadAlsa } from '../.build/native/library.js';

const folder = t.testdir({ lib: { 'libasound.so.2': 'not a library' } });
const [played, heard] = ['played.raw', 'heard.raw'].map((name) => join(folder, name));
const file = (slave) => `{ type file; file "${played}"; format raw; slave.pcm ${slave} }`;
const PCMS = {
  default: file('{ type null }'),
  mapped: file('{ type null; chmap [ "FR,FL" "FC,FL,FR" "FL,FR,SL,SR,LFE,FC" ] }'),
  stereo: '{ type plug; slave { pcm { type null; chmap [ "FL,FR" ] }; channels 2 } }',
  integers: '{ type linear; slave { pcm { type null }; format S16_LE } }',
  microphone: `{ type file; file "/dev/null"; infile "${heard}"; format raw; slave.pcm { type null } }`,
  broken: '{ type plug }',
};
process.env.ALSA_CONFIG_PATH = join(folder, 'alsa.conf');
writeFileSync(
  process.env.ALSA_CONFIG_PATH,
  Object.entries(PCMS)
    .map(([name, definition]) => `pcm.${name} ${definition}\n`)
    .join(''),
);

const runtime = await createRuntime();
const raw = (more, format = 'S16LE') => `audio/x-raw, format=${format}, layout=interleaved, rate=8000, ${more}`;
const surround = (channels, mask) => raw(`channels=${channels}, channel-mask=(bitmask)${mask}`);
const bytesOf = (samples) => Buffer.from(samples.buffer);

/** Plays what `feed` pushes, and returns the bytes that the device got. */
async function play(sink, input, feed) {
  rmSync(played, { force: true });
  const harness = await Harness.create(`alsasink sync=false ${sink}`, { input, runtime });
  await feed(harness);
  await harness.end();
  await harness.dispose();
  return readFileSync(played);
}

async function capsOf(line) {
  const element = await runtime.parseElement(line);
  await element.setState('ready');
  const caps = element.pads[0].queryCaps();
  await element.setState('null');
  return caps;
}

if (canRun(t, await loadAlsa().then(Boolean, () => false), 'libasound')) {
  t.test('autoaudiosink chooses ALSA, whose file PCM gets exactly the decoded samples', async (t) => {
    const start = [
      'filesrc',
      `location=${SAMPLE}`,
      '! decodebin ! audio/x-raw ! audioconvert ! audio/x-raw,format=F32LE !',
    ];
    const decoded = join(folder, 'decoded.raw');
    await (await runtime.launch([...start, 'filesink', `location=${decoded}`])).run();
    await (await runtime.launch([...start, 'autoaudiosink sync=false'])).run();
    t.ok(readFileSync(decoded).length > 100_000);
    t.equal(Buffer.compare(readFileSync(played), readFileSync(decoded)), 0);
  });

  t.test('a file gets no silence and loses nothing, however late the samples come and through a pause', async (t) => {
    const samples = Int16Array.from({ length: 2400 }, (_, at) => at + 1);
    const written = await play('sync=true', raw('channels=1'), async (harness) => {
      for (let part = 0; part < 3; part++) {
        const times = { pts: (part * SECOND) / 10, duration: SECOND / 10 };
        await harness.push(new MediaBuffer(samples.subarray(part * 800, part * 800 + 800), times));
        harness.clock.advance(5 * SECOND);
        await harness.pipeline.pause();
        await harness.pipeline.play();
      }
    });
    t.same(written, bytesOf(samples));
  });

  t.test('a buffer larger than the ring arrives whole, and so does the next format', async (t) => {
    const [first, second] = [Int16Array.from({ length: 13_000 }, (_, at) => at), Uint8Array.of(1, 2, 3, 4)];
    const written = await play('buffer-time=100000', raw('channels=1'), async (harness) => {
      await harness.push(first);
      await harness.pushEvent({ type: 'caps', caps: Caps.parse(raw('channels=2', 'U8')) });
      await harness.push(second);
    });
    t.equal(Buffer.compare(written, Buffer.concat([bytesOf(first), second])), 0);
  });

  t.test('channels reach the speakers that they are meant for', async (t) => {
    const CASES = [
      ['5.1, no positions', 'default', surround(6, '0x3f'), [1, 2, 5, 6, 3, 4]],
      ['5.1 at the sides, no positions', 'default', surround(6, '0xc0f'), [1, 2, 5, 6, 3, 4]],
      ['5.0, no positions', 'default', surround(5, '0x37'), [1, 2, 4, 5, 3]],
      ['7.1, no positions', 'default', surround(8, '0xc3f'), [1, 2, 5, 6, 3, 4, 7, 8]],
      ['tracks that are for no speaker', 'default', surround(6, '0'), [1, 2, 3, 4, 5, 6]],
      ['crossed stereo', 'mapped', raw('channels=2'), [2, 1]],
      ['centre first', 'mapped', surround(3, '0x7'), [3, 1, 2]],
      ['centre last', 'mapped', surround(6, '0xc0f'), [1, 2, 5, 6, 4, 3]],
    ];
    for (const [name, device, caps, order] of CASES) {
      const { channels } = AudioInfo.fromCaps(Caps.parse(caps));
      const samples = Int16Array.from({ length: channels * 100 }, (_, at) => 257 * ((at % channels) + 1));
      const written = await play(`device=${device}`, caps, (harness) => harness.push(samples));
      t.same(written, bytesOf(samples.map((_, at) => 257 * order[at % channels])), name);
    }
  });

  t.test('caps are those of the device', async (t) => {
    const formats = (caps) => caps.first.get('format').items.toSorted();
    const all = formats(rawAudioCaps());
    t.same(formats(await capsOf('alsasink')), all);
    t.same(
      formats(await capsOf('alsasrc device=integers')),
      all.filter((format) => !format.startsWith('F')),
    );
    const mapped = await capsOf('alsasink device=mapped');
    t.same([mapped.canIntersect(surround(3, '0x7')), mapped.canIntersect(surround(3, '0xb'))], [true, false]);
    const stereo = await capsOf('alsasink device=stereo');
    t.notOk(stereo.canIntersect('audio/x-raw, channels=6'), 'plug would drop the centre, so a downmix is called for');
  });

  t.test('autoaudiosrc chooses ALSA, and stands in with silence and a warning if nothing opens', async (t) => {
    const chosen = async (runtime) => {
      const harness = await Harness.create('autoaudiosrc', { runtime });
      const warnings = harness.messages.flatMap(({ type, error }) => (type === 'warning' ? error.message : []));
      const result = [harness.element.children[0].factoryName, harness.element.live, ...warnings];
      await harness.dispose();
      return result;
    };
    t.same(await chosen(runtime), ['alsasrc', true]);
    const without = await createRuntime({ env: { ...process.env, PADLINK_RANK: 'alsasrc:NONE' } });
    t.match(await chosen(without), ['audiotestsrc', true, /^no audio input, so the audio is silence/]);
  });

  t.test('alsasrc is live, and gives a period at a time in the order of its caps', async (t) => {
    writeFileSync(heard, bytesOf(Int16Array.from({ length: 6 * 8000 }, (_, at) => (at % 6) + 1)));
    const line = 'alsasrc device=microphone latency-time=20000 buffer-time=100000 num-buffers=3';
    const harness = await Harness.create(line, { output: raw('channels=6'), runtime });
    const expected = bytesOf(Int16Array.from({ length: 6 * 160 }, (_, at) => [1, 2, 5, 6, 3, 4][at % 6]));
    for (let index = 0; index < 3; index++) {
      await harness.clock.nextWait();
      harness.clock.advance(SECOND / 50);
      const { pts, duration, discont, data } = await harness.pull();
      t.same([pts, duration, discont, data], [(index * SECOND) / 50, SECOND / 50, index === 0, expected]);
    }
    t.same(harness.element.query({ type: 'latency' }), { live: true, min: SECOND / 50, max: SECOND / 10 });
    await harness.dispose();
  });

  t.test('a device that does not open is named with the remedy, and another can be tried', async (t) => {
    const sink = await runtime.make('alsasink');
    const FAULTS = [
      ['nothing', 'not-found', /device "nothing" \(Unknown PCM nothing\): there is no such device.*padlink devices/],
      ['default\0x', 'not-found', /device "default\\u0000x"/],
      ['broken', 'open', /device "broken" \(slave is not defined\).*check its name and ALSA's configuration/],
    ];
    for (const [device, code, message] of FAULTS)
      await t.rejects(sink.set({ device }).setState('ready'), { code, message });
    await sink.set({ device: 'default' }).setState('ready');
    await t.rejects(
      sink.set({ device: 'nothing' }).setState('paused'),
      { code: 'not-found' },
      'a change in READY counts',
    );
    await sink.setState('null');
  });

  t.test('pipelines that are left paused or ended let Node exit, and libasound prints nothing', async (t) => {
    const script = `import { createRuntime } from '@padlink/core';
      const runtime = await createRuntime();
      await (await runtime.make('alsasink', { device: 'nothing' })).setState('ready').catch(() => {});
      await (await runtime.launch('audiotestsrc num-buffers=1 ! alsasink')).play();
      const capture = await runtime.launch('alsasrc device=stereo ! appsink name=out');
      await capture.play();
      await capture.get('out')[Symbol.asyncIterator]().next();
      await capture.pause();`;
    const result = await run(process.execPath, ['--input-type=module', '--eval', script], { cwd: import.meta.dirname });
    t.same([result.code, result.stderr], [0, '']);
  });

  t.test('without libasound, inspect says what to install, and the catalogue still lists the elements', async (t) => {
    const plugin = join(import.meta.dirname, '..');
    const env = { LD_LIBRARY_PATH: join(folder, 'lib') };
    const { registry } = await createRuntime({ env, pluginPath: [plugin], application: false, cache: false });
    t.match(registry.problems, [/plugin-alsa.* is set aside: .*libasound.so.2.*apt install libasound2/]);
    t.same(registry.features, []);
    t.match((await command(['catalogue', plugin], { env })).stdout, /"alsasink"/);
  });
}
