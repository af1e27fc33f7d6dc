// What is installed with padlink, and what it says where FFmpeg's binary is of no use.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SAMPLE } from '../support/command.js';
import { writeFiles } from '../support/packages.js';
import { copyOfPristine, folder, npm, packed, padlink, pristine, project } from './support.js';

const BINARY = `@seydx/node-av-${process.platform}-${process.arch}`;
const launch = (line) => ['launch', '-q', ...line.split(' ')];

t.test('only the binary of node-av is installed, at one exact version', async (t) => {
  const { packages } = JSON.parse(readFileSync(join(pristine, 'package-lock.json'), 'utf8'));
  const names = Object.keys(packages).map((path) => path.replace(/.*node_modules\//, ''));
  t.same(
    names.filter((name) => /^(node-av|werift|mediabunny)/.test(name)),
    [],
  );
  const scripted = Object.keys(packages).filter((path) => packages[path].hasInstallScript);
  t.same(scripted, ['node_modules/koffi'], 'no other package runs a script');
  t.ok(packages['node_modules/koffi'].optional, "and koffi's may fail");
  const wanted = Object.entries(packages['node_modules/padlink'].optionalDependencies);
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.resolve('node-av/lib'))));
  t.same(new Set(wanted.filter(([name]) => name !== 'koffi').map(([, range]) => range)), new Set([version]));
});

t.test('our plugins need no scan, with a home that cannot be written', async (t) => {
  const home = join(writeFiles(folder, { 'not-a-folder': '' }), 'not-a-folder');
  const more = { HOME: home, XDG_CACHE_HOME: '', PADLINK_DEBUG: 'registry:info' };
  const { code, stdout, stderr } = await padlink(['inspect', '--json'], more, pristine);
  t.equal(code, 0);
  t.notMatch(stderr, /scanning/);

  const unready = copyOfPristine('unready', {}, /padlink-scan\.json$/);
  const scanned = await padlink(['inspect', '--json'], more, unready);
  t.match(scanned.stderr, /scanning @padlink\/plugin-libav/);
  t.ok(scanned.stdout === stdout, 'a scan finds the same');

  const patched = copyOfPristine('patched', {}, /\.node$/);
  writeFiles(patched, {
    'node_modules/padlink/dist/node_modules/@padlink/plugin-text/dist/index.js': 'throw new Error("patched");',
  });
  t.match((await padlink(['inspect'], more, patched)).stderr, /plugin-text\S* is set aside: .*patched/);
});

const mp3 = join(folder, 'tone.mp3');
const ogg = join(folder, 'tone.ogg');
t.test('an MP3 and an Ogg file are made where there is a binary', async (t) => {
  const line = `audiotestsrc num-buffers=20 ! audioconvert ! lamemp3enc ! filesink location=${mp3}`;
  t.match(await padlink(launch(line), {}, pristine), { code: 0 });
  t.match(await padlink(['convert', mp3, ogg], {}, pristine), { code: 0 });
});

t.test('with no binary it installs, plays WAV, and every command names the cause', async (t) => {
  const cwd = project('no-binary');
  await npm(cwd, 'install', '--prefer-offline', '--omit=optional', packed);
  t.notOk(existsSync(join(cwd, 'node_modules', BINARY)));
  const silently = ['play', '-q', '--audio-sink', 'fakesink', '--video-sink', 'fakesink'];
  t.match(await padlink(launch('audiotestsrc num-buffers=2 ! wavenc ! filesink location=a.wav'), {}, cwd), { code: 0 });
  t.match(await padlink([...silently, 'a.wav'], {}, cwd), { code: 0 });
  const commands = [
    ...[mp3, SAMPLE].flatMap((file) => [
      [...silently, file],
      ['explain', file],
      ['convert', file, 'out.wav'],
      launch(`filesrc location=${file} ! decodebin ! fakesink`),
    ]),
    ['discover', mp3],
    ['convert', 'a.wav', 'out.mp3'],
    ['inspect', 'avdec_h264'],
    launch('videotestsrc ! x264enc ! fakesink'),
  ];
  for (const args of commands) {
    const { code, stdout, stderr } = await padlink(args, {}, cwd);
    t.not(code, 0, args.join(' '));
    t.match(stderr, new RegExp(`^error: .*FFmpeg's binary, ${BINARY}@[\\d.]+, is not installed`, 'm'));
    t.notMatch(stdout + stderr, /not a media format/);
  }
  for (const file of [SAMPLE, ogg])
    t.match((await padlink(['discover', file], {}, cwd)).stdout, /missing: \w+ demuxer; .*FFmpeg's binary/, file);
});

t.test('a binary that cannot load is named, with the reason', async (t) => {
  const cwd = copyOfPristine(
    'bad-binary',
    { [`node_modules/${BINARY}/node-av.node`]: 'not a library' },
    /node-av\.node$/,
  );
  const musl = `const fs = require('node:fs');
    const { readFileSync } = fs;
    fs.readFileSync = (path, ...rest) => path === '/proc/self/maps' ? '/lib/ld-musl-x86_64.so.1' : readFileSync(path, ...rest);
    require('node:module').syncBuiltinESMExports();`;
  const SYSTEMS = {
    damaged: ['', /FFmpeg's binary, \S+, does not load: .*node-av\.node/],
    musl: [musl, /needs glibc, and this system has musl/],
    riscv: ["Object.defineProperty(process, 'arch', { value: 'riscv64' });", /no FFmpeg binary for \w+-riscv64/],
  };
  for (const [name, [pretence, stderr]] of Object.entries(SYSTEMS)) {
    writeFiles(cwd, { 'system.cjs': pretence });
    const more = { NODE_OPTIONS: '--require ./system.cjs', PADLINK_REGISTRY: join(cwd, name) };
    t.match(await padlink(['discover', mp3], more, cwd), { code: 1, stderr }, name);
  }
});
