import { Attachments, Caps, Chapters, SECOND, Segment } from '@padlink/core';
import t from 'tap';
import { TagReader, TagWriter } from '../dist/index.js';

const reader = () => new TagReader({ tagEncoding: 'windows-1252', limits: { enforce() {} } });
const chapter = (title, start, stop, entries) => ({
  start: start * SECOND,
  stop: stop * SECOND,
  tags: { title },
  entries,
});
const listed = (entries = []) =>
  entries.map(({ start, stop, tags, entries }) => [tags.title, start / SECOND, stop / SECOND, ...listed(entries)]);

/** A writer that keeps everything, and the facts that it reports. */
function writer() {
  const lost = [];
  const losses = { report: (fact, _why, { value }) => lost.push([fact, value]) };
  return [new TagWriter(losses, 'Test', ['tags', 'chapters', 'track-title', 'timecode', 'attachments']), lost];
}

/** As much of a pad as a writer looks at. */
function pad({ caps = 'audio/x-raw', file = {}, own = {}, added = {}, events = [], segment = {} }) {
  const tags = [
    { type: 'tag', scope: 'global', tags: file },
    { type: 'tag', scope: 'stream', tags: { ...own, ...added } },
  ];
  const stream = { id: 'a', tags: own };
  return { caps: Caps.parse(caps), stream, segment: new Segment(segment), stickyEvents: [...tags, ...events] };
}

t.test('a key of any format is read as one name, and written in the way of each', (t) => {
  const tags = TagReader.translate([
    ['MusicBrainz Album Id', 'id'],
    ['trkn', '3/12'],
    ['TSOP', 'b, a'],
  ]);
  const keysIn = (scheme) =>
    Object.fromEntries(TagWriter.fields({ ...tags, COMPILATION: 1, own: ['x', 'y'] }, scheme).fields);
  t.strictSame(keysIn('vorbis'), {
    ...{ ARTISTSORT: ['b, a'], MUSICBRAINZ_ALBUMID: ['id'], TRACKNUMBER: ['3'], TRACKTOTAL: ['12'] },
    ...{ COMPILATION: ['1'], own: ['x', 'y'] },
  });
  t.same(Object.keys(keysIn('id3')), ['TSOP', 'TXXX:MusicBrainz Album Id', 'TRCK', 'TCMP', 'TXXX:own']);
  t.same(Object.keys(keysIn('mp4')), ['soar', '----:MusicBrainz Album Id', 'trkn', 'cpil', '----:own']);
  t.same(Object.keys(TagWriter.fields(tags, 'riff').rest), ['musicbrainz-albumid', 'artist-sortname']);
  t.same(TagWriter.fields({ Größe: 'x' }, 'vorbis').rest, { Größe: 'x' });
  t.same(
    TagReader.translate(
      [
        ['TRACKNUMBER', 'A1'],
        ['handler_name', 'x'],
      ],
      true,
    ),
    { 'extended-comment': 'TRACKNUMBER=A1' },
  );
  t.end();
});

t.test('places are read in degrees, minutes or seconds, and times in any zone', (t) => {
  const placeOf = (text) => Object.values(TagReader.translate([['location', text]]));
  t.same(placeOf('-33.8688+151.2093-002.500/'), [-33.8688, 151.2093, -2.5]);
  t.same(placeOf('+4830.0-0021500/Home'), [48.5, -2.25, 'Home']);
  t.same(placeOf('Abbey Road'), ['Abbey Road']);
  const tags = { 'geo-location-latitude': -0.5, 'geo-location-longitude': 2.123456 };
  t.same(TagWriter.fields(tags, 'vorbis').fields.get('LOCATION'), ['-00.5000+002.123456/']);
  t.same(TagReader.translate([['creation_time', '2020-05-06T09:08:09+0200']]), {
    'creation-time': '2020-05-06T07:08:09Z',
  });
  t.end();
});

t.test('an ID3 tag is read back as it was written, with more chapters than one table lists', (t) => {
  const rating = Buffer.from('POPM\0\0\0\x03\0\0a\0\x05');
  const tags = {
    ...{ title: '題', artist: ['A', 'B'], comment: 'c', lyrics: 'la\nla', homepage: 'http://a.example/' },
    ...{ 'musicbrainz-trackid': 'id', 'creation-time': '2020-05-06T07:08:09Z', 'private-id3v2-frame': rating },
    ...{ image: Buffer.of(1), 'image-back-cover': [Buffer.of(2), Buffer.of(3)], 'image-description': 'Front' },
  };
  const chapters = Array.from({ length: 300 }, (_, i) => chapter(`c${i}`, i, i + 0.5));
  const [written, lost] = writer();
  const read = reader();
  read.addId3(written.id3({ tags: { ...tags, MOOD: 'calm' }, chapters }));
  t.strictSame(read.tags, { ...tags, 'extended-comment': 'MOOD=calm' });
  t.same([listed(read.chapters()), lost], [listed(chapters), []]);
  t.end();
});

t.test('chapters follow the segments that are kept', (t) => {
  const entries = [
    chapter('a', 0, 2),
    chapter('b', 2, 6, [chapter('b1', 2, 3), chapter('b2', 3, 6)]),
    chapter('c', 6, 8),
  ];
  const through = (...segments) => {
    const [written] = writer();
    const input = pad({ events: [Chapters.create(entries)] });
    for (const [start, stop, base, rate] of segments) {
      input.segment = new Segment({
        start: start * SECOND,
        time: start * SECOND,
        stop: stop * SECOND,
        base: base * SECOND,
        rate,
      });
      written.follow(input);
    }
    return listed(written.describe([input], 0).chapters);
  };
  t.same(through([2, 4, 0]), [['b', 0, 2, ['b1', 0, 1], ['b2', 1, 2]]]);
  t.same(through([0, 1, 0], [1.5, 2, 1], [7, 9, 1.5]), [
    ['a', 0, 1.5],
    ['c', 1.5, 2.5],
  ]);
  t.same(through([6, 8, 0, 2]), [['c', 0, 1]]);
  t.end();
});

t.test('a file that follows another does not get its chapters', (t) => {
  const [written] = writer();
  const input = pad({ events: [Chapters.create([chapter('a', 0, 2)])] });
  written.follow(input);
  written.follow(Object.assign(input, { stream: { id: 'b' }, segment: new Segment({ base: 2 * SECOND }) }));
  t.same(listed(written.describe([input], 0).chapters), [['a', 0, 2]]);
  t.end();
});

t.test('a timecode counts on to the start of the segment', (t) => {
  const after = (timecode, rate, seconds, was = rate) => {
    const segment = { start: seconds * SECOND, time: seconds * SECOND };
    const input = pad({ caps: `video/x-raw, framerate=${rate}`, own: { timecode }, segment });
    input.stream.caps = Caps.parse(`video/x-raw, framerate=${was}`);
    return writer()[0].describe([input], 0).streams[0].timecode;
  };
  t.equal(after('23:59:59:24', '25/1', 0.08), '00:00:00:01');
  t.equal(after('00:00:59;29', '30000/1001', 1001 / 30000), '00:01:00;02');
  t.equal(after('00:09:59;29', '30000/1001', 1001 / 30000), '00:10:00;00');
  t.equal(after('00:00:00;00', '60000/1001', 3599.9964), '01:00:00;00');
  t.equal(after('01:00:00:49', '25/1', 0, '50/1'), '01:00:00:24');
  t.equal(after('01:02:03:4', '10/1', 0.75), '01:02:04:01');
  t.equal(after('01:00:00:00', '0/1', 1), undefined);
  t.equal(after('noon', '25/1', 1), undefined);
  t.end();
});

t.test("added tags win over the file's, a track's own stay with it, and late ones are reported", (t) => {
  const [written, lost] = writer();
  const file = { title: 'Film', artist: 'Old', encoder: 'x', 'extended-comment': ['MAJOR_BRAND=isom', 'A=b'] };
  const font = { name: 'a.ttf', mediaType: 'font/ttf', data: Buffer.of(1) };
  const pads = [
    pad({ file, own: { title: 'Talk', comment: 'own', bitrate: 1 } }),
    pad({ file, added: { artist: 'New', 'language-code': 'fr' }, events: [Attachments.create([font])] }),
  ];
  const first = written.describe(pads, 0);
  t.strictSame(first, {
    tags: { title: 'Film', artist: 'New', A: 'b' },
    streams: [{ title: 'Talk', comment: 'own' }, { 'language-code': 'fr' }],
    chapters: [],
    attachments: [font],
  });
  t.has(written.describe([pads[0]], 0, true), {
    tags: { title: 'Film', comment: 'own' },
    streams: [{ title: 'Talk' }],
  });
  file.album = 'Late';
  written.checkUnchanged(first, written.describe(pads, 0));
  t.same(lost, [['tags', { album: 'Late' }]]);
  t.end();
});
