import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createRuntime } from 'padlink';
import t from 'tap';
import { ROOT } from './support/command.js';

const padlink = await createRuntime();
const { registry } = padlink;
const found = (query) => registry.find(query).map(({ name }) => name);
const among = (query, names) => names.filter((name) => found(query).includes(name));

t.test('a query is a klass, a list of keywords, or conditions', async (t) => {
  t.same(found('Decoder'), found({ klass: 'Decoder' }));
  t.same(found(['Decoder', 'Audio | Video']), found('Decoder & (Audio | Video)'));
  t.same(found({ klass: ['Muxer', 'Audio'], extension: '.MKA' }), ['matroskamux']);
  for (const query of [null, 7, [], [7], { klass: /Decoder/ }, 'Decoder,Audio', ['Sink) | (Source']])
    t.throws(() => registry.find(query), { code: 'syntax' }, String(query));
  const pipeline = await padlink.launch('audiotestsrc name=tone ! fakesink');
  t.same(pipeline.findAll(['Source', 'Audio']), [pipeline.get('tone')]);
});

t.test('keywords say what an element handles and does', async (t) => {
  const demuxers = ['qtdemux', 'oggdemux', 'avdemux_ape', 'wavparse', 'ivfparse', 'avdemux_exr_pipe'];
  t.same(among('Demuxer & Audio', demuxers), demuxers.slice(0, 4));
  t.same(among('Demuxer & Video', demuxers), ['qtdemux', 'oggdemux', 'ivfparse', 'avdemux_exr_pipe']);
  t.same(found('Demuxer & !(Audio | Video | Playlist | Bin)'), []);
  t.same(among('Muxer & Video', ['mp4mux', 'id3v2mux', 'wavenc']), ['mp4mux']);
  const designed = { id3demux: 'Extracter/Metadata', autoaudiosink: 'Device', tee: 'Connector', decodebin: 'Demuxer' };
  for (const [name, klass] of Object.entries(designed)) t.same(among(klass, [name]), [name]);
});

t.test('a demuxer lists what its format holds, and links to more', async (t) => {
  const names = ['qtdemux', 'tsdemux', 'flvdemux', 'oggdemux', 'avdemux_wav', 'avdemux_ape', 'playlistdemux'];
  t.same(among({ klass: 'Demuxer', produces: 'video/x-h264' }, names), names.slice(0, 3));
  t.same(found({ klass: 'Demuxer & !Bin', produces: 'application/x-rtp' }), ['sdpdemux']);
  await t.resolves(padlink.launch('fakesrc ! avidemux ! avdec_utvideo ! fakesink'));
});

t.test('every stream of the samples is one that its demuxer lists', async (t) => {
  const folder = join(ROOT, 'plugins/libav/test/fixtures');
  const unlisted = [];
  for (const name of readdirSync(folder)) {
    const pipeline = await padlink.launch([
      'filesrc',
      `location=${join(folder, name)}`,
      '!',
      'parsebin',
      '!',
      'fakesink',
    ]);
    await pipeline.pause().catch(() => {});
    for (const { factoryName, srcPads } of pipeline.findAll('Demuxer & !Bin'))
      for (const { caps } of srcPads)
        if (caps && !registry.get(factoryName).produces(caps)) unlisted.push(`${name}: ${caps.first.name}`);
    await pipeline.dispose();
  }
  t.same(unlisted, []);
});

t.test('advice names an element only if the name is a slip for it', async (t) => {
  const advice = async (name) => (await padlink.resolver.describe({ kind: 'element', name })).advice;
  const slips = {
    filsrc: 'filesrc',
    x246enc: 'x264enc',
    mp4mx: 'mp4mux',
    decodbin: 'decodebin',
    qeue: 'queue',
    alacenc: 'avenc_alac',
  };
  for (const [typed, meant] of Object.entries(slips)) t.equal(await advice(typed), `did you mean "${meant}"?`);
  for (const name of [
    'dccpsrc',
    'dccpsink',
    'dvbsrc',
    'mxfmux',
    'h261parse',
    'avenc_cook',
    'dtlsdec',
    'avmux_webp',
    'shapewipe',
  ])
    t.notMatch(await advice(name), /did you mean/, name);
});
