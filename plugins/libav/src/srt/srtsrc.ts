import { element, MediaBuffer, MILLISECOND, property, SECOND, Source } from '@padlink/plugin-sdk';
import type { MaybePromise, Transition } from '@padlink/plugin-sdk';
import { Backlog, NET_PROPERTIES, stayConnected, Wakeup, type Attempt } from '@padlink/plugin-sdk/net';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import { Links } from './links.js';
import { PAYLOAD_SIZE, type Report } from './protocol.js';
import { SRT_PROPERTIES, type SrtSettings } from './settings.js';
import { SrtUri } from './uri.js';

/** Receives a stream from one SRT peer at a time. */
@element({
  name: 'srtsrc',
  klass: 'Source/Network',
  description: 'Receives a stream by SRT',
  caps: 'ANY',
  rank: 'PRIMARY',
  uriSchemes: ['srt'],
})
export class SrtSource extends Source implements SrtSettings {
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

  @property({ description: "Take a peer's goodbye for an outage, and not for the end of the stream" })
  keepListening = false;

  @property({ type: 'int', min: 0, description: 'The nanoseconds for which messages wait for downstream' })
  maxSizeTime: number = 5 * SECOND;

  @property({ type: 'int', min: 0, description: 'The bytes that may wait for downstream' })
  maxSizeBytes: number = 32 * 1024 * 1024;

  readonly #uri = new SrtUri(this);
  readonly #drops = new DropCounter(this, 'what follows it does not keep up');
  readonly #losses = new DropCounter(this, 'the network lost them, and did not bring them again within the latency');
  /** Its stamps are on the runtime's clock, since there is no running time before it plays. */
  readonly #backlog = new Backlog(this, (bytes) => this.#phase === 'early' || this.#drops.count(bytes));
  readonly #changed = new Wakeup();
  #run: { readonly links: Links; readonly stopper: AbortController } | undefined;
  /** What arrives `early`, before it first plays, is kept, and what arrives in a later pause is not. */
  #phase: 'early' | 'playing' | 'paused' = 'early';
  #agreedLatency: number | undefined;
  #hasMissed = false;
  #hasEnded = false;

  @property(SRT_PROPERTIES.uri)
  get uri(): string {
    return this.#uri.text;
  }

  set uri(uri: string) {
    this.#uri.text = uri;
  }

  @property({ type: 'object', readOnly: true, description: 'The messages that it dropped, and that the network lost' })
  get stats(): { readonly dropped: number; readonly lost: number } {
    return { dropped: this.#drops.buffers, lost: this.#losses.buffers };
  }

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  /** A message is stamped with its arrival, after which libsrt has held it for this long. */
  protected override get latency(): number {
    return this.#agreedLatency ?? this.latencyMs * MILLISECOND;
  }

  protected override get maxLatency(): number {
    return this.latency + this.maxSizeTime;
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const links = new Links(this, this.#uri, false);
    const stopper = new AbortController();
    this.#run = { links, stopper };
    this.#drops.reset();
    this.#losses.reset();
    this.#phase = 'early';
    this.#agreedLatency = undefined;
    this.#hasMissed = this.#hasEnded = false;
    await links.start(signal);
    const receive = (attempt: Attempt): Promise<void> => this.#receive(links, attempt);
    stayConnected(this, { retries: links.retries, signal: stopper.signal }, receive).then(
      () => {
        this.#hasEnded = !stopper.signal.aborted;
        this.#changed.notify();
      },
      (error: unknown) => this.postError(error),
    );
  }

  protected override async stop(): Promise<void> {
    this.#run?.stopper.abort();
    this.#backlog.clear();
    this.#finishCounts();
    await this.#run?.links.stop();
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'paused-to-playing') this.#phase = 'playing';
    if (transition === 'playing-to-paused') this.#phase = 'paused';
    return super.changeState(transition, signal);
  }

  protected create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    const waiting = this.#changed.until(() => this.#backlog.length > 0 || this.#hasEnded, signal);
    return waiting ? waiting.then(() => this.#take()) : this.#take();
  }

  #take(): MediaBuffer | undefined {
    const buffer = this.#backlog.take();
    if (!buffer) return void this.#finishCounts();
    const age = this.runtime.clock.now() - buffer.pts! + this.latency;
    buffer.pts = buffer.dts = this.clock ? Math.max(0, this.clock.now() - this.baseTime - age) : 0;
    return buffer;
  }

  #finishCounts(): void {
    this.#drops.finish();
    this.#losses.finish();
  }

  /** Resolves at the end of the stream, and rejects at an outage. */
  async #receive(links: Links, { signal, established }: Omit<Attempt, 'lose'>): Promise<void> {
    let hasReceived = false;
    const link = await links.next(signal, (report) => {
      if (report.type === 'connected') this.#agree(report.latency * MILLISECOND);
      if (report.type === 'lost') for (let i = 0; i < report.packets; i++) this.#losses.count(PAYLOAD_SIZE);
      if (report.type !== 'received') return;
      hasReceived = true;
      established();
      this.#keep(report);
    });
    const reason = await link.over();
    this.#hasMissed = true;
    if (hasReceived && reason.details.ending === 'goodbye' && !this.keepListening) return;
    if (hasReceived || !links.listens) throw reason;
    // A caller that only looked in has ended nothing.
    link.close();
    return this.#receive(links, { signal, established });
  }

  #agree(latency: number): void {
    const before = this.latency;
    this.#agreedLatency = latency;
    if (latency !== before) this.post({ type: 'latency' });
  }

  #keep({ bytes, sizes, arrival }: Extract<Report, { type: 'received' }>): void {
    if (this.#phase === 'paused') return void (this.#hasMissed = true);
    const pts = this.runtime.clock.now() - Number(process.hrtime.bigint() - arrival);
    let at = 0;
    for (const size of sizes) {
      this.#backlog.add(new MediaBuffer(bytes.subarray(at, (at += size)), { pts, discont: this.#hasMissed }));
      this.#hasMissed = false;
    }
    this.#changed.notify();
  }
}
