import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { createRuntime } from '@padlink/core';
import { convert } from '@padlink/jobs';
import t from 'tap';
import { supFile } from '../../test/support/subpictures.js';

const runtime = await createRuntime();
const SRT = '1\n00:00:01,000 --> 00:00:02,000\n<i>First</i>\n\n2\n00:00:03,000 --> 00:00:03,500\nSecond\n\n';
const ASS = `[Script Info]\nPlayResX: 128\nPlayResY: 96\n[Events]
Dialogue: 0,0:00:00.00,0:00:04.00,Default,,0,0,0,,{\\an7\\bord0\\shad0\\c&HFFFFFF&\\move(0,16,80,16)\\p1}m 0 0 l 16 0 16 16 0 16`;
const AWKWARD = "it's [a], b; c=d \\ 字.srt";
const folder = t.testdir({ 'a.srt': SRT, [AWKWARD]: SRT, 'b.srt': SRT.replace('First', 'Erste'), 'a.ass': ASS });
const at = (name) => join(folder, name);
const launch = async (line) => (await runtime.launch(line)).run();
const run = (input, options, format = 'mp4') => convert(input, { format }, { runtime, ...options });

const black = (more = '') =>
  `videotestsrc pattern=black num-buffers=20 ! video/x-raw,width=128,height=96,framerate=5/1${more}`;
const film = (name, more, rest = '') =>
  launch(`${black(more)} ! x264enc key-int-max=5 ! ${rest || 'mp4mux'} ! filesink location="${at(name)}"`);
const text = (name, language) =>
  `filesrc location="${at(name)}" ! subparse ! taginject tags="language-code=${language}" ! m.`;
writeFileSync(
  at('a.sup'),
  supFile(
    [
      [1, [[32, 64, 64, 16, 1]]],
      [3, []],
    ],
    [128, 96],
  ),
);
await film('plain.mp4');
await film('wide.mp4', ',pixel-aspect-ratio=2/1');
await film('turned.mp4', '', 'taginject tags="image-orientation=rotate-90" ! mp4mux');
await launch(
  `${black()} ! x264enc key-int-max=5 ! matroskamux name=m ! filesink location="${at('two.mkv')}" ${text('a.srt', 'en')} ${text('b.srt', 'de')}`,
);
await launch(
  `${black()} ! x264enc key-int-max=5 ! matroskamux name=m ! filesink location="${at('pgs.mkv')}" filesrc location="${at('a.sup')}" ! supparse ! m.`,
);
await launch(
  `videotestsrc pattern=white num-buffers=1 ! video/x-raw,width=32,height=16 ! videoconvert ! pngenc ! filesink location="${at('logo.png')}"`,
);

/** For each picture, the left, top, width and height of what is bright in it. */
async function inks({ data }, level = 128) {
  writeFileSync(at('out'), data);
  const pipeline = await runtime.launch(
    `filesrc location="${at('out')}" ! decodebin ! videoconvert ! video/x-raw,format=GRAY8 ! identity name=out ! fakesink`,
  );
  const [pad] = pipeline.get('out').srcPads;
  const found = [];
  pad.addProbe({
    buffer({ data }) {
      const stride = data.length / pad.caps.first.number('height');
      const places = [...data.keys()].filter((place) => data[place] > level);
      const xs = places.map((place) => place % stride);
      const [top, bottom] = [places[0], places.at(-1)].map((place) => Math.floor(place / stride));
      found.push(places.length > 0 && [Math.min(...xs), top, Math.max(...xs) - Math.min(...xs) + 1, bottom - top + 1]);
    },
  });
  await pipeline.run();
  return found;
}

const pattern = async (result) => (await inks(await result, 60)).map((ink) => (ink ? '#' : '.')).join('');
const words = async (result) => String((await result).data);

t.test('subtitle files convert to one another, cut and hastened', async (t) => {
  const vtt = await run(at('a.srt'), {}, 'vtt');
  t.equal(String(vtt.data), `WEBVTT\n\n${SRT.replace(/^\d\n/gm, '').replaceAll(',', '.')}`);
  t.same([vtt.warnings, vtt.streams[0].codec], [[], 'webvtt']);
  t.equal(await words(run(Readable.from([vtt.data]), {}, 'srt')), SRT);
  t.equal(await words(run((await run(at('a.srt'), {}, 'ass')).data, {}, 'srt')), SRT);
  const cut = await words(run(at('a.srt'), { ranges: [{ start: 1.5, end: 2.5 }, { start: 3 }], speed: 2 }, 'srt'));
  t.same(cut.match(/\d,\d+/g), ['0,000', '0,250', '0,500', '0,750']);
});

t.test('a legacy encoding can be named', async (t) => {
  const bytes = Buffer.from(SRT.replace('First', '\xe4'), 'latin1');
  t.match(await words(run(bytes, { subtitleEncoding: 'windows-1251' }, 'srt')), '<i>д</i>');
});

t.test('one stream is extracted, also beside other outputs, and the rest are reported', async (t) => {
  const { data, lost } = await run(at('two.mkv'), {}, 'srt');
  t.match(String(data), 'First');
  t.ok(lost.includes('stream'));
  const specs = [{ format: 'vtt', subtitles: 'de' }, { format: 'mp4' }, { format: 'srt', subtitles: 0 }];
  const { outputs } = await convert(Readable.from([readFileSync(at('two.mkv'))]), specs, { runtime });
  t.match(
    outputs.map(({ data }) => data.toString('latin1')),
    ['Erste', 'ftyp', 'First'],
  );
  await t.rejects(run(at('plain.mp4'), {}, 'srt'), /has no subtitles/);
  await t.rejects(run(at('pgs.mkv'), {}, 'srt'), /cannot be read as text/);
});

t.test('burnt subtitles are on exactly the pictures of their time, through cuts and changes of speed', async (t) => {
  for (const [input, burnSubtitles] of [
    ['plain.mp4', at(AWKWARD)],
    ['plain.mp4', Buffer.from(SRT)],
    ['two.mkv', 'de'],
  ]) {
    const burnt = (options) => pattern(run(at(input), { burnSubtitles, width: 256, ...options }));
    t.equal(await burnt({}), '.....#####.....###..');
    t.equal(await burnt({ start: 1.4, end: 3.2 }), '###.....#');
    t.equal(
      await burnt({
        ranges: [
          { start: 2.8, end: 3.4 },
          { start: 0.6, end: 1.2 },
        ],
      }),
      '.##..#',
    );
    t.equal(await burnt({ start: 0.4, speed: 2, fps: 10 }), '...#####.....###..');
  }
});

t.test('a burnt stream is not kept as well, unless that is asked for', async (t) => {
  const count = async (options) => (await run(at('two.mkv'), options, 'mkv')).streams.length;
  t.same([await count({ burnSubtitles: 1 }), await count({ burnSubtitles: true, subtitles: true })], [2, 3]);
});

t.test('animations and pictures are where they belong after a cut, a resize and bars', async (t) => {
  const first = async (input, options) => (await inks(await run(at(input), { start: 2, quality: 100, ...options })))[0];
  t.same(await first('plain.mp4', { burnSubtitles: at('a.ass') }), [40, 16, 16, 16]);
  t.same(await first('plain.mp4', { burnSubtitles: at('a.ass'), speed: 2, width: 64, height: 96 }), [20, 32, 8, 8]);
  t.same(await first('pgs.mkv', { burnSubtitles: 0, width: 64 }), [16, 32, 32, 8]);
  t.equal(await pattern(run(at('plain.mp4'), { burnSubtitles: at('a.sup'), start: 2 })), '#####.....');
});

t.test('a watermark is on every upright picture, in its own shape, in each of several outputs', async (t) => {
  const image = at('logo.png');
  for (const [input, options, ink] of [
    ['plain.mp4', { watermark: { image, margin: 4 } }, [92, 76, 32, 16]],
    ['turned.mp4', { watermark: { image: readFileSync(image), margin: 0, position: 'bottom-left' } }, [0, 112, 32, 16]],
    ['wide.mp4', { watermark: { image, margin: 8, position: 'top-right' } }, [108, 8, 16, 16]],
    ['plain.mp4', { width: 64, height: 64, watermark: { image, margin: 0, width: 0.25 } }, [48, 56, 16, 8]],
  ])
    t.same(await inks(await run(at(input), { quality: 100, ...options })), Array(20).fill(ink), input);
  const watermark = { image: Readable.from([readFileSync(image)]), margin: 0, opacity: 0.4 };
  const specs = [{ format: 'mp4' }, { format: 'mkv', width: 64 }];
  const { outputs } = await convert(at('plain.mp4'), specs, { runtime, watermark, quality: 100 });
  t.same(
    [(await inks(outputs[0], 90))[0], (await inks(outputs[1], 90))[0]],
    [
      [96, 80, 32, 16],
      [32, 32, 32, 16],
    ],
  );
  t.notOk((await inks(outputs[0], 115))[0]);
});

t.test('styles that a container is not given are reported', async (t) => {
  const muxed = (name) => launch(`filesrc location="${at(name)}" ! subparse ! mp4mux faststart=true ! fakesink`);
  t.match(await muxed('a.srt'), [{ lost: 'subtitle-style' }]);
  t.notOk((await run(at('two.mkv'), {})).lost.includes('subtitle-style'));
});

t.test('what cannot be drawn is refused', async (t) => {
  const refuses = (options, message, format) => t.rejects(run(at('plain.mp4'), options, format), message);
  await refuses({ burnSubtitles: 'fr' }, /asks for fr, and the input has none/);
  await refuses({ burnSubtitles: at('none.srt') }, /none\.srt/);
  await refuses({ burnSubtitles: at('logo.png') }, /has no subtitles/);
  await refuses({ burnSubtitles: at('a.srt'), videoCodec: 'copy' }, /must be encoded/);
  await refuses({ watermark: at('logo.png') }, /needs an output with pictures/, 'mp3');
  await refuses({ watermark: at('plain.mp4') }, /still image/);
  await refuses({ watermark: at('a.srt') }, /not an image/);
  await refuses({ watermark: { image: at('logo.png'), position: 'north' } }, /`position` takes one of/);
  await refuses({ watermark: { opacity: 1 } }, /needs an image/);
});
