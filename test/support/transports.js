// The ways in which the bytes of a file can reach a pipeline.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

function serve(request, response, bytes) {
  const [, first, last] = (request.url === '/ranges' && /^bytes=(\d+)-(\d*)$/.exec(request.headers.range)) || [];
  if (request.url !== '/ranges') {
    response.write(bytes);
    return response.end();
  }
  if (first >= bytes.length) return response.writeHead(416, { 'content-range': `bytes */${bytes.length}` }).end();
  const part = bytes.subarray(Number(first ?? 0), last ? Number(last) + 1 : undefined);
  const range = first && { 'content-range': `bytes ${first}-${Number(first) + part.length - 1}/${bytes.length}` };
  response
    .writeHead(range ? 206 : 200, { 'accept-ranges': 'bytes', 'content-length': part.length, ...range })
    .end(part);
}

/** Each transport takes bytes and a function of the source element that gives them, and resolves as that does. */
export async function openTransports() {
  const folder = mkdtempSync(join(tmpdir(), 'padlink-test-'));
  const [file, fifo] = [join(folder, 'no extension'), join(folder, 'pipe')];
  let served;
  const server = createServer((request, response) => serve(request, response, served)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  execFileSync('mkfifo', [fifo]);
  const overHttp = (path) => (bytes, use) => {
    served = bytes;
    return use(`httpsrc location=http://127.0.0.1:${server.address().port}${path}`);
  };
  const transports = {
    file(bytes, use) {
      writeFileSync(file, bytes);
      return use(`filesrc location="${file}"`);
    },
    async pipe(bytes, use) {
      const reading = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK);
      const writer = new Socket({ fd: openSync(fifo, constants.O_WRONLY), readable: false });
      writer.on('error', () => {}).end(bytes, () => writer.destroy());
      try {
        return await use(`fdsrc fd=${reading}`);
      } finally {
        writer.destroy();
        closeSync(reading);
      }
    },
    'HTTP with ranges': overHttp('/ranges'),
    'HTTP without ranges or a length': overHttp('/plain'),
  };
  const close = () => {
    server.close().closeAllConnections();
    rmSync(folder, { recursive: true });
  };
  return { transports, close };
}
