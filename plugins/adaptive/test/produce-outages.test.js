// Live HLS of a source that goes away, and comes back in the same format or another.
import { createRuntime, MediaBuffer, SECOND } from '@padlink/core';
import t from 'tap';
import { tone, video } from '../../../test/support/muxing.js';
import { until } from '../../../test/support/until.js';
import { durationsIn, numberIn, segmentsIn, streamsIn, tagsIn, WatchedStore } from './presentations.js';

const runtime = await createRuntime();

async function packetsOf(line) {
  const pipeline = await runtime.launch(`${line} ! appsink name=out sync=false`);
  const packets = [];
  await pipeline.play();
  for await (const { data, pts, dts, duration, delta, caps } of pipeline.get('out'))
    packets.push({ data, pts, dts, duration, delta, caps });
  await pipeline.dispose();
  return packets;
}

const SMALL = await packetsOf(video(50));
const LARGE = await packetsOf(video(50).replace(/width=\d+/, 'width=128'));
const SOUND = await packetsOf(`${tone(50)} ! avenc_aac`);

/** Sends, from each of these seconds on, the packets of each pad. Parts make a sink live. */
async function record(sink, runs) {
  const store = new WatchedStore();
  const pads = Object.keys(runs[0][1]);
  const sources = pads.map((pad) => `appsrc name=${pad} format=time ! out.${pad}`).join(' ');
  const pipeline = await runtime.launch(`${sink} name=out target-duration=1 part-duration=0.5 ${sources}`);
  let onTheWay = 0;
  for (const pad of pads) pipeline.get(pad).srcPads[0].addProbe({ buffer: () => void onTheWay-- });
  pipeline.get('out').set({ store });
  const done = pipeline.run();
  for (const [seconds, streams] of runs) {
    const later = (time) => (time === undefined ? time : time + seconds * SECOND);
    const send = async ([pad, packets]) => {
      for (const [index, { data, pts, dts, caps, ...rest }] of packets.entries()) {
        const buffer = new MediaBuffer(data, { ...rest, pts: later(pts), dts: later(dts), discont: index === 0 });
        onTheWay++;
        await Object.assign(pipeline.get(pad), { caps }).push(buffer);
      }
    };
    await Promise.all(Object.entries(streams).map(send));
    await until(() => onTheWay === 0);
  }
  for (const pad of pads) pipeline.get(pad).end();
  return Object.assign(store, { warnings: await done });
}

/** The pictures' widths and counts in each stretch between discontinuities. */
async function periodsIn(store, name) {
  const periods = [];
  let header = [];
  for (const text of String(store.get(name)).split('#EXT-X-DISCONTINUITY\n')) {
    if (text.includes('MAP')) header = [tagsIn(text, 'MAP')[0].URI];
    const { video } = await streamsIn(store, [...header, ...segmentsIn(text).map(({ name }) => name)]);
    periods.push([video.caps.number('width'), video.frames.length]);
  }
  return periods;
}

const DASH = 'dashsink mpd-filename="" playlist-filename=a.m3u8';
const PLAYLISTS = ['a-hls-video_0.m3u8', 'a-hls-audio_0.m3u8'];
const both = (pictures) => ({ video_0: pictures, audio_0: SOUND.slice(1, -1) });

t.test('an outage is a discontinuity in every rendition, and no segment spans it', async (t) => {
  const store = await record(DASH, [
    [1, both(SMALL)],
    [60, both(SMALL)],
  ]);
  for (const playlist of PLAYLISTS.map((name) => String(store.get(name)))) {
    t.equal(playlist.split('#EXT-X-DISCONTINUITY\n').length, 2);
    t.equal(numberIn(playlist, 'TARGETDURATION'), 1);
    t.equal(tagsIn(playlist, 'MAP').length, 1, 'a header that is as before keeps its name');
    t.equal(playlist.match(/ENDLIST/g).length, 1);
  }
  t.same(await periodsIn(store, PLAYLISTS[0]), [
    [64, 50],
    [64, 50],
  ]);
  t.same(
    store.versionsOf(PLAYLISTS[0]).filter((text) => text.includes('ENDLIST') && durationsIn(text).length < 4),
    [],
  );
  t.same([store.dangling, store.warnings], [[], []]);
});

t.test('sound may go on with other channels', async (t) => {
  const stereo = await packetsOf(`${tone(50).replace('channels=1', 'channels=2')} ! avenc_aac`);
  const store = await record('hlscmafsink playlist-length=0', [
    [1, { sink: SOUND }],
    [3.1, { sink: stereo }],
  ]);
  const headers = tagsIn(store.get('playlist.m3u8'), 'MAP').map(({ URI }) => URI);
  const { name } = segmentsIn(store.get('playlist.m3u8')).at(-1);
  t.same([headers.length, (await streamsIn(store, [headers[1], name])).audio.caps.number('channels')], [2, 2]);
});

t.test('a discont with no gap is none', async (t) => {
  const store = await record(DASH, [
    [1, both(SMALL)],
    [3, both(SMALL)],
  ]);
  t.same(await periodsIn(store, PLAYLISTS[0]), [[64, 100]]);
});

for (const [sink, pad] of [
  ['hlssink2', 'video'],
  ['hlscmafsink', 'sink'],
])
  t.test(`${sink} goes on with another size after a discontinuity`, async (t) => {
    const store = await record(`${sink} playlist-length=0`, [
      [1, { [pad]: SMALL }],
      [3, { [pad]: LARGE }],
    ]);
    t.same(await periodsIn(store, 'playlist.m3u8'), [
      [64, 50],
      [128, 50],
    ]);
    t.same([store.dangling, store.warnings], [[], []]);
  });

t.test('a window counts the discontinuities that have left it, and their headers go with their segments', async (t) => {
  const runs = [SMALL, LARGE, SMALL, LARGE].map((pictures, index) => [10 * index + 1, { sink: pictures }]);
  const store = await record('hlscmafsink playlist-length=3 max-files=3', runs);
  const playlist = String(store.get('playlist.m3u8'));
  t.equal(numberIn(playlist, 'DISCONTINUITY-SEQUENCE'), 2);
  t.same(
    [...store.keys()].filter((name) => name.startsWith('init')),
    ['init00000-2.mp4', 'init00000-3.mp4'],
  );
  t.same(store.dangling, []);
});
