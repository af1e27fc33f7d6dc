import { element, HttpClient, inject, MediaError, property } from '@padlink/plugin-sdk';
import { INPUT_PADS } from '@padlink/plugin-sdk/rtp';
import { WebRtcSink } from './send/webrtc-sink.js';
import { Client, CLIENT_PROPERTIES, NO_CLIENT_STATS, type ClientStats } from './signalling/client.js';

const DECLARATION = { klass: 'Sink/Network/WebRTC', pads: INPUT_PADS };

/** Publishes its inputs to a server by WHIP, of RFC 9725. */
@element({ ...DECLARATION, name: 'whipclientsink', description: 'Publishes by WHIP, and comes back after an outage' })
export class WhipClientSink extends WebRtcSink {
  @property(CLIENT_PROPERTIES.endpoint) whipEndpoint: string | undefined;
  @property(CLIENT_PROPERTIES.authToken) authToken: string | undefined;
  @property(CLIENT_PROPERTIES.useLinkHeaders) useLinkHeaders = false;
  @property(CLIENT_PROPERTIES.timeout) timeout = 15;
  @property(CLIENT_PROPERTIES.retries) retries = -1;
  @property(CLIENT_PROPERTIES.tlsValidationFlags) tlsValidationFlags = 'validate-all';
  @property(CLIENT_PROPERTIES.tlsCaFile) tlsCaFile: string | undefined;

  readonly #http: HttpClient;
  #client: Client | undefined;

  constructor(@inject(HttpClient) http: HttpClient) {
    super();
    this.#http = http;
  }

  @property(CLIENT_PROPERTIES.stats)
  get stats(): ClientStats {
    return this.#client?.stats ?? NO_CLIENT_STATS;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (!this.whipEndpoint)
      throw new MediaError('settings', `${this.name} has no server to go to; set its whip-endpoint`);
    const client = (this.#client = new Client(this, this.#http, this.whipEndpoint));
    await super.start(signal);
    // A file waits for the connection, and so is sent from its start.
    this.setAwaitingData(true);
    this.feeds(client.signal)
      .then((feeds) => client.run({ feeds, connected: () => this.setAwaitingData(false) }))
      .catch((error: unknown) => client.signal.aborted || this.postError(error));
  }

  protected override async stop(): Promise<void> {
    this.setAwaitingData(false);
    await Promise.all([this.#client?.stop(), super.stop()]);
  }

  protected override async ending(signal: AbortSignal): Promise<void> {
    await this.#client?.begun(signal);
  }
}

/** GStreamer's older name for `whipclientsink`. */
@element({ ...DECLARATION, name: 'whipsink', description: 'The same as whipclientsink' })
export class WhipSink extends WhipClientSink {}
