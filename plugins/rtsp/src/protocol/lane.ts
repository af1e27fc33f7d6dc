import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Pair } from './transport.js';

/** Enough for a stall of a second at 20 Mbit/s. The system may grant less. */
const RECEIVE_BUFFER = 4 * 1024 * 1024;
const MOST_TRIES = 50;

/** RTCP has a port of its own, so a goodbye over UDP could overtake the last packets within this time. */
export const LAST_PACKETS = SECOND / 5;

export const RTP = 0;
export const RTCP = 1;

/** The way of one track's RTP and RTCP between two peers. */
export interface Lane {
  send(kind: typeof RTP | typeof RTCP, bytes: Buffer): void;
  close(): void;
}

/** An IPv4 peer of a socket for both families has its address inside an IPv6 one. */
export function plainAddress(address = ''): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

async function bound(port: number, address: string, reuseAddr = false): Promise<Socket> {
  const socket = createSocket({ type: isIPv6(address) ? 'udp6' : 'udp4', reuseAddr });
  try {
    await once(socket.bind({ port, address, exclusive: true }), 'listening');
  } catch (error) {
    socket.close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(RECEIVE_BUFFER);
  } catch {
    // Some systems refuse more than their limit, and keep the usual size.
  }
  // A peer whose port is closed answers with an error, which says nothing of the next packet.
  return socket.on('error', () => {});
}

/** Two UDP ports, an even one and the next. */
export class UdpLane implements Lane {
  #peer: { readonly address: string; readonly ports: Pair } | undefined;
  #sending = 0;
  #isClosed = false;

  private constructor(private readonly sockets: readonly Socket[]) {}

  /** `range` has the lowest and the highest port to use, if not any. */
  static async bind(address: string, range?: Pair): Promise<UdpLane> {
    const first = range ? range[0] + (range[0] % 2) : 0;
    const tries = range ? Math.floor((range[1] - first + 1) / 2) : MOST_TRIES;
    let failure: unknown = new Error('the range holds no pair');
    for (let count = 0; count < tries; count++) {
      let one: Socket | undefined;
      try {
        one = await bound(range ? first + 2 * count : 0, address);
        const { port } = one.address();
        const other = await bound(port ^ 1, address);
        return new UdpLane(port % 2 === 0 ? [one, other] : [other, one]);
      } catch (error) {
        one?.close();
        failure = error;
      }
    }
    throw MediaError.from(failure, 'open', 'cannot get two UDP ports');
  }

  /** Joins a multicast group on the interface that has the address `local`. */
  static async join(group: string, ports: Pair, local: string): Promise<UdpLane> {
    const sockets: Socket[] = [];
    try {
      const address = process.platform === 'win32' ? local : group;
      for (const port of ports) sockets.push(await bound(port, address, true));
      for (const socket of sockets) socket.addMembership(group, isIPv6(group) ? undefined : local);
      return new UdpLane(sockets);
    } catch (error) {
      for (const socket of sockets) socket.close();
      throw MediaError.from(error, 'open', 'cannot join the multicast group');
    }
  }

  get ports(): Pair {
    const { port } = this.sockets[RTP].address();
    return [port, port + 1];
  }

  /** Says where `send` sends to. */
  aim(address: string, ports: Pair): void {
    this.#peer = { address, ports };
  }

  /** Hands on what comes to either port from one of these addresses, or without them from any. */
  listen(receive: (bytes: Buffer) => void, senders?: readonly string[]): void {
    for (const socket of this.sockets)
      socket.on('message', (bytes, { address }) => void ((senders?.includes(address) ?? true) && receive(bytes)));
  }

  send(kind: typeof RTP | typeof RTCP, bytes: Buffer): void {
    if (!this.#peer || this.#isClosed) return;
    this.#sending++;
    this.sockets[kind].send(bytes, this.#peer.ports[kind], this.#peer.address, this.#sent);
  }

  /** What has been sent still goes out. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const socket of this.sockets) socket.removeAllListeners('message');
    this.#sending++;
    this.#sent();
  }

  readonly #sent = (): void => {
    if (--this.#sending === 0 && this.#isClosed) for (const socket of this.sockets) socket.close();
  };
}
