import { createReadStream, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { convert, frames, probe, thumbnail } from '@padlink/jobs';
import t from 'tap';
import { padlink, ROOT } from '../../test/support/command.js';
import { launch, runtime } from '../../test/support/written.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const raw = (pattern, caps, count = 1) => `videotestsrc pattern=${pattern} num-buffers=${count} ! video/x-raw,${caps}`;
const second = (colour) => `${raw(colour, 'format=I420,width=64,height=48,framerate=5/1', 5)} ! c.`;
await launch(
  `concat name=c ! x264enc ! mp4mux ! filesink location=in.mp4 ${['red', 'green', 'blue'].map(second).join(' ')}`,
);

/** A letter for the colour in the middle of each cell of a grid, row by row. */
async function coloursOf(image, columns = 1, rows = 1) {
  const letters = [];
  for await (const { data, width, height } of frames(image, { runtime, format: 'rgba' }))
    for (let cell = 0; cell < columns * rows; cell++) {
      const x = Math.floor((((cell % columns) + 0.5) * width) / columns);
      const y = Math.floor(((Math.floor(cell / columns) + 0.5) * height) / rows);
      const [r, g, b, a] = data.subarray(4 * (y * width + x));
      letters.push(a === 0 ? '.' : 'KBGCRMYW'[4 * (r > 127) + 2 * (g > 127) + (b > 127)]);
    }
  return letters.join('');
}

const make = (input, options) => thumbnail(input, { runtime, ...options });

t.test('it gives the picture at a time, as a file or as bytes', async (t) => {
  const result = await thumbnail('in.mp4', 'at.png', { runtime, at: 1.9, width: 33 });
  t.match(result, { path: 'at.png', width: 33, height: 25, time: 1.8, lost: [], pipeline: /avdec_h264[^]*pngenc/ });
  t.equal(await coloursOf('at.png'), 'G');
  const { data } = await make(createReadStream('in.mp4'), { at: 3, width: 31, height: 90 });
  t.match(await probe(data, { runtime }), { format: 'jpg', video: [{ width: 31, height: 90 }] });
  t.equal(await coloursOf(data, 1, 3), 'KBK');
  const [low, high] = await Promise.all([5, 100].map((quality) => make(`${ROOT}/docs/sample.mp4`, { quality })));
  t.ok(low.size < high.size / 2);
});

t.test('it is upright, with square pixels', async (t) => {
  await launch(`compositor name=c sink_1::ypos=32 ! video/x-raw,format=I420,pixel-aspect-ratio=1/1 ! videoscale add-borders=false
    ! video/x-raw,width=64,height=64,pixel-aspect-ratio=2/1 ! taginject tags="image-orientation=rotate-90" ! x264enc ! mp4mux
    ! filesink location=turned.mp4 ${raw('red', 'width=64,height=32')} ! c.sink_0 ${raw('blue', 'width=64,height=32')} ! c.sink_1`);
  const { data, width, height } = await make('turned.mp4');
  t.strictSame([width, height, await coloursOf(data, 2)], [64, 128, 'BR']);
});

t.test('a CMYK image has its colours', async (t) => {
  const fields = { 256: 2, 257: 1, 258: 8, 259: 1, 262: 5, 273: 8, 277: 4, 278: 1, 279: 8 };
  const entries = Object.entries(fields).flatMap(([tag, value]) => [tag, 3, 1, 0, value, 0]);
  const directory = Buffer.from(Uint16Array.of(Object.keys(fields).length, ...entries, 0, 0).buffer);
  const inks = Buffer.of(0, 255, 255, 0, 255, 0, 0, 0);
  const tiff = Buffer.concat([Buffer.from('II*\0\x10\0\0\0'), inks, directory]);
  t.equal(await coloursOf((await make(tiff, { format: 'png' })).data, 2), 'RC');
});

t.test('transparent parts show the ground, and never the colour that lies under them', async (t) => {
  await launch(`${raw('solid-color foreground-color=0x00ff0000', 'format=RGBA,width=16,height=16')}
    ! pngenc ! filesink location=clear.png`);
  const groundOf = async (options) => coloursOf((await make('clear.png', options)).data);
  t.equal(await groundOf({ at: 5 }), 'W');
  t.equal(await groundOf({ background: '#00f', width: 8 }), 'B');
  for (const format of ['png', 'webp']) t.equal(await groundOf({ background: 'transparent', format }), '.');
  await t.rejects(groundOf({ background: 'transparent' }), /jpg cannot have a transparent/);
});

t.test('sound has its cover art or its waveform', async (t) => {
  const sound = (wave) => `audiotestsrc wave=${wave} volume=0.9 num-buffers=20 ! audio/x-raw,format=S16LE ! c.`;
  await launch(`concat name=c ! flacenc ! filesink location=in.flac ${sound('silence')} ${sound('sine')}`);
  await t.rejects(make('in.flac'), /no video or cover art/);
  const { data } = await make('in.flac', { waveform: true, width: 100, height: 40, color: '#f00', format: 'png' });
  t.equal(await coloursOf(data, 2, 2), 'WRWR');

  await convert('in.flac', 'bare.mp3', { runtime });
  const picture = Buffer.concat([Buffer.from('\0image/png\0\x03\0', 'latin1'), readFileSync('at.png')]);
  const sizeOf = (size) => Buffer.of(0, 0, size >> 7, size & 127);
  const tag = ['ID3\x04\0\0', sizeOf(picture.length + 10), 'APIC', sizeOf(picture.length), '\0\0', picture];
  writeFileSync('cover.mp3', Buffer.concat([...tag.map((part) => Buffer.from(part)), readFileSync('bare.mp3')]));
  t.equal(await coloursOf((await make(createReadStream('cover.mp3'), { at: 0.5 })).data), 'G');
  t.match(await probe('cover.mp3', { runtime }), { cover: { mediaType: 'image/png' }, video: { length: 0 } });
});

t.test('a sprite has a cue for each of its pictures', async (t) => {
  mkdirSync('cues');
  const result = await thumbnail('in.mp4', 'a b#.jpg', { runtime, width: 32, sprite: { vtt: 'cues/a.vtt' } });
  t.equal(await coloursOf('a b#.jpg', 2, 2), 'RGBK');
  const cue = (i, place) => `\n00:00:0${i}.000 --> 00:00:0${i + 1}.000\n../a%20b%23.jpg#xywh=${place},32,24\n`;
  t.equal(result.vtt, `WEBVTT\n${['0,0', '32,0', '0,24'].map((place, i) => cue(i, place)).join('')}`);
  t.equal(readFileSync('cues/a.vtt', 'utf8'), result.vtt);
  const counted = await make(createReadStream('in.mp4'), { sprite: { count: 7, columns: 7 } });
  t.strictSame([counted.width, await coloursOf(counted.data, 7)], [7 * 160, 'RRRGGBB']);
  await t.rejects(make('in.mp4', { width: 640, sprite: { every: 0.001 } }), /a side can be 16383/);
  await t.rejects(make('in.mp4', { sprite: { url: 'a\n\nNOTE' } }), /`url` takes/);
  await t.rejects(make('in.mp4', { sprite: true, at: 1 }), /`at` does not apply to a sprite/);
});

t.test('the command leaves no file when it fails, and replaces one only if told to', async (t) => {
  const before = readdirSync('.');
  t.match(await padlink(['thumbnail', 'in.mp4', 'late.jpg', '--at', '3.5']), { stderr: /past the end of the input/ });
  await t.rejects(thumbnail('in.mp4', 'out.mp4', { runtime }), /cannot tell a format of image/);
  await t.rejects(thumbnail('in.mp4', 'at.png', { runtime }), /exists/);
  t.strictSame(readdirSync('.'), before);
  t.match(await padlink(['thumbnail', '-y', '-q', 'in.mp4', 'at.png', '--every', '2', '--vtt', 'b.vtt']), {
    stderr: /^$/,
  });
  t.strictSame([await coloursOf('at.png', 2), existsSync('b.vtt')], ['RB', true]);
});
