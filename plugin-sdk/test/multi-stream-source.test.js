import { setImmediate as nextTurn } from 'node:timers/promises';
import { Caps, MediaBuffer, SECOND } from '@padlink/core';
import { element, MultiStreamSource } from '@padlink/plugin-sdk';
import t from 'tap';
import { bareRuntime, launch, TICK } from '../../test/support/elements.js';

const VIDEO = Caps.parse('video/x-ticks');
const AUDIO = Caps.parse('audio/x-ticks');
const tick = (index, from = 0) => new MediaBuffer(Buffer.of(index), { pts: from + index * TICK, duration: TICK });
const declare = (name) =>
  element({ name, klass: 'Source', description: 'x', pads: { 'src_%u': { direction: 'src', presence: 'sometimes' } } });
const until = async (isSo) => {
  while (!isSo()) await nextTurn();
};

/** Five ticks of picture and three of sound. */
const Fetched = declare('fetched')(
  class extends MultiStreamSource {
    seeks = [];
    next = {};

    start() {
      this.addStream({ id: 'v', caps: VIDEO });
      this.addStream({ id: 'a', caps: AUDIO });
      this.addStream({ id: 'b', caps: AUDIO });
    }
    seekTo(time) {
      this.seeks.push(time);
      return time < SECOND ? time - (time % (2 * TICK)) : undefined;
    }
    prepareStream({ id }, position) {
      this.next[id] = Math.floor(position / TICK);
    }
    read({ id }) {
      return this.next[id] < (id === 'v' ? 5 : 3) ? tick(this.next[id]++) : undefined;
    }
  },
);

/** A recording on a server, which is told what to do. */
const Session = declare('session')(
  class extends MultiStreamSource {
    told = [];

    get live() {
      return true;
    }
    start() {
      this.video = this.addStream({ caps: VIDEO });
      this.audio = this.addStream({ caps: AUDIO });
    }
    async playingChanged(playing) {
      this.told.push(playing);
    }
    async seekTo(time) {
      this.video.push(tick(50, 900 * SECOND));
      return time;
    }
  },
);

const runtime = await bareRuntime();
runtime.registry.register(Fetched, Session);

async function rig(t, name) {
  const line = `${name} name=s s. ! video/x-ticks ! collect name=v sync=false s. ! audio/x-ticks ! collect name=a sync=false`;
  const made = await launch(t, line, runtime);
  const [source, video, audio] = ['s', 'v', 'a'].map((each) => made.pipeline.get(each));
  const passed = ({ sinkPads: [pad] }) => {
    const items = [];
    pad.peer.addProbe({ buffer: (buffer) => void items.push(buffer), event: (event) => void items.push(event) });
    return items;
  };
  return { ...made, source, video, audio, videoItems: passed(video), audioItems: passed(audio) };
}
const timesOf = (items) => items.flatMap((item) => (item instanceof MediaBuffer ? [item.pts / TICK] : []));

t.test('each type has a pad, whose stream opens in order and ends by itself, with no queue', async (t) => {
  const { pipeline, video, audio, audioItems, posted } = await rig(t, 'fetched');
  await pipeline.run();
  t.same(
    [video.seen, audio.seen],
    [
      [0, 1, 2, 3, 4],
      [0, 1, 2],
    ],
  );
  t.same(
    audioItems.map(({ type, discont }) => type ?? discont),
    ['stream-start', 'caps', 'segment', 'stream-collection', true, false, false, 'eos'],
  );
  t.equal(posted('stream-collection')[0].streams.length, 3);
  await t.resolves(pipeline.run(), 'again');
});

t.test('a seek is carried out once, after the end too, and one that is refused loses nothing', async (t) => {
  const { pipeline, source, video, next } = await rig(t, 'fetched');
  await pipeline.play();
  await next('eos');
  await pipeline.pause();
  await pipeline.seek(3 * TICK, { snap: 'before' });
  t.same([source.seeks, pipeline.position], [[3 * TICK], 2 * TICK]);
  await t.rejects(pipeline.seek(0, { rate: -1 }), /cannot seek backwards/);
  await pipeline.run();
  t.same(video.seen.slice(5), [2, 3, 4]);
});

t.test('segment seeks follow on from each other with no flush', async (t) => {
  const { pipeline, video, audio, next } = await rig(t, 'fetched');
  await pipeline.pause();
  await pipeline.seek(0, { stop: 2 * TICK, segment: true });
  await pipeline.play();
  await next('segment-done');
  await pipeline.seek(2 * TICK, { flush: false });
  await next('eos');
  t.same(
    [video.seen, audio.seen],
    [
      [0, 1, 2, 3, 4],
      [0, 1, 2],
    ],
  );
});

t.test('a selection of what is not there is refused, and streams with nowhere to go are an error', async (t) => {
  const { pipeline, source } = await rig(t, 'fetched');
  await pipeline.pause();
  t.equal(await source.sendEvent({ type: 'select-streams', ids: ['nope'] }), false);
  await pipeline.dispose();
  await source.sendEvent({ type: 'select-streams', ids: ['nope'] });
  await t.rejects(pipeline.run(), /cannot select nope: there are only \S+\/v, /);
  await t.rejects(
    (await launch(t, 'fetched ticks ! collect', runtime)).pipeline.run(),
    /fetched\d+\.src_0 is not linked/,
  );
});

t.test('a read that fails is an error, and one that waits ends at a stop', async (t) => {
  const failing = await rig(t, 'fetched');
  failing.source.read = () => Promise.reject(new Error('gone'));
  await t.rejects(failing.pipeline.run(), /gone/);

  const { pipeline, source, posted } = await rig(t, 'fetched');
  let waiting = 0;
  source.read = (_, signal) => new Promise((_, reject) => (waiting++, signal.addEventListener('abort', reject)));
  await pipeline.setState('playing');
  await until(() => waiting === 2);
  await pipeline.dispose();
  t.same(posted('error'), []);
});

t.test('live streams share one shift to running time, which starts again after a pause', async (t) => {
  const { pipeline, source, clock, videoItems, audioItems } = await rig(t, 'session');
  t.equal(await pipeline.setState('paused'), 'no-preroll');
  await until(() => source.video.selected);
  source.video.push(tick(0));
  await pipeline.play();
  clock.advance(10 * TICK);
  source.video.push(tick(1, 77 * SECOND));
  source.audio.push(tick(2, 77 * SECOND));
  await until(() => timesOf(audioItems).length === 1 && source.told.length === 1);
  await pipeline.pause();
  await until(() => source.told.length === 2);
  clock.advance(100 * SECOND);
  await pipeline.play();
  clock.advance(2 * TICK);
  source.video.push(tick(2, 177 * SECOND));
  source.audio.push(new MediaBuffer(Buffer.of(0)));
  pipeline.endStream();
  await pipeline.bus.pop({ types: ['eos'] });
  t.same(
    [timesOf(videoItems), timesOf(audioItems), source.told],
    [
      [10, 12],
      [11, 12],
      [true, false, true],
    ],
  );
});

t.test('what arrives after endStream does not put the end off, although a backlog is still going out', async (t) => {
  const { pipeline, source, video, next } = await rig(t, 'session');
  await pipeline.play();
  await until(() => source.video.selected);
  source.video.push(tick(0));
  source.video.push(tick(1));
  pipeline.endStream();
  source.video.push(tick(2));
  await next('eos');
  t.same(video.seen, [0, 1]);
});

t.test("a server's seek keeps the first packets after it, and tells the position", async (t) => {
  const { pipeline, source, video, clock } = await rig(t, 'session');
  await pipeline.play();
  await until(() => source.told.length === 1);
  clock.advance(SECOND);
  await pipeline.seek(5 * SECOND);
  await until(() => video.seen.length === 1);
  t.same(
    [video.seen, video.query({ type: 'position', format: 'time' }), video.query({ type: 'running-time' })],
    [[50], 5 * SECOND, 0],
  );
});

t.test('a silent stream gets gaps, and a blocked one drops its oldest data and says so', async (t) => {
  const { pipeline, source, clock, videoItems, audioItems, posted } = await rig(t, 'session');
  await pipeline.play();
  await until(() => source.told.length === 1);
  const capture = async (from, to) => {
    for (let index = from; index < to; index++) {
      source.video.push(tick(index));
      await nextTurn();
      clock.advance(TICK);
    }
  };
  await capture(0, 31);
  t.match(audioItems.at(-1), { type: 'gap', pts: 0 });
  const release = await source.srcPads[0].block();
  await capture(31, 61);
  release();
  await until(() => timesOf(videoItems).at(-1) === 60);
  t.same([source.dropped, timesOf(videoItems).slice(31, 33), videoItems.at(-21).discont], [8, [31, 40], true]);
  t.match(posted('warning'), { length: 1, 0: { error: { details: { stream: '0' } } } });
});
