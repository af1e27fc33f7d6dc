import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { toDot } from '@padlink/core';
import t from 'tap';
import { serve } from '../../../test/support/server.js';
import { proxyFor } from '../.build/proxy.js';
import { fetchAll, redirect, runtime } from './rig.js';

const sslCaFile = join(import.meta.dirname, 'loopback.pem');
const pem = readFileSync(sslCaFile);
const SECURE = { create: (handle) => createSecureServer({ cert: pem, key: pem }, handle), scheme: 'https' };
const LOGIN = `Basic ${btoa('ann:s3/cret')}`;
const withLogin = (url, password = 's3%2Fcret') => url.replace('//', `//ann:${password}@`);
const text = async (properties) => `${(await fetchAll(properties)).bytes}`;

/** A proxy that wants a login. It answers plain requests itself, and every tunnel leads to `origin`. */
async function startProxy(
  t,
  origin,
  { create = createServer, scheme } = {},
  answer = (_, reply) => reply.end('proxied'),
) {
  const tunnels = [];
  const admits = ({ headers }) => headers['proxy-authorization'] === LOGIN;
  const tunnel = (request, socket) => {
    tunnels.push(request);
    if (!admits(request)) return socket.end('HTTP/1.1 407 Login\r\n\r\n');
    const far = connect(new URL(origin).port, '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
    for (const end of [socket, far]) end.on('error', () => {}).on('close', () => (socket.destroy(), far.destroy()));
    socket.pipe(far).pipe(socket);
  };
  const handle = (request, response) => (admits(request) ? answer(request, response) : response.writeHead(407).end());
  return { tunnels, ...(await serve(t, handle, { scheme, create: (plain) => create(plain).on('connect', tunnel) })) };
}

t.test('plain HTTP goes to the proxy, with a login from its URL or the properties', async (t) => {
  const { url, requests } = await startProxy(t);
  const location = 'http://bob:pw@media.test:81/a b?c#d';
  t.equal(await text({ location, proxy: withLogin(url) }), 'proxied');
  t.equal(await text({ location, proxy: new URL(url).host, proxyId: 'ann', proxyPw: 's3/cret' }), 'proxied');
  t.equal(requests[0].url, 'http://media.test:81/a%20b?c');
  t.match(requests[0].headers, { host: 'media.test:81', authorization: `Basic ${btoa('bob:pw')}` });
});

t.test('HTTPS goes through a tunnel, is verified, and neither end sees the login of the other', async (t) => {
  const origin = await serve(t, (_, response) => response.end('secure'), SECURE);
  for (const kind of [undefined, SECURE]) {
    const { url, tunnels } = await startProxy(t, origin.url, kind);
    const proxy = withLogin(url);
    t.equal(await text({ location: origin.url, proxy, sslCaFile, userId: 'bob' }), 'secure');
    t.same([tunnels[0].url, tunnels[0].headers.authorization], [new URL(origin.url).host, undefined]);
    await t.rejects(text({ location: origin.url, proxy }), /self.signed certificate/);
    await t.rejects(text({ location: 'https://media.test/', proxy, sslCaFile }), /does not match/);
  }
  t.same(
    origin.requests.map(({ headers }) => headers['proxy-authorization']),
    [undefined, undefined],
  );
});

t.test('the environment is asked at each redirect, and leaves loopback alone', async (t) => {
  const origin = await serve(t, (_, response) => response.end('direct'));
  const { url } = await startProxy(t, undefined, undefined, (request, response) =>
    request.url.includes('.test') ? redirect(response, origin.url, { 'set-cookie': 'k=1' }) : response.end('proxied'),
  );
  t.teardown(() => delete process.env.http_proxy && delete process.env.no_proxy);
  process.env.http_proxy = withLogin(url);
  t.equal(await text({ location: 'http://media.test/' }), 'direct');
  t.notMatch(Object.keys(origin.requests[0].headers).join(), /cookie|authorization/);
  process.env.no_proxy = '<-loopback>';
  t.equal(await text({ location: origin.url }), 'proxied');
  t.equal(await text({ location: origin.url, proxy: '' }), 'direct');
});

t.test('which variable holds, and whom no_proxy exempts', async (t) => {
  const chosen = (url, env) => proxyFor(new URL(url), { env })?.url.hostname;
  const env = { http_proxy: 'lower', HTTP_PROXY: 'upper', HTTPS_PROXY: 'secure' };
  t.same([chosen('http://a.test', env), chosen('https://a.test', env)], ['lower', 'secure']);
  t.equal(chosen('http://a.test', { HTTP_PROXY: 'upper' }), 'upper');
  t.equal(chosen('http://a.test', { HTTP_PROXY: 'upper', REQUEST_METHOD: 'GET' }), undefined);
  for (const [list, exempt, proxied] of [
    ['', 'localhost:80', 'localhost.test'],
    ['', '[::1]', '[::2]'],
    ['x.test, A.test', 'b.a.test', 'ba.test'],
    ['.a.test', 'a.test', 'b.test'],
    ['*.a.test:81', 'b.a.test:81', 'b.a.test'],
    ['192.0.2.0/25', '192.0.2.9', '192.0.2.200'],
    ['[2001:db8::1]:81', '[2001:db8::1]:81', '[2001:db8::1]'],
  ]) {
    const hosts = [exempt, proxied].map((host) => chosen(`http://${host}/`, { ...env, NO_PROXY: list }));
    t.strictSame(hosts, [undefined, 'lower'], list);
  }
  t.equal(chosen('http://a.test', { ...env, no_proxy: '*' }), undefined);
});

t.test('no error or graph shows a password', async (t) => {
  const { url } = await startProxy(t);
  const { url: dropping } = await serve(t, ({ socket }) => socket.destroy());
  for (const [location, proxy, message] of [
    ['http://media.test/', withLogin(url, 'wr0ng'), /the proxy answered 407.*proxy-id/],
    ['https://media.test/', withLogin(url, 'wr0ng'), /the proxy 127.* answered 407/],
    ['http://media.test/', withLogin(dropping, 'wr0ng'), /hang up/],
    ['http://media.test/?token=wr0ng&user=ann&pass=wr0ng', dropping, /token=\*{3}&user=ann&pass=\*{3}.*hang up/],
    ['http://media.test/', withLogin(url, 'wr0ng').replace('http', 'socks5'), /must name an HTTP or HTTPS proxy/],
    ['http://media.test/', withLogin(url, '1/wr0ng'), /must name an HTTP or HTTPS proxy/],
  ]) {
    const error = await text({ location, proxy, retries: 0 }).catch((error) => error);
    t.match(error.message, message);
    t.notMatch(inspect(error, { depth: 9 }), 'wr0ng');
  }
  const line = `httpsrc location=${withLogin(url, 'wr0ng')} proxy=ann:wr0ng@host proxy-pw=wr0ng user-pw=wr0ng ! fakesink`;
  t.notMatch(toDot(await runtime.launch(line)), 'wr0ng');
});
