import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import t from 'tap';
import { launch } from '../../../test/support/elements.js';
import { sendRange, serve } from '../../../test/support/server.js';
import { CookieJar } from '../.build/cookies.js';
import { fetchAll, redirect, runtime } from './rig.js';

const [file, other] = [randomBytes(3e6), randomBytes(3e6)];
const SEEKS = [2e6, 1e6, 29e5];

async function seeksRightly(t, location, properties) {
  const { bytes, warnings } = await fetchAll({ location, ...properties }, { seek: SEEKS });
  t.ok(bytes.equals(file.subarray(SEEKS.at(-1))));
  t.same(warnings, []);
}

/** A redirector whose links work `uses` times, and each have their own ETag. */
function links(t, uses, content = () => file, spent = (response) => response.writeHead(403).end()) {
  const used = {};
  return serve(t, (request, response, count) => {
    if (request.url === '/') return redirect(response, `/file?token=${count}`);
    if ((used[request.url] = (used[request.url] ?? 0) + 1) > uses) return spent(response);
    sendRange(request, response, content(), { etag: `"${request.url}"` });
  });
}

t.test('seeks stay with the mirror that was chosen', async (t) => {
  const { url, requests } = await links(t, Infinity);
  await seeksRightly(t, url);
  t.same(
    requests.map(({ url }) => url),
    ['/', ...Array(4).fill('/file?token=1')],
  );
});

t.test('a link that is used up is asked for anew', async (t) => {
  for (const uses of [1, 2]) await seeksRightly(t, (await links(t, uses)).url);
  await seeksRightly(t, (await links(t, 1, undefined, (response) => response.end('<p>Expired'))).url);
});

t.test('a redirector that works once is not needed again, even when its target is busy', async (t) => {
  const { url } = await serve(t, (request, response, count) => {
    if (request.url === '/') return count === 1 ? redirect(response, '/file') : response.writeHead(410).end();
    return count === 3 ? response.writeHead(503).end() : sendRange(request, response, file);
  });
  await seeksRightly(t, url);
});

t.test('a weak ETag may differ each time, also while the connection keeps dropping', async (t) => {
  const weak = (cut) => (request, response, count) => sendRange(request, response, file, { etag: `W/"${count}"`, cut });
  await seeksRightly(t, (await serve(t, weak())).url);
  t.ok((await fetchAll({ location: (await serve(t, weak(2e5))).url })).bytes.equals(file));
});

t.test('a file that has changed, but not in size, is never joined to its old self', async (t) => {
  let content;
  const weak = (request, response) => sendRange(request, response, content, { etag: `W/"${content === file}"` });
  const retagged = Buffer.concat([Buffer.of(~file[0]), file.subarray(1)]);
  for (const { url } of [await serve(t, weak), await links(t, 1, () => content)]) {
    for (const next of [other, retagged]) {
      content = file;
      const reading = fetchAll({ location: url }, { seek: 2e6, beforeSeek: () => (content = next) });
      await t.rejects(reading, /changed on the server/);
    }
  }
});

t.test("a redirect's cookie is sent on, also in seeks, beside the user's own", async (t) => {
  const { url, requests } = await serve(t, (request, response) => {
    if (request.url === '/') return redirect(response, '/a/file', { 'set-cookie': ['key=1', 'far=1; Path=/b'] });
    return request.headers.cookie === 'own=1; key=1'
      ? sendRange(request, response, file)
      : response.writeHead(403).end();
  });
  await seeksRightly(t, url, { extraHeaders: { Cookie: 'own=1' } });
  await t.rejects(fetchAll({ location: `${url}a/file` }), /403/);
  t.equal(requests.at(-1).headers.cookie, undefined, 'another download does not have it');
});

t.test('a cookie goes only where its domain, path and Secure allow', async (t) => {
  for (const [from, cookie, sent, withheld] of [
    ['http://a.site.test/', 'k=1', 'https://a.site.test/x', 'http://b.a.site.test/'],
    ['http://a.site.test/', 'k=1; domain=.Site.test', 'http://b.site.test/', 'http://website.test/'],
    ['http://a.test/x/y', 'k=1', 'http://a.test/x/z', 'http://a.test/xy'],
    ['https://a.test/', 'k=1; Secure', 'https://a.test/', 'http://a.test/'],
    ['http://a.test/', 'k=1; Secure', undefined, 'https://a.test/'],
    ['http://a.test/', 'k=1; Domain=b.test', undefined, 'http://b.test/'],
    ['http://a.test/', 'k=1; Domain=test', undefined, 'http://b.test/'],
    ['http://a.co.zz/', 'k=1; Domain=co.zz', undefined, 'http://b.co.zz/'],
    ['http://127.0.0.1/', 'k=1; Domain=0.0.1', undefined, 'http://127.0.0.1/'],
    ['http://a.test/', 'k=1; Max-Age=0', undefined, 'http://a.test/'],
    ['http://a.test/', 'k=1; Expires=Thu, 01-Jan-1970 00:00:01 GMT', undefined, 'http://a.test/'],
  ]) {
    const jar = new CookieJar();
    jar.store(new URL(from), [cookie]);
    if (sent) t.same(jar.pairsFor(new URL(sent)), ['k=1'], cookie);
    t.same(jar.pairsFor(new URL(withheld)), [], cookie);
  }
});

t.test('opening is told in progress messages, and another protocol in a redirect', async (t) => {
  const { url } = await serve(t, (request, response, count) => {
    if (request.url === '/camera') return redirect(response, 'rtsp://ann:secret@127.0.0.1:1/live');
    if (request.url === '/') return redirect(response, '/file');
    response.writeHead(request.url !== '/file' ? 404 : count === 2 ? 503 : 200).end('x');
  });
  const open = async (path) => {
    const { pipeline, posted } = await launch(t, `httpsrc location=${url}${path} ! fakesink`, runtime);
    const error = await pipeline.run().then(
      () => {},
      (error) => error,
    );
    t.ok(posted('progress').every(({ code, text }) => code === 'open' && !text.includes('secret')));
    return {
      error,
      phases: posted('progress')
        .map(({ phase }) => phase)
        .join(),
      redirects: posted('redirect'),
    };
  };
  t.equal((await open('')).phases, 'start,continue,continue,continue,complete');
  t.equal((await open('gone')).phases, 'start,error');
  const { error, phases, redirects } = await open('camera');
  t.match([phases, error.details.redirect], ['start,complete', true]);
  t.match(redirects, [{ alternatives: true, entries: [{ uri: 'rtsp://ann:secret@127.0.0.1:1/live' }] }]);
  t.notMatch(inspect(error), /secret/);
});
