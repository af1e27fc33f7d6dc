import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createRuntime, MILLISECOND, SECOND } from '@padlink/core';
import fc from 'fast-check';
import t from 'tap';
import { serve } from '../../../test/support/server.js';

const runtime = await createRuntime();
const folder = t.testdir({ 'a b.mp3': '', '50%25.mp3': '' });
const inFolder = (name) => pathToFileURL(join(folder, name)).href;

/** Plays bytes, from a file of that name unless there is a `source`, and tells all that came of it. */
async function read(bytes, { name = 'input', source, parser = 'parsebin', prepare, using = runtime } = {}) {
  writeFileSync(join(folder, name), bytes);
  const from = source ?? `filesrc location="${join(folder, name)}"`;
  const pipeline = await using.launch(`${from} ! ${parser} ! fakesink name=out signal-handoffs=true`);
  const result = { cues: [], warnings: [], redirects: [] };
  pipeline.get('out').on('handoff', ({ pts, duration, data }) => {
    if (data.length > 0) result.cues.push([pts / MILLISECOND, (pts + duration) / MILLISECOND, data.toString()]);
  });
  pipeline.bus.on('warning', ({ error }) => result.warnings.push(error.message));
  pipeline.bus.on('redirect', ({ entries }) => result.redirects.push(entries));
  await prepare?.(pipeline);
  await pipeline.run().catch((error) => (result.error = error));
  return result;
}

const WESTERN = { '“': '\x93', '”': '\x94', '€': '\x80' };
const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  'a BOM': (text) => `\ufeff${text}`,
  'UTF-16': (text) => utf16(`\ufeff${text}`),
  'UTF-16 with no BOM': utf16,
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16BE with no BOM': (text) => utf16(text).swap16(),
  'UTF-32': (text) => Buffer.from(Uint32Array.from(`\ufeff${text}`, (letter) => letter.codePointAt(0)).buffer),
  'Windows-1252': (text) =>
    Buffer.from(
      text.replace(/[“”€]/g, (sign) => WESTERN[sign]),
      'latin1',
    ),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'double spacing': (text) => `\n \n${text.replaceAll('\n', ' \n\n')}`,
  'no blank lines': (text) => text.replaceAll(/\n\n(?=\d+\n)/g, '\n'),
  'no final newline': (text) => text.trimEnd(),
  'colour codes': (text) => text.replace(/^.+/gm, '\x1b[1;31m$&\x1b[0m\x1b[K'),
  'padding at the end': (text) => `${text}\x1a\0\0\0`,
};

const SRT = readFileSync(join(import.meta.dirname, 'fixtures/talk.srt'), 'utf8');
const CUES = [
  [1000, 2500, 'Café “crème”, 5 €'],
  [3000, 4000, '42'],
  [60250, 62000, '- Two lines,\n- and a < b'],
];
const VTT = `WEBVTT - a talk

STYLE
::cue { color: red }

opening
00:01.000 --> 00:02.500 align:start
<v.loud Ann><c.red>Caf&eacute;</c> “crème”,<00:02.000> 5 &#x20AC;

NOTE no one
sees this

answer
01:00.250 --> 00:01:02.000
- Two <ruby>lines<rt>reading</rt></ruby>,
- and a &lt; b

3
00:03.000 --> 00:04.000
42
`;
const ASS = String.raw`[Script Info]
Title: a talk

[Events]
Format: Layer, Start, End, Style, Text
Dialogue: 0,0:00:01.00,0:00:02.50,Default,{\i1}Café{\i0} “crème”, 5 €
Comment: 0,0:00:01.00,0:00:02.50,Default,no one sees this
Dialogue: 0,0:00:03.00,0:00:04.00,Default,{\p1}m 0 0 l 9 9{\p0}42
Dialogue: 0,0:01:00.25,0:01:02.00,Default,- Two lines,\N- and a < b
`;

t.test('subtitles read the same however they were saved', async (t) => {
  for (const [format, text] of Object.entries({ SRT, VTT, ASS }))
    for (const [way, save] of Object.entries({ nothing: String, ...SAVED_AS }))
      t.same(await read(save(text)), { cues: CUES, warnings: [], redirects: [] }, `${format} with ${way}`);
});

t.test('SubRip reads the same however it was typed', async (t) => {
  const ways = {
    'no numbers': SRT.replace(/^\d\n/gm, ''),
    'one number missing': SRT.replace('\n3\n', '\n'),
    'wrong numbers': SRT.replace(/^\d$/gm, '7'),
    dots: SRT.replace(/(?<=\d),(?=\d)/g, '.'),
    'short times': SRT.replace(/00:(\d\d:\d\d,\d+?)0*\b/g, '0:$1'),
    'tight arrows': SRT.replaceAll(' --> ', '->'),
    coordinates: SRT.replace(/(--> .*)/g, '$1  X1:10 X2:20 Y1:30 Y2:40'),
    'no-break spaces': SRT.replaceAll(' --> ', '\xa0-->\xa0'),
    'escaped arrows': SRT.replaceAll('-->', '--&gt;'),
    'full-width signs': SRT.replace(/(?<=\d):/g, '：').replace(/(?<=\d),(?=\d)/g, '，'),
    'direction marks': SRT.replace(/^(\d|.*-->.*)$/gm, '\u202b$&\u202c'),
    'a zero in the words': SRT.replace('and a', 'and\0 a'),
    'a title': `Made by Ann\n\n${SRT}`,
    'more markup': SRT.replace('42', '{\\an8}<FONT color="#fff" face=Arial><b>42</b></font>'),
    'a line from an old editor': Buffer.from(`${Buffer.from(SRT).toString('latin1')}\xa0\n`, 'latin1'),
  };
  for (const [way, text] of Object.entries(ways))
    t.same(await read(text), { cues: CUES, warnings: [], redirects: [] }, way);
  for (const words of ['<inaudible>', 'a <b and c> d', 'x < i > y', 'R&D; {sic}', 'go --> there', 'C:\\New'])
    t.same((await read(SRT.replace('42', words))).cues[1][2], words);
});

t.test('a WebVTT comment is neither shown nor taken for a damaged cue', async (t) => {
  const comments = [
    '\x1b[32mNOTE\x1b[0m in green',
    '\u200eNOTE after a direction mark',
    'NOTE: with a colon',
    'NOTE 00:02.500 --> 00:03.000 was cut',
    'NOTE\n#00ff00 from 1:30 -> 2:00',
  ];
  for (const comment of comments)
    t.same(await read(VTT.replace('NOTE no one', comment)), { cues: CUES, warnings: [], redirects: [] }, comment);
  t.same((await read(VTT.replace('\n42', '\n\u200f４２'))).cues[1][2], '\u200f４２', 'words stay as they are written');
});

t.test('a damaged cue is named by its line, and the rest plays', async (t) => {
  const times = '00:00:03,000 --> 00:00:04,000';
  for (const damaged of ['00:00:0x,000 --> 00:00:04,000', '00:00:03,000 00:00:04,000', '00:00:03,000 -->', '???'])
    t.match(await read(SRT.replace(times, damaged)), { cues: [CUES[0], CUES[2]], warnings: [/input: line 6: a cue/] });
  t.match(await read(SRT.replace('04,000', '02,000')), { warnings: [/line 6: a cue ends before it starts/] });
  for (const cut of ['\n3\n', '\n3\n00:01:0']) {
    const { cues, warnings } = await read(SRT.slice(0, SRT.indexOf(cut) + cut.length));
    t.same([cues, warnings.length], [CUES.slice(0, 2), 1], 'a file that is cut off');
  }
  t.equal((await read(SRT + '\n9\n1:2 --> x\nlost\n'.repeat(500))).warnings.length, 11);
  t.match((await read('Dear Ann,', { parser: 'subparse' })).error, { code: 'wrong-type' });
  t.same(await read('WEBVTT\n'), { cues: [], warnings: [], redirects: [] });
});

t.test('other encodings are read when named, and warned of when not', async (t) => {
  const russian = Buffer.from('00:00:01,000 --> 00:00:02,000\n\xcf\xf0\xe8\xe2\xe5\xf2', 'latin1');
  const parser = 'subparse subtitle-encoding=CP1251';
  t.same(await read(russian, { parser }), { cues: [[1000, 2000, 'Привет']], warnings: [], redirects: [] });
  t.same((await read(SRT, { parser })).cues, CUES);
  t.match((await read(russian)).warnings, [/set subtitle-encoding/]);
  t.match((await read(SRT, { parser: 'subparse subtitle-encoding=klingon' })).error, { code: 'settings' });
});

/** Text in an encoding of one or two bytes a letter, found by decoding every such code. */
function encode(text, encoding) {
  const decoder = new TextDecoder(encoding);
  const codes = new Map();
  const note = (...bytes) => {
    const letter = decoder.decode(Uint8Array.from(bytes), { stream: true }) + decoder.decode();
    if (!codes.has(letter)) codes.set(letter, bytes);
  };
  for (let first = 0; first < 256; first++) note(first);
  for (let first = 0x81; first < 255 && [...text].some((letter) => !codes.has(letter)); first++)
    for (let second = 0x40; second < 255; second++) note(first, second);
  return Buffer.from([...text].flatMap((letter) => codes.get(letter)));
}

t.test('a legacy encoding is told from one line', async (t) => {
  for (const [line, ...encodings] of [
    ['Завтра утром мы поедем к бабушке в деревню', 'windows-1251', 'koi8-r', 'iso-8859-5', 'ibm866'],
    ['Я не знаю, де він живе і що їсть', 'windows-1251', 'koi8-u'],
    ['Wczoraj wieczorem widziałem, że są już w środku, więc pójdę', 'windows-1250', 'iso-8859-2'],
    ['Příliš dlouho čekáš, můžeš přijít zítra večer', 'windows-1250'],
    ['Perché non è venuto? Sarà già a casa.', 'windows-1252'],
    ['Αύριο το πρωί θα πάμε στη θάλασσα', 'windows-1253', 'iso-8859-7'],
    ['Bugün çok güzel bir gün, dışarı çıkalım mı? Hayır, çalışacağım.', 'windows-1254'],
    ['מחר בבוקר ניסע לים עם הילדים', 'windows-1255'],
    ['سنذهب إلى البحر غدا في الصباح', 'windows-1256', 'iso-8859-6'],
    ['Rīt no rīta mēs brauksim uz jūru kopā ar bērniem, ļoti ātri', 'windows-1257'],
    ['พรุ่งนี้เราจะไปทะเลด้วยกัน', 'windows-874'],
    ['明日の朝、一緒に海へ行きましょう', 'shift_jis', 'euc-jp'],
    ['マイケル・ジョンソンのアパート', 'shift_jis', 'euc-jp'],
    ['我们明天早上一起去海边吧', 'gbk'],
    ['我們明天早上一起去海邊吧', 'big5'],
    ['내일 아침에 같이 바다에 가자', 'euc-kr'],
  ]) {
    for (const encoding of encodings) {
      const { cues, warnings } = await read(encode(`1\n00:00:01,000 --> 00:00:02,000\n<i>${line}</i>\n`, encoding));
      t.same([cues, warnings], [[[1000, 2000, line]], []], `${line} in ${encoding}`);
    }
  }
  const jis = await read('00:00:01,000 --> 00:00:02,000\n\x1b$B$O$$\x1b(B');
  t.equal(jis.cues[0][2], 'はい', 'ISO-2022-JP');
  const short = await read(encode('00:00:01,000 --> 00:00:02,000\nДа.', 'windows-1251'));
  t.match([short.cues[0][2], short.warnings], ['Да.', [/read as windows-1251.*set subtitle-encoding/]]);
});

t.test('subtitles have a duration and gaps, and seek whatever their source', async (t) => {
  const { url } = await serve(t, (_, response) => response.write(SRT, () => response.end()));
  for (const source of [undefined, `httpsrc blocksize=7 location=${url}`]) {
    const gaps = [];
    const prepare = async (pipeline) => {
      await pipeline.pause();
      const [pad] = pipeline.get('out').sinkPads;
      t.match(pad.stream, { type: 'text', sparse: true });
      t.equal(pipeline.duration, 62 * SECOND);
      pad.peer.addProbe({ event: ({ type, pts, duration }) => void (type === 'gap' && gaps.push([pts, duration])) });
      await pipeline.seek(3.5 * SECOND, { stop: 61 * SECOND });
    };
    t.same((await read(SRT, { source, prepare })).cues, [CUES[1].with(0, 3500), CUES[2].with(1, 61000)]);
    t.same(gaps, [[4 * SECOND, 56.25 * SECOND]]);
  }
});

t.test('text past the limit is refused, even from a source with no end', async (t) => {
  const using = await createRuntime({ limits: { textBytes: 100 } });
  const { url } = await serve(t, (_, response) => response.write(SRT.repeat(50)));
  for (const source of [undefined, `httpsrc location=${url}`])
    t.match((await read(SRT, { source, using })).error, { details: { limit: 'textBytes' } });
});

const M3U = '#EXTM3U\n#EXTINF:61.5 logo="a,b",Café, “live”\nsub\\é.mp3\n\n#EXTINF:-1,\nhttp://radio.test/a b?x=1\n';
const PLS =
  '[playlist]\nFile2=http://radio.test/a b?x=1\nLength2=-1\nfile1 = sub\\é.mp3\nTitle1=Café, “live”\nLength1=61.5\n';
const urisOf = ({ redirects }) => redirects.flat().map(({ uri }) => uri);

t.test('a playlist is one redirect and then an error, however it was saved', async (t) => {
  const entries = [
    { uri: inFolder('sub/é.mp3'), tags: { title: 'Café, “live”', duration: 61.5 * SECOND } },
    { uri: 'http://radio.test/a%20b?x=1', tags: {} },
  ];
  for (const [format, text] of Object.entries({ M3U, PLS })) {
    for (const [way, save] of Object.entries(SAVED_AS)) {
      const { redirects, warnings, error } = await read(save(text));
      const outcome = [redirects, warnings, error.details.redirect, /playbin/.test(error.message)];
      t.same(outcome, [[entries], [], true, true], `${format} with ${way}`);
    }
  }
});

t.test('titles and lengths stay with their entries in a playlist that was joined or typed', async (t) => {
  const expected = [
    { uri: inFolder('a.mp3'), tags: { title: 'A', duration: 200 * SECOND } },
    { uri: inFolder('b.mp3'), tags: {} },
    { uri: inFolder('c.mp3'), tags: { title: 'C' } },
  ];
  const first = '[playlist]\nFile1=a.mp3\nTitle1=A\nLength1=3:20\n';
  const ways = {
    joined: `${first}File2=b.mp3\n[playlist]\nTitle1=C\nFile1=c.mp3\n`,
    'one number': `${first}File1=b.mp3\nFile1=c.mp3\nTitle1=C\n`,
    'no numbers': `${first}File=b.mp3\nFile=c.mp3\nTitle=C\n`,
    'minutes in M3U': '#EXTINF:03:20,A\na.mp3\nb.mp3\n#EXTINF:-1,C\nc.mp3\n',
  };
  for (const [way, text] of Object.entries(ways)) t.same((await read(text)).redirects, [expected], way);
});

t.test('entries of a local playlist are paths, whatever is in them', async (t) => {
  const names = ['#1 Crush.mp3', 'no. #2?.mp3', '100%.mp3', '50%25.mp3', 'Live: 東京.flac', '../up.ogg'];
  t.same(urisOf(await read(names.join('\n'))), names.map(inFolder));
  t.same(urisOf(await read('a%20b.mp3\nfile:///x/a #1%.mp3\nC:\\x\\a#.mp3\n\\\\nas\\x\\a.mp3\n/x/a.mp3')), [
    inFolder('a b.mp3'),
    'file:///x/a%20%231%25.mp3',
    'file:///C:/x/a%23.mp3',
    'file://nas/x/a.mp3',
    'file:///x/a.mp3',
  ]);
});

t.test('the extension decides only what the content cannot', async (t) => {
  t.same(urisOf(await read('song', { name: 'list.M3U' })), [inFolder('song')]);
  t.match((await read('song')).error, { code: 'unknown-type' });
  t.match((await read('<html>\nGone', { name: 'list.m3u' })).error, { message: /web page/ });
  t.same((await read(SRT, { name: 'list.m3u' })).cues, CUES);
});

t.test('a playlist from elsewhere leads only to the network, relative to where it was found', async (t) => {
  const local = ['file:///a.mp3', 'FILE:a.mp3', 'fi\tle:///a.mp3', 'fd://0', 'v4l2:///dev/video0', 'C:\\a.mp3'];
  const list = ['#EXTM3U', 'sub\\a #1 100%.mp3', '/b%20é.mp3?k=1', 'Re:Zero.mp3', ...local].join('\n');
  const { url } = await serve(t, ({ url }, response) =>
    url === '/' ? response.writeHead(302, { location: '/moved/list' }).end() : response.end(list),
  );
  const remote = await read('', { source: `httpsrc location=${url}` });
  const paths = ['moved/sub/a%20%231%20100%25.mp3', 'b%20%C3%A9.mp3?k=1', 'moved/Re:Zero.mp3'];
  t.same([urisOf(remote), remote.warnings.length], [paths.map((path) => url + path), local.length]);

  const prepare = (pipeline) => pipeline.get('in').set({ input: [Buffer.from(list)] });
  const piped = await read('', { source: 'appsrc name=in', prepare });
  t.same(piped.redirects, []);
  t.match(piped.error, { message: /nothing that may be played: line 2/ });
});

t.test('HLS and an empty playlist are refused by name', async (t) => {
  const hls = await read('#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\na.ts\n', { parser: 'playlistdemux' });
  t.same([hls.redirects, /HLS/.test(hls.error.message)], [[], true]);
  for (const text of ['#EXTM3U\n', '[playlist]\nNumberOfEntries=0\n', '\n'])
    t.match((await read(text, { name: 'list.m3u' })).error, { code: 'empty', message: /the playlist is empty/ });
});

t.test('any cues come back as they were written', async (t) => {
  const words = fc.oneof(fc.nat(12).map(String), fc.stringMatching(/^[a-zé東]([a-zé,:> -]{0,12}[a-z.])?$/));
  const cue = fc.tuple(fc.nat(5e6), fc.integer({ min: 1, max: 9e3 }), fc.array(words, { minLength: 1, maxLength: 3 }));
  const ways = ['a BOM', 'UTF-16BE with no BOM', 'CR', 'double spacing', 'no final newline'];
  const time = (ms) => new Date(ms).toISOString().slice(11, 23);
  const holds = async (drawn, header, numbered, way) => {
    const cues = drawn.map(([start, length, lines]) => [start, start + length, lines.join('\n')]);
    const blocks = cues.map(([a, b, text], i) => `${numbered ? `${i + 1}\n` : ''}${time(a)} --> ${time(b)}\n${text}\n`);
    const result = await read(SAVED_AS[way](header + blocks.join('\n')), { parser: 'subparse' });
    t.same(result, { cues: cues.sort((a, b) => a[0] - b[0]), warnings: [], redirects: [] });
  };
  const cues = fc.array(cue, { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(
    cues,
    fc.constantFrom('', 'WEBVTT\n\n'),
    fc.boolean(),
    fc.constantFrom(...ways),
    holds,
  );
  await fc.assert(property, { seed: 6, numRuns: 100 });
});

t.test('no damage gives a crash, a cue out of order or a bad URI', async () => {
  const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(9), fc.string({ unit: 'binary-ascii', maxLength: 4 })));
  const holds = async (text, edits) => {
    const damaged = edits.reduce((old, [at, cut, put]) => old.slice(0, at) + put + old.slice(at + cut), text);
    const parser = text === M3U || text === PLS ? 'playlistdemux' : 'subparse';
    const result = await read(damaged, { parser });
    const inOrder = result.cues.every(([start, end], i, cues) => start <= end && start >= (cues[i - 1]?.[0] ?? 0));
    return (
      inOrder && urisOf(result).every((uri) => URL.canParse(uri)) && (result.error?.domain ?? 'stream') === 'stream'
    );
  };
  await fc.assert(fc.asyncProperty(fc.constantFrom(SRT, VTT, ASS, M3U, PLS), edits, holds), { seed: 6, numRuns: 200 });
});
