// Options, routes, tokens and limits.
import { readFileSync } from 'node:fs';
import { get as rawGet } from 'node:http';
import { MediaServer } from '@padlink/serve';
import t from 'tap';
import { padlink, SAMPLE } from '../../test/support/command.js';
import { serve } from '../../test/support/server.js';
import { CAMERA, mediaOf, rigOf, runtime, watchHls, watchRtsp } from './rig.js';

const DOOR = { door: { launch: CAMERA } };

t.test('what can never work is refused at once', async (t) => {
  for (const [options, why] of [
    [{ rtspport: 1 }, /no option "rtspport".*rtspPort/],
    [{ rtspPort: 70_000 }, /`rtspPort` must be a port/],
    [{ watchToken: '' }, /`watchToken` must be text/],
    [{ origins: ['https://example.com/'] }, /`origins` must be a list of origins/],
  ])
    await t.rejects(MediaServer.create(runtime, options), why);
  const { server } = await rigOf(t, DOOR);
  for (const [name, source, why] of [
    ['door', { launch: CAMERA }, /named door already/],
    ['a/b', { launch: CAMERA }, /the name of a stream is/],
    ['a', {}, /needs one of/],
    ['a', { file: 'a', uri: 'b' }, /needs one of/],
    ['a', { url: 'rtsp://a' }, /no option "url"/],
    ['a', { file: 'absent.mp4' }, /cannot open absent.mp4/],
    ['a', { uri: 'gopher://a/b' }, /no GOPHER source/],
    ['a', { launch: 'videotestsrcc' }, /no element "videotestsrcc"/],
  ])
    await t.rejects(server.add(name, source), why);
  t.equal(server.streams.length, 1);
  t.equal(server.rtmpPort, undefined, 'no port is opened for publishers that no stream takes');
});

t.test('it answers under a path of the application, and leaves the rest to that', async (t) => {
  const { server } = await rigOf(t, DOOR, { basePath: '/live', rtspPort: false });
  const { url } = await serve(t, (request, response) => server.handle(request, response, () => response.end('mine')));
  for (const path of [
    '',
    'lively',
    'live/door',
    'live/door/other',
    'live/door/whip',
    'live/a/index.m3u8',
    'live/..%2fpackage.json',
  ])
    t.equal(await (await fetch(url + path)).text(), 'mine', path);
  const page = await fetch(`${url}live?token=a`);
  t.equal(page.url, `${url}live/?token=a`);
  t.match(page.headers.get('content-security-policy'), "default-src 'self'");
  for (const [, name] of (await page.text()).matchAll(/(?:src|href)="(?!data:)(.*?)"/g))
    t.match((await fetch(`${url}live/${name}`)).headers.get('content-type'), /css|javascript/);
  t.match(await (await fetch(`${url}live/streams.json`)).json(), {
    rtsp: undefined,
    streams: [{ name: 'door', state: 'idle' }],
  });
  t.equal((await fetch(`${url}live/door/index.m3u8`, { method: 'PUT' })).status, 405);
  t.equal((await fetch(`${url}live/door/absent.m4s`)).status, 404);
  await t.resolves(watchHls(t, `${url}live/door/index.m3u8`));
});

t.test('a token is asked for by every protocol, and a playlist passes it on', async (t) => {
  const token = 'a b&c"d';
  const { get, text, url, rtsp, statusOf } = await rigOf(t, DOOR, { watchToken: token, publishToken: 'other' });
  for (const path of ['streams.json', 'door/index.m3u8', 'door/a.m4s', 'door/whep'])
    for (const query of ['', '?token=', '?token=other'])
      t.equal((await get(path + query, { method: path.endsWith('whep') ? 'POST' : 'GET' })).status, 401);
  await t.rejects(watchRtsp(t, rtsp('door', 'viewer:other@')), { code: 'not-authorized' });
  t.equal(statusOf('door').state, 'idle', 'and nobody without it starts the source');
  t.notMatch(await text('door/index.m3u8', { headers: { authorization: `Bearer ${token}` } }), 'token');
  await watchHls(t, `${url}door/index.m3u8?token=${encodeURIComponent(token)}`);
  await watchRtsp(t, rtsp('door', `viewer:${encodeURIComponent(token)}@`));
});

t.test("a camera that refuses its login is not taken for a viewer's wrong token", async (t) => {
  const { url } = await serve(t, (_, response) => response.writeHead(401).end());
  const { get, warnings } = await rigOf(t, { door: { uri: `${url}?token=sesame` } });
  const response = await get('door/index.m3u8');
  t.match([response.status, await response.text()], [503, /token=\*{3}.*401/]);
  t.match(warnings, [{ code: 'not-authorized' }]);
});

t.test('pages of other origins may use it only if they are named', async (t) => {
  const allowed = async ({ get }, origin, method) =>
    (await get('door/whep', { method, headers: { origin } })).headers.get('access-control-allow-origin');
  t.equal(await allowed(await rigOf(t, DOOR), 'https://a.example', 'OPTIONS'), null);
  const rig = await rigOf(t, DOOR, { origins: ['https://a.example'], watchToken: 'a' });
  for (const method of ['OPTIONS', 'POST'])
    t.equal(await allowed(rig, 'https://a.example', method), 'https://a.example');
  t.equal(await allowed(rig, 'https://b.example', 'OPTIONS'), null);
});

t.test("Chromium's own player is given a rendition once that has three segments", async (t) => {
  const { text } = await rigOf(t, DOOR);
  const init = { headers: { 'user-agent': 'Chrome/156.0', range: 'bytes=0-' } };
  const playlist = await text(`door/${mediaOf(await text('door/index.m3u8', init))}`, init);
  t.ok(playlist.match(/#EXTINF/g).length >= 3);
});

t.test('viewers past the limit are refused, and those within it stay', async (t) => {
  const { get, text } = await rigOf(t, DOOR, { maxClients: 1 });
  const media = `door/${mediaOf(await text('door/index.m3u8'))}`;
  t.equal((await get(media)).status, 200);
  const refusal = await get('door/index.m3u8');
  t.match([refusal.status, await refusal.text()], [503, /has 1 viewers by this protocol/]);
  t.equal((await get(media)).status, 200);
});

t.test('the command serves until it is interrupted, and answers only to local names', async (t) => {
  const args = [
    'serve',
    `film=${SAMPLE}`,
    'test=videotestsrc is-live=true',
    '--port=0',
    '--rtsp-port=0',
    '--publish-token=open&sesame',
    '--publish-token',
    'open sesame',
    '--origins=https://b.example',
  ];
  const visit = async ({ pid }, printed) => {
    const [url] = /http:\S+/.exec(printed);
    for (const name of ['film', 'test']) t.match(await (await fetch(`${url}${name}/index.m3u8`)).text(), 'avc1');
    for (const [host, status] of Object.entries({ 'a.example': 421, 'b.example': 200, 'localhost:1': 200 }))
      t.equal(
        (await new Promise((resolve) => rawGet(url, { headers: { host } }, resolve))).resume().statusCode,
        status,
      );
    if (process.platform === 'linux')
      t.match(readFileSync(`/proc/${pid}/cmdline`, 'utf8'), /--publish-token=\*{11} --publish-token \*{11} --origins/);
  };
  const started = (child) =>
    child.stdout.once('data', (printed) => visit(child, String(printed)).finally(() => child.kill('SIGINT')));
  t.match(await padlink(args, { started }), { code: 130, stdout: /film +RTSP +rtsp:\/\/127.0.0.1:\d+\/film\n/ });
  t.match(await padlink(['serve', 'rtsp://camera/a?b=c']), { code: 1, stderr: /each stream is NAME=SOURCE/ });
  t.match(await padlink(['serve', 'a=b', '--max-clients=0']), { code: 1, stderr: /--max-clients must be a whole/ });
  t.match(await padlink(['serve', 'a=absent.mp4', '--rtsp-port=0']), { code: 1, stderr: /cannot open absent.mp4/ });
});
