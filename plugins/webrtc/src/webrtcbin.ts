import { element, MediaError, property } from '@padlink/plugin-sdk';
import type { SrcPad } from '@padlink/plugin-sdk';
import { INPUT_PADS } from '@padlink/plugin-sdk/rtp';
import { CONNECTION_STATES, NO_STATS, Peer, type ConnectionState, type PeerStats } from './peer.js';
import type { Reception } from './receive/reception.js';
import { OUTPUT_PADS, USUAL_LATENCY_MS, WebRtcSource } from './receive/webrtc-source.js';
import { WebRtcSink } from './send/webrtc-sink.js';
import { MOST_CANDIDATES, readCandidate } from './transport/candidate.js';
import { iceSettingsOf, PROPERTIES } from './transport/settings.js';

/** The receiving half of a `webrtcbin`. It is no element of the registry. */
@element({ name: 'webrtcreceiver', klass: 'Source/Network', description: 'Receives tracks', pads: OUTPUT_PADS })
class Receiver extends WebRtcSource {
  override get reception(): Reception {
    return super.reception;
  }
}

/** One peer connection, whose offer and answer the application carries. */
@element({
  name: 'webrtcbin',
  klass: 'Filter/Network/WebRTC',
  description: 'Sends to and receives from one WebRTC peer, with your own signalling',
  pads: { ...INPUT_PADS, ...OUTPUT_PADS },
})
export class WebRtcBin extends WebRtcSink {
  @property({
    values: ['auto', 'sendrecv'],
    readAtStart: true,
    description: 'With auto it sends if it has inputs, and else receives; with sendrecv it does both',
  })
  direction = 'auto';

  @property(PROPERTIES.latency) jitterMs = USUAL_LATENCY_MS;

  #receiver: Receiver | undefined;
  /** There from the start of a run to its end. */
  #stopper: AbortController | undefined;
  #peer: Peer | undefined;
  #isTaken = false;
  #state: ConnectionState = 'new';
  /** The candidates that have overtaken their description. */
  #early: string[] = [];

  @property({ values: CONNECTION_STATES, readOnly: true, description: 'The state of the connection; it notifies' })
  get connectionState(): ConnectionState {
    return this.#state;
  }

  @property({ type: 'object', readOnly: true, description: 'The counts of each stream that is sent or received' })
  get stats(): PeerStats {
    return this.#peer?.stats ?? NO_STATS;
  }

  override get isSink(): boolean {
    return this.sinkPads.length > 0;
  }

  /** Gives the answer to a peer's offer, with all candidates, once the formats of the inputs are known. */
  answer(offer: string): Promise<string> {
    return this.#negotiate((peer) => peer.answer(offer));
  }

  /** Gives an offer, with all candidates, once the formats of the inputs are known. Pass the answer to `accept`. */
  offer(): Promise<string> {
    return this.#negotiate((peer) => peer.offer());
  }

  /** Takes the peer's answer to `offer`. */
  accept(answer: string): void {
    if (!this.#peer) throw new MediaError('negotiation', `${this.name} has made no offer`);
    this.#peer.accept(answer);
  }

  /** Takes a candidate of the peer's, as text or as a browser's `RTCIceCandidate`. An empty one is passed over. */
  addIceCandidate(candidate: string | { readonly candidate?: string } | null | undefined): void {
    const text = typeof candidate === 'string' ? candidate : candidate?.candidate;
    if (!text || !readCandidate(text)) return;
    if (this.#state !== 'new') this.#peer?.addIceCandidate(text);
    else if (this.#early.length < MOST_CANDIDATES) this.#early.push(text);
  }

  protected override propertyChanged(): void {
    super.propertyChanged();
    if (this.#receiver && this.#receiver.jitterMs !== this.jitterMs) this.#receiver.set({ latency: this.jitterMs });
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#peer = undefined;
    this.#isTaken = false;
    this.#enter('new');
    if (this.direction === 'sendrecv' || !this.isSink) await this.#addReceiver();
    await super.start(signal);
    this.#stopper = new AbortController();
  }

  protected override async stop(): Promise<void> {
    const receiver = this.#receiver;
    this.#stopper?.abort(new MediaError('state-change', `${this.name} has been stopped`));
    this.#stopper = this.#receiver = undefined;
    this.#early = [];
    this.#peer?.close();
    this.#enter('closed');
    await receiver?.setState('null');
    if (receiver) this.remove(receiver);
    await super.stop();
  }

  async #addReceiver(): Promise<void> {
    const receiver = (this.#receiver = await this.runtime.make(Receiver));
    receiver.jitterMs = this.jitterMs;
    receiver.on('pad-added', (pad) => this.addGhostPad(pad.name, pad as SrcPad));
    receiver.on('pad-removed', ({ name }) =>
      this.pads.filter((pad) => pad.name === name).map((pad) => this.removePad(pad)),
    );
    receiver.on('no-more-pads', () => this.emit('no-more-pads'));
    this.add(receiver);
  }

  async #negotiate(describe: (peer: Peer) => Promise<string>): Promise<string> {
    const signal = this.#stopper?.signal;
    if (!signal) throw new MediaError('state-change', `start the pipeline of ${this.name} before it negotiates`);
    if (this.#isTaken) throw new MediaError('negotiation', `${this.name} negotiates only once; use one for each peer`);
    this.#isTaken = true;
    try {
      const feeds = await this.feeds(signal);
      const reception = this.#receiver?.reception;
      const changed = (state: ConnectionState): void => this.#enter(state);
      this.#peer = new Peer(this, {
        ice: iceSettingsOf(this),
        feeds,
        reception,
        changed,
        finished: () => reception?.end(),
      });
      return await describe(this.#peer);
    } catch (error) {
      if (!signal.aborted) this.#isTaken = false;
      throw error;
    }
  }

  #enter(state: ConnectionState): void {
    if (state === this.#state || (state === 'closed' && this.#state === 'failed')) return;
    this.#state = state;
    if (state === 'connecting') for (const text of this.#early.splice(0)) this.#peer?.addIceCandidate(text);
    if (state === 'closed' || state === 'failed') this.#receiver?.reception.end();
    this.emit('notify', 'connection-state', state);
  }
}
