import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { MediaError } from '@padlink/plugin-sdk';
import { dial as dialEndpoint, type Trust } from '@padlink/plugin-sdk/net';
import type { Address } from '../protocol/address.js';
import { MessageReader, writeMessage, type HeaderFields, type Response } from '../protocol/message.js';

export function dial({ host, port, isSecure }: Address, trust: Trust, signal: AbortSignal): Promise<Socket> {
  return dialEndpoint({ host, port, trust: isSecure ? trust : undefined }, signal);
}

async function answerOn(socket: Socket, signal: AbortSignal): Promise<Response> {
  const reader = new MessageReader();
  const ended = once(socket, 'end', { signal }).then(() => Promise.reject(new Error('the connection was closed')));
  ended.catch(() => {});
  for (;;) {
    const [chunk] = (await Promise.race([once(socket, 'data', { signal }), ended])) as Buffer[];
    for (const message of reader.read(chunk)) if (message.kind === 'response') return message;
  }
}

/**
 * Opens the two halves of a tunnel through HTTP, as QuickTime defined it. `authorize` is given a refusal, and answers
 * with the header to try once more with.
 */
export async function dialTunnel(
  address: Address,
  trust: Trust,
  signal: AbortSignal,
  authorize: (method: string, refusal?: Response) => string | undefined,
  mayRetry = true,
): Promise<[reading: Socket, writing: Socket]> {
  const type = 'application/x-rtsp-tunnelled';
  const shared = { Host: address.url.split(/[/?]/)[2], 'x-sessioncookie': randomBytes(11).toString('hex') };
  const head = (method: string, fields: HeaderFields): Buffer =>
    writeMessage(`${method} ${address.path} HTTP/1.0`, {
      ...shared,
      ...fields,
      'Cache-Control': 'no-cache',
      Authorization: authorize(method),
    });
  const reading = await dial(address, trust, signal);
  try {
    reading.write(head('GET', { Accept: type }));
    const answer = await answerOn(reading, signal);
    if (answer.status === 401 && mayRetry && authorize('GET', answer)) {
      reading.destroy();
      return await dialTunnel(address, trust, signal, authorize, false);
    }
    if (answer.status !== 200)
      throw new MediaError(
        answer.status === 401 ? 'not-authorized' : 'open',
        `the server answers the request for a tunnel with ${answer.status}${answer.status === 401 ? '; check the password' : ''}`,
      );
    const writing = await dial(address, trust, signal);
    writing.resume().write(head('POST', { 'Content-Type': type, 'Content-Length': 32767 }));
    return [reading, writing];
  } catch (error) {
    reading.destroy();
    throw error;
  }
}
