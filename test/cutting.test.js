import { readFileSync, writeFileSync } from 'node:fs';
import { SECOND } from 'padlink';
import t from 'tap';
import { padlink, ROOT } from './support/command.js';
import { picturesOf as digestsOf, read, tone, video } from './support/muxing.js';
import { collect, launch, picturesOf, runtime, soundOf } from './support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const convert = (...args) => padlink(['convert', '-y', ...args]);
const join = (name, ...parts) => writeFileSync(name, Buffer.concat(parts.map((part) => readFileSync(part))));
const near = (value, wanted, slack) => Math.abs(value - wanted) <= slack;
await launch(`mp4mux name=m ! filesink location=in.mp4 ${video(100)} ! m. ${tone(100)} ! avenc_aac ! m.`);
const original = await digestsOf('in.mp4');

/** Runs a line over ranges of its input, given in seconds. Gives its warnings. */
async function keep(line, ranges, options) {
  const pipeline = await runtime.launch(line);
  const seek = (flush) => {
    const [start, stop] = ranges.shift().map((seconds) => Math.round(seconds * SECOND));
    return pipeline.seek(start, { ...options, stop, flush, segment: ranges.length > 0 });
  };
  await pipeline.pause();
  await seek(true);
  pipeline.bus.on('segment-done', () => seek(false));
  return pipeline.run();
}

const copying = (muxer) => `filesrc location=in.mp4 ! parsebin name=in ${muxer} name=out ! filesink location=out
  in. ! video/x-h264 ! queue ! out. in. ! audio/mpeg ! queue ! out.`;

for (const muxer of ['mp4mux', 'mp4mux fragment-duration=200', 'matroskamux', 'mpegtsmux', 'flvmux', 'avimux']) {
  t.test(`ranges that segment seeks keep make one file in ${muxer}`, async (t) => {
    const line = `filesrc location=in.mp4 ! decodebin name=in ${muxer} name=out ! filesink location=out
      in. ! video/x-raw ! queue ! x264enc ! out. in. ! audio/x-raw ! queue ! audioconvert ! avenc_aac ! out.`;
    t.strictSame(
      await keep(line, [
        [0.6, 1.6],
        [3, 3.4],
        [0, 0.2],
      ]),
      [],
    );
    const pictures = await picturesOf('out');
    t.equal(pictures.length, 40);
    t.ok(pictures.every(({ pts }, i) => near(pts - pictures[0].pts, (i * SECOND) / 25, SECOND / 500)));
    t.ok(near((await soundOf('out')).length, 1.6 * 48000, 2048));
  });
}

t.test('ranges that begin at keyframes are copied, and one that does not is reported', async (t) => {
  t.strictSame(
    await keep(copying('matroskamux'), [
      [0.4, 1.2],
      [2.4, 2.8],
    ]),
    [],
  );
  t.strictSame(await digestsOf('out'), [...original.slice(10, 30), ...original.slice(60, 70)]);
  t.ok(
    (
      await keep(copying('mp4mux'), [
        [0.4, 1.2],
        [2.6, 2.8],
      ])
    ).some(({ lost }) => lost === 'edit-list'),
  );
});

t.test('what an edit list hides stays hidden, or is reported', async (t) => {
  t.strictSame(await keep(copying('mp4mux'), [[0.6, 2]]), []);
  join('cut.mp4', 'out');
  t.strictSame(await digestsOf('cut.mp4'), original.slice(15, 50));
  t.equal((await collect('filesrc location=cut.mp4 ! parsebin ! video/x-h264')).length, 40);
  t.match(await convert('cut.mp4', 'same.mov'), { stderr: /^Wrote same.mov, without encoding\n$/ });
  t.strictSame(await digestsOf('same.mov'), original.slice(15, 50));
  for (const name of ['cut.mkv', 'cut.ts']) {
    t.match(await convert('cut.mp4', name), {
      code: 0,
      stderr: /^Encoded the video, as a copy would lose the edit list/,
    });
    t.equal((await picturesOf(name)).length, 35);
  }
  const remux = await runtime.launch('filesrc location=cut.mp4 ! parsebin ! video/x-h264 ! matroskamux ! fakesink');
  t.match(await remux.run(), [{ lost: 'edit-list' }]);
});

t.test('hidden sound that is only a little more than priming is reported, and left out by convert', async (t) => {
  for (const [encoder, hidden] of [
    ['avenc_ac3', 0.05],
    ['avenc_aac', 0.08],
  ]) {
    const film = async (early) => {
      const pipeline = await runtime.launch(`mp4mux name=m ! filesink location=early.mp4 ${video(10)} ! m.
        ${tone(10)} ! ${encoder} name=sound ! m.`);
      pipeline.get('sound').srcPads[0].addProbe({ buffer: (frame) => void (frame.dts = frame.pts -= early) });
      await pipeline.run();
    };
    const remux = async () =>
      (
        await runtime.launch(`filesrc location=early.mp4 ! parsebin name=in mpegtsmux name=out ! fakesink
          in. ! queue ! out. in. ! queue ! out.`)
      ).run();
    await film(0);
    t.strictSame(await remux(), []);
    await film(hidden * SECOND);
    t.match(await remux(), [{ lost: 'edit-list' }]);
    t.match(await convert('early.mp4', 'early.ts'), { stderr: /^Encoded the audio, as a copy would lose the edit/ });
  }
});

t.test('an edit list that ends among reordered pictures is kept by MP4', async (t) => {
  t.strictSame(await keep(copying('mp4mux'), [[0, 0.48]]), []);
  join('short.mp4', 'out');
  t.equal((await collect('filesrc location=short.mp4 ! parsebin ! video/x-h264')).length, 13);
  t.match(await convert('short.mp4', 'same.mp4'), { stderr: /^Wrote same.mp4, without encoding\n$/ });
  for (const name of ['short.mp4', 'same.mp4']) t.strictSame(await digestsOf(name), original.slice(0, 12));
});

t.test('clips that are joined stay in step, whichever of their streams is shorter', async (t) => {
  const clip = (name, pictures, sound, wave) =>
    launch(`mp4mux name=m ! filesink location=${name} ${video(pictures)} ! m. ${tone(sound, wave)} ! avenc_aac ! m.`);
  await clip('a.mp4', 20, 10, 'wave=silence');
  await clip('b.mp4', 10, 15, 'wave=silence');
  await clip('c.mp4', 10, 10, '');
  const inputs = ['a', 'b', 'a', 'c'].map(
    (name, i) => `filesrc location=${name}.mp4 ! decodebin name=d${i}
      d${i}. ! video/x-raw ! queue ! v. d${i}. ! audio/x-raw ! queue ! a.`,
  );
  await launch(`concat name=v ! x264enc ! queue ! mp4mux name=m ! filesink location=all.mp4
    concat name=a ! audioconvert ! avenc_aac ! queue ! m. ${inputs.join(' ')}`);
  t.ok(near((await picturesOf('all.mp4'))[50].pts, 2.2 * SECOND, 1000));
  t.ok(
    near(
      (await soundOf('all.mp4')).findIndex((sample) => Math.abs(sample) > 0.2),
      2.2 * 48000,
      48,
    ),
  );
  const alone = ['a', 'c'].map((name) => `filesrc location=${name}.mp4 ! decodebin ! audioconvert ! a.`);
  await launch(`concat name=a ! wavenc ! filesink location=alone.wav ${alone.join(' ')}`);
  t.equal((await soundOf('alone.wav')).length, 0.8 * 48000, 'sound that is joined alone gets no silence');
});

t.test('a recording whose encoder restarted with other headers is copied so that every picture decodes', async (t) => {
  const sizes = [
    [64, 48],
    [96, 64],
  ].map(([width, height]) => video(10).replace('64,height=48', `${width},height=${height}`));
  for (const [i, line] of sizes.entries())
    await launch(`${line} ! flvmux streamable=true ! filesink location=${i}.flv`);
  const [first, second] = ['0.flv', '1.flv'].map((name) => readFileSync(name));
  const tags = [];
  for (let at = 13, size; at < second.length; at += size) {
    const tag = second.subarray(at, at + (size = second.readUIntBE(at + 1, 3) + 15));
    tag.writeUIntBE(tag.readUIntBE(4, 3) + 400, 4, 3);
    if (tag[0] === 9) tags.push(tag);
  }
  writeFileSync('both.flv', Buffer.concat([first, ...tags]));
  const wanted = [...(await digestsOf('0.flv')), ...(await digestsOf('1.flv'))];
  for (const name of ['both.ts', 'both.mp4', 'both.mkv']) {
    t.match(await convert('both.flv', name), { code: 0, stderr: /^Wrote .* without encoding\n$/ });
    t.strictSame(await digestsOf(name), wanted);
  }
});

t.test('convert carries its tracks on into new streams, and encodes them if the codec changes', async (t) => {
  const programme = (name, pid, pictures) =>
    launch(
      `mpegtsmux name=m ! filesink location=${name} ${pictures} ! m.sink_${pid} ${tone(25)} ! avenc_aac ! m.sink_${pid + 1}`,
    );
  await programme('a.ts', 100, video(25));
  await programme('b.ts', 200, video(25));
  await programme('c.ts', 300, video(25).replace(/x264enc.*/, 'avenc_mpeg2video'));
  join('moved.ts', 'a.ts', 'b.ts', 'a.ts');
  t.match(await convert('moved.ts', 'moved.mkv'), { code: 0, stderr: /^Wrote moved.mkv, without encoding\n$/ });
  t.equal((await picturesOf('moved.mkv')).length, 75);
  join('changed.ts', 'a.ts', 'c.ts');
  t.match(await convert('changed.ts', 'changed.mp4'), {
    code: 0,
    stderr: /^Encoded the video, as it cannot be copied.*\nWrote .* with x264enc\n$/,
  });
  t.equal((await picturesOf('changed.mp4')).length, 50);
  t.ok(near((await read('changed.mp4')).audio.frames.length, 96, 2));
  t.match(await convert('-q', '--start', '0.5', '--end', '1.5', 'changed.ts', 'part.wav'), { code: 0 });
  t.equal((await soundOf('part.wav')).length, 48000);
});

t.test('a chained Ogg file converts whole', async (t) => {
  await launch(`${tone(25)} ! vorbisenc ! oggmux ! filesink location=a.ogg`);
  await launch(`${tone(25)} ! audio/x-raw,channels=2 ! opusenc ! oggmux ! filesink location=b.ogg`);
  join('chain.ogg', 'a.ogg', 'b.ogg', 'a.ogg');
  for (const name of ['chain.wav', 'chain.oga', 'chain.mp3']) {
    t.match(await convert('-q', 'chain.ogg', name), { code: 0, stderr: /^$/ });
    t.equal((await soundOf(name)).length, 3 * 48000);
  }
});
