import { randomBytes } from 'node:crypto';
import fs, { closeSync, linkSync, openSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { SAMPLE } from '../../../test/support/command.js';
import { runtime } from './rig.js';

const CONTENT = readFileSync(SAMPLE);
const folder = t.testdir({ in0: CONTENT, other: randomBytes(9) });
const input = `${folder}/in0`;
const run = async (line) => (await runtime.launch(line.replaceAll('~', folder))).run();

t.test('a pipeline does not write to a file that it reads, by whatever name', async (t) => {
  symlinkSync(input, `${folder}/soft`);
  linkSync(input, `${folder}/hard`);
  const [reading, appending] = [openSync(input), openSync(input, 'a')];
  t.teardown(() => [reading, appending].forEach((fd) => closeSync(fd)));
  const uri = pathToFileURL(input);
  for (const line of [
    ...['in0', './in0', 'soft', 'hard', 'in0 append=true'].map(
      (to) => `filesrc location=~/in0 ! filesink location=~/${to}`,
    ),
    'filesrc location=~/other ! filesink location=~/in0 filesrc location=~/soft ! fakesink',
    `fdsrc fd=${reading} ! queue ! filesink location=~/in0`,
    `filesrc location=~/in0 ! fdsink fd=${appending}`,
    'filesrc location=~/in0 ! multifilesink location=~/in%d',
    'multifilesrc location=~/in%d ! filesink location=~/in0',
    'multifilesrc location=~/in%d ! multifilesink location=~/in%d next-file=max-size',
    'filesrc location=~/in0 ! qtdemux ! video/x-h264 ! splitmuxsink location=~/in%d',
    `urisourcebin uri=${uri} ! filesink location=~/in0`,
    `playbin uri=${uri} video-sink=fakesink audio-sink="filesink location=~/in0"`,
  ]) {
    await t.rejects(run(line), { code: 'settings', message: /is the input of/ }, line);
    t.ok(readFileSync(input).equals(CONTENT));
  }
  await t.resolves(run('filesrc location=/dev/null ! filesink location=/dev/null'));
});

t.test('an output is replaced by data or by an empty stream, but not by a pipeline that fails to start', async (t) => {
  const after = async (source) => {
    writeFileSync(`${folder}/out`, 'the old content');
    await run(`${source} ! filesink location=~/out`).catch(() => {});
    return readFileSync(`${folder}/out`).length;
  };
  t.equal(await after('filesrc location=~/absent'), 15);
  t.equal(await after('filesrc location=~/other ! wavparse ! wavenc'), 15);
  t.equal(await after('filesrc location=~/other'), 9);
  t.equal(await after('fakesrc num-buffers=0'), 0);
});

t.test('a write that fails only as the file is closed is an error', async (t) => {
  const { closeSync: close, writeSync: write } = fs;
  const written = new Set();
  const replace = (functions) => (Object.assign(fs, functions), syncBuiltinESMExports());
  t.teardown(() => replace({ closeSync: close, writeSync: write }));
  replace({
    writeSync: (fd, ...rest) => (written.add(fd), write(fd, ...rest)),
    closeSync(fd) {
      close(fd);
      if (written.delete(fd)) throw Object.assign(new Error('quota exceeded'), { code: 'EDQUOT' });
    },
  });
  for (const sink of ['filesink', 'multifilesink', 'multifilesink next-file=max-size', 'splitmuxsink']) {
    const line = `filesrc location=~/in0 ! qtdemux ! video/x-h264 ! ${sink} location=~/late%d`;
    await t.rejects(run(line), { code: 'no-space', message: /cannot write to .*late.*quota/ }, sink);
  }
  t.notMatch(readdirSync(folder).join(), '.part');
});

t.test('a sequence that ends before its stop-index has lost data', async (t) => {
  t.match(await run('multifilesrc location=~/in%d stop-index=1 ! fakesink'), [{ details: { fact: 'data' } }]);
});
