import { createServer } from 'node:http';

/** Serves on loopback until the test ends, and notes the requests. `handle` is also given their count. */
export async function serve(t, handle, { create = createServer, scheme = 'http' } = {}) {
  const requests = [];
  const server = create((request, response) => handle(request, response, requests.push(request)));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  t.teardown(() => server.close().closeAllConnections?.());
  return { url: `${scheme}://127.0.0.1:${server.address().port}/`, requests };
}

/** Answers a range request with at most `most` of `bytes`, and drops the connection after `cut` of them. */
export function sendRange(request, response, bytes, { most = Infinity, cut, etag = '"1"' } = {}) {
  const from = Number(/\d+/.exec(request.headers.range)[0]);
  const body = bytes.subarray(from, from + most);
  response.writeHead(206, {
    etag,
    'content-length': body.length,
    'content-range': `bytes ${from}-${from + body.length - 1}/${bytes.length}`,
  });
  if (cut < body.length) response.write(body.subarray(0, cut), () => response.socket.end());
  else response.end(body);
}
