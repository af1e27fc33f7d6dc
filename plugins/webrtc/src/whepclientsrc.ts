import { element, HttpClient, inject, MediaError, property, Rank } from '@padlink/plugin-sdk';
import { OUTPUT_PADS, WebRtcSource } from './receive/webrtc-source.js';
import { Client, CLIENT_PROPERTIES, NO_CLIENT_STATS, type ClientStats } from './signalling/client.js';
import { textProperty } from './transport/settings.js';

const DECLARATION = { klass: 'Source/Network/WebRTC', pads: OUTPUT_PADS };

/** Plays a stream from a server by WHEP. */
@element({
  ...DECLARATION,
  name: 'whepclientsrc',
  description: 'Plays by WHEP, and comes back after an outage',
  rank: Rank.PRIMARY,
  uriSchemes: ['whep', 'wheps'],
})
export class WhepClientSource extends WebRtcSource {
  @property(CLIENT_PROPERTIES.endpoint) whepEndpoint: string | undefined;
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

  @property(textProperty('The endpoint, with whep:// for http:// and wheps:// for https://'))
  get uri(): string | undefined {
    return this.whepEndpoint?.replace(/^http/i, 'whep');
  }

  set uri(uri: string | undefined) {
    this.whepEndpoint = uri?.replace(/^whep/i, 'http');
  }

  protected override start(): void {
    if (!this.whepEndpoint)
      throw new MediaError('settings', `${this.name} has no server to go to; set its whep-endpoint`);
    const client = (this.#client = new Client(this, this.#http, this.whepEndpoint));
    const { reception } = this;
    client.run({ reception }).then(
      () => client.signal.aborted || reception.end(),
      (error: unknown) => {
        if (!reception.hasBegun) return void this.postError(error);
        this.failAtEnd(error);
        reception.end();
      },
    );
  }

  protected override async stop(): Promise<void> {
    await this.#client?.stop();
  }
}

/** GStreamer's older name for `whepclientsrc`. */
@element({ ...DECLARATION, name: 'whepsrc', description: 'The same as whepclientsrc' })
export class WhepSource extends WhepClientSource {}
