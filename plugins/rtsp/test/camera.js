// A mock RTSP camera on loopback, written without padlink's own RTSP code. It sends G.711 in packets of 20 ms whose
// bytes all hold the packet's number, and only when a test tells it to.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:net';

export const AUDIO = 'm=audio 0 RTP/AVP 8\r\na=control:sound\r\n';

function isRight({ method, headers }, { scheme, algorithm = 'MD5', user, password }) {
  const given = headers.authorization ?? '';
  if (scheme === 'Basic') return given === `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  const { nonce, uri, nc, cnonce, qop, response } = Object.fromEntries(
    [...given.matchAll(/(\w+)="?([^",]*)/g)].map(([, name, value]) => [name, value]),
  );
  const hash = (text) => createHash(algorithm.replace('-', '')).update(text).digest('hex');
  const middle = qop ? `${nonce}:${nc}:${cnonce}:${qop}` : nonce;
  return response === hash(`${hash(`${user}:cam:${password}`)}:${middle}:${hash(`${method}:${uri}`)}`);
}

export class Camera extends EventEmitter {
  /** Each with `method`, `url` and `headers`. */
  requests = [];
  sockets = new Set();
  ssrc = 1;
  #udp = createSocket('udp4');
  #server;
  #send;

  /** `answer` may return `{ status, headers, body }` in the place of the usual answer, or `{ silent: true }`. */
  constructor({ sdp = AUDIO, login, answer, channel, spell = (name) => name, create = createServer } = {}) {
    super();
    Object.assign(this, { sdp, login, answer, channel, spell });
    this.#server = create((socket) => this.#accept(socket));
  }

  static async start(t, options) {
    const camera = new Camera(options);
    await once(camera.#server.listen(0, '127.0.0.1'), 'listening');
    await once(camera.#udp.bind(0, '127.0.0.1'), 'listening');
    camera.place = `127.0.0.1:${camera.#server.address().port}`;
    camera.url = `rtsp://${camera.place}/live`;
    t.teardown(() => {
      camera.hangUp();
      camera.#server.close();
      camera.#udp.close();
    });
    return camera;
  }

  get methods() {
    return this.requests.map(({ method }) => method);
  }

  /** Resolves when so many requests of a method have been answered. */
  async asked(method, count = 1) {
    const all = () => this.requests.filter((request) => request.method === method);
    while (all().length < count) await once(this, 'request');
    return all()[count - 1];
  }

  send(from, to) {
    for (let n = from; n < to; n++) {
      const packet = Buffer.alloc(172, n);
      packet.writeUInt32BE(0x80080000 + n);
      packet.writeUInt32BE(160 * n, 4);
      packet.writeUInt32BE(this.ssrc, 8);
      this.#send(0, packet);
    }
  }

  sayGoodbye() {
    this.#send(1, Buffer.of(0x81, 203, 0, 1, 0, 0, 0, this.ssrc));
  }

  /** Writes bytes into its connections as they are. */
  write(bytes) {
    for (const socket of this.sockets) socket.write(bytes);
  }

  hangUp() {
    for (const socket of this.sockets) socket.end();
  }

  #accept(socket) {
    let text = '';
    let isTunnel = false;
    this.sockets.add(socket);
    socket.on('error', () => {}).on('close', () => this.sockets.delete(socket));
    socket.setEncoding('latin1').on('data', (chunk) => {
      const decoded = (coded) => coded.replace(/[^=]+=*/g, (part) => Buffer.from(part, 'base64').toString('latin1'));
      for (text += isTunnel ? decoded(chunk) : chunk; ;) {
        const packet = text[0] === '$' && 4 + text.charCodeAt(2) * 256 + text.charCodeAt(3);
        const end = packet === false ? text.indexOf('\r\n\r\n') + 4 : packet;
        if (!(end >= 4 && end <= text.length)) return;
        const [first, ...lines] = text.slice(0, end).trim().split('\r\n');
        if (packet) this.emit('rtcp', Buffer.from(text.slice(4, end), 'latin1'));
        text = text.slice(end);
        if (packet) continue;
        const [method, url] = first.split(' ');
        const pairs = lines.map((line) => line.split(/: (.*)/)).map(([name, value]) => [name.toLowerCase(), value]);
        if (method === 'GET') (this.tunnel = socket).write('HTTP/1.0 200 OK\r\n\r\n');
        else if (method === 'POST') [isTunnel, text] = [true, decoded(text)];
        else this.#serve({ method, url, headers: Object.fromEntries(pairs) }, isTunnel ? this.tunnel : socket);
      }
    });
  }

  #serve(request, socket) {
    const usual = this.#usual(request, socket);
    const { status = 200, headers, body = '', silent, closes } = { ...usual, ...this.answer?.(request, usual) };
    const all = { CSeq: request.headers.cseq, ...headers, 'Content-Length': body.length };
    const lines = Object.entries(all).flatMap(([name, values]) =>
      [values].flat().map((value) => `${this.spell(name)}: ${value}\r\n`),
    );
    if (!silent) socket.write(`RTSP/1.0 ${status} Well\r\n${lines.join('')}\r\n${body}`);
    if (closes) socket.end();
    this.requests.push({ ...request, status });
    this.emit('request');
  }

  #usual(request, socket) {
    const { method, url, headers } = request;
    const { login } = this;
    if (login && method !== 'OPTIONS' && !isRight(request, login))
      return {
        status: 401,
        headers: { 'WWW-Authenticate': login.challenge ?? `${login.scheme} realm="cam", nonce="1"` },
      };
    if (method === 'DESCRIBE') return { headers: { 'Content-Base': `${url}/` }, body: `v=0\r\ns=Cam\r\n${this.sdp}` };
    if (method !== 'SETUP') return {};
    const port = Number(/client_port=(\d+)/.exec(headers.transport)?.[1]);
    const channel = this.channel ?? Number(/interleaved=(\d+)/.exec(headers.transport)?.[1]);
    this.#send = port
      ? (kind, bytes) => this.#udp.send(bytes, port + kind, '127.0.0.1')
      : (kind, bytes) => socket.write(Buffer.concat([Buffer.of(36, channel + kind, 0, bytes.length), bytes]));
    const Transport = headers.transport.replace(/interleaved=[\d-]+/, `interleaved=${channel}-${channel + 1}`);
    return { headers: { Session: 'abc;timeout=60', Transport } };
  }
}
