import { element, property } from '@padlink/plugin-sdk';
import { INPUT_PADS } from '@padlink/plugin-sdk/rtp';
import { Peer } from './peer.js';
import { WebRtcSink } from './send/webrtc-sink.js';
import { Server, SERVER_PROPERTIES, sessionOf } from './signalling/server.js';
import { iceSettingsOf } from './transport/settings.js';

/** Serves its inputs to any number of viewers by WHEP. All are sent the same packets. */
@element({
  name: 'whepserversink',
  klass: 'Sink/Network/WebRTC',
  description: 'Serves streams to WHEP clients, such as browsers',
  pads: INPUT_PADS,
})
export class WhepServerSink extends WebRtcSink {
  @property(SERVER_PROPERTIES.host) host = '127.0.0.1';
  @property(SERVER_PROPERTIES.port) port = 9090;
  @property(SERVER_PROPERTIES.authToken) authToken: string | undefined;
  @property(SERVER_PROPERTIES.allowOrigin) allowOrigin: string | undefined;

  @property({ type: 'int', min: 1, readAtStart: true, description: 'The most viewers' })
  maxClients = 100;

  protected override readonly recodes = false;
  #server: Server | undefined;

  @property(SERVER_PROPERTIES.url)
  get url(): string | undefined {
    return this.#server?.url;
  }

  @property({ type: 'int', readOnly: true, description: 'The number of sessions' })
  get clients(): number {
    return this.#server?.sessions ?? 0;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const ice = iceSettingsOf(this);
    const server = new Server(this, 'whep', {
      maxSessions: this.maxClients,
      open: async (offer, _, wanted) => sessionOf(new Peer(this, { ice, feeds: await this.feeds(wanted) }), offer),
    });
    await super.start(signal);
    await server.listen(signal).catch((error: unknown) => super.stop().then(() => Promise.reject(error as Error)));
    this.#server = server;
  }

  protected override async stop(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    await Promise.all([server?.close(), super.stop()]);
  }
}
