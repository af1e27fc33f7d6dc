import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';

export const LOOPBACK = '127.0.0.1';

/** Resolves once what sockets do has made `isReached` true. */
export async function until(isReached) {
  while (!isReached()) await nextTurn();
}

/** A UDP socket on loopback, with what it has received. It closes with the test. */
export async function udpPeer(t, host = LOOPBACK) {
  const socket = createSocket({ type: host.includes(':') ? 'udp6' : 'udp4', recvBufferSize: 1 << 22 });
  const received = [];
  socket.on('message', (bytes) => received.push(bytes)).bind(0, host);
  await once(socket, 'listening');
  t.teardown(() => socket.close());
  const send = (bytes, port) => new Promise((sent) => socket.send(bytes, port, host, sent));
  return { socket, port: socket.address().port, received, send };
}

export function warningsOf({ messages }) {
  return messages.filter(({ type }) => type === 'warning').map(({ error }) => error);
}
