import { element, KEYFRAME_REQUEST, MediaError, property, SECOND, Sink } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { NET_PROPERTIES, Uplink, Wakeup } from '@padlink/plugin-sdk/net';
import type { Attempt, Connection, UplinkStats } from '@padlink/plugin-sdk/net';
import { Entries, type Piece } from './entries.js';
import { Links } from './links.js';
import { PAYLOAD_SIZE } from './protocol.js';
import { SRT_PROPERTIES, type SrtSettings } from './settings.js';
import { SrtUri } from './uri.js';

/** Sends a stream to one SRT peer at a time. */
@element({
  name: 'srtsink',
  klass: 'Sink/Network',
  description: 'Sends a stream by SRT',
  caps: 'ANY',
  rank: 'PRIMARY',
  uriSchemes: ['srt'],
})
export class SrtSink extends Sink implements SrtSettings {
  @property(SRT_PROPERTIES.mode) mode: SrtSettings['mode'] = 'caller';
  @property(SRT_PROPERTIES.localaddress) localaddress: string | undefined;
  @property(SRT_PROPERTIES.localport) localport: number | undefined;
  @property(SRT_PROPERTIES.latencyMs) latencyMs = 125;
  @property(SRT_PROPERTIES.passphrase) passphrase: string | undefined;
  @property(SRT_PROPERTIES.pbkeylen) pbkeylen = 0;
  @property(SRT_PROPERTIES.streamid) streamid: string | undefined;
  @property(SRT_PROPERTIES.autoReconnect) autoReconnect = true;
  @property(NET_PROPERTIES.retries) retries = -1;
  @property(SRT_PROPERTIES.timeout) timeout: number = 5 * SECOND;
  @property(SRT_PROPERTIES.currentPort) currentPort = 0;
  @property(NET_PROPERTIES.maxSizeTime) maxSizeTime: number = 2 * SECOND;
  @property(NET_PROPERTIES.maxSizeBytes) maxSizeBytes: number = 16 * 1024 * 1024;

  @property({
    type: 'boolean',
    readAtStart: true,
    description: 'Hold the stream up until its first peer is there; by default, unless the stream is live',
  })
  waitForConnection: boolean | undefined;

  readonly #uri = new SrtUri(this);
  readonly #connected = new Wakeup();
  #links: Links | undefined;
  #uplink: Uplink<Piece> | undefined;
  #entries = new Entries();
  #agreedLatency = 0;
  /** The first connection has been made, or has failed. */
  #isSettled = false;
  #isLive: boolean | undefined;
  #isPaced = false;
  /** How long a file has waited for its peer. It then goes on at its own pace, and does not rush to catch up. */
  #waited = 0;

  @property(SRT_PROPERTIES.uri)
  get uri(): string {
    return this.#uri.text;
  }

  set uri(uri: string) {
    this.#uri.text = uri;
  }

  @property({
    type: 'object',
    readOnly: true,
    description: 'Whether it is connected, the reconnections, the bytes, and the buffers dropped',
  })
  get stats(): UplinkStats {
    return this.#uplink?.stats ?? { connected: false, reconnections: 0, bytes: 0, dropped: 0 };
  }

  protected override get pacesBytes(): boolean {
    return true;
  }

  protected override dueTime(timestamp: number | undefined): number | undefined {
    const due = super.dueTime(timestamp);
    return due === undefined ? undefined : due + this.#waited;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const links = (this.#links = new Links(this, this.#uri, true));
    const { listens, retries } = links;
    if (listens && retries !== -1)
      throw new MediaError('settings', 'auto-reconnect and retries are for a caller; this sink always listens again');
    this.#agreedLatency = 0;
    this.#isSettled = false;
    this.flush();
    await links.start(signal);
    const patience = (): number => this.timeout + this.#agreedLatency + SECOND;
    this.#uplink = new Uplink(this, {
      connect: (attempt) => this.#connect(links, attempt),
      listens,
      retries,
      // The end of a stream takes as long as the latency, which the peer has a say in.
      get timeout() {
        return patience();
      },
      maxSizeTime: this.maxSizeTime,
      maxSizeBytes: this.maxSizeBytes,
      holds: (isConnected) => this.#isLive === false && !this.#isPaced && (isConnected || this.#waits),
      keyframeWanted: () => void this.sink.pushEvent(KEYFRAME_REQUEST),
    });
    if (listens) this.#uplink.open();
  }

  protected override async stop(): Promise<void> {
    this.#uplink?.close();
    await this.#links?.stop();
  }

  protected override flush(): void {
    this.#entries = new Entries();
    this.#isLive = undefined;
    this.#isPaced = false;
    this.#waited = 0;
  }

  protected render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    if (
      buffer.size > PAYLOAD_SIZE &&
      this.sink.caps?.isAny === false &&
      this.sink.caps.first.name === 'application/x-rtp'
    )
      throw new MediaError('settings', `an RTP packet does not fit in SRT; give the payloader mtu=${PAYLOAD_SIZE}`);
    this.#isLive ??= this.sink.queryPeer({ type: 'latency' })?.live ?? false;
    this.#isPaced ||= this.dueTime(buffer.pts) !== undefined;
    const pieces = this.#entries.cut(buffer);
    if (this.#isSettled || !this.#waits) return this.#send(pieces, signal);
    return this.#awaitPeer(signal).then(() => this.#send(pieces, signal));
  }

  protected override async finish(signal: AbortSignal): Promise<void> {
    await this.#send(this.#entries.finish(), signal);
    await this.#uplink!.finish(signal);
  }

  get #waits(): boolean {
    return this.waitForConnection ?? !this.#isLive;
  }

  async #awaitPeer(signal: AbortSignal): Promise<void> {
    const runningTime = (): number => (this.clock ? this.clock.now() - this.baseTime : 0);
    const since = runningTime();
    this.#uplink!.open();
    await this.#connected.until(() => this.#isSettled, signal);
    // The uplink takes the connection over in this turn, and would skip to a keyframe in what it found waiting.
    await new Promise(setImmediate);
    if (!this.#isLive) this.#waited = runningTime() - since;
  }

  #send(pieces: readonly Piece[], signal: AbortSignal): MaybePromise<void> {
    for (const [index, piece] of pieces.entries()) {
      const waiting = this.#uplink!.send(piece, { size: piece.bytes.length, delta: !piece.lead }, signal);
      if (waiting) return waiting.then(() => this.#send(pieces.slice(index + 1), signal));
    }
  }

  async #connect(links: Links, { signal, lose }: Omit<Attempt, 'established'>): Promise<Connection<Piece>> {
    const link = await links.next(signal).finally(() => {
      this.#isSettled = true;
      this.#connected.notify();
    });
    link.over().then(lose, lose);
    this.#agreedLatency = link.latency!;
    let hasBegun = false;
    return {
      write({ bytes, lead = [] }) {
        const all = hasBegun ? bytes : Buffer.concat([...lead, bytes]);
        hasBegun = true;
        return link.write(all);
      },
      end: () => link.end(),
    };
  }
}
