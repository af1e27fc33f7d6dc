import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';

t.setTimeout(300_000);

const file = (name) => `filesrc location="${join(import.meta.dirname, 'fixtures', name)}"`;
const PICTURES = 'videotestsrc pattern=black ! video/x-raw,format=I420,width=640,height=480';
const CODECS = 'x264enc tune=zerolatency speed-preset=ultrafast ! avdec_h264';

const LINES = {
  'codecs, a scaler, a filter and a muxer': `${PICTURES} ! ${CODECS} ! videoscale ! video/x-raw,width=480
    ! videobalance hue=0.5 ! avenc_mpeg4 ! mpegtsmux`,
  'a demuxer and audio codecs': `${file('tone.flac')} ! flacparse ! flacdec ! audioconvert ! lamemp3enc
    ! identity sync=true`,
  'a demuxer that waits for input': `${file('clip.mkv')} blocksize=500 ! queue ! matroskademux ! avdec_h264
    ! identity sync=true`,
  'elements on workers': `${PICTURES} ! x264enc tune=zerolatency worker=true ! avdec_h264 worker=true`,
};

const WAYS = {
  terminate: { status: 0, stdout: '1\n' },
  'worker-exit': { status: 0, stdout: '0\n' },
  'worker-throw': { status: 0, stdout: 'on purpose\n1\n' },
  'exit-with-worker': { status: 0, stdout: '' },
  exit: { status: 0, stdout: '' },
  throw: { status: 1, stdout: '' },
  signal: { status: 'SIGTERM', stdout: '' },
};

function end(way, line) {
  const script = join(import.meta.dirname, 'support/ending.js');
  const options = { timeout: 60_000, killSignal: 'SIGKILL' };
  return new Promise((resolve) =>
    execFile(process.execPath, [script, way, line], options, (error, stdout) =>
      resolve({ status: error ? (error.signal ?? error.code) : 0, stdout }),
    ),
  );
}

for (const [name, line] of Object.entries(LINES)) {
  t.test(`nothing aborts or hangs at an end that comes during ${name}`, async (t) => {
    for (const [way, expected] of Object.entries(WAYS)) t.same(await end(way, line), expected, way);
  });
}

t.test("only offload makes node-av's calls that leave the thread", async (t) => {
  const read = (folder) =>
    readdirSync(folder, { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readFileSync(join(folder, name), 'utf8'))
      .join('');
  const declared = read(new URL('.', import.meta.resolve('node-av/lib')).pathname);
  // Our own classes have methods such as `read` and `seek` too, so only names of several words can be told apart.
  const slow = new Set(declared.match(/\b[a-z]+[A-Z\d]\w*(?=Sync\()/g));
  const called = read(join(import.meta.dirname, '../src')).match(/(?<=\.)\w+(?=\()/g);
  t.ok(slow.has('sendPacket'));
  t.same(
    called.filter((name) => slow.has(name)),
    [],
  );
});
