// What a plugin from outside can count on, tried through the command as its author would.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { padlink, ROOT, SAMPLE } from './support/command.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writeFiles, writePlugin } from './support/packages.js';

/** Makes a folder with plugins, given by name as their code, and a function that runs the command there. */
function project(t, plugins, files = {}) {
  const cwd = writeFiles(t.testdir(), files);
  for (const [name, code] of Object.entries(plugins)) writePlugin(join(cwd, 'plugins', name), name, code);
  const path = [join(cwd, 'plugins'), join(ROOT, 'docs/examples/padlink-plugin-steps')];
  const env = { PADLINK_PLUGIN_PATH: path.join(process.platform === 'win32' ? ';' : ':') };
  return { cwd, command: (line, options) => padlink(line.split(' '), { cwd, env, ...options }) };
}

const TONE = 'audiotestsrc num-buffers=8 samplesperbuffer=1000 ! audio/x-raw,format=S16LE,rate=8000,channels=1';

t.test('convert writes the extensions that a muxer declares, and a cut-off file plays with a warning', async (t) => {
  const { cwd, command } = project(t, {}, { 'in.mp4': readFileSync(SAMPLE) });
  t.match(await command('convert in.mp4 out.STEPS'), {
    code: 0,
    stderr: /leaving out the video stream[^]*Wrote out.STEPS, encoded with stepsenc/,
  });
  t.match((await command('convert out.STEPS copy.steps')).stderr, /without encoding/);
  t.match((await command('inspect --extension steps')).stdout, /^stepsmux [^\n]*\n$/);
  const { stderr } = await command('convert in.mp4 out.jpg');
  t.match(stderr, /end it in one of \.aac, .*\.steps, /);
  t.notMatch(stderr, /did you mean/);

  const whole = readFileSync(join(cwd, 'out.STEPS'));
  const packets = (count) => 9 + count * 508;
  for (const [where, length] of Object.entries({ data: packets(3) + 100, header: packets(3) + 2 })) {
    writeFileSync(join(cwd, 'cut'), whole.subarray(0, length));
    const file = await command('play -q --audio-sink fdsink cut');
    const pipe = await command('launch -q fdsrc ! decodebin ! fdsink', { input: whole.subarray(0, length) });
    for (const { code, bytes, stderr } of [file, pipe])
      t.match([code, bytes.length, stderr], [0, 3000, /^warning: .*the file is truncated[^\n]*\n$/], where);
  }
  t.match(await command('play -q --start 2 --audio-sink fdsink cut'), { code: 0, stderr: /^warning: .*truncated/ });
  writeFileSync(join(cwd, 'cut'), whole.subarray(0, 50));
  t.match(await command('play -q --audio-sink fdsink cut'), { code: 1, stderr: /^error: .*truncated/ }, 'no packet');
});

t.test('an aggregator has fixed inputs, and convert fills those that it can', async (t) => {
  const { cwd, command } = project(t, {
    pair: `
const input = (caps) => ({ direction: 'sink', presence: 'always', caps });
export const pairmux = sdk.element({
  name: 'pairmux', klass: 'Muxer/Audio/Video', description: 'x', rank: 'PRIMARY', src: 'application/x-pair',
  extensions: ['pair'], pads: { picture: input('video/x-raw, format=GRAY8'), sound: input('audio/x-raw, format=S16LE') },
})(class extends sdk.Aggregator {
  get format() { return 'bytes'; }
  configure() { return this.src.template.caps; }
  aggregate() {
    const next = this.earliest;
    next.take().release();
    this.output(new sdk.MediaBuffer(Buffer.from(next === this.inputNamed('sound') ? 's' : 'p')));
  }
});`,
  });
  const pictures = 'videotestsrc num-buffers=2 ! video/x-raw,framerate=2/1';
  const { stdout } = await command(`launch -q pairmux name=m ! fdsink ${TONE} ! m.sound ${pictures} ! m.`);
  t.equal(stdout, 'psssspssss');
  const early = await command(`launch -q pairmux name=m ! fdsink ${TONE} ! m. videotestsrc num-buffers=0 ! m.picture`);
  t.match(early, { code: 0, stdout: /^s{8}$/ }, 'it ends when all inputs have, however early one does');
  await command(`launch ${TONE} ! wavenc ! filesink location=in.wav`);
  t.match(await command('convert -q in.wav out.pair'), { code: 0, stderr: /^$/ });
  t.match(readFileSync(join(cwd, 'out.pair'), 'utf8'), /^s+$/);
});

t.test('a rival typefinder whose format nothing reads gives way to the next', async (t) => {
  const rival = (name, magic) =>
    `export const ${name} = sdk.typefinder({ name: '${name}', caps: 'audio/x-${name}', rank: 300, magic: ${magic} });`;
  const { cwd, command } = project(t, {
    rivals: `${rival('wave', "{ 0: 'RIFF' }")} ${rival('frames', String.raw`[{ 0: '\xff' }, { 0: 'ID3' }]`)}
export const wavedemux = sdk.element({
  name: 'wavedemux', klass: 'Demuxer', description: 'x', rank: 300, sink: 'audio/x-wave', src: 'ANY',
})(class extends sdk.Demuxer { open() { throw new sdk.MediaError('not-found', 'no licence'); } });`,
  });
  await command(`launch ${TONE} ! wavenc ! filesink location=in.wav`);
  await command(`launch ${TONE} ! lamemp3enc ! filesink location=in.mp3`);
  for (const name of ['in.wav', 'in.mp3']) {
    const file = await command(`launch -q filesrc location=${name} ! decodebin ! fdsink`);
    const pipe = await command('launch -q fdsrc blocksize=100 ! decodebin ! fdsink', {
      input: readFileSync(join(cwd, name)),
    });
    for (const { code, stderr, bytes } of [file, pipe])
      t.same([code, stderr, bytes.length >= 16000], [0, '', true], name);
  }
  t.match((await command('explain in.wav')).stdout, /wavedemux .* no licence[^]*wavparse is chosen/);
  writeFileSync(join(cwd, 'other'), 'RIFF and no more');
  t.match(await command('discover other'), { code: 1, stderr: /wavedemux failed: no licence/ }, 'with none left');
});

t.test('a scheme with no slashes works in every command', async (t) => {
  const { command } = project(
    t,
    {
      toy: `${TOY_DEMUXER} ${toyDecoder()}
export const hexsrc = sdk.element({
  name: 'hexsrc', klass: 'Source', description: 'x', rank: 'PRIMARY', caps: 'ANY', uriSchemes: ['hex'],
  properties: { uri: { type: 'string', description: 'x' } },
})(class extends sdk.ByteSource {
  uri;
  read(offset, size) { return Buffer.from(this.uri.slice(4), 'hex').subarray(offset, offset + size); }
});`,
    },
    { 'list.m3u': `#EXTM3U\nhex:${toyFile().toString('hex')}\n`, 'hex:file': toyFile('a', 1) },
  );
  const uri = `hex:${toyFile().toString('hex')}`;
  const played = async (line) => (await command(line)).bytes.length;
  t.equal(await played(`play -q --audio-sink fdsink ${uri}`), 300);
  t.equal(await played(`launch -q ${uri} ! decodebin ! fdsink`), 300);
  t.equal(await played('play -q --audio-sink fdsink list.m3u'), 300, 'in a playlist');
  t.equal(await played('play -q --audio-sink fdsink hex:file'), 100, 'a file that exists wins');
  t.match((await command(`discover --json ${uri}`)).stdout, /audio\/x-toy/);
  t.match((await command(`explain ${uri}`)).stdout, /toydec is chosen/);
  t.match(await command(`convert ${uri} out.wav`), { code: 0 });
  t.match((await command('discover tone:440')).stderr, /no TONE source/);
  t.match((await command('discover Live:1.mp3')).stderr, /no such file/);
});

t.test("a plugin's error shows its file and line", async (t) => {
  const filter = (name, body) => `export const ${name} = sdk.element({
    name: '${name}', klass: 'Filter', description: 'x', caps: 'ANY' })(class extends sdk.Transform { ${body} });\n`;
  const { command } = project(
    t,
    {
      syntax: "import '../../shared.mjs';",
      throws: '\nnull.length;',
      declared:
        "\n\nsdk.element({ name: 'x', klass: 'Muxer', description: 'x', extensions: ['.x'] })(class extends sdk.Element {});",
      later: [
        "import { fail } from 'helper';\n",
        filter('slip', 'async transform(buffer) { await 0; return buffer.no.such; }'),
        filter('caller', 'start() { fail(); }'),
        filter('refuser', "start() { throw new sdk.MediaError('busy', 'in use'); }"),
        filter('unmade', "constructor() { super(); if (!process.env.PADLINK_SCANNING) throw new Error('no'); }"),
      ].join(''),
    },
    {
      'shared.mjs': '\n\nlet x = ;',
      'plugins/later/node_modules/helper/package.json': { type: 'module', exports: './index.js' },
      'plugins/later/node_modules/helper/index.js': "export function fail() { throw new Error('helper'); }",
    },
  );
  const { stderr } = await command('inspect --klass Nothing');
  t.match(stderr, /syntax@1.0.0 is set aside: Unexpected token.*shared\.mjs:3\n/);
  t.match(stderr, /throws@1.0.0 is set aside: Cannot read .*throws.index\.js:3:\d+\n/);
  t.match(stderr, /declared@1.0.0 is set aside: .*with no dot.*declared.index\.js:4:\d+\n/);
  const failure = async (name) => (await command(`launch -q fakesrc num-buffers=1 ! ${name} ! fakesink`)).stderr;
  t.match(await failure('slip'), /Cannot read .*\n {2}at .*later.index\.js:4:\d+\n$/);
  t.match(await failure('caller'), /helper .*\n {2}at .*later.index\.js:6:\d+\n$/, 'not that of a library');
  t.match(await failure('refuser'), /^error: in use [^\n]*\n$/, 'a refusal is no fault in code');
  t.match(await failure('unmade'), /\n {2}at .*later.index\.js:10:\d+\n/);
  t.match((await command('play absent.mp4')).stderr, /^(?![^]*\n {2}at )/, 'nor is a missing file');
});

t.test('a typefinder of last resort is heard only where no other answers', async (t) => {
  const { command } = project(
    t,
    {
      toy: `${TOY_DEMUXER} ${toyDecoder()}
export const guess = sdk.typefinder({ name: 'guess', caps: 'application/x-toy', find: () => ({ caps: 'application/x-toy', probability: 5 }) });`,
    },
    { damaged: toyFile().fill('?', 0, 1) },
  );
  await command(`launch ${TONE} ! lamemp3enc ! filesink location=in.mp3`);
  t.match((await command('explain in.mp3')).stdout, /^The content of in.mp3 is audio\/mpeg/);
  t.equal((await command('play -q --audio-sink fdsink damaged')).bytes.length, 300);
});
