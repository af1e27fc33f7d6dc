// Live HLS and DASH in real time: from servers that misbehave, and from ffmpeg, mediamtx and nginx.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { SECOND } from 'padlink';
import { convert, probe, thumbnail } from 'padlink/jobs';
import t from 'tap';
import { contentsOf, ffmpeg, h264, isWhole, pack, range, site, source, viewer, watch } from '../support/adaptive.js';
import { ROOT } from '../support/command.js';

process.chdir(t.testdir());
t.teardown(() => process.chdir(ROOT));
t.jobs = 4;
/** Segments of ten pictures. */
const HLS = `${h264(10)} -f hls -hls_time 0.4 -hls_playlist_type vod`;
await Promise.all([
  pack('small/a.m3u8', `${source(24)} ${HLS}`),
  pack(
    'apart/%v.m3u8',
    `${source(24)} -map 0 -map 1 ${HLS} -var_stream_map 'v:0 a:0' -hls_segment_filename apart/%v-%d.ts`,
  ),
  pack('big/a.m3u8', `${source(24)} -s 128x96 ${HLS}`),
  pack(
    'dash/a.mpd',
    `${source(24)} ${h264(10)} -f dash -seg_duration 0.4 -use_timeline 0 -init_seg_name '$RepresentationID$.mp4' -media_seg_name '$RepresentationID$-$Number$.m4s'`,
  ),
  ffmpeg(`${source(24)} ${h264(25, 0)} -profile:v baseline -qp 8 film.mp4`),
]);

/** Counts the segments that exist: `ready` at the first request, and one more every 0.4 s. */
function encoder(ready) {
  let began;
  return () => ready + Math.floor((-(began ??= performance.now()) + performance.now()) / 400);
}

function playlist(folder, from, to, { number = from, dated = false, ended = false } = {}) {
  const dateOf = (n) => (dated ? [`#EXT-X-PROGRAM-DATE-TIME:${new Date(1e12 + n * 400).toISOString()}`] : []);
  const segments = range(from, to).flatMap((n) => [...dateOf(n), '#EXTINF:0.4,', `${folder}/a${n}.ts`]);
  const head = ['#EXTM3U', '#EXT-X-TARGETDURATION:0.4', `#EXT-X-MEDIA-SEQUENCE:${number}`];
  return [...head, ...segments, ...(ended ? ['#EXT-X-ENDLIST'] : [])].join('\n');
}

/** Plays until so many pictures have been seen, and then ends the stream. */
function watchFor(count, uri, options) {
  return watch(uri, {
    ...options,
    onPicture: (_, { pictures, player }) => pictures.length === count && player.endStream(),
  });
}

const runFrom = ({ numbers }) => range(numbers[0], numbers[0] + numbers.length);

t.test('a live stream is joined three segments before its end, and followed to the end of its list', async (t) => {
  const made = encoder(10);
  const { url, fetched } = await site(t, (path) =>
    path === 'a' ? playlist('small', made() - 6, Math.min(made(), 16), { ended: made() >= 16 }) : undefined,
  );
  isWhole(t, await watch(`${url}a`), range(70, 160));
  t.ok(fetched(/^a$/).length < 20, 'the playlist is not hammered');
});

for (const dated of [false, true])
  t.test(
    `live variants with other numbers and delays take turns ${dated ? 'by their dates' : 'by their media'}`,
    async (t) => {
      const made = encoder(10);
      const lists = {
        all: () => '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow\n#EXT-X-STREAM-INF:BANDWIDTH=2\nhigh',
        low: () => playlist('small', made() - 8, made(), { dated }),
        high: () => playlist('big', made() - 9, made() - 1, { dated, number: made() - 8 }),
      };
      const { url } = await site(t, (path) => lists[path]?.());
      let turn = 0;
      const seen = await watchFor(100, `${url}all`, {
        demuxer: { policy: ({ variants }) => variants[(turn++ >> 1) % 2] },
      });
      isWhole(t, seen, runFrom(seen));
      t.ok(seen.variants.length > 3);
    },
  );

t.test('a seek in the window is exact, and one outside it goes to its edge', async (t) => {
  const made = encoder(30);
  const { url } = await site(t, (path) => (path === 'a' ? playlist('small', 10, made()) : undefined));
  const seen = await viewer(`${url}a`);
  const { player } = seen;
  await player.pause();
  t.match(player.query({ type: 'seeking', format: 'time' }), { seekable: true, start: 0 });
  t.equal(player.query({ type: 'duration', format: 'time' }), undefined);
  const shownAfter = async (time) => {
    await player.pause();
    await player.seek(time);
    seen.pictures.length = 0;
    await player.play();
    while (seen.pictures.length === 0) await pause(10);
    return seen.numbers[0];
  };
  t.equal(await shownAfter(2.13 * SECOND), 153);
  t.ok((await shownAfter(1000 * SECOND)) >= 270);
  await player.dispose();
});

t.test('an encoder that restarts is followed with no hole in time', async (t) => {
  const made = encoder(8);
  const { url } = await site(t, (path) => {
    if (path !== 'a') return undefined;
    return made() <= 10
      ? playlist('small', made() - 5, made(), { number: made() + 100 })
      : playlist('big', 0, made() - 10);
  });
  const seen = await watchFor(90, `${url}a`);
  const restart = seen.numbers.indexOf(0);
  isWhole(t, seen, [...range(50, 50 + restart), ...range(0, seen.numbers.length - restart)]);
});

t.test('stale copies, failures and a stall are waited out', async (t) => {
  const made = encoder(8);
  let count = 0;
  const { url } = await site(t, (path) => {
    if (path !== 'a') return undefined;
    const now = made();
    if (++count === 3) return '<html>Bad gateway</html>';
    return playlist('small', 0, now < 10 ? now - (count % 2 ? 0 : 2) : now < 21 ? 10 : now);
  });
  const seen = await watchFor(100, `${url}a`);
  isWhole(t, seen, runFrom(seen), { warnings: 2 });
  t.match(seen.warnings, [{ message: /web page/ }, { message: /has not grown/, lost: undefined }]);
});

t.test('a stream that does not come back fails after what it has sent', async (t) => {
  const { url } = await site(t, (path) => (path === 'a' ? playlist('small', 0, 5) : undefined));
  const seen = await watch(`${url}a`, { demuxer: { timeout: 1 } });
  t.same(seen.numbers, range(20, 50));
  t.match(seen.error.message, /has not come back.*not grown/);
});

t.test('a player that falls behind the window goes on, and is told what it lost', async (t) => {
  const made = encoder(5);
  let skip = 0;
  const { url } = await site(t, (path) => {
    if (path === 'small/a6.ts') skip = 20;
    return path === 'a' ? playlist('small', made() + skip - 4, made() + skip) : undefined;
  });
  const seen = await watchFor(100, `${url}a`);
  t.same([seen.jerks, seen.strays], [[], []]);
  t.match(seen.warnings, [{ message: /were gone/, lost: 'data' }]);
  t.ok(seen.numbers.at(-1) > 290);
});

t.test('sound that was fetched before the pictures fell behind the window stays in step with them', async (t) => {
  const made = encoder(5);
  let skip = 0;
  const apart = (n, from, to) => playlist('apart', from, to).replaceAll('apart/a', `apart/${n}-`);
  const { url, fetched } = await site(t, async (path) => {
    if (path === 'apart/0-6.ts') {
      await until(async () => fetched(/1-10.ts/).length > 0);
      skip = 20;
    }
    const lists = {
      all: '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="1"\n#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="a"\n0',
      0: skip ? apart(0, made() + skip - 8, made() + skip) : apart(0, 0, Math.min(made(), 7)),
      1: apart(1, skip ? made() + skip - 8 : 0, made() + skip),
    };
    return lists[path];
  });
  const seen = await watchFor(125, `${url}all`);
  const shown = (at) => seen.pictures.some(({ time }) => Math.abs(time - at) < 40);
  t.same(seen.strays.filter(shown), []);
  t.match(
    seen.warnings.find(({ lost }) => lost),
    { message: /were gone/, lost: 'data' },
  );
  t.ok(seen.numbers.at(-1) > 250);
});

t.test('the jobs record from where they join', async (t) => {
  const made = encoder(20);
  const { url } = await site(t, (path) => (path === 'a' ? playlist('small', 0, made()) : undefined));
  t.match(await convert(`${url}a`, 'timed.mp4', { end: 2 }), {
    warnings: [],
    streams: [{ copied: true }, { copied: true }],
  });
  const { numbers, complaints } = await contentsOf('timed.mp4');
  t.same([numbers.slice(0, 50), numbers.length < 55, complaints], [range(170, 220), true, '']);
  const stopper = new AbortController();
  const result = await convert(`${url}a`, 'stopped.mkv', {
    signal: stopper.signal,
    onProgress: ({ position }) => position > 1.5 && stopper.abort(),
  });
  const stopped = await contentsOf('stopped.mkv');
  t.same([result.warnings, stopped.numbers, stopped.complaints], [[], runFrom(stopped), '']);
  t.match(await probe(`${url}a`), { duration: undefined, video: [{ width: 64 }] });
  await thumbnail(`${url}a`, 'now.png');
  t.match(await probe('now.png'), { video: [{ width: 64 }] });
});

t.test('a local recording that was never finished plays whole', async (t) => {
  writeFileSync('killed.m3u8', playlist('small', 0, 10));
  utimesSync('killed.m3u8', 1e9, 1e9);
  await convert('killed.m3u8', 'killed.mp4');
  t.same((await contentsOf('killed.mp4')).numbers, range(0, 100));
});

for (const clock of ['a time server', 'the Date header'])
  t.test(`DASH by numbers goes by ${clock} where this machine is an hour off`, async (t) => {
    const now = () => Date.now() - 3_600_000;
    const began = now() - 8000;
    const set = (type, id) =>
      `<AdaptationSet mimeType="${type}/mp4"><SegmentTemplate timescale="10" duration="4" initialization="dash/${id}.mp4" media="dash/${id}-$Number$.m4s"/><Representation id="${id}"/></AdaptationSet>`;
    const timing = clock.includes('server')
      ? '<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-xsdate:2014" value="time"/>'
      : '';
    const mpd = `<MPD type="dynamic" availabilityStartTime="${new Date(began).toISOString()}" timeShiftBufferDepth="PT4S" suggestedPresentationDelay="PT2S"><Period start="PT0S">${set('video', 0)}${set('audio', 1)}</Period>${timing}</MPD>`;
    let early = 0;
    const { url } = await site(t, (path, { response }) => {
      if (!timing) response.setHeader('date', new Date(now()).toUTCString());
      const number = /-(\d+)\.m4s/.exec(path)?.[1];
      return number * 400 > now() - began ? (early++, 404) : { a: mpd, time: new Date(now()).toISOString() }[path];
    });
    const seen = await watchFor(100, `${url}a`);
    isWhole(t, seen, runFrom(seen));
    t.ok(
      seen.numbers[0] >= 130 && (early === 0 || !timing),
      `from picture ${seen.numbers[0]}, with ${early} early requests`,
    );
  });

t.test('live DASH goes on through periods that come and go', async (t) => {
  const began = Date.now() - 6000;
  const periodOf = (n) => {
    const template = `timescale="10" duration="4" startNumber="${3 * n + 1}" presentationTimeOffset="${12 * n}"`;
    const set = (type, id) =>
      `<AdaptationSet mimeType="${type}/mp4"><SegmentTemplate ${template} initialization="dash/${id}.mp4" media="dash/${id}-$Number$.m4s"/><Representation id="${n}-${id}"/></AdaptationSet>`;
    return `<Period id="${n}" start="PT${(1.2 * n).toFixed(1)}S">${set('video', 0)}${set('audio', 1)}</Period>`;
  };
  const { url } = await site(t, (path) => {
    const latest = Math.floor((Date.now() - began) / 1200);
    const attributes = `availabilityStartTime="${new Date(began).toISOString()}" minimumUpdatePeriod="PT0.5S"`;
    return path === 'a'
      ? `<MPD type="dynamic" ${attributes}>${range(latest - 4, latest + 2)
          .map(periodOf)
          .join('')}</MPD>`
      : undefined;
  });
  const seen = await watchFor(125, `${url}a`);
  isWhole(t, seen, runFrom(seen));
});

/** Runs a peer until the test ends. */
function start(t, line) {
  const child = spawn('sh', ['-c', `exec ${line}`], { stdio: 'ignore' });
  const closed = once(child, 'close');
  t.teardown(() => (child.kill('SIGKILL'), closed));
}

const until = async (isMet) => {
  while (!(await isMet().catch(() => false))) await pause(200);
};
const lists = (url, pattern) => async () => pattern.test(await (await fetch(url)).text());
const PUBLISH = 'ffmpeg -nostdin -v error -re -i film.mp4 -c copy';

async function playsLive(t, url, options) {
  const seen = await watchFor(125, url, options);
  t.same([seen.error, seen.numbers, seen.jerks, seen.messages], [undefined, runFrom(seen), [], []], url);
  // RTMP moves the sound by its priming.
  const offsetOf = (at) =>
    Math.min(...seen.pictures.filter(({ number }) => number % 25 === 12).map(({ time }) => Math.abs(time - at)));
  t.ok(seen.clicks.length >= 4 && seen.clicks.slice(0, 4).every((at) => offsetOf(at) < 45), 'in step');
  return seen;
}

t.test("ffmpeg's live DASH plays", async (t) => {
  mkdirSync('out');
  start(t, `${PUBLISH} -f dash -seg_duration 1 -window_size 5 out/a.mpd`);
  await until(async () => /r="[2-9]"/.test(readFileSync('out/a.mpd', 'utf8')));
  await playsLive(t, `${(await site(t)).url}out/a.mpd`);
});

t.test("mediamtx's low-latency HLS plays by its parts", async (t) => {
  const off = ['rtsp', 'webrtc', 'srt'].map((name) => `${name}: no`);
  const settings = [
    'rtmpAddress: 127.0.0.1:1945',
    'hlsAddress: 127.0.0.1:8898',
    'hlsAlwaysRemux: yes',
    'paths: { all_others: }',
  ];
  writeFileSync('mediamtx.yml', [...off, ...settings].join('\n'));
  start(t, 'mediamtx mediamtx.yml');
  await until(() => fetch('http://127.0.0.1:8898/'));
  start(t, `${PUBLISH} -f flv rtmp://127.0.0.1:1945/a`);
  const url = 'http://127.0.0.1:8898/a/index.m3u8';
  await until(lists(url, /STREAM-INF/));
  await pause(4000);
  const [parts, whole] = await Promise.all([playsLive(t, url), playsLive(t, url, { demuxer: { lowLatency: false } })]);
  t.ok(parts.numbers[0] > whole.numbers[0], 'nearer to its end');
});

t.test("nginx's HLS and DASH play", async (t) => {
  mkdirSync('nginx');
  const folder = resolve('nginx');
  const packagers = ['hls', 'dash'].map((kind) => `${kind} on; ${kind}_path ${folder}/${kind}; ${kind}_fragment 1s;`);
  writeFileSync(
    'nginx/conf',
    `load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; daemon off; master_process off; pid ${folder}/pid; user root; events {}
    rtmp { access_log off; server { listen 127.0.0.1:1946; application live { live on; ${packagers.join(' ')} } } }`,
  );
  start(t, `nginx -e stderr -c ${folder}/conf`);
  await until(async () => readFileSync('nginx/pid'));
  start(t, `${PUBLISH} -f flv rtmp://127.0.0.1:1946/live/a`);
  const { url } = await site(t);
  await until(lists(`${url}nginx/hls/a.m3u8`, /a-3\.ts/));
  await Promise.all([playsLive(t, `${url}nginx/hls/a.m3u8`), playsLive(t, `${url}nginx/dash/a.mpd`)]);
});
