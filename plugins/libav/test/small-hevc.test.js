import { spawnSync } from 'node:child_process';
import t from 'tap';
import { createRuntime, SECOND } from '@padlink/core';
import { PictureClock } from '../.build/encode/picture-clock.js';

const FRAME = SECOND / 25;
const line = (count, format, width, height) =>
  `videotestsrc num-buffers=${count} ! videoconvert ! video/x-raw,format=${format},width=${width},height=${height},framerate=25/1 ! x265enc ! fakesink name=end`;

t.test('x265enc leaves the heap whole with narrow pictures', (t) => {
  const lines = ['I420', 'I420_10LE'].flatMap((format) => [16, 32, 48, 50].map((width) => line(30, format, width, 64)));
  const script = `import { createRuntime } from '@padlink/core';
    const runtime = await createRuntime();
    for (const line of ${JSON.stringify(lines)}) await (await runtime.launch(line)).run();`;
  const options = { cwd: import.meta.dirname, encoding: 'utf8' };
  const { status, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], options);
  t.equal(status, 0, stderr);
  t.end();
});

t.test('x265enc gives one to three pictures sound decoding times', async (t) => {
  const runtime = await createRuntime();
  for (const format of ['I420', 'I420_10LE'])
    for (const count of [1, 2, 3]) {
      const pipeline = await runtime.launch(line(count, format, 64, 48));
      const leads = [];
      pipeline.get('end').sinkPads[0].peer.addProbe({ buffer: ({ pts, dts }) => void leads.push(pts - dts) });
      await pipeline.run();
      t.equal(leads.filter((lead) => lead >= 0 && lead <= SECOND).length, count);
    }
});

t.test('a delay that an encoder has made up is not believed', (t) => {
  for (const delay of [21474836490n, -21474836490n, -1n]) {
    const clock = new PictureClock({ framerate: { numerator: 25, denominator: 1, valueOf: () => 25 } });
    const ticks = [0, FRAME].map((pts) => clock.enter({ pts }).pts);
    t.same(
      ticks.map((tick) => clock.leave(tick, tick - delay).dts),
      [0, FRAME],
    );
  }
  t.end();
});
