// Multicast needs an interface that carries it, so this runs where `npm run test:peers` has made a network of its own.
import { execFileSync } from 'node:child_process';
import { networkInterfaces } from 'node:os';
import { createRuntime } from 'padlink';
import t from 'tap';

if (String(Object.keys(networkInterfaces())) !== 'lo') throw new Error('run this with npm run test:peers');
execFileSync('ip', ['link', 'set', 'lo', 'multicast', 'on']);
const runtime = await createRuntime();

t.test('every udpsrc of a group gets its datagrams, and none of another group on the same port', async (t) => {
  const receivers = [];
  for (const group of ['239.1.1.1', '239.1.1.1', '239.1.1.2']) {
    const line = `udpsrc address=${group} port=5200 multicast-iface=lo ! appsink name=out sync=false`;
    const pipeline = await runtime.launch(line);
    t.teardown(() => pipeline.dispose());
    await pipeline.play();
    receivers.push(pipeline.get('out'));
  }
  for (const size of [1, 2]) {
    const sink = `udpsink host=239.1.1.${size} port=5200 multicast-iface=lo`;
    await (await runtime.launch(`fakesrc num-buffers=1 sizetype=fixed sizemax=${size} ! ${sink}`)).run();
  }
  t.same(await Promise.all(receivers.map(async (out) => (await out.pull()).size)), [1, 1, 2]);
});
