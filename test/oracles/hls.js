// HLS on demand, as ffmpeg packages it and as servers and people mangle it.
import { createCipheriv } from 'node:crypto';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { SECOND } from 'padlink';
import { convert, probe, thumbnail } from 'padlink/jobs';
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
const hls = (seconds = 1) => `-f hls -hls_time ${seconds} -hls_playlist_type vod`;
const FMP4 = '-hls_segment_type fmp4';
const text = (path) => readFileSync(path, 'utf8');
const list = (...lines) => ['#EXTM3U', ...lines.flat()].join('\n');
const media = (...lines) => list('#EXT-X-TARGETDURATION:2', ...lines, '#EXT-X-ENDLIST');
const segments = (folder, from, to, type = 'ts') =>
  range(from, to).flatMap((n) => ['#EXTINF:1,', `${folder}/a${n}.${type}`]);
const variant = (bitrate, folder, more = '') => [`#EXT-X-STREAM-INF:BANDWIDTH=${bitrate}${more}`, `${folder}/a.m3u8`];
const sound = (name, language, folder, more = '') =>
  `#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="${name}",LANGUAGE="${language}"${folder ? `,URI="${folder}/a.m3u8"` : ''}${more}`;
/** Serves some playlists beside the files. */
const siteWith = (t, files, answer) => site(t, (path, exchange) => answer?.(path, exchange) ?? files[path]);
const takingTurns = () => {
  let turn = 0;
  return ({ variants }) => variants[turn++ % variants.length];
};

writeFileSync('key', '0123456789abcdef');
await ffmpeg(`${source(6)} ${h264()} -c:a aac film.mp4`);
await Promise.all([
  pack('ts/a.m3u8', `-i film.mp4 -c copy ${hls()}`),
  pack('mp4/a.m3u8', `-i film.mp4 -c copy ${hls()} ${FMP4}`),
  pack('big/a.m3u8', `${source(6)} ${h264()} -s 128x96 ${hls()} -start_number 70`),
  pack('bigmp4/a.m3u8', `${source(6)} ${h264()} -s 128x96 ${hls()} ${FMP4}`),
  pack('odd/a.m3u8', `${source(6)} ${h264(35)} -s 96x72 ${hls(1.4)}`),
  pack(
    'ad/a.m3u8',
    `${source(2, 500)} ${h264(25, 0)} -s 96x72 -ar 44100 -mpegts_start_pid 400 -output_ts_offset 100 ${hls()}`,
  ),
  pack('admp4/a.m3u8', `${source(2, 500)} ${h264(25, 0)} -s 96x72 -ar 44100 -output_ts_offset 100 ${hls()} ${FMP4}`),
  pack('apart/%v.m3u8', `-i film.mp4 -map 0 -c copy ${hls()} -var_stream_map 'v:0 a:0'`),
  pack('mute/a.m3u8', `${source(4, 500)} ${h264()} -an ${hls()}`),
  pack('silent/a.m3u8', `-f lavfi -i anullsrc=r=48000:d=6 ${hls()} -output_ts_offset 0.08`),
]);
const APART = list(
  sound('English', 'en', '', ',URI="apart/1.m3u8",DEFAULT=YES'),
  sound('Français', 'fr', 'silent'),
  '#EXT-X-STREAM-INF:BANDWIDTH=100000,AUDIO="a",CODECS="avc1.64000a,mp4a.40.2"',
  'apart/0.m3u8',
);

for (const [name, options] of Object.entries({
  'MPEG-TS': '',
  'fragmented MP4': FMP4,
  'ranges of MPEG-TS': '-hls_flags single_file',
  'ranges of MP4': `${FMP4} -hls_flags single_file`,
  'encrypted ranges': '-hls_flags single_file -hls_enc 1 -hls_enc_key 0123456789abcdef -hls_enc_key_url ../key',
  'segments that begin between keyframes': '-hls_time 0.7 -hls_flags split_by_time',
  'fragments that begin between keyframes': `${FMP4} -bf 0 -hls_time 0.7 -hls_flags split_by_time`,
  'a clock that wraps': '-output_ts_offset 95439',
  'durations in whole seconds': '-hls_time 1.4 -hls_flags round_durations',
}))
  t.test(`${name} plays from a server and from files, and seeks exactly`, async (t) => {
    const path = `${name.replaceAll(' ', '-')}/a.m3u8`;
    await pack(path, `${source(6)} ${h264(name.includes('whole') ? 35 : 25)} ${hls()} ${options}`);
    const { url } = await site(t);
    isWhole(t, await watch(url + path), ALL);
    isWhole(t, await watch(pathToFileURL(path).href), ALL);
    for (const first of [108, 50, 149, 0]) {
      const seen = await viewer(url + path);
      await seen.player.pause();
      await seen.player.seek(first * 40e6 + 30e6);
      await seen.player.run();
      t.same([seen.numbers, seen.strays, seen.messages], [range(first, 150), [], []], `from picture ${first}`);
    }
  });

t.test('keys change, with stated and counted IVs, between clear segments', async (t) => {
  const [one, two] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)];
  const iv = (number) => Buffer.from(number.toString(16).padStart(32, '0'), 'hex');
  const encrypted = (n, key, vector) => {
    const cipher = createCipheriv('aes-128-cbc', key, vector);
    return { [`x/a${n}.ts`]: Buffer.concat([cipher.update(readFileSync(`ts/a${n}.ts`)), cipher.final()]) };
  };
  const playlist = media(
    ...['#EXT-X-MEDIA-SEQUENCE:300', '#EXT-X-KEY:METHOD=AES-128,URI="one"', segments('x', 0, 2)],
    ...[
      '#EXT-X-KEY:METHOD=NONE',
      segments('ts', 2, 3),
      '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="com.apple.streamingkeydelivery"',
    ],
    ...[`#EXT-X-KEY:METHOD=AES-128,URI="data:;base64,${two.toString('base64')}",IV=0X7b`, segments('x', 3, 6)],
  );
  const files = Object.assign(
    { 'a.m3u8': playlist, one },
    ...[0, 1].map((n) => encrypted(n, one, iv(300 + n))),
    ...[3, 4, 5].map((n) => encrypted(n, two, iv(0x7b))),
  );
  const { url, fetched } = await siteWith(t, files);
  isWhole(t, await watch(`${url}a.m3u8`), ALL);
  t.equal(fetched(/^one/).length, 1);
  files.one = Buffer.alloc(16, 9);
  t.match((await watch(`${url}a.m3u8`)).messages[0], /a0\.ts .* key may be wrong/);
});

t.test('a map that comes before the key is not encrypted', async (t) => {
  const encrypt = (path) => {
    const cipher = createCipheriv('aes-128-cbc', readFileSync('key'), Buffer.alloc(16));
    return Buffer.concat([cipher.update(readFileSync(path)), cipher.final()]);
  };
  const lines = ['#EXT-X-MAP:URI="mp4/init.mp4"', '#EXT-X-KEY:METHOD=AES-128,URI="key",IV=0x0'];
  const files = {
    before: media(lines, segments('x/mp4', 0, 6, 'm4s')),
    after: media(
      lines.toReversed().map((line) => line.replace('mp4/', 'x/mp4/')),
      segments('x/mp4', 0, 6, 'm4s'),
    ),
  };
  const { url } = await siteWith(t, files, (path) => (path.startsWith('x/') ? encrypt(path.slice(2)) : undefined));
  for (const name of Object.keys(files)) isWhole(t, await watch(url + name), ALL);
});

t.test('ranges of a file that has its tables only at its start play and seek', async (t) => {
  const parts = range(0, 6).map((n) => readFileSync(`ts/a${n}.ts`));
  const packetsOf = (bytes) => range(0, bytes.length / 188).map((n) => bytes.subarray(n * 188, n * 188 + 188));
  const bare = parts.map((bytes) => Buffer.concat(packetsOf(bytes).filter((packet) => (packet[1] & 0x1f) === 1)));
  const ranges = bare.flatMap(({ length }, n) => ['#EXTINF:1,', `#EXT-X-BYTERANGE:${length}${n ? '' : '@564'}`, 'one']);
  const { url } = await siteWith(t, { a: media(ranges), one: Buffer.concat([parts[0].subarray(0, 564), ...bare]) });
  isWhole(t, await watch(`${url}a`), ALL);
  await convert(`${url}a`, 'end.mkv', { start: 4.03 });
  t.same((await contentsOf('end.mkv')).numbers, range(100, 150));
});

t.test('an advertisement with no sound leaves what follows in step', async (t) => {
  const a = media(
    segments('ts', 0, 2),
    '#EXT-X-DISCONTINUITY',
    segments('mute', 0, 4),
    '#EXT-X-DISCONTINUITY',
    segments('ts', 2, 6),
  );
  const { url } = await siteWith(t, { a });
  const numbers = [...range(0, 50), ...range(500, 600), ...range(50, 150)];
  const seen = await watch(`${url}a`);
  t.same([seen.numbers, seen.jerks, seen.strays, seen.clicks.length], [numbers, [], [], 6]);
  await convert(`${url}a`, 'muted.mp4');
  const saved = await contentsOf('muted.mp4');
  t.same(
    [saved.numbers, saved.clicks.map((at) => Math.round((at - saved.clicks[0]) / 50))],
    [numbers, [0, 20, 120, 140, 160, 180]],
  );
});

t.test('DRM is named', async (t) => {
  const locked = (key) => media(`#EXT-X-KEY:${key}`, segments('ts', 0, 6));
  const { url } = await siteWith(t, {
    fairplay: locked('METHOD=SAMPLE-AES,URI="skd://k",KEYFORMAT="com.apple.streamingkeydelivery"'),
    widevine: locked('METHOD=SAMPLE-AES-CTR,URI="data:,",KEYFORMAT="urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed"'),
    samples: locked('METHOD=SAMPLE-AES,URI="key"'),
  });
  t.match((await watch(`${url}fairplay`)).error, { message: /DRM \(FairPlay\)/, details: { drm: true } });
  t.match((await watch(`${url}widevine`)).error.message, /DRM \(Widevine\)/);
  t.match((await watch(`${url}samples`)).error.message, /SAMPLE-AES/);
});

t.test('only the selected rendition is fetched, in step with the pictures', async (t) => {
  const { url, fetched } = await siteWith(t, { 'all.m3u8': APART });
  isWhole(t, await watch(`${url}all.m3u8`), ALL);
  t.same(fetched(/silent/), []);
  const { streams } = await runtime.discover(`${url}all.m3u8`);
  t.match(streams, [
    { type: 'video' },
    { type: 'audio', language: 'en', preferred: true },
    { language: 'fr', tags: { title: 'Français' } },
  ]);
  const french = await viewer(`${url}all.m3u8`, {
    sync: true,
    onPicture: ({ number }, { player }) =>
      number === 30 && player.selectStreams(player.streams.filter(({ language }) => language !== 'en')),
  });
  await french.player.run();
  t.same([french.numbers, french.strays, french.clicks.length < 5, french.messages], [ALL, [], true, []]);
  t.ok(
    Math.abs(french.chunks.reduce((sum, { samples }) => sum + samples.length / 48, 0) - 6000) < 100,
    'the sound has no hole',
  );
});

t.test('sound in the variant itself is played, and its alternatives wait', async (t) => {
  const all = list(
    sound('Own', 'en', '', ',DEFAULT=YES'),
    sound('Other', 'fr', 'silent'),
    variant(1e5, 'ts', ',AUDIO="a"'),
  );
  const { url, fetched } = await siteWith(t, { all });
  isWhole(t, await watch(`${url}all`), ALL);
  t.same(fetched(/silent/), []);
});

t.test('packed audio is placed by its ID3 timestamps', async (t) => {
  const files = {
    'all.m3u8': APART.replace('apart/1', 'packed'),
    'packed.m3u8': text('apart/1.m3u8').replace(/^1(\d)\.ts/gm, 'p$1.aac'),
  };
  for (const [, n] of files['packed.m3u8'].matchAll(/p(\d)\.aac/g)) {
    const { stdout } = await ffmpeg(`-copyts -f mpegts -i apart/1${n}.ts -c copy -frames:a 1 -f framecrc -`);
    const stamp = Buffer.alloc(8);
    stamp.writeBigUInt64BE(BigInt(/^0, +(\d+)/m.exec(stdout)[1]));
    const tag = Buffer.from(
      'ID3\x04\0\0\0\0\0\x3fPRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0',
      'latin1',
    );
    files[`p${n}.aac`] = Buffer.concat([
      tag,
      stamp,
      (await ffmpeg(`-f mpegts -i apart/1${n}.ts -c copy -f adts -`)).stdout,
    ]);
  }
  const { url } = await siteWith(t, files);
  isWhole(t, await watch(`${url}all.m3u8`), ALL);
  const seen = await viewer(`${url}all.m3u8`);
  await seen.player.pause();
  await seen.player.seek(2.7 * SECOND);
  await seen.player.run();
  t.same([seen.clicks.length, seen.strays], [3, []]);
});

for (const [name, folders] of Object.entries({
  'that number their segments differently': ['ts', 'big'],
  'of fragmented MP4': ['mp4', 'bigmp4'],
  'that are cut at other times': ['ts', 'odd'],
}))
  t.test(`no picture is lost or repeated between variants ${name}`, async (t) => {
    const { url } = await siteWith(t, {
      all: list(...folders.map((folder, index) => variant(1e5 * (index + 1), folder))),
    });
    const seen = await watch(`${url}all`, { demuxer: { policy: takingTurns() } });
    isWhole(t, seen, ALL);
    t.ok(seen.variants.length >= 4 && new Set(seen.pictures.map(({ width }) => width)).size === 2, 'it has switched');
  });

t.test('the throughput and the limits choose the variant', async (t) => {
  const all = list(variant(5e6, 'big', ',RESOLUTION=128x96'), variant(1e5, 'ts', ',RESOLUTION=64x48'));
  const { url } = await siteWith(t, { all });
  const variantsWith = async (demuxer) => (await watch(`${url}all`, { demuxer })).variants;
  t.same(await variantsWith({ connectionSpeed: 9000 }), [5e6]);
  t.same(await variantsWith({ connectionSpeed: 4000 }), [1e5]);
  t.same(await variantsWith({ policy: 'highest', maxBitrate: 1e6 }), [1e5]);
  t.same(await variantsWith({ policy: 'highest', maxHeight: 10 }), [1e5]);
  t.match((await watch(`${url}all`, { demuxer: { policy: () => ({}) } })).error.message, /must return one of its/);
  // A tenth of a second for each segment of 40 kB allows no more than 3.2 Mbit/s.
  const nulls = Buffer.concat(range(0, 200).map(() => Buffer.from('\x47\x1f\xff\x10'.padEnd(188, '\xff'), 'latin1')));
  const slow = await siteWith(t, { all }, (path) =>
    path.endsWith('.ts') ? pause(100, Buffer.concat([readFileSync(path), nulls])) : undefined,
  );
  const seen = await watch(`${slow.url}all`, { demuxer: { startBitrate: 1e7, maxBufferingTime: 0 } });
  isWhole(t, seen, ALL);
  t.same(seen.variants, [5e6, 1e5]);
});

t.test('a rendition with a discontinuity of its own does not displace what follows in the others', async (t) => {
  const part = (n, from, to) => range(from, to).flatMap((index) => ['#EXTINF:1,', `apart/${n}${index}.ts`]);
  const BREAK = '#EXT-X-DISCONTINUITY';
  const { url } = await siteWith(t, {
    'all.m3u8': APART.replaceAll('apart/', ''),
    '0.m3u8': media(part(0, 0, 6), BREAK, part(0, 0, 2)),
    '1.m3u8': media(part(1, 0, 2), BREAK, part(1, 2, 6), BREAK, part(1, 0, 2)),
  });
  const { numbers, clicks } = await watch(`${url}all.m3u8`);
  t.same([numbers, clicks.length], [[...ALL, ...range(0, 50)], 8]);
});

for (const [type, film, ad] of [
  ['ts', 'ts', 'ad'],
  ['m4s', 'mp4', 'admp4'],
])
  t.test(`an advertisement in ${type} keeps sound and pictures in step`, async (t) => {
    const part = (folder, from, to) => [
      ...(type === 'ts' ? [] : [`#EXT-X-MAP:URI="${folder}/init.mp4"`]),
      ...segments(folder, from, to, type),
    ];
    const spliced = media(
      part(film, 0, 2),
      '#EXT-X-DISCONTINUITY',
      part(ad, 0, 2),
      '#EXT-X-DISCONTINUITY',
      part(film, 2, 6),
    );
    const { url } = await siteWith(t, {
      'a.m3u8': spliced,
      'unmarked.m3u8': spliced.replaceAll('#EXT-X-DISCONTINUITY', ''),
    });
    const numbers = [...range(0, 50), ...range(500, 550), ...range(50, 150)];
    isWhole(t, await watch(`${url}a.m3u8`), numbers);
    isWhole(t, await watch(`${url}unmarked.m3u8`), numbers);
    for (const name of ['spliced.mkv', 'spliced.mp4']) {
      await convert(`${url}a.m3u8`, name, { overwrite: true });
      const { clicks, ...rest } = await contentsOf(name);
      t.same(
        [rest, clicks.map((at) => Math.round((at - clicks[0]) / 50))],
        [{ numbers, complaints: '' }, range(0, 8).map((n) => 20 * n)],
        name,
      );
    }
  });

t.test('a segment that fails is tried again, then taken from another variant, then left out', async (t) => {
  const all = list(variant(2e5, 'ts'), variant(1e5, 'odd'));
  const demuxer = { policy: 'highest', retries: 1 };
  let tries = 0;
  const flaky = await siteWith(t, { all }, (path) => (path === 'ts/a2.ts' && tries++ === 0 ? 404 : undefined));
  isWhole(t, await watch(`${flaky.url}all`, { demuxer }), ALL);
  for (const failure of [404, '<html>Sorry</html>', '']) {
    const lacking = await siteWith(t, { all }, (path) => (path === 'ts/a2.ts' ? failure : undefined));
    const seen = await watch(`${lacking.url}all`, { demuxer });
    isWhole(t, seen, ALL, { warnings: 1 });
    t.match(seen.warnings, [{ message: /a2\.ts.*another variant/, lost: undefined }]);
    const alone = await watch(`${lacking.url}ts/a.m3u8`, { demuxer });
    t.same([alone.numbers, alone.strays, alone.jerks.length], [ALL.filter((n) => n < 50 || n >= 75), [], 1]);
    t.match(alone.warnings[0], { message: /a2\.ts.*leaving out 0:00:02/, lost: 'data' });
  }
  const cut = await siteWith(t, { all }, (path, { response }) => {
    if (path !== 'ts/a2.ts') return undefined;
    const bytes = readFileSync(path);
    response
      .writeHead(200, { 'content-length': bytes.length })
      .write(bytes.subarray(0, 188 * 12), () => response.destroy());
    return true;
  });
  t.same((await watch(`${cut.url}all`, { demuxer })).numbers, ALL, 'also one that breaks off');
  const listless = await siteWith(t, { all }, (path) => (path === 'ts/a.m3u8' ? 500 : undefined));
  isWhole(t, await watch(`${listless.url}all`, { demuxer: { ...demuxer, retries: 0 } }), ALL, { warnings: 1 });
  const gone = await siteWith(t, {}, (path) => (path.endsWith('.ts') ? 403 : undefined));
  t.match((await watch(`${gone.url}ts/a.m3u8`, { demuxer: { retries: 0 } })).error, {
    code: 'not-authorized',
    message: /403/,
  });
});

t.test('a gap is not fetched, and is reported', async (t) => {
  const { url, fetched } = await siteWith(t, { a: media(segments('ts', 0, 2), '#EXT-X-GAP', segments('ts', 2, 6)) });
  const seen = await watch(`${url}a`);
  t.same([seen.numbers.length, seen.strays, fetched(/a2/), seen.warnings[0].lost], [125, [], [], 'data']);
});

t.test('WebVTT is placed by its map, and a cue in two segments comes once', async (t) => {
  const vtt = (...cues) => ['WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:01:00.000,MPEGTS:133200', ...cues].join('\n\n');
  const long = '01:01.500 --> 01:02.500\nlong';
  const { url } = await siteWith(t, {
    'all.m3u8': list(
      '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="x",LANGUAGE="de",URI="s.m3u8"',
      variant(1e5, 'ts', ',SUBTITLES="s"'),
    ),
    's.m3u8': media(range(0, 3).flatMap((n) => ['#EXTINF:2,', `${n}.vtt`])),
    '0.vtt': vtt('01:00.200 --> 01:01.000\n<i>first</i>', long),
    '1.vtt': vtt(long, '01:03.000 --> 01:03.400\nlast'),
    '2.vtt': vtt(),
  });
  const seen = await watch(`${url}all.m3u8`);
  isWhole(t, seen, ALL);
  const start = Math.round(seen.pictures[0].time);
  t.same(seen.cues, [
    [start + 200, 800, 'first'],
    [start + 1500, 1000, 'long'],
    [start + 3000, 400, 'last'],
  ]);
  t.same((await convert(`${url}all.m3u8`, 'texts.mkv')).lost, ['subtitle-style']);
  t.match(String((await ffmpeg('-i texts.mkv -f srt -')).stdout), /first.*long.*last/s);
});

t.test('other subtitles take over while it plays', async (t) => {
  const languages = ['de', 'fr'];
  const cues = (language) => range(0, 6).map((n) => `00:0${n}.500 --> 00:0${n}.900\n${language}${n}`);
  const { url } = await siteWith(t, {
    'all.m3u8': list(
      languages.map(
        (name) => `#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="${name}",LANGUAGE="${name}",URI="${name}"`,
      ),
      variant(1e5, 'ts', ',SUBTITLES="s"'),
    ),
    ...Object.fromEntries(
      languages.flatMap((name) => [
        [name, media('#EXTINF:6,', `${name}.vtt`)],
        [`${name}.vtt`, ['WEBVTT', ...cues(name)].join('\n\n')],
      ]),
    ),
  });
  const seen = await viewer(`${url}all.m3u8`);
  const { player } = seen;
  await player.pause();
  for (const language of ['fr', 'de', 'fr'])
    await player.selectStreams(player.streams.filter((each) => each.type !== 'text' || each.language === language));
  await player.run();
  isWhole(t, seen, ALL);
  t.same(
    seen.cues.filter(([time]) => time > 3000).map((cue) => cue[2]),
    ['fr3', 'fr4', 'fr5'],
  );
});

t.test('a playlist plays as people save it', async (t) => {
  const plain = media(segments('ts', 0, 6));
  const spellings = {
    marked: `\ufeff${plain.replaceAll('\n', '\r\n')}`,
    wide: Buffer.from(`\ufeff${plain}`, 'utf16le'),
    padded: `\n\n${plain.replaceAll('\n', ' \n\n  ')}\n\0\0`,
    headless: plain.replace('#EXTM3U\n', '').replaceAll(':1,', ': 1.0'),
    'defined?to=ts': media(
      '#EXT-X-DEFINE:QUERYPARAM="to"',
      '#EXT-X-DEFINE:NAME="q",VALUE="?a=b,c"',
      segments('{$to}', 0, 6, 'ts{$q}'),
    ),
    imports: list('#EXT-X-DEFINE:NAME="to",VALUE="ts"', '#EXT-X-STREAM-INF:BANDWIDTH=1', '# a remark', 'imported'),
  };
  const imported = media('#EXT-X-DEFINE:IMPORT="to"', segments('{$to}', 0, 6));
  const { url } = await siteWith(t, { ...spellings, defined: spellings['defined?to=ts'], imported });
  for (const name of Object.keys(spellings)) isWhole(t, await watch(url + name), ALL);
  const disguised = await site(t, (path) =>
    path.endsWith('.ts')
      ? Buffer.concat([Buffer.from('\x89PNG\r\n\x1a\n'.padEnd(70, 'G'), 'latin1'), readFileSync(path)])
      : undefined,
  );
  isWhole(t, await watch(`${disguised.url}ts/a.m3u8`), ALL);
  copyFileSync('ts/a0.ts', 'take #1 100%.ts');
  writeFileSync('local.m3u8', media('#EXTINF:1,', 'take #1 100%.ts', segments('ts', 1, 6)).replaceAll('ts/', 'ts\\'));
  isWhole(t, await watch(pathToFileURL('local.m3u8').href), ALL);
});

t.test('headers, cookies and connections go on to the segments, and credentials stay with their origin', async (t) => {
  const other = await site(t);
  const home = await site(t, (path, { response, url }) => {
    if (path === 'start')
      return Boolean(response.writeHead(302, { location: '/deep/a?token=secret', 'set-cookie': 'id=7; Path=/' }).end());
    if (path === 'deep/a') return media(segments('../ts', 0, 5), segments(`${other.url}ts`, 5, 6));
    return url.search === '?token=secret' ? undefined : 403;
  });
  const setUp = (source) => source.set({ userAgent: 'mine', extraHeaders: { 'x-key': 'k' } });
  isWhole(
    t,
    await watch(`${home.url.replace('//', '//ann:pw@')}start`, { setUp, demuxer: { maxBufferingTime: 0 } }),
    ALL,
  );
  const headersOf = ({ requests }) => requests.at(-1).headers;
  t.match(headersOf(home), { 'user-agent': 'mine', 'x-key': 'k', cookie: 'id=7', authorization: /^Basic/ });
  t.same(
    [other.requests[0].url, ...['user-agent', 'x-key', 'authorization'].map((name) => headersOf(other)[name])],
    ['/ts/a5.ts', 'mine', undefined, undefined],
  );
  const served = home.requests.filter(({ url }) => /\.ts\?/.test(url));
  t.ok(new Set(served.map(({ socket }) => socket)).size < served.length, 'a connection serves several');
  const { error } = await watch(`${(await siteWith(t, { a: media('#EXTINF:1,', 'none.ts?token=secret') })).url}a`, {
    demuxer: { retries: 0 },
  });
  t.notMatch(error.message, /secret/);
});

t.test('a manifest leads to local files only if it is a local file, by that name', async (t) => {
  const folder = pathToFileURL('ts').href;
  const local = media(segments(folder, 0, 6));
  const { url } = await siteWith(t, {
    segment: local,
    key: media(`#EXT-X-KEY:METHOD=AES-128,URI="${folder}/a0.ts"`, segments('ts', 0, 6)),
    map: media(`#EXT-X-MAP:URI="${folder}/a0.ts"`, segments('ts', 0, 6)),
    variant: list(variant(1, folder)),
    descriptor: media('#EXTINF:1,', 'fd://0'),
  });
  for (const name of ['segment', 'key', 'map', 'variant', 'descriptor']) {
    const { error, numbers } = await watch(url + name);
    t.match([error.message, numbers.length], [/only a manifest in a local file/, 0], name);
  }
  writeFileSync('upload.mp4', local);
  await t.rejects(convert('upload.mp4', 'leak.mp4'), /whose name ends in \.m3u8/);
  await t.rejects(convert(Buffer.from(local), 'leak.mp4'), /whose name ends in \.m3u8/);
  await t.rejects(thumbnail(Buffer.from(local), 'leak.png'), /whose name ends in \.m3u8/);
});

t.test('the jobs take the best variant, and the renditions that they need', async (t) => {
  const ladder = list(variant(1e5, 'ts'), variant(9e9, 'big'));
  const { url, fetched, sent } = await siteWith(t, { 'all.m3u8': APART, ladder });
  t.match(await probe(`${url}ladder`), {
    duration: 6,
    format: 'm3u8',
    video: [{ width: 128 }],
    audio: [{ codec: 'aac' }],
  });
  t.match(await convert(`${url}ladder`, 'best.mp4'), { lost: [], streams: [{ copied: true }, { copied: true }] });
  t.match(await contentsOf('best.mp4'), { numbers: ALL, complaints: '', clicks: { length: 6 } });
  t.same(fetched(/^ts/), []);
  await convert(`${url}all.m3u8`, 'both.mkv');
  t.match((await probe('both.mkv')).audio, [{ language: /^en/ }, { language: /^fr/, title: 'Français' }]);
  sent.length = 0;
  t.same((await convert(`${url}all.m3u8`, 'french.m4a', { audio: 'fr', video: false })).lost, []);
  t.same(
    fetched(/^apart/).filter((path) => path.endsWith('.ts')),
    [],
  );
  await convert(`${url}all.m3u8`, 'parts.mkv', {
    ranges: [
      { start: 1.23, end: 2.02 },
      { start: 4.43, end: 4.82 },
    ],
    audio: 'en',
  });
  t.same((await contentsOf('parts.mkv')).numbers, [...range(30, 50), ...range(110, 120)]);
  await thumbnail(`${url}all.m3u8`, 'poster.png', { at: 4.5 });
  t.match(await probe('poster.png'), { video: [{ width: 64 }] });
});

for (const [type, options] of [
  ['ts', ''],
  ['m4s', FMP4],
])
  t.test(`a scan of ${type} fetches little more than the keyframes`, async (t) => {
    const noisy = `-vf "scale=320:240,noise=c0s=3:c0f=t" ${h264(50)} -qp 12`;
    await pack(`long-${type}/a.m3u8`, `${source(8)} ${noisy} ${hls(2)} ${options}`);
    const { url, sent } = await site(t);
    const seen = await viewer(`${url}long-${type}/a.m3u8`, { demuxer: { maxBufferingTime: 0 } });
    await seen.player.pause();
    await seen.player.seek(0, { rate: 8, keyframesOnly: true });
    sent.length = 0;
    await seen.player.run();
    t.same([seen.pictures.map(({ time }) => Math.round(time / 1000)), seen.messages], [[0, 2, 4, 6], []]);
    const whole = range(0, 4).reduce((sum, n) => sum + readFileSync(`long-${type}/a${n}.${type}`).length, 0);
    t.ok(sent.reduce((sum, { size }) => sum + size, 0) < whole / 4);
  });

t.test('a scan uses a list of keyframes where there is one', async (t) => {
  const lines = range(0, 6).flatMap((n) => {
    const bytes = readFileSync(`ts/a${n}.ts`);
    const [first, second] = range(0, bytes.length / 188).filter(
      (packet) => bytes.readUInt16BE(packet * 188 + 1) === 0x4100,
    );
    return ['#EXTINF:1,', `#EXT-X-BYTERANGE:${(second - first) * 188}@${first * 188}`, `ts/a${n}.ts`];
  });
  const all = list(variant(1e5, 'big'), '#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1000,URI="keys"');
  const { url } = await siteWith(t, { all, keys: media('#EXT-X-I-FRAMES-ONLY', lines) });
  const seen = await viewer(`${url}all`);
  await seen.player.pause();
  await seen.player.seek(SECOND + 30e6, { rate: 4, keyframesOnly: true });
  await seen.player.run();
  t.same([seen.numbers.slice(-4), seen.pictures.at(-1).width, seen.messages], [[50, 75, 100, 125], 64, []]);
});

t.test('a player is told to wait while the network is behind', async (t) => {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const { url } = await site(t, (path) => (path === 'ts/a1.ts' ? released : undefined));
  const seen = await viewer(`${url}ts/a.m3u8`, { sync: true });
  const levelOf = (isMet) =>
    new Promise((resolve) => seen.player.bus.on('buffering', ({ percent }) => isMet(percent) && resolve()));
  await seen.player.play();
  await levelOf((percent) => percent === 0);
  await seen.player.pause();
  release();
  await levelOf((percent) => percent === 100);
  t.ok(seen.numbers.length <= 25);
  await seen.player.dispose();
});
