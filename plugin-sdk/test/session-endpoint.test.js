import { once } from 'node:events';
import { createServer } from 'node:http';
import { MediaError } from '@padlink/core';
import { SessionEndpoint } from '@padlink/plugin-sdk/net';
import t from 'tap';

const OFFER = 'v=0\r\na=ice-ufrag:abcd\r\n';

function pending() {
  let resolve;
  return { promise: new Promise((done) => (resolve = done)), resolve };
}

function sessionOf() {
  const [closed, freed, candidates] = [pending(), pending(), []];
  const addIceCandidate = (candidate) => candidates.push(candidate);
  return {
    answer: 'answer',
    close: freed.resolve,
    closed: closed.promise,
    addIceCandidate,
    candidates,
    freed: freed.promise,
    end: closed.resolve,
  };
}

async function serve(t, options) {
  const endpoint = new SessionEndpoint(options);
  const server = createServer((request, response) => endpoint.handle(request, response, request.url.split('/')[3]));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}/camera/whep?a=b`;
  const send = (method, place, type, body, signal) =>
    fetch(new URL(place, url), { method, headers: { 'content-type': `application/${type}` }, body, signal });
  return { endpoint, send, post: (body = OFFER, signal) => send('POST', '', 'sdp', body, signal) };
}

t.test('a session is opened, given candidates and deleted', async (t) => {
  const session = sessionOf();
  const { endpoint, post, send } = await serve(t, { open: async () => session });
  const created = await post();
  const location = created.headers.get('location');
  const patch = async (body) => (await send('PATCH', location, 'trickle-ice-sdpfrag', body)).status;
  t.same([created.status, await created.text(), endpoint.size], [201, 'answer', 1]);
  t.match(location, /^whep\/[\w-]{36}$/);
  t.equal(await patch('a=ice-ufrag:abcd\r\na=candidate:1\r\na=candidate:2\r\n'), 204);
  t.equal(await patch('a=ice-ufrag:other\r\na=candidate:3\r\n'), 422, 'ICE is not restarted');
  t.same(session.candidates, ['candidate:1', 'candidate:2']);
  t.equal((await send('DELETE', location)).status, 200);
  await session.freed;
  t.same([(await send('DELETE', location)).status, endpoint.size], [404, 0]);
});

t.test('a refusal has a status that fits, and tells only what is meant for people', async (t) => {
  const open = async (code) =>
    Promise.reject(code === 'slip' ? new Error('a secret') : new MediaError(code, 'why\x1b'));
  const { post, send } = await serve(t, { open });
  const outcome = async (request) => request.then(async (response) => [response.status, await response.text()]);
  for (const [code, status] of Object.entries({
    syntax: 400,
    'not-found': 404,
    busy: 409,
    negotiation: 422,
    read: 500,
  }))
    t.same(await outcome(post(code)), [status, 'why\\x1b\n']);
  t.same(await outcome(post('slip')), [500, 'the session could not be opened\n']);
  t.equal((await send('POST', '', 'json', '{}')).status, 415);
  t.equal((await send('PUT', '', 'sdp', OFFER)).status, 405);
  t.equal((await post('x'.repeat(128 * 1024 + 1))).status, 413);
});

t.test('a session that ends by itself makes room, and close ends the rest', async (t) => {
  const sessions = [];
  const { endpoint, post } = await serve(t, {
    maxSessions: 1,
    open: async () => sessions[sessions.push(sessionOf()) - 1],
  });
  t.same([(await post()).status, (await post()).status], [201, 503]);
  sessions[0].end();
  await sessions[0].freed;
  t.equal((await post()).status, 201);
  await endpoint.close();
  await sessions[1].freed;
  t.same([(await post()).status, endpoint.size], [503, 0]);
});

t.test('a session whose client has left before the answer is closed', async (t) => {
  const [session, client] = [sessionOf(), new AbortController()];
  const open = async (_offer, _request, signal) => (client.abort(), await once(signal, 'abort'), session);
  const { endpoint, post } = await serve(t, { open });
  await t.rejects(post(OFFER, client.signal));
  await session.freed;
  t.equal(endpoint.size, 0);
});
