/** Two ports or channels: that of RTP, and that of RTCP. */
export type Pair = readonly [rtp: number, rtcp: number];

/** One choice in a `Transport` header. */
export interface Transport {
  /** Such as `RTP/AVP`. */
  readonly profile: string;
  readonly kind: 'udp' | 'udp-mcast' | 'tcp';
  readonly interleaved?: Pair;
  readonly clientPorts?: Pair;
  readonly serverPorts?: Pair;
  /** Of a multicast group. */
  readonly ports?: Pair;
  readonly destination?: string;
  readonly source?: string;
  readonly ssrc?: number;
  /** The client sends the media. */
  readonly records?: boolean;
}

/** The `name=value` parts of a header, by their names in lower case. One without a value has an empty text. */
export function parametersOf(text: string): Map<string, string> {
  const pairs = text.split(';').map((part) => /^([^=]*)=?(.*)$/s.exec(part)!);
  return new Map(pairs.map(([, name, value]) => [name.trim().toLowerCase(), value.trim().replace(/^"(.*)"$/s, '$1')]));
}

function pairOf(text: string | undefined, least: number, most: number): Pair | undefined {
  const [, first, second] = /^(\d{1,5})(?:-(\d{1,5}))?$/.exec(text ?? '') ?? [];
  const pair = [Number(first), Number(second ?? Number(first) + 1)] as const;
  return pair.every((each) => each >= least && each <= most) ? pair : undefined;
}

/** The choices of a `Transport` header, best first. Those that are not RTP are left out. */
export function readTransports(header = ''): Transport[] {
  return header.split(',').flatMap((choice): Transport | [] => {
    const [, profile, lower] = /^\s*(RTP\/S?AVPF?)(?:\/(UDP|TCP))?\s*(?:;|$)/.exec(choice.toUpperCase()) ?? [];
    if (!profile) return [];
    const parameters = parametersOf(choice);
    const ports = (name: string): Pair | undefined => pairOf(parameters.get(name), 1, 65535);
    const interleaved = pairOf(parameters.get('interleaved'), 0, 255);
    const ssrc = parameters.get('ssrc') ?? '';
    return {
      profile,
      kind: lower === 'TCP' || interleaved ? 'tcp' : parameters.has('multicast') ? 'udp-mcast' : 'udp',
      interleaved,
      clientPorts: ports('client_port'),
      serverPorts: ports('server_port'),
      ports: ports('port'),
      destination: parameters.get('destination') || undefined,
      source: parameters.get('source') || undefined,
      ssrc: /^[\da-f]{1,8}$/i.test(ssrc) ? parseInt(ssrc, 16) : undefined,
      records: /^(record|receive)$/i.test(parameters.get('mode') ?? ''),
    };
  });
}

export function writeTransport(transport: Transport): string {
  const { profile, kind, interleaved, clientPorts, serverPorts, ports, destination, ssrc, records } = transport;
  const values = {
    destination,
    interleaved: interleaved?.join('-'),
    port: ports?.join('-'),
    client_port: clientPorts?.join('-'),
    server_port: serverPorts?.join('-'),
    ssrc: ssrc?.toString(16).toUpperCase().padStart(8, '0'),
    mode: records ? 'record' : undefined,
  };
  return [
    kind === 'tcp' ? `${profile}/TCP` : profile,
    kind === 'udp-mcast' ? 'multicast' : 'unicast',
    ...Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`)),
  ].join(';');
}
