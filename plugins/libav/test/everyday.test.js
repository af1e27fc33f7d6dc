import { AudioInfo, Caps, MILLISECOND } from '@padlink/plugin-sdk';
import t from 'tap';
import { fixture, play, runtime } from './support/play.js';

const ms = (count) => count * MILLISECOND;
const joined = (...names) => Buffer.concat(names.map(fixture));
const ID3V1 = Buffer.from('TAG'.padEnd(128));

/** The longest gap or overlap between two buffers. */
const worstJoint = ({ buffers }) =>
  Math.max(...buffers.slice(1).map(({ pts }, i) => Math.abs(pts - buffers[i].pts - buffers[i].duration)));

t.test('joined transport streams play as one, with sound and picture moved alike', async (t) => {
  const shiftOf = async (line) => {
    const result = await play(joined('clip.m2t', 'clip.m2t'), line);
    const { buffers, error, warnings } = result;
    t.same([error, warnings], [undefined, []]);
    t.ok(worstJoint(result) < ms(500));
    return buffers[buffers.length / 2].pts - buffers[0].pts;
  };
  t.equal(await shiftOf('tsdemux ! avdec_h264'), await shiftOf('tsdemux ! avdec_aac'));
});

for (const mode of ['file', 'pipe']) {
  t.test(`chained Ogg from a ${mode} plays through changes of format`, async (t) => {
    const result = await play(joined('tone.ogg', 'stereo.ogg', 'tone.ogg'), 'oggdemux ! vorbisdec', { mode });
    t.equal(result.error, undefined);
    t.same(
      result.formats.map((caps) => AudioInfo.fromCaps(caps).channels),
      [1, 2, 1],
    );
    t.ok(worstJoint(result) < ms(50));
  });

  t.test(`Ogg from a ${mode} that ends inside a page warns`, async (t) => {
    const { error, warnings } = await play(joined('tone.opus', 'tone.opus').subarray(0, -10), 'oggdemux', { mode });
    t.match([error, warnings], [undefined, [/truncated/]]);
  });
}

t.test('FLAC that ends inside its last frame gives one warning', async (t) => {
  const { error, warnings } = await play(fixture('tone.flac').subarray(0, -5), 'flacparse ! flacdec');
  t.match([error, warnings.length, warnings], [undefined, 1, [/truncated/]]);
});

t.test('a container that ends in zeros warns', async (t) => {
  const bytes = fixture('clip.webm');
  t.match((await play(bytes.fill(0, bytes.length >> 1), 'matroskademux')).warnings, [/cannot be read past/]);
});

t.test('a transport stream that breaks off only warns', async (t) => {
  const { error, warnings } = await play(fixture('clip.m2t').subarray(0, -100), 'tsdemux');
  t.equal(error, undefined);
  t.match(warnings, [/truncated/]);
});

t.test('what follows a whole file is not damage', async (t) => {
  for (const [name, line] of [
    ['tone.flac', 'flacparse ! flacdec'],
    ['tone.ogg', 'oggdemux ! vorbisdec'],
    ['still.jpg', 'jpegparse ! jpegdec'],
    ['moving.gif', 'gifparse ! avdec_gif'],
  ]) {
    const { error, warnings, bytes } = await play(Buffer.concat([fixture(name), ID3V1]), line);
    t.same([error, warnings, bytes], [undefined, [], (await play(fixture(name), line)).bytes], name);
  }
});

t.test('an MP4 file with its index last plays from a pipe', async (t) => {
  const file = fixture('index-last.m4a');
  const indexAt = file.indexOf('moov') - 4;
  const padding = Buffer.concat([Buffer.from('\0\x02\0\0free', 'latin1')], 0x20000);
  const padded = Buffer.concat([file.subarray(0, indexAt), padding, file.subarray(indexAt)]);
  const piped = await play(padded, 'qtdemux', { mode: 'pipe' });
  t.same([piped.error, piped.buffers], [undefined, (await play(file, 'qtdemux')).buffers]);
});

t.test('a seek in PCM, or in MP3 inside WAV, is exact to the sample', async (t) => {
  const part = await play(fixture('tone.aiff'), 'aiffparse', { seek: [ms(25), { stop: ms(75) }] });
  t.same(part.bytes, (await play(fixture('tone.aiff'), 'aiffparse')).bytes.subarray(2 * 200, 2 * 600));
  const mp3 = await play(fixture('mp3.wav'), 'avdemux_wav ! avdec_mp3', { seek: [ms(500), { stop: ms(750) }] });
  t.same([mp3.buffers[0].pts, mp3.bytes.length, mp3.warnings], [ms(500), 2 * 2000, []]);
});

t.test('image decoders take the bytes of a file', async (t) => {
  for (const [name, parser, decoder] of [
    ['still.jpg', 'jpegparse', 'jpegdec'],
    ['still.png', 'pngparse', 'pngdec'],
  ]) {
    const { bytes } = await play(fixture(name), `${parser} ! ${decoder}`);
    const { buffers } = await play(joined(name, name), decoder, { mode: 'pipe' });
    t.same(
      buffers.map(({ data }) => data),
      [bytes, bytes],
    );
  }
  t.match((await play(Buffer.from('some text'), 'jpegdec')).error, { code: 'decode' });
  t.match((await play(Buffer.alloc(0), 'jpegdec')).error, { code: 'empty' });
});

t.test('parsers make a stream that stands alone when that is asked for', async (t) => {
  for (const [caps, parser, decoder] of [
    ['video/x-h264, stream-format=byte-stream', 'h264parse', 'avdec_h264'],
    ['audio/mpeg, stream-format=adts', 'aacparse', 'avdec_aac'],
  ]) {
    const { bytes } = await play(fixture('clip.mp4'), `qtdemux ! ${parser}`, { accepts: Caps.parse(caps) });
    const direct = await play(fixture('clip.mp4'), `qtdemux ! ${decoder}`);
    t.ok((await play(bytes, `${parser} ! ${decoder}`)).bytes.includes(direct.bytes), parser);
  }
});

t.test('the usual line for MP3 runs, and its names are not autoplugged', async (t) => {
  const { bytes, tags } = await play(fixture('cover.mp3'), 'id3demux ! mpegaudioparse ! mpg123audiodec');
  t.same([bytes.length, tags.artist], [2 * 8000, 'Ünï']);
  t.notOk(runtime.registry.find({ klass: 'Decoder', minRank: 'MARGINAL' }).some(({ name }) => name === 'faad'));
});
