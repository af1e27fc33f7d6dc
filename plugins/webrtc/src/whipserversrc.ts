import { element, MediaError, property } from '@padlink/plugin-sdk';
import type { OpenSession } from '@padlink/plugin-sdk/net';
import { NO_STATS, Peer, type PeerStats } from './peer.js';
import { OUTPUT_PADS, WebRtcSource } from './receive/webrtc-source.js';
import { Server, SERVER_PROPERTIES, sessionOf } from './signalling/server.js';
import { iceSettingsOf } from './transport/settings.js';

/** Takes a stream from one publisher at a time by WHIP, of RFC 9725. */
@element({
  name: 'whipserversrc',
  klass: 'Source/Network/WebRTC',
  description: 'Takes a stream from a WHIP client, such as a browser or OBS',
  pads: OUTPUT_PADS,
})
export class WhipServerSource extends WebRtcSource {
  @property(SERVER_PROPERTIES.host) host = '127.0.0.1';
  @property(SERVER_PROPERTIES.port) port = 8190;
  @property(SERVER_PROPERTIES.authToken) authToken: string | undefined;
  @property(SERVER_PROPERTIES.allowOrigin) allowOrigin: string | undefined;

  @property({ description: 'When a publisher leaves, wait for the next one in place of ending the stream' })
  keepListening = false;

  #server: Server | undefined;
  #peer: Peer | undefined;
  #hasEnded = false;

  @property(SERVER_PROPERTIES.url)
  get url(): string | undefined {
    return this.#server?.url;
  }

  @property({ type: 'object', readOnly: true, description: 'The counts of each stream' })
  get stats(): PeerStats {
    return this.#peer?.stats ?? NO_STATS;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const server = new Server(this, 'whip', { open: (offer) => this.#open(offer) });
    this.#peer = undefined;
    this.#hasEnded = false;
    await server.listen(signal);
    this.#server = server;
  }

  protected override async stop(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    this.#peer?.close();
    await server?.close();
  }

  async #open(offer: string): Promise<OpenSession> {
    const { reception } = this;
    const former = this.#peer;
    if (this.#hasEnded) throw new MediaError('not-found', 'the stream has ended');
    if (former && !['disconnected', 'failed', 'closed'].includes(former.state))
      throw new MediaError('busy', 'somebody is publishing already');
    const peer: Peer = new Peer(this, { ice: iceSettingsOf(this), reception, finished: () => peer.close() });
    this.#peer = peer;
    // A publisher that has been cut off is back before ICE has given it up.
    former?.close();
    void peer.closed.then(() => {
      if (peer !== this.#peer || !this.#server || this.keepListening || !reception.hasBegun) return;
      this.#hasEnded = true;
      reception.end();
    });
    return sessionOf(peer, offer);
  }
}
