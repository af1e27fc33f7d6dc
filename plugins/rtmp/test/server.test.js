import { once } from 'node:events';
import { connect } from 'node:net';
import { MediaError, SECOND, toDot } from '@padlink/core';
import { RtmpServer } from '@padlink/plugin-rtmp/server';
import t from 'tap';
import { CERTIFICATE, fileOf, KEY, picture, publisherOf, rigOf, SETUP, sketch, sound, TLS } from './rig.js';

/** A server that by default plays each publisher into a sink. `runs` has those pipelines. */
async function listen(t, options = {}) {
  const rig = await rigOf(t);
  const [runs, warnings, publishers] = [[], [], []];
  const onPublish = async (publisher) => {
    publishers.push(publisher);
    runs.push(
      await rig.play(await rig.runtime.pipeline(await publisher.accept(), 'fakesink name=out sync=false async=false')),
    );
  };
  const server = await RtmpServer.listen(rig.runtime, {
    port: 0,
    onPublish,
    onWarning: (warning) => warnings.push(warning),
    ...options,
  });
  t.teardown(() => server.close());
  const publish = async (...names) => {
    const client = publisherOf(t, server.port, ...names);
    await rig.until(() => client.hasStarted || client.isClosed);
    return client;
  };
  return { ...rig, server, runs, warnings, publishers, publish };
}

t.test('a publisher is told by its names, and gives a source that ends however it leaves', async (t) => {
  const { publish, publishers, runs, until, server } = await listen(t);
  const ways = [
    ({ call }) => call.unpublish(),
    ({ link }) => link.sendCommand(1, 'publish', 0, null, false),
    ({ socket }) => socket.resetAndDestroy(),
    () => server.close(),
  ];
  for (const [i, leave] of ways.entries()) {
    const client = await publish('studio/one?token=1&a=2', `${KEY}?a=3`);
    client.send(...SETUP, picture(0, true, 200_000), sound(10));
    await until(() => runs[i]?.buffers.length === 2);
    await leave(client);
    await until(() => runs[i].hasEnded && client.isClosed);
    t.same([sketch(runs[i].tags()), runs[i].warnings], ['M0 V0 A0 K0 a10', []]);
  }
  t.match(publishers[0], { application: 'studio/one', key: KEY, address: '127.0.0.1' });
  t.equal(String(publishers[0].query), 'a=3&token=1');
});

t.test('a publisher that is not accepted is told why, and a player is turned away', async (t) => {
  const onPublish = async ({ application, key }) => {
    if (application === 'busy') throw new MediaError('busy', 'taken');
    if (application === 'fault') throw new Error(`no table for ${key}`);
  };
  const { publish, warnings } = await listen(t, { onPublish });
  t.match((await publish('live')).fault, { code: 'not-authorized' });
  t.match((await publish('busy')).fault, { code: 'busy', message: /already publishing/ });
  t.match((await publish('fault')).fault, { code: 'not-authorized' });
  t.match((await publish('live', KEY, 'play')).fault, { message: /only takes publishers/ });
  t.same(
    warnings.map(({ message }) => message),
    ['cannot take the publisher at 127.0.0.1: no table for ***'],
  );
});

t.test('a publisher is cut off when it falls silent, or when its source stops or never starts', async (t) => {
  const { publish, runs, until } = await listen(t);
  const stopped = await publish();
  await until(() => runs.length === 1);
  await runs[0].pipeline.dispose();
  await until(() => stopped.isClosed);
  const silent = await publish();
  await until(() => runs.length === 2);
  await until(() => silent.isClosed && runs[1].hasEnded, SECOND);
  t.match(runs[1].warnings, [{ message: /fallen silent/ }]);
  const idle = await listen(t, { onPublish: async (publisher) => void (await publisher.accept()) });
  const unused = await idle.publish();
  idle.clock.advance(10 * SECOND);
  await until(() => unused.isClosed);
});

t.test('a client gets little time and memory until it is accepted, and there are only so many', async (t) => {
  let undecided;
  const onPublish = (publisher) => new Promise(() => (undecided = publisher));
  const { server, warnings, until, clock } = await listen(t, { onPublish, maxClients: 2 });
  const dial = (bytes = '') => {
    const socket = connect(server.port, '127.0.0.1').on('error', () => {});
    socket.resume().write(bytes);
    return socket;
  };
  const large = Buffer.concat([Buffer.of(3), Buffer.alloc(3072), Buffer.from('030000000100011400000000', 'hex')]);
  for (const [i, bytes] of ['GET / HTTP/1.1\r\n\r\n', large].entries()) {
    const socket = dial(bytes);
    await until(() => socket.closed && warnings.length > i);
  }
  const slow = dial(large.subarray(0, 2000));
  await once(slow, 'data');
  const waiting = publisherOf(t, server.port);
  await until(() => undecided);
  const surplus = dial();
  await until(() => surplus.closed);
  clock.advance(10 * SECOND);
  await until(() => slow.closed && waiting.isClosed);
  t.match(
    warnings.map(({ message }) => message),
    [/not speak RTMP/, /more than 65536 bytes/, /did not begin to publish in 10 s/, /not accepted in 10 s/],
  );
  await t.rejects(undecided.accept(), /has gone/);
});

t.test('it takes TLS, and refuses what is no option', async (t) => {
  const { server, runs, runtime, play, until } = await listen(t, { tls: TLS });
  const source = runtime.make('appsrc', { input: fileOf(...SETUP, picture(0, true)) });
  const sink = runtime.make('rtmp2sink', { location: `rtmps://127.0.0.1:${server.port}/a/b`, tlsCaFile: CERTIFICATE });
  await play(await runtime.pipeline(source, sink));
  await until(() => runs[0]?.hasEnded);
  t.equal(sketch(runs[0].tags()), 'M0 V0 A0 K0');
  await t.rejects(RtmpServer.listen(runtime, { port: 0, onPublis() {} }), /no option "onPublis".*onPublish/);
  await t.rejects(RtmpServer.listen(runtime, { port: 0 }), /needs `onPublish`/);
  await t.rejects(RtmpServer.listen(runtime, { port: server.port, onPublish() {} }), { code: 'busy' });
});

t.test('rtmpserversrc takes one publisher at a time, with the right names', async (t) => {
  const { play, until, clock } = await rigOf(t);
  const run = await play(`rtmpserversrc name=in port=0 application=live stream-key=${KEY} keep-listening=true
    ! fakesink name=out sync=false async=false`);
  const source = run.pipeline.get('in');
  const publish = async (...names) => {
    const client = publisherOf(t, source.currentPort, ...names);
    await until(() => client.hasStarted || client.isClosed);
    return client;
  };
  t.match((await publish('live', `${KEY}x`)).fault, { code: 'not-authorized' });
  t.match((await publish('other', KEY)).fault, { code: 'not-authorized' });
  for (const count of [1, 2]) {
    const client = await publish();
    t.match((await publish()).fault, { code: 'busy' });
    client.send(...SETUP, picture(0, true));
    await until(() => run.buffers.length === count);
    source.set({ keepListening: count === 1 });
    client.call.unpublish();
    await until(() => client.isClosed);
    clock.advance(2 * SECOND);
  }
  await until(() => run.hasEnded);
  t.equal(sketch(run.tags()), 'M0 V0 A0 K0 M2000 V2000 A2000 K2000');
  t.same(
    run.warnings.map(({ code }) => code),
    ['not-authorized', 'not-authorized', 'busy', 'busy'],
  );
  t.notMatch(run.warnings.map(({ message }) => message).join() + toDot(run.pipeline), KEY);
});
