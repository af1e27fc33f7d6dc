import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, existsSync, fstatSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { Segment } from '@padlink/plugin-sdk';
import { Harness } from '@padlink/plugin-sdk/testing';
import t from 'tap';
import { runtime } from './rig.js';

const CONTENT = randomBytes(1_000_003);
const LINUX = { skip: process.platform !== 'linux' };
const folder = t.testdir({ 'in #1.bin': CONTENT });
const input = join(folder, 'in #1.bin');
const run = async (line) => (await runtime.launch(line)).run();

/** Runs a line in a process of its own. With `stop`, it is stopped once it plays. */
function child(line, { stop = false, stdio = 'pipe' } = {}) {
  const script = `
    const pipeline = await (await (await import('@padlink/core')).createRuntime()).launch(process.argv[1]);
    const work = ${stop} ? pipeline.play().then(() => new Promise(setImmediate)) : pipeline.run();
    await work.catch((error) => console.error(error.message));
    await pipeline.dispose();`;
  return spawn(process.execPath, ['--input-type=module', '-e', script, line], { stdio });
}

async function rewriteHeader(line) {
  const harness = await Harness.create(line, { runtime });
  const { seekable } = harness.element.sinkPads[0].query({ type: 'seeking', format: 'bytes' });
  await harness.push(Buffer.from('....body'));
  await harness.pushEvent({ type: 'segment', segment: new Segment({ format: 'bytes' }) });
  await harness.push(Buffer.from('head'));
  await harness.dispose();
  return seekable;
}

t.test('a file is copied, by location or by URI', async (t) => {
  const copy = join(folder, 'copy');
  await run(`filesrc uri=${pathToFileURL(input)} blocksize=5000 ! filesink location="${copy}"`);
  t.ok(readFileSync(copy).equals(CONTENT));
  const source = await runtime.make('filesrc', { location: input });
  t.equal(source.query({ type: 'uri' }), pathToFileURL(input).href);
  t.throws(() => source.set({ uri: 'music.wav' }), /not a URI/);
});

t.test('errors name the file and the cause', async (t) => {
  await t.rejects(run(`filesrc location="${folder}/absent" ! fakesink`), { code: 'not-found', message: /absent/ });
  await t.rejects(run(`filesrc location="${folder}" ! fakesink`), /it is a folder/);
  await t.rejects(run('filesrc ! fakesink'), /set its location/);
  await t.rejects(run(`fakesrc ! filesink location="${folder}/absent/out"`), /absent\/out for writing/);
  await t.rejects(run('fdsrc fd=999 ! fakesink'), /file descriptor 999/);
});

t.test('a full disk is reported', { skip: !existsSync('/dev/full') }, async (t) => {
  await t.rejects(run('fakesrc sizetype=fixed ! filesink location=/dev/full'), { code: 'no-space', message: /space/ });
});

t.test('filesink follows byte segments, unless it appends', async (t) => {
  const path = join(folder, 'header');
  t.equal(await rewriteHeader(`filesink location="${path}"`), true);
  t.equal(readFileSync(path, 'utf8'), 'headbody');
  t.equal(await rewriteHeader(`filesink location="${path}" append=true`), false);
  t.equal(readFileSync(path, 'utf8'), 'headbody....bodyhead');
});

t.test('a file descriptor is used from where it stands, and stays open', LINUX, async (t) => {
  const path = join(folder, 'lent');
  const [from, to] = [openSync(input), openSync(path, 'w')];
  readSync(from, Buffer.alloc(3));
  writeSync(to, '>');
  t.equal(await rewriteHeader(`fdsink fd=${to}`), true);
  await run(`fdsrc fd=${from} ! fdsink fd=${to}`);
  t.ok(readFileSync(path).equals(Buffer.concat([Buffer.from('>headbody'), CONTENT.subarray(3)])));
  t.ok(fstatSync(from).isFile());
  [from, to].forEach((fd) => closeSync(fd));
});

t.test('a named pipe carries a file, and a stop does not wait for its other end', LINUX, async (t) => {
  const [fifo, copy] = [join(folder, 'fifo'), join(folder, 'piped')];
  execFileSync('mkfifo', [fifo]);
  const lines = [
    `filesrc location="${input}" ! filesink location="${fifo}"`,
    `filesrc location="${fifo}" ! filesink location="${copy}"`,
  ];
  await Promise.all(lines.map(run));
  t.ok(readFileSync(copy).equals(CONTENT));
  for (const line of lines) {
    const pipeline = await runtime.launch(line);
    const starting = pipeline.setState('playing');
    await new Promise(setImmediate);
    await Promise.all([starting, pipeline.dispose()]);
    t.equal(pipeline.state, 'null');
  }
});

t.test('standard input reaches standard output', async (t) => {
  const { stdin, stdout } = child('fdsrc ! fdsink');
  stdin.end(CONTENT);
  t.ok((await buffer(stdout)).equals(CONTENT));
});

t.test('sockets on other descriptors work', LINUX, async (t) => {
  const { stdio } = child('fdsrc fd=3 ! fdsink fd=4', { stdio: ['ignore', 'ignore', 'inherit', 'pipe', 'pipe'] });
  stdio[3].end(CONTENT);
  t.ok((await buffer(stdio[4])).equals(CONTENT));
});

t.test('a closed pipe is a clear error', async (t) => {
  const { stdout, stderr } = child('fakesrc sizetype=fixed ! fdsink');
  stdout.destroy();
  t.match(await text(stderr), 'cannot write to standard output: the reader has closed the pipe');
});

t.test('Node exits after a stop, with input open and output unread', async (t) => {
  const line = 'fdsrc ! fakesink async=false fakesrc sizetype=fixed sizemax=8000000 ! fdsink';
  t.same(await once(child(line, { stop: true }), 'exit'), [0, null]);
});
