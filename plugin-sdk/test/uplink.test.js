// The way from a sink to its peer, on a clock that moves only when a test says so.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MediaError, SECOND } from '@padlink/core';
import { Uplink } from '@padlink/plugin-sdk/net';
import { TestClock } from '@padlink/plugin-sdk/testing';
import t from 'tap';

const { signal } = new AbortController();

/** Items are letters, and a capital is a keyframe. Each of `peers` is a connection that was asked for. */
function rigOf(t, options) {
  const clock = new TestClock();
  const told = { warnings: [], errors: [], infos: [], requests: 0 };
  const element = {
    name: 'out',
    runtime: { clock },
    post: ({ text }) => told.infos.push(text),
    postWarning: (warning) => told.warnings.push(warning),
    postError: (error) => told.errors.push(error),
  };
  const peers = [];
  const connect = (attempt) =>
    new Promise((resolve, refuse) => {
      const write = (item) => ((peer.got += item), peer.isStalled ? new Promise((go) => (peer.go = go)) : undefined);
      const end = async () => void (peer.got += '.');
      const peer = { ...attempt, got: '', at: clock.now(), refuse, agree: () => (resolve({ write, end }), nextTurn()) };
      peers.push(peer);
    });
  const limits = { retries: -1, timeout: 10 * SECOND, maxSizeTime: 2 * SECOND, maxSizeBytes: 100 };
  const uplink = new Uplink(element, { ...limits, connect, keyframeWanted: () => told.requests++, ...options });
  const put = (item) => uplink.send(item, { size: 10, delta: item !== item.toUpperCase() }, signal);
  const pass = async (time) => (clock.advance(time), await nextTurn(), nextTurn());
  const send = async (items, step = 0) => {
    for (const item of items) await Promise.all([put(item), pass(step)]);
  };
  t.teardown(() => uplink.close());
  return { uplink, peers, told, put, send, pass };
}

t.test('the first connection gets the stream from its start, however long it took', async (t) => {
  const { uplink, peers, told, send } = rigOf(t);
  await send('AbcDe', SECOND);
  await peers[0].agree();
  await send('f');
  await uplink.finish(signal);
  t.equal(peers[0].got, 'AbcDef.');
  t.ok(peers[0].signal.aborted, 'and is closed at the end');
  t.same(told, { warnings: [], errors: [], infos: [], requests: 0 });
});

t.test('a first connection that fails is an error, and is not tried again', async (t) => {
  const { peers, told, send, pass } = rigOf(t);
  await send('A');
  peers[0].refuse(new Error('no'));
  await pass(60 * SECOND);
  await send('B');
  t.match(told.errors, [{ message: 'no' }]);
  t.equal(peers.length, 1);
});

t.test('a peer that stalls loses whole groups, which is said, and holds nothing up', async (t) => {
  const { uplink, peers, told, put, send } = rigOf(t);
  await send('A');
  await peers[0].agree();
  peers[0].isStalled = true;
  await send('bcDefGhiJk', SECOND / 2);
  t.equal(put('l'), undefined);
  peers[0].isStalled = false;
  peers[0].go();
  await send('M');
  t.equal(peers[0].got, 'AbJklM');
  t.match(told.warnings[0], { code: 'overrun', lost: 'data' });
  t.same(uplink.stats, { connected: true, reconnections: 0, bytes: 60, dropped: 7 });
});

t.test('a group that is too large goes altogether, up to the next keyframe', async (t) => {
  const { peers, send } = rigOf(t, { maxSizeBytes: 30 });
  await send('Abcdef');
  await peers[0].agree();
  await send('gHi');
  t.equal(peers[0].got, 'Hi');
});

t.test('after an outage it resumes at the latest keyframe, or asks for one', async (t) => {
  const { peers, told, send } = rigOf(t);
  await send('Ab');
  await peers[0].agree();
  peers[0].lose(new Error('reset'));
  await send('cDeFg');
  await peers[1].agree();
  peers[1].lose(new Error('reset'));
  await send('h', SECOND);
  await send('i', SECOND);
  await peers[2].agree();
  await send('jKl');
  t.same(
    peers.map(({ got }) => got),
    ['Ab', 'Fg', 'Kl'],
  );
  t.equal(told.requests, 1);
  t.match(told.warnings[0], { message: 'reset; connecting again', lost: 'data' });
  t.same(told.infos, ['connected again', 'connected again']);
});

t.test(
  'tries slow down, also if the peer agrees and hangs up, and end with the retries or a refused login',
  async (t) => {
    const { peers, send, pass } = rigOf(t);
    await send('A');
    for (let count = 0; count < 7; count++) {
      if (count < 3) await peers[count].agree();
      peers[count].lose(new Error('gone'));
      await pass(0);
      await pass(0);
      while (peers.length === count + 1) await pass(SECOND / 4);
    }
    t.same(
      peers.slice(1).map(({ at }, index) => (at - peers[index].at) / SECOND),
      [0, 0.25, 0.5, 1, 2, 4, 4],
    );
    for (const [options, refusal, tries] of [
      [{ retries: 2 }, new Error('gone'), 3],
      [{}, new MediaError('not-authorized', 'wrong key'), 2],
    ]) {
      const { peers, told, send, pass } = rigOf(t, options);
      await send('A');
      await peers[0].agree();
      peers[0].lose(new Error('reset'));
      while (told.errors.length === 0) await pass(SECOND).then(() => peers.at(-1).refuse(refusal));
      t.same([peers.length, told.errors[0].message], [tries, refusal.message]);
    }
  },
);

t.test('a write that takes too long is an outage, and the end does not wait for ever', async (t) => {
  const { uplink, peers, told, send, pass } = rigOf(t);
  await send('A');
  await peers[0].agree();
  peers[0].isStalled = true;
  await send('bC');
  let isOver = false;
  void uplink.finish(signal).then(() => (isOver = true));
  while (!isOver) await pass(SECOND);
  t.match(
    told.warnings.map(({ message }) => message),
    [/has taken nothing for 10 s; connecting again/, /has dropped 1 buffer/],
  );
  t.ok(peers.every((peer) => peer.signal.aborted));
});

t.test('one that holds its stream up drops nothing', async (t) => {
  const { peers, told, put, send, pass } = rigOf(t, { holds: () => true, maxSizeBytes: 20 });
  await send('Ab', 5 * SECOND);
  let isTaken = false;
  void put('c').then(() => (isTaken = true));
  await pass(SECOND);
  t.notOk(isTaken);
  await peers[0].agree();
  t.same([isTaken, peers[0].got, told.warnings], [true, 'Abc', []]);
});

t.test('one that listens begins each peer at a keyframe, and misses nobody', async (t) => {
  const { uplink, peers, told, send } = rigOf(t, { listens: true });
  await send('AbCd');
  await peers[0].agree();
  peers[0].lose(new Error('it has left'));
  await send('eFg', SECOND);
  await peers[1].agree();
  peers[1].lose(new Error('it has left'));
  await send('h');
  await uplink.finish(signal);
  t.same([peers[0].got, peers[1].got, told.warnings, told.errors], ['Cd', 'Fg', [], []]);
});
