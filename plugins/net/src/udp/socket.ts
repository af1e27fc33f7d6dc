import { createSocket } from 'node:dgram';
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MediaError } from '@padlink/plugin-sdk';
import { endpointText, type Endpoint } from '@padlink/plugin-sdk/net';

/** Binds a socket to an address, which is no name. `prepare` is called before it can receive anything. */
export async function bindSocket(
  { host, port }: Endpoint,
  reuseAddr: boolean,
  prepare: (socket: Socket) => void,
): Promise<Socket> {
  const family = isIP(host);
  const socket = createSocket({
    type: family === 6 ? 'udp6' : 'udp4',
    reuseAddr,
    // Node would otherwise look up the address of every datagram, a turn later.
    lookup: (address, _options, found) => found(null, address, family),
  });
  try {
    const listening = once(socket, 'listening');
    socket.bind({ address: host, port, exclusive: true });
    await listening;
    prepare(socket);
    return socket;
  } catch (error) {
    socket.close();
    if (error instanceof MediaError) throw error;
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    throw MediaError.from(error, isTaken ? 'busy' : 'open', `cannot listen on UDP ${endpointText({ host, port })}`);
  }
}

export function anyAddressLike(address: string): string {
  return isIP(address) === 6 ? '::' : '0.0.0.0';
}

/** What Node calls a network interface, which is given by its name or address, for the family of `address`. */
export function interfaceFor(name: string, address: string): string {
  if (isIP(name)) return name;
  const known = networkInterfaces();
  const own = Object.hasOwn(known, name) ? known[name] : undefined;
  const found = isIP(address) === 6 ? own && `::%${name}` : own?.find(({ family }) => family === 'IPv4')?.address;
  if (found) return found;
  const text = `there is no network interface ${name} with IPv${isIP(address)}; there are ${Object.keys(known).join(', ')}`;
  throw new MediaError('not-found', text);
}

/** Asks for a receive buffer, and returns the bytes that the system granted. */
export function growReceiveBuffer(socket: Socket, wanted: number): number {
  for (let size = wanted; size > 0; size >>= 1) {
    try {
      socket.setRecvBufferSize(size);
      break;
    } catch {
      // BSD and macOS refuse a size that Linux would cut down.
    }
  }
  // Linux reports twice the size, of which half is for its own records.
  return socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
}
