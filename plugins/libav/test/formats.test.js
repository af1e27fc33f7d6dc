import { AudioInfo, Caps, VideoInfo } from '@padlink/plugin-sdk';
import { createHash } from 'node:crypto';
import t from 'tap';
import { fixture, play, runtime, typeOf } from './support/play.js';
import { runLine } from './support/run-line.js';
import { little, riffChunk } from './support/tags.js';

const VIDEO = Caps.parse('video/x-raw');
const AUDIO = Caps.parse('audio/x-raw');

const best = (klass, accepts) => runtime.registry.find({ klass, accepts, minRank: 'MARGINAL' })[0]?.name;
const samplesIn = ({ bytes, formats }) => bytes.length / AudioInfo.fromCaps(formats[0]).bytesPerFrame;

/** Per file: its media type, its demuxer, and for each stream the decoder and how many pictures or samples come out. */
const FILES = [
  ['clip.mp4', 'video/quicktime', 'qtdemux', { video: ['avdec_h264', 20], audio: ['avdec_aac', 16000] }],
  ['clip.mkv', 'video/x-matroska', 'matroskademux', { video: ['avdec_h264', 20], audio: ['vorbisdec', 16128] }],
  ['clip.webm', 'video/webm', 'matroskademux', { video: ['vp8dec', 20], audio: ['opusdec', 96000] }],
  ['clip.m2t', 'video/mpegts', 'tsdemux', { video: ['avdec_h264', 20], audio: ['avdec_aac', 17408] }],
  ['clip.mpg', 'video/mpeg', 'mpegpsdemux', { video: ['avdec_mpeg1video', 10], audio: ['avdec_mp2', 13824] }],
  ['clip.avi', 'video/x-msvideo', 'avidemux', { video: ['avdec_mpeg4', 5], audio: ['avdec_adpcm_ms', 4072] }],
  ['clip.flv', 'video/x-flv', 'flvdemux', { video: ['avdec_flv', 5], audio: ['avdec_mp3float', 6912] }],
  ['clip.wmv', 'video/x-ms-asf', 'asfdemux', { video: ['avdec_wmv2', 5], audio: ['avdec_wmav2', 3584] }],
  ['clip.ivf', 'video/x-ivf', 'ivfparse', { video: ['vp9dec', 5] }],
  ['clip.h265', 'video/x-h265', 'h265parse', { video: ['avdec_h265', 5] }],
  ['odd.y4m', 'application/x-yuv4mpeg', 'y4mdec', { video: [undefined, 2] }],
  ['still.png', 'image/png', 'pngparse', { video: ['pngdec', 1] }],
  ['still.jpg', 'image/jpeg', 'jpegparse', { video: ['jpegdec', 1] }],
  ['moving.gif', 'image/gif', 'gifparse', { video: ['avdec_gif', 3] }],
  ['moving.webp', 'application/x-av-webp_anim', 'avdemux_webp_anim', { video: ['avdec_webp_anim', 3] }],
  ['mp3.wav', 'application/x-av-wav', 'avdemux_wav', { audio: ['avdec_mp3float', 9216] }],
  ['tone.flac', 'audio/x-flac', 'flacparse', { audio: ['flacdec', 8000] }],
  ['tone.mp3', 'audio/mpeg', 'mpegaudioparse', { audio: ['avdec_mp3float', 8000] }],
  ['cover.mp3', 'audio/mpeg', 'mpegaudioparse', { audio: ['avdec_mp3float', 8000] }],
  ['tone.ogg', 'application/ogg', 'oggdemux', { audio: ['vorbisdec', 8000] }],
  ['tone.opus', 'application/ogg', 'oggdemux', { audio: ['opusdec', 48000] }],
  ['tone.aac', 'audio/mpeg', 'aacparse', { audio: ['avdec_aac', 9216] }],
  ['tone.ac3', 'audio/x-ac3', 'ac3parse', { audio: ['avdec_ac3', 15360] }],
  ['tone.wv', 'audio/x-wavpack', 'wavpackparse', { audio: ['wavpackdec', 1600] }],
  ['tone.aiff', 'audio/x-aiff', 'aiffparse', { audio: [undefined, 800] }],
  ['tone.au', 'audio/x-au', 'auparse', { audio: ['mulawdec', 800] }],
  ['tone.caf', 'audio/x-caf', 'avdemux_caf', { audio: [undefined, 800] }],
  ['tone.nut', 'application/x-nut', 'avdemux_nut', { audio: [undefined, 800] }],
];

for (const [name, mediaType, demuxer, expected] of FILES) {
  t.test(`${name} is recognised and decodes whole`, async (t) => {
    const bytes = fixture(name);
    const caps = await typeOf(bytes);
    t.equal(caps.first.name, mediaType);
    t.equal(best('Demuxer | Parser', caps), demuxer);
    const { streams } = await play(bytes, demuxer);
    t.same(streams.map(({ type }) => type).sort(), Object.keys(expected).sort());
    for (const { type, caps } of streams) {
      const [decoder, count] = expected[type];
      t.equal(best('Decoder', caps), decoder);
      const line = decoder ? `${demuxer} ! ${decoder}` : demuxer;
      const result = await play(bytes, line, { accepts: type === 'video' ? VIDEO : AUDIO });
      t.same([result.error, result.warnings], [undefined, []]);
      t.equal(type === 'video' ? result.buffers.length : samplesIn(result), count, `the ${type} is all there`);
    }
  });
}

for (const [name, line, mode] of [
  ['clip.mp4', 'qtdemux ! h264parse ! avdec_h264', 'pipe'],
  ['clip.m2t', 'tsdemux ! h264parse ! avdec_h264', 'pipe'],
  ['clip.webm', 'matroskademux ! opusdec', 'pipe'],
  ['cover.mp3', 'mpegaudioparse ! avdec_mp3float', 'pipe'],
  ['index-last.m4a', 'qtdemux ! aacparse ! avdec_aac', 'remote'],
]) {
  t.test(`${name} gives the same from a ${mode} source as from a file`, async (t) => {
    const [local, other] = [await play(fixture(name), line), await play(fixture(name), line, { mode })];
    t.equal(other.error, undefined);
    t.ok(local.buffers.length > 0);
    t.same(other.buffers, local.buffers);
  });
}

t.test('WAV with a rarer codec is read by FFmpeg', async (t) => {
  const g722 = riffChunk('fmt ', 0x8f, 2, 1, 0, little(16000), little(8000), 1, 0, 4, 0);
  const file = riffChunk('RIFF', 'WAVE', g722, riffChunk('data', Buffer.alloc(800, 0xfa)));
  const result = await play(file, 'decodebin');
  t.same([result.error, samplesIn(result), result.formats[0].first.get('rate')], [undefined, 1600, 16000]);
});

t.test('bare MPEG-4 video has the frame rate of its own times', async (t) => {
  for (const rate of ['30000/1001', '15/1']) {
    const source = `videotestsrc num-buffers=12 ! video/x-raw,width=32,height=32,framerate=${rate}`;
    const frames = await runLine(runtime, `${source} ! avenc_mpeg4`);
    const { formats } = await play(Buffer.concat(frames.map(({ data }) => data)), 'mpeg4videoparse');
    t.equal(String(formats[0].first.fraction('framerate')), rate);
  }
});

t.test('text and noise are not taken for media', async (t) => {
  const noise = (seed) => createHash('shake256', { outputLength: 20_000 }).update(`${seed}`).digest();
  const texts = ['The free world', 'GGGG'.repeat(500), 'ID3 tags', 'BMX bikes'];
  const utf16 = Buffer.from('\ufeffSome words. '.repeat(200), 'utf16le');
  const inputs = [
    ...texts.map((text) => Buffer.from(text)),
    utf16,
    Buffer.alloc(5000),
    ...Array.from({ length: 20 }, (_, i) => noise(i)),
  ];
  t.same((await Promise.all(inputs.map(typeOf))).filter(Boolean), []);
  t.equal((await typeOf(Buffer.from('#EXTM3U\n#EXT-X-TARGETDURATION:1\na.ts'))).first.name, 'application/x-hls');
});

t.test('streams are recognised behind tags and junk', async (t) => {
  const tag = Buffer.concat([Buffer.from('ID3\x04\0\0\0\x04\0\0', 'latin1')], 10 + 65536);
  const typeBehind = async (prefix, name) => (await typeOf(Buffer.concat([prefix, fixture(name)]))).first;
  t.equal((await typeBehind(tag, 'tone.flac')).name, 'audio/x-flac');
  t.equal((await typeBehind(Buffer.concat([tag, tag]), 'tone.aac')).get('stream-format'), 'adts');
  t.equal((await typeBehind(Buffer.alloc(5000, 'junk'), 'tone.mp3')).get('layer'), 3);
  t.equal((await typeBehind(Buffer.alloc(100, 'junk'), 'clip.m2t')).name, 'video/mpegts');
});

t.test('pictures have rows padded to four bytes, in a format that caps can name', async (t) => {
  const y4m = await play(fixture('odd.y4m'), 'y4mdec');
  const { size, planes } = VideoInfo.fromCaps(y4m.formats[0]);
  const tight = fixture('odd.y4m').subarray(-90);
  t.equal(y4m.buffers[1].data.length, size);
  t.same(y4m.buffers[1].data.subarray(planes[2].offset + 8).subarray(0, 5), tight.subarray(80, 85));

  const png = await play(fixture('still.png'), 'pngparse ! pngdec');
  t.match(VideoInfo.fromCaps(png.formats[0]), { format: 'RGBA', width: 33, height: 17, size: png.bytes.length });
  t.same([...png.bytes.subarray(0, 4)], [0, 0, 0, 255]);

  const jpeg = await play(fixture('still.jpg'), 'jpegparse ! jpegdec');
  t.match(VideoInfo.fromCaps(jpeg.formats[0]), { format: 'I420', colorimetry: /^1:4:/, size: jpeg.bytes.length });
});

t.test('a change of picture size brings new caps', async (t) => {
  const { formats, buffers } = await play(fixture('resizing.h264'), 'h264parse ! avdec_h264');
  t.same(
    formats.map(({ first }) => first.get('width')),
    [32, 48],
  );
  t.same(
    buffers.map(({ pts }) => pts / 1e8),
    [0, 1, 2, 3, 4, 5, 6, 7, 8, 9],
  );
});

t.test('planar audio is interleaved only for an element that needs it so', async (t) => {
  const line = 'oggdemux ! vorbisdec';
  const planar = await play(fixture('stereo.ogg'), line);
  const mixed = await play(fixture('stereo.ogg'), line, { accepts: AUDIO.with({ layout: 'interleaved' }) });
  t.match(AudioInfo.fromCaps(planar.formats[0]), { planar: true, channelMask: 3n });
  const [{ data: planes }, { data: frames }] = [planar.buffers[1], mixed.buffers[1]];
  t.same(
    [frames.readFloatLE(8), frames.readFloatLE(12)],
    [planes.readFloatLE(4), planes.readFloatLE(planes.length / 2 + 4)],
  );
});

t.test('tags, cover art and the default stream are reported', async (t) => {
  const mp3 = await play(fixture('cover.mp3'), 'mpegaudioparse');
  t.match(mp3.tags, { artist: 'Ünï', 'track-number': 3, 'track-count': 12 });
  t.same(mp3.tags.image.subarray(0, 3), Buffer.from('ffd8ff', 'hex'));
  t.match((await play(fixture('clip.mp4'), 'qtdemux')).tags, { title: 'Café' });
  t.match((await play(fixture('clip.mkv'), 'matroskademux')).streams, [
    { pad: 'video_0', preferred: false },
    { pad: 'audio_0', preferred: true, tags: { 'language-code': 'fra' } },
  ]);
});

t.test('no decoder that needs special hardware is offered', async (t) => {
  const names = runtime.registry.find({ klass: 'Decoder' }).map(({ name }) => name);
  t.same(
    names.filter((name) => /qsv|cuvid|v4l2|amf$|^avdec_av1$/.test(name)),
    [],
  );
  t.equal(best('Decoder', 'video/x-av-qtrle'), 'avdec_qtrle');
});
