import { join } from 'node:path';
import { SECOND } from '@padlink/core';
import { checkPlugin } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { padlink } from '../../test/support/command.js';
import { TOY_DEMUXER, toyDecoder, toyFile, writePlugin } from '../../test/support/packages.js';

/** The source of an audio element on `base`, whose class has `body`. */
function source(name, body, base = 'Transform') {
  const idle = base === 'Transform' ? 'transform(buffer) { return buffer; }' : '';
  const pads = base === 'Element' ? 'sink: sdk.FLOAT_AUDIO, src: sdk.FLOAT_AUDIO' : 'caps: sdk.FLOAT_AUDIO';
  return `export const ${name} = sdk.element({ name: '${name}', klass: '${base === 'Source' ? 'Source' : 'Filter'}', description: 'x', ${pads} })(
    class extends sdk.${base} { ${idle} ${body} });\n`;
}

const swallows = (type) => `sinkEvent(event) { return event.type === '${type}' || super.sinkEvent(event); }`;
const ECHO = `transform(buffer) {
  const [out, last] = [buffer.writable(), this.last];
  this.last = out[0];
  out[0] = last ?? 0;
  return buffer;
}`;

async function verdicts(t, elements, { timeout, ...manifest } = {}) {
  const code = Object.entries(elements).map(([name, [body, , base]]) => source(name, body, base));
  const folder = writePlugin(t.testdir(), 'broken', `import * as fs from 'node:fs';\n${code.join('')}`, manifest);
  const found = {};
  for await (const { name, breaches, gaps } of checkPlugin(folder, { timeout }))
    found[name] = [...breaches.map(({ rule, explanation }) => `${rule}: ${explanation}`), ...gaps].join('\n');
  for (const [name, [, expected]] of Object.entries(elements)) t.match(found[name], expected, name);
}

t.test('each breach is caught and explained', (t) =>
  verdicts(t, {
    sound: [`${ECHO} flush() { this.last = undefined; } stop() { this.flush(); }`, /^$/],
    unflushed: [`${ECHO} stop() { this.last = undefined; }`, /^flush: .* data from before a flush shows[^\n]*$/],
    unstopped: [`${ECHO} flush() { this.last = undefined; }`, /^restart: .* forget it in `stop`$/],
    deaf: [swallows('flush-stop'), /^flush: .* flush-stop did not come out/],
    disorderly: [swallows('segment'), /^event order: a buffer left src before any segment/],
    timeless: ['transform({ data }) { return new sdk.MediaBuffer(data); }', /^timestamps: a buffer has no pts/],
    backwards: ['transform(buffer) { buffer.pts = 1e10 - buffer.pts; return buffer; }', /^timestamps: pts went back/],
    setinitsways: [
      `configure(caps) { this.info ??= sdk.AudioInfo.fromCaps(caps); }
       transform(buffer) { buffer.duration = this.info.durationOf(buffer.size / this.info.bytesPerFrame); return buffer; }`,
      /^timestamps: .* read the format again/,
    ],
    hoarder: ['transform(buffer) { buffer.share(); return buffer; }', /^buffers: \d+ of its input buffers were never/],
    scribbler: ['transform(buffer) { buffer.data.fill(0); return buffer; }', /^buffers: it changed bytes that/],
    ticker: ['start() { setInterval(() => {}, 1000); }', /^handles: .* keeps Node running, with a Timeout/],
    ...(process.platform === 'linux' && {
      opener: ["open() { fs.openSync('package.json'); }", /^handles: .* still has .*package.json open/],
    }),
    once: [
      "open() { if (this.used) throw new Error('used up'); this.used = true; }",
      /^states: .* used up, at .*index.js/,
    ],
    slip: ['transform(buffer) { return buffer.nothing.here; }', /^streaming: .* Cannot read properties/],
    quitter: ['transform() { process.exit(3); }', /^streaming: while playing a stream, it exited with code 3/],
    stray: ["start() { void Promise.reject(new Error('lost')); }", /nothing caught would end the program: lost/],
    fussy: ["open() { throw new sdk.MediaError('not-found', 'no card'); }", /^all of it: no card$/],
  }),
);

t.test('an element that hangs is given up on, and the next is still checked', (t) =>
  verdicts(
    t,
    {
      endless: [swallows('eos'), /^eos: .* EOS had not come out/],
      spinner: ['transform() { for (;;); }', /^streaming: .* look for a loop that never ends/],
      stubborn: ['stop() { return new Promise(() => {}); }', /^states: .* to ready did not finish/],
      waiter: ['transform() { return new Promise(() => {}); }', /^streaming: .* never settles\nthe checks after/],
    },
    { timeout: 2 * SECOND },
  ),
);

/** Gives each buffer out only when the third after it has come, which is 120 ms later. */
const DELAY = `held = [];
  transform(buffer) { this.held.push(buffer.share()); return this.held.length > 3 ? this.held.shift() : undefined; }
  drain() { return this.held.splice(0); }
  flush() { for (const buffer of this.drain()) buffer.release(); }
  stop() { this.flush(); }`;

/** An element that passes buffers on, with these options for its source pad. */
const relay = (options, each = '') => `
  sink = this.addSinkPad('sink', { proxyCaps: true, chain: (buffer) => { ${each}; return this.src.push(buffer); } });
  src = this.addSrcPad('src', { proxyCaps: true, ${options} });`;

/** Takes buffers at once, and sends each after a turn of the event loop, without waiting for more. */
const DETACHED = `work = Promise.resolve();
  later(send) { return (this.work = this.work.then(() => new Promise(setImmediate)).then(send)); }
  sink = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => (this.later(() => this.src.push(buffer)), 'ok'),
    event: (event) => (event.type === 'flush-start' ? this.src.pushEvent(event) : this.later(() => this.src.pushEvent(event))),
  });
  src = this.addSrcPad('src', { proxyCaps: true });
  halt() { return this.work; }`;

const CAMERA = `count = 0;
  get live() { return true; }
  fixate(caps) { return caps.fixate({ rate: 8000, channels: 1 }); }
  configure(caps) { this.info = sdk.AudioInfo.fromCaps(caps); }
  start() { this.count = 0; }
  create() {
    const bytes = Buffer.alloc(this.info.framesIn(4e7) * this.info.bytesPerFrame);
    return new sdk.MediaBuffer(bytes, { pts: this.count++ * 4e7, duration: 4e7 });
  }`;

t.test('an element must report the time for which it holds a live stream back', (t) =>
  verdicts(
    t,
    {
      honest: [`${DELAY} heldTime() { return 12e7; }`, /^$/],
      learning: [`${DELAY} heldTime() { return this.held.length * 4e7; }`, /^$/],
      detached: [DETACHED, /^$/, 'Element'],
      silent: [DELAY, /^latency: .* for up to 120 ms, but src adds only 0 ms .* override `heldTime`[^\n]*$/],
      modest: [`${DELAY} heldTime() { return 8e7; }`, /^latency: .* for up to 120 ms, but src adds only 80 ms/],
      unlive: [
        relay('queries: { latency: () => ({ live: false, min: 0, max: Infinity }) }'),
        /^latency: .* as if the stream were not live/,
        'Element',
      ],
      selfish: [
        relay('queries: { latency: () => ({ live: true, min: 0, max: Infinity }) }'),
        /^latency: .* less than upstream's latency/,
        'Element',
      ],
      fickle: [
        `${relay('', 'this.hold = 5e7')} heldTime() { return this.hold ?? 0; }`,
        /^latency: .* went from 40 ms to 90 ms with no `latency` message.* call `announceHeldTime`/,
        'Element',
      ],
      frank: [
        `${relay('', 'this.hold = 5e7; this.announceHeldTime()')} heldTime() { return this.hold ?? 0; }`,
        /^$/,
        'Element',
      ],
      camera: [CAMERA, /^$/, 'Source'],
      hasty: [
        `${CAMERA} get latency() { return 1e7; }`,
        /^latency: .* left 40 ms after its timestamp, but it reports a latency of 10 ms; override `latency`/,
        'Source',
      ],
    },
    { timeout: 2 * SECOND },
  ),
);

t.test('the command plays samples into demuxers and decoders, and says what it had none for', async (t) => {
  const lost = TOY_DEMUXER.replace('input.seek(this.first +', 'input.seek(this.first + 4 +');
  const folder = writePlugin(t.testdir(), 'toys', lost + toyDecoder(), { files: { 'media/one': toyFile('a', 9) } });
  t.match(await padlink(['check-plugin', folder]), {
    code: 0,
    stdout: /^Not exercised in toydec, toydemux: streaming: no sample has its input format\n0 passed, 2 passed as far/,
  });
  t.match(await padlink(['check-plugin', folder, '--samples', join(folder, 'media')]), {
    code: 1,
    stdout: /^toydemux breaks the contract\n {2}seeking: .* 9 buffers, but 7 after a seek/,
  });
  t.match(await padlink(['check-plugin', join(folder, 'media')]), { code: 1, stderr: /is not a plugin to check/ });
  t.match(await padlink(['check-plugin', folder, '--element', 'toydek']), { code: 1, stderr: /mean "toydec"/ });
});

t.test('a source of several streams keeps the contract, on demand and live', async (t) => {
  const declare = (
    name,
    body,
  ) => `export const ${name} = sdk.element({ name: '${name}', klass: 'Source', description: 'x',
    pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } } })(class extends sdk.MultiStreamSource {
      next = new Map();
      start() { this.all = ['audio', 'video'].map((type) => this.addStream({ caps: sdk.Caps.parse(type + '/x-count') })); }
      prepareStream(stream, position) { this.next.set(stream, position); }
      make(stream) {
        const pts = this.next.get(stream);
        this.next.set(stream, pts + 1e7);
        return new sdk.MediaBuffer(Buffer.of(1), { pts, duration: 1e7 });
      }
      ${body} });`;
  const code = [
    declare('fetched', 'seekTo(time) { return time; } read(stream) { return this.make(stream); }'),
    declare(
      'pushed',
      `get live() { return true; }
       playingChanged(playing) {
         this.stop();
         if (playing) this.timer = setInterval(() => this.all.forEach((stream) => stream.push(this.make(stream))), 10);
       }
       stop() { clearInterval(this.timer); }`,
    ),
  ];
  const found = [];
  for await (const { breaches, gaps } of checkPlugin(writePlugin(t.testdir(), 'several', code.join('\n'))))
    found.push([...breaches, ...gaps]);
  t.same(found, [[], []]);
});

t.test('a demuxer must play a cut-off file and say so', async (t) => {
  const READ = "await input.readExactly(2, 'a packet');";
  const variant = (name, read) =>
    TOY_DEMUXER.replace(/export const type.*/, '')
      .replace('const demuxer', `const ${name}`)
      .replace("'toydemux'", `'${name}'`)
      .replace(READ, read);
  const silent = 'await input.read(2); if (packet.length < 2) return undefined;';
  const code = [
    TOY_DEMUXER,
    variant('silent', silent),
    variant('excused', silent),
    variant('harsh', "await input.read(2); if (packet.length < 2) throw new sdk.MediaError('corrupt', 'short');"),
    variant('careless', 'await input.read(2); packet.readUInt16BE();'),
  ];
  const folder = writePlugin(t.testdir(), 'cut', code.join(''), {
    padlink: { check: { openEnded: ['excused'] } },
    files: { 'test/fixtures/a.toy': toyFile('a', 20) },
  });
  const found = {};
  for await (const { name, breaches } of checkPlugin(folder))
    found[name] = breaches.map(({ rule, explanation }) => `${rule}: ${explanation}`).join('\n');
  t.match(found, {
    toydemux: /^$/,
    excused: /^$/,
    silent: /^truncation: .* ended early with no warning/,
    harsh: /^truncation: .* failed with "short", though part of the file had played/,
    careless: /^truncation: .* at .*index\.js:\d+/,
  });
});

t.test('a declaration must be true', async (t) => {
  const input = { direction: 'sink', presence: 'request', caps: 'audio/x-toy' };
  const cases = {
    nameless: [
      { klass: 'Muxer/Audio', rank: 256, src: 'a/b', pads: { 'in_%u': input } },
      'Aggregator',
      /no `extensions`/,
    ],
    boaster: [
      { klass: 'Filter/Audio/Video', caps: 'audio/x-toy' },
      'Transform',
      /has Video, but its caps have no video/,
    ],
    modest: [{ klass: 'Demuxer', sink: 'video/x-box', src: 'audio/x-toy' }, 'Demuxer', /so its klass needs Audio$/],
    hidden: [{ klass: 'Filter/Audio', caps: 'audio/x-toy' }, 'Decoder', /klass needs Decoder/],
    padless: [{ klass: 'Filter', sink: 'a/b' }, 'Element', /always pad sink, but does not add it/],
  };
  const code = Object.entries(cases).map(
    ([name, [options, base]]) =>
      `export const ${name} = sdk.element(${JSON.stringify({ name, description: 'x', ...options })})(class extends sdk.${base} {});`,
  );
  for await (const { name, breaches } of checkPlugin(writePlugin(t.testdir(), 'untrue', code.join('\n'))))
    t.match(breaches, [{ rule: 'declaration', explanation: cases[name][2] }], name);
});

t.test('a hook that ignores its signal, and metadata that strays, are breaches', async (t) => {
  const video = (name, body) =>
    source(name, body).replace(
      'sdk.FLOAT_AUDIO',
      "sdk.Caps.parse('video/x-raw, format=GRAY8, width=16, height={ 8, 16 }, framerate=25/1')",
    );
  const code = [
    source(
      'deaf',
      'get abandonAfter() { return 1e6; } create() { return this.made ? new Promise(() => {}) : undefined; } start() { this.made = this.runs; this.runs = true; }',
      'Source',
    ),
    video(
      'retimer',
      `transform(buffer) { const out = this.held; this.held = buffer.data; return out && new sdk.MediaBuffer(out, { pts: (this.pts = buffer.pts) }); }
      drain() { const out = this.held; this.flush(); return out && new sdk.MediaBuffer(out, { pts: this.pts + 4e7 }); }
      flush() { this.held = undefined; } stop() { this.flush(); }`,
    ),
    video(
      'halver',
      `transformCaps(caps, towards) { return caps.with({ height: towards === 'src' ? 8 : 16 }); }
      transform(buffer) { return buffer.slice(0, 128, buffer); }`,
    ),
  ];
  const found = {};
  for await (const { name, breaches } of checkPlugin(writePlugin(t.testdir(), 'strays', code.join('')), {
    timeout: 3 * SECOND,
  }))
    found[name] = breaches.map(({ rule, explanation }) => `${rule}: ${explanation}`).join('\n');
  t.match(found, {
    deaf: /^states: create of deaf had not returned .* pass the signal/m,
    retimer: /^metadata: .*the metadata of others/m,
    halver: /^metadata: .*say in `mapPoint`/m,
  });
});
