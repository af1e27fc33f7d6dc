import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime, SECOND } from '@padlink/core';
import t from 'tap';
import { supFile } from '../../../test/support/subpictures.js';

const runtime = await createRuntime();
const dot = (i) =>
  `Dialogue: 0,0:00:01.00,0:00:03.00,,,0,0,0,,{\\an7\\bord0\\shad0\\pos(${i % 32},${i >> 5})\\p1}m 0 0 l 1 0 1 1 0 1`;
const folder = t.testdir({
  'a.ass': `[Script Info]\nPlayResX: 64\nPlayResY: 48\n[Events]\n${Array.from({ length: 512 }, (_, i) => dot(i)).join('\n')}`,
});
const at = (name) => join(folder, name);
writeFileSync(
  at('a.sup'),
  supFile(
    [
      [1, [[16, 24, 32, 16, 1]]],
      [3, []],
    ],
    [64, 48],
  ),
);
for (const [name, more] of Object.entries({
  'plain.mkv': '',
  'pgs.mkv': `filesrc location="${at('a.sup')}" ! supparse ! m.`,
})) {
  const video = 'videotestsrc pattern=black num-buffers=8 ! video/x-raw,width=64,height=48,framerate=2/1 ! jpegenc';
  await (await runtime.launch(`${video} ! matroskamux name=m ! filesink location="${at(name)}" ${more}`)).run();
}

/** How many pixels of each picture are bright, and the messages of subtitles. `prepare` is called once it has paused. */
async function play(name, subtitles, prepare) {
  const videoSink = await runtime.parseElement(
    'videoconvert ! video/x-raw,format=GRAY8 ! identity name=out ! fakesink',
  );
  const [uri, suburi] = [name, subtitles].map((file) => file && pathToFileURL(at(file)).href);
  const player = await runtime.make('playbin', { uri, suburi, videoSink });
  const seen = { bright: [], messages: [] };
  videoSink.get('out').srcPads[0].addProbe({
    buffer: ({ data }) => void seen.bright.push(data.filter((level) => level > 128).length),
  });
  player.bus.on('element', ({ structure }) => structure.name === 'subtitle' && seen.messages.push(structure));
  await player.pause();
  await prepare?.(player);
  seen.messages.push(...(await player.run()));
  return seen;
}

for (const [name, subtitles] of [['pgs.mkv'], ['plain.mkv', 'a.sup'], ['plain.mkv', 'a.ass']])
  t.test(
    `playbin draws ${subtitles ?? name} for its time, also after a seek into that, and posts no words`,
    async (t) => {
      t.same(await play(name, subtitles), { bright: [0, 0, 512, 512, 512, 512, 0, 0], messages: [] });
      t.same(
        (await play(name, subtitles, (player) => player.seek(2.5 * SECOND))).bright,
        [0, 512, 0, 0],
        'the first is from before the seek',
      );
    },
  );
