// The readers of manifests, with no pipeline and a clock that only they move.
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import t from 'tap';
import { DAMAGES, randomFrom } from '../../../test/support/random.js';
import { renditionsOf as readDash } from '../.build/play/dash/renditions.js';
import { renditionsOf as readHls } from '../.build/play/hls/renditions.js';

const { signal } = new AbortController();
const HOME = 'http://host/dir/';
const RUNS = Number(process.env.FUZZ_RUNS ?? 1500);

/** `answer` gives the content of a path at a time in seconds. */
async function open(read, answer) {
  let now = 0;
  const asked = [];
  const loader = {
    now: () => now,
    sleep: async (time) => void (now += Math.max(0, time)),
    async load({ uris: [uri], range }) {
      asked.push(uri.replace(HOME, ''));
      if (asked.length > 1000) throw new MediaError('read', 'enough');
      return { uri, bytes: Buffer.from(answer(asked.at(-1), now / SECOND)).subarray(range?.start, range?.end) };
    },
  };
  const renditions = await read(await loader.load({ uris: [`${HOME}a`] }), loader, read === readHls ? true : signal);
  return { renditions, variant: renditions[0]?.variants[0], asked, loader };
}

/** So many segments from a time on, as their names, their seconds and their epochs. */
async function walk(variant, time, count) {
  const found = [];
  for (let segment = await variant.segmentAt(time * SECOND, signal); segment;) {
    found.push(
      `${segment.uris[0].replace(HOME, '')}@${segment.time / SECOND}${segment.epoch ? `/${segment.epoch}` : ''}`,
    );
    segment = found.length < count && (await variant.segmentAfter(segment, signal));
  }
  return found.join(' ');
}

const window = (first, count, { name = 's', before = {} } = {}) =>
  ['#EXTM3U', '#EXT-X-TARGETDURATION:4', `#EXT-X-MEDIA-SEQUENCE:${first}`]
    .concat(Array.from({ length: count }, (_, n) => `${before[first + n] ?? ''}\n#EXTINF:4,\n${name}${first + n}`))
    .join('\n');

const MULTIVARIANT = `#EXTM3U
#EXT-X-DEFINE:NAME="v",VALUE="video"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="low",NAME="English",LANGUAGE="en",DEFAULT=YES,URI="en-low"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="English",LANGUAGE="en",DEFAULT=YES,URI="en-high"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="Described, too",CHARACTERISTICS="public.accessibility.describes-video",URI="ad"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="Signs",FORCED=YES,URI="signs"
#EXT-X-STREAM-INF:BANDWIDTH=1000,CODECS="avc1.4d401f,mp4a.40.2",RESOLUTION=640x360,AUDIO="low",SUBTITLES="s"
{$v}1
#EXT-X-STREAM-INF:BANDWIDTH=2000,CODECS="avc1.4d401f,mp4a.40.2",RESOLUTION=1280x720,AUDIO="high",SUBTITLES="s"
{$v}2
#EXT-X-STREAM-INF:BANDWIDTH=1500,CODECS="hvc1.2.4.L123.B0,mp4a.40.2",VIDEO-RANGE=PQ,AUDIO="high"
{$v}3
#EXT-X-STREAM-INF:BANDWIDTH=50,CODECS="mp4a.40.2",AUDIO="low"
en-low
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=100,CODECS="avc1.4d401f",URI="keys"`;

const parts = (sequence, count) =>
  Array.from(
    { length: count },
    (_, n) => `#EXT-X-PART:DURATION=1,URI="p${sequence}.${n}"${n % 2 ? '' : ',INDEPENDENT=YES'}`,
  ).join('\n');
const lowLatency = (made) =>
  `${window(0, made >> 2, { before: { [(made >> 2) - 1]: parts((made >> 2) - 1, 4) } })}\n${parts(made >> 2, made % 4)}
  #EXT-X-PART-INF:PART-TARGET=1\n#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=3`;

const mpd = (body, more = 'mediaPresentationDuration="PT10S"') =>
  `<MPD ${more}><Period><AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="255">${body}</Representation></AdaptationSet></Period></MPD>`;
const TIMELINE =
  mpd(`<BaseURL>x/</BaseURL><SegmentTemplate timescale="10" startNumber="9" media="$RepresentationID$$$$Bandwidth%x$-$Number%03d$-$Time$">
  <SegmentTimeline><S t="0" d="10" r="1"/><S d="15" r="-1"/><S t="60" d="30" r="-1"/></SegmentTimeline></SegmentTemplate>`);
const INDEXED = mpd('<BaseURL>file</BaseURL><SegmentBase indexRange="100-155"/>');

function sidx(entries, start = 0) {
  const words = [0, 1, 10, start, 0, entries.length, ...entries.flatMap(([size, duration]) => [size, duration, 0])];
  const box = Buffer.alloc(8 + 4 * words.length);
  [box.length, 0x73696478, ...words].forEach((word, index) => box.writeUInt32BE(word, 4 * index));
  return box;
}
const FILE = Buffer.concat([
  Buffer.alloc(100),
  sidx([
    [2 ** 31 + 86, 20],
    [7, 80],
  ]),
  sidx([
    [10, 10],
    [20, 10],
  ]),
]);

t.test('variants and renditions are grouped by what a decoder can follow', async (t) => {
  const { renditions, asked } = await open(readHls, (path) => (path === 'a' ? MULTIVARIANT : window(0, 1)));
  t.same(
    renditions.map(({ type, caps, optional, flags = [], variants }) => [
      type,
      caps.first.name,
      optional,
      ...flags,
      variants.length,
    ]),
    [
      ['video', 'video/x-h264', false, 3],
      ['video', 'video/x-h265', true, 1],
      ['audio', 'audio/mpeg', false, 2],
      ['audio', 'audio/mpeg', false, 'visually-impaired', 1],
      ['text', 'text/x-raw', false, 'forced', 1],
    ],
  );
  for (const { variants } of renditions.slice(0, 3)) await variants[0].span(signal);
  t.same(asked, ['a', 'video1', 'video3', 'en-high']);
});

t.test('a sliding playlist keeps its times and epochs, and is loaded once for each segment', async (t) => {
  const before = { 12: '#EXT-X-DISCONTINUITY' };
  const { variant, asked } = await open(readHls, (_, now) => window(10 + Math.floor(now / 4), 3, { before }));
  t.match(await variant.span(signal), { start: 0, end: 12 * SECOND, delay: 12 * SECOND });
  t.equal(await walk(variant, 5, 7), 's11@4 s12@8/1 s13@12/1 s14@16/1 s15@20/1 s16@24/1 s17@28/1');
  t.equal(asked.length, 6);
});

t.test('a playlist that starts afresh follows on, whether or not it uses its names again', async (t) => {
  for (const first of [1, 500]) {
    const { variant } = await open(readHls, (_, now) => (now < 4 ? window(first, 4) : window(first === 1 ? 1 : 0, 2)));
    t.match(await walk(variant, 12, 3), /^s\d+@12 s[01]@16\/1 s[12]@20\/1$/);
  }
});

t.test('parts are played from an independent one, and waited for at the server', async (t) => {
  let made = 10;
  const { variant, asked } = await open(readHls, (path) => lowLatency(path === 'a' ? made : ++made));
  t.match(await variant.span(signal), { end: 10 * SECOND, delay: 3 * SECOND });
  t.equal(await walk(variant, 7, 7), 'p1.2@6 p1.3@7 p2.0@8 p2.1@9 p2.2@10 p2.3@11 p3.0@12');
  t.same(asked.slice(1), ['a?_HLS_msn=2&_HLS_part=2', 'a?_HLS_msn=2&_HLS_part=3', 'a?_HLS_msn=3&_HLS_part=0']);
});

t.test('a timeline repeats up to its next entry and to the end, and a template is filled in', async (t) => {
  const { variant } = await open(readDash, () => TIMELINE);
  t.equal(
    (await walk(variant, 0, 99)).replaceAll('x/v$ff-', ''),
    '009-0@0 010-10@1 011-20@2 012-35@3.5 013-50@5 014-60@6 015-90@9',
  );
});

t.test('a live manifest that turns static goes on, also where it then begins anew at zero', async (t) => {
  const mpd = (root, period, offset, count) =>
    `<MPD ${root}><Period id="p" ${period}><AdaptationSet mimeType="video/mp4"><Representation id="v"/>
    <SegmentTemplate media="$Time$" presentationTimeOffset="${offset}"><SegmentTimeline><S t="100" d="2" r="${count - 1}"/>
    </SegmentTimeline></SegmentTemplate></AdaptationSet></Period></MPD>`;
  const live = mpd('type="dynamic" minimumUpdatePeriod="PT2S"', 'start="PT1000S"', 0, 2);
  for (const ended of [
    mpd('', 'start="PT1000S" duration="PT108S"', 0, 4),
    mpd('mediaPresentationDuration="PT108S"', '', 0, 4),
    mpd('mediaPresentationDuration="PT8S"', '', 100, 4),
  ]) {
    const { variant } = await open(readDash, (_, seconds) => (seconds > 0 ? ended : live));
    t.equal((await walk(variant, 0, 99)).replace(/\/\S+/g, ''), '100@0 102@2 104@4 106@6');
    t.match(await variant.span(signal), { end: 8 * SECOND, delay: undefined });
  }
});

t.test('an index may list further ones', async (t) => {
  const { variant } = await open(readDash, (path) => (path === 'a' ? INDEXED : FILE));
  const rangeAt = async (time) => (await variant.segmentAt(time * SECOND, signal)).range;
  t.same(await Promise.all([0, 1.5, 2].map(rangeAt)), [
    { start: 212, end: 222 },
    { start: 222, end: 242 },
    { start: 242, end: 249 },
  ]);
});

t.test('a manifest that is huge, or would become so, is refused or costs nothing', async (t) => {
  const endless = mpd(
    '<SegmentTemplate media="$Number$"><SegmentTimeline><S d="1" r="99999999999999"/></SegmentTimeline></SegmentTemplate>',
    'mediaPresentationDuration="PT999999S"',
  );
  t.equal(await walk((await open(readDash, () => endless)).variant, 999998, 9), '999999@999998');
  const doubling = Array.from({ length: 40 }, (_, n) => `#EXT-X-DEFINE:NAME="v${n + 1}",VALUE="{$v${n}}{$v${n}}"`).join(
    '\n',
  );
  await t.rejects(
    open(readHls, () => `#EXT-X-DEFINE:NAME="v0",VALUE="x"\n${doubling}`),
    /variables of the playlist make over/,
  );
  await t.rejects(
    open(readHls, () => `#EXTM3U\n${'x'.repeat(1e5)}`),
    /over 65536 characters/,
  );
  await t.rejects(
    open(readHls, () => '#EXT-X-STREAM-INF:\na\n'.repeat(20_000)),
    /over 10000 others/,
  );
  await t.rejects(
    open(readDash, () => `<MPD>${'<Period/>'.repeat(20_000)}</MPD>`),
    /over 10000 periods/,
  );
  const looping = await open(readHls, () => '#EXT-X-STREAM-INF:BANDWIDTH=1\na');
  await t.rejects(looping.variant.span(signal), /another list of variants/);
});

t.test('damaged manifests give segments with usable times, or an error with a cause', async (t) => {
  const live = `type="dynamic" availabilityStartTime="${new Date(Date.now() - 60_000).toISOString()}" minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT20S"`;
  const keyed = {
    1: '#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x1\n#EXT-X-MAP:URI="i",BYTERANGE="5@0"',
    2: '#EXT-X-PROGRAM-DATE-TIME:2020-01-01T00:00:00Z\n#EXT-X-BYTERANGE:9@1',
  };
  const samples = [
    [readHls, MULTIVARIANT, window(0, 4, { before: keyed })],
    [readHls, lowLatency(10), lowLatency(11)],
    [readDash, TIMELINE, ''],
    [readDash, INDEXED, FILE],
    [
      readDash,
      mpd(
        '<SegmentList duration="4"><Initialization range="0-9"/><SegmentURL media="a" mediaRange="1-2"/><SegmentURL/></SegmentList>',
      ),
      '',
    ],
    [
      readDash,
      ...Array(2).fill(mpd('<SegmentTemplate duration="2" presentationTimeOffset="7" media="$Number$"/>', live)),
    ],
  ];
  const NUMBERS = ['0', '-1', '', '1e400', '0.0000001', '99999999999999999999', '4294967296', 'NaN'];
  const below = randomFrom(18);
  const spoil = (sample) => {
    if (below(2) || typeof sample !== 'string') return DAMAGES[below(DAMAGES.length)][1](Buffer.from(sample), below);
    return sample.replace(/\d+/g, (digits) => (below(8) ? digits : NUMBERS[below(NUMBERS.length)]));
  };
  const faults = [];
  let played = 0;
  for (let run = 0; run < RUNS; run++) {
    const [read, ...files] = samples[run % samples.length];
    const which = files[1].length > 0 ? below(2) : 0;
    const given = files.with(which, spoil(files[which]));
    let count = 0;
    try {
      const { renditions } = await open(read, () => given[Math.min(count++, 1)]);
      for (const variant of renditions.flatMap(({ variants }) => variants)) {
        const { start } = await variant.span(signal);
        const listed = await walk(variant, start / SECOND, 3);
        if (/@(NaN|-?Infinity)/.test(listed)) faults.push([listed, String(given[which])]);
        played += Number(listed !== '');
      }
    } catch (error) {
      if (!(error instanceof MediaError)) faults.push([error.stack, String(given[which])]);
    }
  }
  t.same(faults.slice(0, 3), []);
  t.ok(played > RUNS / 10, 'many still play');
});
