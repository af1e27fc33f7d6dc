import { MediaError } from '@padlink/plugin-sdk';
import type { Protocol } from '../protocol/address.js';
import { UdpLane, type Lane } from '../protocol/lane.js';
import { headerOf } from '../protocol/message.js';
import { readTransports, writeTransport, type Pair, type Transport } from '../protocol/transport.js';
import { statusOf, type Client } from './client.js';

/** How servers say that they know no such track. */
const WRONG_URL = [400, 404, 451, 457, 459, 500];

/** One track to set up. */
export interface Wish {
  /** What it may be called, likeliest first. */
  readonly urls: readonly string[];
  readonly protocols: readonly Protocol[];
  readonly portRange: Pair | undefined;
  readonly records?: boolean;
  readonly receive: (bytes: Buffer) => void;
}

/** What the server has agreed to. */
export interface Granted {
  readonly url: string;
  readonly kind: Transport['kind'];
  readonly lane: Lane;
}

async function attempt(client: Client, url: string, protocol: Protocol, wish: Wish): Promise<Granted> {
  const { portRange, records, receive } = wish;
  const udp = protocol === 'udp' ? await UdpLane.bind(client.wire.localAddress, portRange) : undefined;
  try {
    let channel = 0;
    while (!client.wire.isFree([channel, channel + 1])) channel += 2;
    const asked: Transport = {
      profile: 'RTP/AVP',
      kind: protocol === 'http' ? 'tcp' : protocol,
      clientPorts: udp?.ports,
      interleaved: protocol.startsWith('udp') ? undefined : [channel, channel + 1],
      records,
    };
    const response = await client.request('SETUP', url, { Transport: writeTransport(asked) });
    const [given = asked] = readTransports(headerOf(response, 'transport'));
    const { kind, destination, source, serverPorts, ports = given.clientPorts } = given;
    const { wire } = client;
    if (kind === 'udp' && udp) {
      // Whatever the server names, nothing is sent to another host.
      if (serverPorts) udp.aim(wire.remoteAddress, serverPorts);
      udp.listen(receive, [wire.remoteAddress, ...(source ? [source] : [])]);
      return { url, kind, lane: udp };
    }
    udp?.close();
    const channels = given.interleaved ?? asked.interleaved;
    if (channels && (kind === 'tcp' || asked.kind === 'tcp'))
      return { url, kind: 'tcp', lane: wire.lane(channels, receive) };
    if (!wish.protocols.includes('udp-mcast') || !destination || !ports)
      throw new MediaError('open', `${client.address.shown} answers SETUP with a transport that was not asked for`);
    const group = await UdpLane.join(destination, ports, wire.localAddress);
    group.listen(receive);
    return { url, kind: 'udp-mcast', lane: group };
  } catch (error) {
    udp?.close();
    throw error;
  }
}

/** Sets a track up by the first protocol that the server takes. Its lane is closed when the client ends. */
export async function setUp(client: Client, wish: Wish): Promise<Granted> {
  let refusal: unknown;
  // Multicast is last, as a server that offers it seldom has a route for it to this host.
  for (const protocol of wish.protocols.toSorted((a, b) => Number(a === 'udp-mcast') - Number(b === 'udp-mcast')))
    for (const url of wish.urls) {
      try {
        const granted = await attempt(client, url, protocol, wish);
        client.signal.addEventListener('abort', () => granted.lane.close());
        if (client.signal.aborted) granted.lane.close();
        return granted;
      } catch (error) {
        const status = statusOf(error);
        if (client.signal.aborted || status === 401) throw error;
        refusal ??= error;
        if (!WRONG_URL.includes(status ?? 0)) break;
      }
    }
  throw refusal;
}
