import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Caps, createRuntime } from '@padlink/core';
import { deviceProvider, Element, element } from '@padlink/plugin-sdk';
import t from 'tap';
import { padlink } from '../../test/support/command.js';
import { writePlugin } from '../../test/support/packages.js';

const camera = (id, caps = 'video/x-raw', name = `Camera ${id}`) => ({
  name,
  klass: 'Source/Video',
  caps: Caps.parse(caps),
  element: 'lens',
  properties: { id },
});
const speaker = { name: 'Speaker', klass: 'Sink/Audio', element: 'cone', properties: {} };
const names = (devices) => devices.map(({ name }) => name);
const provider = (name, klass, list, watch) => deviceProvider({ name, klass, description: name, list, watch });

async function runtimeWith(...features) {
  const runtime = await createRuntime({ application: false, cache: false, env: {} });
  runtime.registry.register(...features);
  return runtime;
}

/** The messages that wait on a monitor's bus, once what is under way has run. */
async function news({ bus }) {
  await new Promise(setImmediate);
  const lines = [];
  for (let message; (message = await bus.pop({ timeout: 0 }));) {
    const { type, device, previous, error, source } = message;
    lines.push([type, source.name, previous?.name, device?.name, error?.message].filter(Boolean).join(' | '));
  }
  return lines;
}

t.test('a device must pass one filter, and providers that cannot have one are not asked', async (t) => {
  let asked = 0;
  const runtime = await runtimeWith(
    provider('cameras', 'Source/Video', () => [camera(1), camera(2, 'video/x-raw; image/jpeg')]),
    provider('sound', 'Source/Sink/Audio', () => (asked++, [speaker])),
  );
  const found = async (...filters) => {
    const monitor = runtime.deviceMonitor(...filters);
    await monitor.start();
    return names(monitor.devices);
  };
  t.same([await found({ klass: 'Video & Device' }), asked], [['Camera 1', 'Camera 2'], 0]);
  t.same(await found(), ['Camera 1', 'Camera 2', 'Speaker']);
  t.same(await found({ klass: '!Source' }), ['Speaker']);
  t.same(await found({ caps: 'image/jpeg' }), ['Camera 2']);
  t.same(await found({ klass: 'Audio' }, { klass: 'Video', caps: 'image/jpeg' }), ['Camera 2', 'Speaker']);
  t.throws(() => runtime.deviceMonitor({ klass: 'Video &' }), /bad klass expression/);
  t.throws(() => runtime.deviceMonitor({ class: 'Video' }), /no condition "class".*klass/);
  t.throws(() => runtime.deviceMonitor('Video'), /a device filter is an object/);
});

t.test('it posts what is there, then what comes, goes and changes, until it is disposed', async (t) => {
  let [plugged, watcher, listings] = [[camera(1), camera(2)], undefined, 0];
  const list = () => (listings++, plugged);
  const runtime = await runtimeWith(provider('cameras', 'Source/Video', list, (given) => void (watcher = given)));
  const monitor = runtime.deviceMonitor({ caps: 'video/x-raw' });
  const change = (...devices) => {
    plugged = devices;
    for (let i = 0; i < 5; i++) watcher.changed();
    return news(monitor);
  };
  await Promise.all([monitor.start(), monitor.start()]);
  t.same(await news(monitor), ['device-added | cameras | Camera 1', 'device-added | cameras | Camera 2']);
  const [first] = monitor.devices;
  t.same([await change(camera(1), camera(2)), listings], [[], 2], 'a burst of news is one listing');
  t.equal(monitor.devices[0], first, 'a device that is as before stays the same object');
  t.same(await change(camera(2, 'video/x-raw', 'Renamed'), camera(3)), [
    'device-removed | cameras | Camera 1',
    'device-changed | cameras | Camera 2 | Renamed',
    'device-added | cameras | Camera 3',
  ]);
  t.same(await change(camera(2, 'image/jpeg'), camera(3, 'video/x-raw, width=8')), [
    'device-removed | cameras | Renamed',
    'device-changed | cameras | Camera 3 | Camera 3',
  ]);
  const waiting = monitor.bus.pop();
  await monitor[Symbol.asyncDispose]();
  t.same([await waiting, watcher.signal.aborted, await change(camera(4)), monitor.devices], [undefined, true, [], []]);
  await monitor.start();
  t.same(await news(monitor), ['device-added | cameras | Camera 4']);
});

t.test('a provider that fails is reported once and hides no other', async (t) => {
  let [broken, watcher] = [false, undefined];
  const flaky = (warn) => {
    if (broken) throw new Error('the bus is down');
    warn(new Error('camera 9 is locked'));
    return [camera(2)];
  };
  const runtime = await runtimeWith(
    provider(
      'deaf',
      'Source/Video',
      () => [camera(1)],
      () => Promise.reject(new Error('no inotify')),
    ),
    provider('flaky', 'Source/Video', flaky, (given) => void (watcher = given)),
    provider('sloppy', 'Source/Video', () => [{ name: 'Half a device' }]),
  );
  const monitor = runtime.deviceMonitor();
  await monitor.start();
  t.match((await news(monitor)).filter((line) => line.startsWith('warning')).sort(), [
    /deaf cannot watch its devices: no inotify/,
    /flaky \| camera 9 is locked/,
    /sloppy cannot list its devices: `list` must return devices/,
  ]);
  broken = true;
  watcher.changed();
  t.same(await news(monitor), ['warning | flaky | flaky cannot list its devices: the bus is down']);
  watcher.changed();
  t.same([await news(monitor), names(monitor.devices)], [[], ['Camera 1', 'Camera 2']]);
  t.same(names(await runtime.registry.devices()), ['Camera 1']);
});

t.test('a provider that never answers holds up neither the news of others nor disposal', async (t) => {
  const runtime = await runtimeWith(
    provider('asleep', 'Source/Video', () => new Promise(() => {})),
    provider('sound', 'Sink/Audio', () => [speaker]),
  );
  const monitor = runtime.deviceMonitor();
  const starting = monitor.start();
  t.same(await news(monitor), ['device-added | sound | Speaker']);
  await monitor.dispose();
  await starting;
});

t.test('a provider has 10 seconds, is then warned of by name, and is still heard if it answers', async (t) => {
  let answer;
  const never = () => new Promise(() => {});
  const runtime = await runtimeWith(
    provider('asleep', 'Source/Video', () => new Promise((resolve) => (answer = resolve))),
    provider('deaf', 'Source/Video', () => [camera(1)], never),
    provider('sound', 'Sink/Audio', () => [speaker]),
  );
  const timers = t.capture(globalThis, 'setTimeout');
  const runOut = async () => {
    await new Promise(setImmediate);
    const set = timers().map(({ args }) => args);
    t.same([...new Set(set.map(([, milliseconds]) => milliseconds))], [10_000]);
    for (const [fire, , ...given] of set) fire(...given);
  };
  const [listed] = await Promise.all([runtime.registry.devices(), runOut()]);
  t.same(names(listed), ['Camera 1', 'Speaker']);

  const monitor = runtime.deviceMonitor();
  await Promise.all([monitor.start(), runOut()]);
  t.match((await news(monitor)).sort(), [
    'device-added | deaf | Camera 1',
    'device-added | sound | Speaker',
    /^warning \| asleep \| asleep .* has not listed its devices within 10 s/,
    /^warning \| deaf \| deaf .* has not begun to watch its devices within 10 s/,
  ]);
  answer([camera(2)]);
  t.same(await news(monitor), ['device-added | asleep | Camera 2']);
  await monitor.dispose();
});

t.test('the command ends though a provider that never answers keeps Node running', async (t) => {
  const root = t.testdir();
  const plugin = writePlugin(
    join(root, 'plugin'),
    'padlink-plugin-hung',
    `export const hung = sdk.deviceProvider({
      name: 'hung', klass: 'Source/Toy', description: 'Hangs', list: () => new Promise(() => setInterval(() => {}, 1000)),
    });`,
  );
  const env = { PADLINK_PLUGIN_PATH: plugin, PADLINK_REGISTRY: join(root, 'registry.json') };
  t.match(await padlink(['devices', '--klass', 'Toy', '--json'], { env }), {
    code: 0,
    stdout: /^\[\]\n$/,
    stderr: /^warning: hung \(padlink-plugin-hung\) has not listed its devices within 10 s/,
  });
});

t.test('it makes the element of a device', async (t) => {
  const properties = { id: { description: 'Which' }, zoom: { description: 'How near' } };
  const Lens = element({ name: 'lens', klass: 'Source/Video', description: 'Lens', properties })(
    class extends Element {
      id = 0;
      zoom = 1;
    },
  );
  const made = await (await runtimeWith(Lens)).deviceMonitor().make(camera(7), { zoom: 2, name: 'front' });
  t.match(made, { id: 7, zoom: 2, name: 'front' });
});

t.test('with devices that are files', async (t) => {
  const root = t.testdir();
  const folder = join(root, 'dev');
  const plugin = writePlugin(
    join(root, 'plugin'),
    'padlink-plugin-files',
    `import { existsSync, readdirSync } from 'node:fs';
    const folder = ${JSON.stringify(folder)};
    export const files = sdk.deviceProvider({
      name: 'files', klass: 'Source/Toy', description: 'Files', watch: sdk.watchDeviceFiles(folder, /^toy/),
      list: () => (existsSync(folder) ? readdirSync(folder) : []).map((name) => (
        { name, klass: 'Source/Toy', caps: sdk.Caps.of('x/toy', { size: 1 }), element: 'toysrc', properties: { device: name } })),
    });`,
  );
  const env = { PADLINK_PLUGIN_PATH: plugin, PADLINK_REGISTRY: join(root, 'registry.json') };
  const devices = (args, options) => padlink(['devices', '--klass', 'Toy', ...args], { env, ...options });
  const create = (name) => (mkdirSync(folder, { recursive: true }), writeFileSync(join(folder, name), ''));

  create("toy's \x1b1");
  const { code, stdout } = await devices([]);
  t.equal(code, 0, 'a disposed monitor lets the process end');
  t.match(
    stdout,
    /^toy's .+1\n {2}Klass +Source\/Toy\n {2}Launch +toysrc 'device=toy'\\''s .+1'\n {2}Caps +x\/toy, size=1\n$/,
  );
  t.notMatch(stdout, '\x1b');

  const steps = [() => rmSync(folder, { recursive: true }), () => create('toy2'), () => create('toy3')];
  const started = (child) => child.stdout.on('data', () => (steps.shift() ?? (() => child.kill()))());
  const followed = await devices(['--follow', '--json'], { started });
  t.match(
    followed.stdout.trim().split('\n').map(JSON.parse),
    [
      { type: 'device-added' },
      { type: 'device-removed', device: { name: "toy's \x1b1" } },
      { type: 'device-added', device: { name: 'toy2', caps: 'x/toy, size=(int)1', properties: { device: 'toy2' } } },
      { type: 'device-added', device: { name: 'toy3' } },
    ],
    '--follow sees files, and their folder, go and come',
  );
});
