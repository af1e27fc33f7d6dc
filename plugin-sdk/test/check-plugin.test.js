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
  return `export const ${name} = sdk.element({ name: '${name}', klass: 'Filter', description: 'x', ${pads} })(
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
