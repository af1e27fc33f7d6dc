// DASH on demand, as ffmpeg packages it and in manifests of other shapes.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { convert, probe } from 'padlink/jobs';
import t from 'tap';
import {
  contentsOf,
  ffmpeg,
  h264,
  isWhole,
  pack,
  range,
  runtime,
  site,
  source,
  viewer,
  watch,
} from '../support/adaptive.js';
import { ROOT } from '../support/command.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
const ALL = range(0, 150);
const DASH = `-f dash -seg_duration 1 -init_seg_name '$RepresentationID$.mp4' -media_seg_name '$RepresentationID$-$Number$.m4s'`;
const siteWith = (t, files, answer) =>
  site(t, async (path, exchange) => (await answer?.(path, exchange)) ?? files[path]);
const mpd = (seconds, body) =>
  `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" mediaPresentationDuration="PT${seconds}S">${body}</MPD>`;
const numbered = (more = '') =>
  `<SegmentTemplate duration="1" initialization="$RepresentationID$.mp4" media="$RepresentationID$-$Number$.m4s" ${more}/>`;
const pictures = (body, more = '') =>
  `<AdaptationSet mimeType="video/mp4" codecs="avc1.64000a" ${more}>${body}</AdaptationSet>`;
const sound = (body, more = '') =>
  `<AdaptationSet mimeType="audio/mp4" codecs="mp4a.40.2" ${more}>${body}</AdaptationSet>`;
const representation = (id, bitrate = 1000, body = '') =>
  `<Representation id="${id}" bandwidth="${bitrate}">${body}</Representation>`;
const both = (folder) => pictures(representation(`${folder}/0`)) + sound(representation(`${folder}/1`));

await ffmpeg(`${source(6)} ${h264()} -c:a aac film.mp4`);
await Promise.all([
  pack('film/a.mpd', `-i film.mp4 -c copy ${DASH}`),
  pack('big/a.mpd', `${source(6)} ${h264()} -s 128x96 ${DASH}`),
  pack('ad/a.mpd', `${source(3, 500)} ${h264(25, 0)} -s 96x72 -ar 44100 ${DASH}`),
]);

async function playsAndSeeks(t, uri) {
  isWhole(t, await watch(uri), ALL);
  for (const first of [108, 50, 149, 0]) {
    const seen = await viewer(uri);
    await seen.player.pause();
    await seen.player.seek(first * 40e6 + 30e6);
    await seen.player.run();
    t.same([seen.numbers, seen.strays, seen.messages], [range(first, 150), [], []], `from picture ${first}`);
  }
}

for (const [name, options] of Object.entries({
  'a timeline': '-c copy',
  'times in names': `-c:v copy -c:a flac -strict -2 -media_seg_name '$RepresentationID$-$Time%09d$.m4s'`,
  numbers: '-c copy -use_timeline 0',
  'a list': '-c copy -use_timeline 0 -use_template 0',
  ranges: '-c copy -single_file 1',
  // ffmpeg moves the pictures by the priming of Opus.
  WebM: '-c:v libvpx-vp9 -lossless 1 -deadline realtime -g 25 -keyint_min 25 -c:a libopus -af adelay=7 -dash_segment_type webm',
}))
  t.test(`${name} plays from a server and from files, and seeks exactly`, async (t) => {
    const path = `${name.replaceAll(' ', '-')}/a.mpd`;
    await pack(path, `-i film.mp4 -f dash -seg_duration 1 ${options}`);
    await playsAndSeeks(t, (await site(t)).url + path);
    isWhole(t, await watch(pathToFileURL(path).href), ALL);
  });

t.test('a seek may lead past the last segment of a stream that ends before the others', async (t) => {
  const first = (count, id) => numbered(`endNumber="${count}"`) + representation(id);
  const { url } = await siteWith(t, {
    a: mpd(6.5, `<Period>${pictures(first(6, 'film/0'))}${sound(first(2, 'film/1'))}</Period>`),
  });
  for (const [seconds, snap, numbers] of [
    [4, undefined, range(100, 150)],
    [5.5, 'after', range(125, 150)],
    [100, undefined, []],
  ]) {
    const seen = await viewer(`${url}a`);
    await seen.player.pause();
    await seen.player.seek(seconds * 1e9, { snap });
    await seen.player.run();
    isWhole(t, seen, numbers, { sound: false });
  }
});

t.test('one file with a sidx is read by ranges', async (t) => {
  await pack('indexed/a.mpd', '-i film.mp4 -c copy -f dash -seg_duration 1 -single_file 1 -global_sidx 1');
  const indexed = (n) => {
    const bytes = readFileSync(`indexed/a-stream${n}.mp4`);
    const at = bytes.indexOf('sidx') - 4;
    const index = `<SegmentBase indexRange="${at}-${at + bytes.readUInt32BE(at) - 1}"/>`;
    return representation(n, 1000, `<BaseURL>indexed/a-stream${n}.mp4</BaseURL>${index}`);
  };
  const plain = mpd(6, `<Period>${pictures(indexed(0))}${sound(indexed(1))}</Period>`);
  const { url, requests } = await siteWith(t, { a: plain, whole: plain.replace(/<SegmentBase.*?>/g, '') });
  await playsAndSeeks(t, `${url}a`);
  t.ok(requests.filter(({ url }) => url.endsWith('mp4')).every(({ headers }) => /-\d/.test(headers.range)));
  await playsAndSeeks(t, `${url}whole`);
});

t.test('times past 2^53 name their segments and place their pictures exactly', async (t) => {
  const OFFSET = 2n ** 54n + 1n;
  const files = {};
  const timelines = [
    ...readFileSync('film/a.mpd', 'utf8').matchAll(/timescale="(\d+)".*?<SegmentTimeline>(.*?)<\/SegmentTimeline>/gs),
  ];
  const [video, audio] = timelines.map(([, timescale, entries], id) => {
    let time = OFFSET + BigInt(/t="(-?\d+)"/.exec(entries)[1]);
    const lengths = [...entries.matchAll(/d="(\d+)"(?: r="(\d+)")?/g)].flatMap(([, d, r = 0]) =>
      range(0, +r + 1).map(() => BigInt(d)),
    );
    const listed = lengths.map((length, n) => {
      const bytes = (files[`${id}/${time}`] = readFileSync(`film/${id}-${n + 1}.m4s`));
      const at = bytes.indexOf('tfdt') + 8;
      bytes.writeBigUInt64BE(bytes.readBigUInt64BE(at) + OFFSET, at);
      return `<S t="${(time += length) - length}" d="${length}"/>`;
    });
    const template = `timescale="${timescale}" presentationTimeOffset="${OFFSET}" initialization="film/${id}.mp4" media="${id}/$Time$"`;
    return representation(
      id,
      1000,
      `<SegmentTemplate ${template}><SegmentTimeline>${listed.join('')}</SegmentTimeline></SegmentTemplate>`,
    );
  });
  const { url } = await siteWith(t, { ...files, a: mpd(6, `<Period>${pictures(video)}${sound(audio)}</Period>`) });
  await playsAndSeeks(t, `${url}a`);
});

t.test('periods follow on in step, also where they are cut inside segments', async (t) => {
  const period = (seconds, folder, template) => `<Period duration="PT${seconds}S">${template}${both(folder)}</Period>`;
  const resumed =
    '<SegmentTemplate timescale="10" presentationTimeOffset="24" startNumber="3" initialization="$RepresentationID$.mp4" media="$RepresentationID$-$Number$.m4s"><SegmentTimeline><S t="20" d="10" r="-1"/></SegmentTimeline></SegmentTemplate>';
  const manifests = {
    whole: mpd(
      8,
      period(2, 'film', numbered()) +
        period(2, 'ad', numbered()) +
        period(4, 'film', numbered('presentationTimeOffset="2" startNumber="3"')),
    ),
    offsetless: mpd(
      8,
      period(2, 'film', numbered()) +
        period(2, 'ad', numbered('presentationTimeOffset="5"')) +
        period(4, 'film', numbered('startNumber="3"')),
    ),
    cut: mpd(7.6, period(2.4, 'film', numbered()) + period(1.6, 'ad', numbered()) + period(3.6, 'film', resumed)),
  };
  const { url } = await siteWith(t, manifests);
  const numbers = [...range(0, 50), ...range(500, 550), ...range(50, 150)];
  isWhole(t, await watch(`${url}whole`), numbers);
  isWhole(t, await watch(`${url}offsetless`), numbers);
  const soundFirst = await siteWith(t, manifests, (path) => (path === 'ad/0-1.m4s' ? sleep(300) : undefined));
  isWhole(t, await watch(`${soundFirst.url}offsetless`), numbers);
  isWhole(t, await watch(`${url}cut`), [...range(0, 60), ...range(500, 540), ...range(60, 150)]);
  const seen = await viewer(`${url}whole`);
  await seen.player.pause();
  await seen.player.seek(3.01e9);
  await seen.player.run();
  t.same([seen.numbers, seen.strays], [numbers.slice(75), []]);
  await convert(`${url}whole`, 'periods.mp4');
  t.match(await contentsOf('periods.mp4'), { numbers, complaints: '', clicks: { length: 8 } });
  await convert(`${url}cut`, 'cut.mkv');
  t.same((await contentsOf('cut.mkv')).numbers, [...range(0, 60), ...range(500, 540), ...range(60, 150)]);
});

t.test('representations take turns with no picture lost, and stand in for each other', async (t) => {
  const a = mpd(
    6,
    `<Period>${numbered()}${pictures(representation('film/0', 1e5) + representation('big/0', 2e5))}${sound(representation('film/1'))}</Period>`,
  );
  const { url } = await siteWith(t, { a });
  const policy = ({ variants, current }) => variants.find((variant) => variant !== current) ?? current;
  const seen = await watch(`${url}a`, { demuxer: { policy } });
  isWhole(t, seen, ALL);
  t.same(
    seen.pictures.filter((_, index) => index % 25 === 0).map(({ width }) => width),
    [64, 128, 64, 128, 64, 128],
  );
  const lacking = await siteWith(t, { a }, (path) => (path === 'big/0-3.m4s' ? 404 : undefined));
  isWhole(t, await watch(`${lacking.url}a`, { demuxer: { policy: 'highest', retries: 0 } }), ALL, { warnings: 1 });
});

t.test('base URLs nest, and the next is tried when one fails', async (t) => {
  const broken = await site(t, () => 404);
  const body = `<Period><BaseURL>film/</BaseURL>${numbered()}${pictures(representation(0))}${sound(representation(1))}</Period>`;
  const { url } = await siteWith(t, {
    'deep/a': mpd(6, `<BaseURL>${broken.url}</BaseURL><BaseURL> ../ </BaseURL>${body}`),
  });
  isWhole(t, await watch(`${url}deep/a`), ALL);
  t.ok(broken.requests.length <= 4, 'the one that works is remembered');
});

t.test('languages and subtitles form a collection', async (t) => {
  const subtitles = `<AdaptationSet mimeType="text/vtt" lang="de"><Role value="forced-subtitle"/>${representation('s', 1, '<BaseURL>s.vtt</BaseURL>')}</AdaptationSet>`;
  const images = `<AdaptationSet mimeType="image/jpeg">${numbered()}${representation('tiles')}</AdaptationSet>`;
  const french = sound(`<Label>VF</Label>${numbered()}${representation('big/1')}`, 'lang="fr"');
  const english = sound(`<Role value="main"/>${numbered()}${representation('film/1')}`, 'lang="en"');
  const a = mpd(
    6,
    `<Period>${pictures(numbered() + representation('film/0'))}${french}${english}${subtitles}${images}</Period>`,
  );
  const { url, fetched } = await siteWith(t, {
    a,
    's.vtt': 'WEBVTT\n\n00:01.000 --> 00:02.000\neins\n\n00:04.000 --> 00:05.000\nzwei',
  });
  const seen = await watch(`${url}a`);
  isWhole(t, seen, ALL);
  t.same(
    [seen.cues, fetched(/^big/)],
    [
      [
        [1000, 1000, 'eins'],
        [4000, 1000, 'zwei'],
      ],
      [],
    ],
  );
  const sought = await viewer(`${url}a`);
  await sought.player.pause();
  await sought.player.seek(3e9);
  await sought.player.run();
  t.same(sought.cues, [[1000, 1000, 'zwei']], 'cues that have ended are not sent after a seek');
  t.match(await runtime.discover(`${url}a`), { duration: 6e9, seekable: true, streams: { length: 4 } });
  t.match(await probe(`${url}a`), {
    format: 'mpd',
    audio: [
      { language: /^fr/, title: 'VF' },
      { language: /^en/, default: true },
    ],
    subtitles: [{ language: /^de/, flags: ['forced'] }],
  });
});

t.test('a manifest plays as people save it, and a bad one is refused with its cause', async (t) => {
  const plain = mpd(6, `<Period>${numbered()}${both('film')}</Period>`);
  const good = {
    marked: `\ufeff\r\n<?xml version="1.0"?>\r\n<!-- <p> -->${plain}`,
    wide: Buffer.from(`\ufeff<?xml version="1.0" encoding="UTF-16"?>${plain}`, 'utf16le'),
    ampersand: plain.replace('.m4s', '.m4s?a=1&b=2&amp;c'),
    prefixed: plain.replace(/<(\/?)/g, '<$1d:').replace('xmlns', 'xmlns:d'),
    rounded: plain.replace('PT6S', 'P0Y0M0DT0H0M6.0004S'),
  };
  const locked = '<ContentProtection schemeIdUri="urn:uuid:9A04F079-9840-4286-AB92-E65BE0885F95"/>';
  const bad = {
    entities: [
      `<!DOCTYPE MPD [<!ENTITY a "film"><!ENTITY b SYSTEM "file:///etc/passwd">]>${plain.replace('film/0', '&a;&b;')}`,
      /not valid XML.*entity/,
    ],
    cut: [plain.slice(0, -20), /not valid XML/],
    deep: [mpd(6, '<a>'.repeat(1e5)), /nested too deeply/],
    locked: [plain.replace('<Representation', `${locked}<Representation`), /DRM \(PlayReady\)/],
    local: [
      plain.replace('<Period>', `<Period><BaseURL>${pathToFileURL('.')}/</BaseURL>`),
      /only a manifest in a local file/,
    ],
    endless: [plain.replace(/mediaPresentationDuration=".*?"/, ''), /states no duration/],
    timeless: [plain.replace('duration="1"', 'duration="0"'), /no durations/],
    empty: [mpd(6, '<Period/>'), /lists no media/],
  };
  const { url } = await siteWith(t, good, (path) => bad[path]?.[0]);
  for (const name of Object.keys(good)) isWhole(t, await watch(url + name), ALL);
  for (const [name, [, pattern]] of Object.entries(bad))
    t.match((await watch(url + name)).error?.message, pattern, name);
});
