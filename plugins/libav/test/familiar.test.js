import { join } from 'node:path';
import { createRuntime, MILLISECOND, SECOND } from '@padlink/core';
import t from 'tap';
import { runLine } from './support/run-line.js';

const runtime = await createRuntime();
const run = (line) => runLine(runtime, line);
const picture = (pattern, format, width, height) =>
  `videotestsrc num-buffers=1 pattern=${pattern} ! videoconvert ! video/x-raw,format=${format},width=${width},height=${height}`;
const bytesOf = async (line) => [...(await run(line))[0].data];

/** The rows of a picture: `#` for each bright pixel and `.` for each dark one. */
async function rowsOf(line, width) {
  const bytes = await bytesOf(`${line} ! videoconvert ! video/x-raw,format=RGBA,width=${width}`);
  const marks = bytes.filter((_, at) => at % 4 === 1).map((green) => (green > 200 ? '#' : green < 50 ? '.' : '?'));
  return marks.join('').match(new RegExp(`.{${width}}`, 'g'));
}

t.test('videobox adds borders and cuts edges to the pixel, in any format', async (t) => {
  for (const format of ['I420', 'YV12', 'NV12', 'YUY2', 'AYUV', 'RGB', 'BGRA', 'GRAY8', 'I420_10LE']) {
    const white = picture('white', format, 4, 2);
    t.same(await rowsOf(`${white} ! videobox left=-1 right=1 top=-1`, 4), ['....', '.###', '.###'], format);
    t.same(await rowsOf(`${white} ! videobox left=-2 bottom=-2`, 6), ['..####', '..####', '......', '......'], format);
  }
  const centred = `${picture('black', 'I420', 2, 4)} ! videobox autocrop=true fill=white ! video/x-raw,width=6,height=2`;
  t.same(await rowsOf(centred, 6), ['##..##', '##..##']);
  await t.rejects(run(`${picture('white', 'I420', 4, 2)} ! videobox left=4 right=-4`), /cuts off all/);
});

t.test('videobox and alpha let a mixer show what is below', async (t) => {
  const mixed = (above) => `${above} ! videomixer background=white ! video/x-raw,format=I420`;
  for (const format of ['I420', 'AYUV', 'RGB']) {
    const black = picture('black', format, 2, 2);
    t.same(await rowsOf(mixed(`${black} ! videobox border-alpha=0 left=-2`), 4), ['##..', '##..'], format);
    t.same(await rowsOf(mixed(`${black} ! videobox alpha=0.5 left=-2`), 4), ['..??', '..??'], format);
    t.same(await rowsOf(mixed(`${black} ! alpha alpha=0.5`), 2), ['??', '??'], format);
  }
  const opacityOf = async (pattern, settings) =>
    (await bytesOf(`${picture(pattern, 'I420', 2, 2)} ! alpha ${settings} ! video/x-raw,format=RGBA`))[3];
  t.equal(await opacityOf('green', 'method=green'), 0);
  t.equal(await opacityOf('red', 'method=green'), 255);
  t.equal(await opacityOf('red', 'method=custom target-r=255 target-g=0'), 0);
});

t.test('the operator of an input decides the opacity that a compositor gives', async (t) => {
  const inputs = `${picture('red', 'RGBA', 1, 1)} ! mix.sink_0 ${picture('blue', 'RGBA', 1, 1)} ! mix.sink_1`;
  const mixer = 'compositor name=mix background=transparent sink_0::alpha=0.4 sink_1::alpha=0.4';
  const mixed = (operator) => bytesOf(`${inputs} ${mixer} sink_1::operator=${operator}`);
  t.same(await mixed('source'), [0, 0, 255, 102]);
  t.same(await mixed('add'), [128, 0, 128, 204]);
  t.equal((await mixed('over'))[3], 163);
});

t.test('videoconvert keeps the last column of an odd width', async (t) => {
  for (const from of ['Y42B', 'I420'])
    for (const to of ['YUY2', 'UYVY'])
      for (const width of [1, 5, 17, 33, 65]) {
        const line = `${picture('white', from, width, 2)} ! videoconvert ! video/x-raw,format=${to}`;
        t.same(await rowsOf(line, width), Array(2).fill('#'.repeat(width)), `${from} to ${to} at ${width}`);
      }
});

t.test('timeoverlay and clockoverlay draw what textoverlay would for the time', async (t) => {
  const source = `videotestsrc num-buffers=2 pattern=black timestamp-offset=${61 * SECOND} ! video/x-raw,format=GRAY8,width=320,height=90,framerate=4/1`;
  const drawn = async (overlay) => (await run(`${source} ! ${overlay}`))[1].data;
  const plain = (text) => drawn(`textoverlay halignment=left valignment=top text="${text}"`);
  t.same(await drawn('timeoverlay text=At'), await plain('At 0:01:01.250'));
  t.same(await drawn('timeoverlay time-mode=elapsed-running-time'), await plain('0:00:00.250'));
  const stamper = 'timecodestamper set-internal-timecode=01:02:03:03';
  t.same(await drawn(`${stamper} ! timeoverlay time-mode=time-code`), await plain('01:02:04:00'));
  t.notSame(await drawn('timeoverlay'), await plain('0:00:00.250'));
  const date = new Date(2024, 1, 5, 0, 7, 9);
  t.capture(Date, 'now', () => date.getTime());
  t.same(await drawn('clockoverlay time-format="%F %T"'), await plain('2024-02-05 00:07:09'));
  t.same(
    await drawn('clockoverlay time-format="%c|%D|%j|%r|%A %B|%%T"'),
    await plain('Mon Feb  5 00:07:09 2024|02/05/24|036|12:07:09 AM|Monday February|%T'),
  );
  await t.rejects(drawn('clockoverlay time-format=%Q'), /time-format has no "%Q"; it has %a/);
});

t.test('pictures from files follow the frame rate of their caps, or else 25 a second', async (t) => {
  const files = `location=${join(t.testdir(), '%d.jpg')}`;
  await (await runtime.launch(`videotestsrc num-buffers=3 ! jpegenc ! multifilesink ${files}`)).run();
  const timesOf = async (rest) => (await run(`multifilesrc ${files} ${rest}`)).map(({ pts }) => pts / MILLISECOND);
  for (const decoder of ['jpegdec', 'decodebin', 'jpegparse']) {
    t.same(await timesOf(`! ${decoder}`), [0, 40, 80], decoder);
    t.same(await timesOf(`caps=image/jpeg,framerate=5/1 ! ${decoder}`), [0, 200, 400], decoder);
  }
  t.same(await timesOf('! decodebin ! imagefreeze num-buffers=4 ! video/x-raw,framerate=2/1'), [0, 500, 1000, 1500]);
});

t.test('other names of elements work, or say what to use', async (t) => {
  const tone = 'audiotestsrc num-buffers=3';
  const sound = await bytesOf(`${tone} ! audioconvert ! avenc_aac bitrate=96000 compliance=-2`);
  for (const name of ['voaacenc', 'faac'])
    t.same(await bytesOf(`${tone} ! audioconvert ! ${name} bitrate=96000`), sound, name);
  t.same(await bytesOf(`${tone} ! adder`), await bytesOf(`${tone} ! audiomixer`));
  for (const [name, substitute] of Object.entries({
    openh264enc: 'x264enc',
    avmux_mp4: 'mp4mux',
    avmux_mp3: 'id3v2mux',
  }))
    await t.rejects(runtime.make(name), new RegExp(`in its place, use ${substitute}`));
});

t.test('x264enc hands its settings for analysis to the encoder', async (t) => {
  const settings = 'me=umh subme=3 trellis=false b-pyramid=false weightb=false mb-tree=false noise-reduction=90';
  const [{ data }] = await run(`${picture('white', 'I420', 16, 16)} ! x264enc ${settings}`);
  const stated = data.toString('latin1').split(' ');
  for (const pair of ['me=umh', 'subme=3', 'trellis=0', 'b_pyramid=0', 'weightb=0', 'mbtree=0', 'nr=90'])
    t.ok(stated.includes(pair), pair);
});
