import { element, MediaError, printable, property } from '@padlink/plugin-sdk';
import { endpointText, type Endpoint } from '@padlink/plugin-sdk/net';
import { PORT, readEndpoint, readUdpUri } from '../address.js';
import { UdpSender } from './sender.js';

/** Sends each buffer as a datagram. */
@element({
  name: 'udpsink',
  klass: 'Sink/Network',
  description: 'Sends UDP datagrams',
  caps: 'ANY',
  rank: 'PRIMARY',
  uriSchemes: ['udp'],
})
export class UdpSink extends UdpSender {
  @property({ description: 'The host or multicast group to send to' })
  host = 'localhost';

  @property({ ...PORT, description: 'The port to send to' })
  port = 5004;

  @property({ description: 'The host and port, as udp://HOST:PORT' })
  get uri(): string {
    return `udp://${endpointText({ host: this.host, port: this.port })}`;
  }

  set uri(uri: string) {
    const { host, port } = readUdpUri(uri);
    this.host = host;
    this.port = port;
  }

  protected destinations(): Endpoint[] {
    return [{ host: this.host, port: this.port }];
  }

  protected override propertyChanged(field: string): void {
    if (field === 'host' || field === 'port') void this.update();
  }
}

function readClient(text: string): Endpoint {
  const endpoint = readEndpoint(text);
  if (endpoint?.host && endpoint.port > 0) return endpoint;
  throw new MediaError('property', `a client of multiudpsink is HOST:PORT, not "${printable(text)}"`);
}

/** Sends each buffer as a datagram to every client. Clients can come and go while it plays. */
@element({ name: 'multiudpsink', klass: 'Sink/Network', description: 'Sends UDP datagrams to many', caps: 'ANY' })
export class MultiUdpSink extends UdpSender {
  @property({ description: 'Where to send, as HOST:PORT with commas between' })
  clients = '';

  #changed = Promise.resolve();

  /** Adds a client, unless it is one. Resolves once buffers go to it, or a warning has said why they cannot. */
  add(host: string, port: number): Promise<void> {
    return this.#change([...this.destinations(), readClient(endpointText({ host, port }))]);
  }

  /** Removes a client, and resolves once no more goes to it. */
  remove(host: string, port: number): Promise<void> {
    return this.#change(this.destinations().filter((client) => client.host !== host || client.port !== port));
  }

  /** Removes every client. */
  clear(): Promise<void> {
    return this.#change([]);
  }

  protected destinations(): Endpoint[] {
    return this.clients.split(',').flatMap((text) => (text.trim() ? readClient(text) : []));
  }

  protected override propertyChanged(field: string): void {
    if (field !== 'clients') return;
    this.destinations();
    this.#changed = this.update();
  }

  #change(clients: readonly Endpoint[]): Promise<void> {
    this.clients = [...new Set(clients.map(endpointText))].join(',');
    return this.#changed;
  }
}
