import { randomBytes } from 'node:crypto';
import { element, MediaError, property } from '@padlink/plugin-sdk';
import type { Fields, Pad, PadTemplate } from '@padlink/plugin-sdk';
import type { Refusal, SrtpContext } from './context.js';
import { SrtpElement } from './element.js';
import { contextFor, fieldsOf, identityOf, keyLengthOf } from './policy.js';

const request = (direction: 'sink' | 'src', caps: string) => ({ direction, presence: 'request', caps }) as const;

/** Encrypts and authenticates RTP and RTCP. Asking for either pad of a pair makes both. */
@element({
  name: 'srtpenc',
  klass: 'Filter/Network/RTP',
  description: 'Protects RTP and RTCP as SRTP',
  pads: {
    'rtp_sink_%u': request('sink', 'application/x-rtp'),
    'rtp_src_%u': request('src', 'application/x-srtp'),
    'rtcp_sink_%u': request('sink', 'application/x-rtcp'),
    'rtcp_src_%u': request('src', 'application/x-srtcp'),
  },
})
export class SrtpEncoder extends SrtpElement {
  @property({ readAtStart: true, description: 'Make up a key if it has none, which is then in key' })
  randomKey = false;

  @property({ readAtStart: true, description: 'Let a packet be sent again, for retransmission; it must be the same' })
  allowRepeatTx = false;

  #current: { readonly identity: string; readonly context: SrtpContext } | undefined;
  #isStale = true;

  protected override padRequested(name: string, template: PadTemplate): Pad {
    const [kind, direction] = template.name.split('_');
    let number = Number(name.split('_')[2]);
    if (Number.isNaN(number)) for (number = 0; this.pad(`${kind}_sink_${number}`);) number++;
    if (!this.pad(`${kind}_sink_${number}`)) this.addPair(`${kind}_sink_${number}`, `${kind}_src_${number}`);
    return this.pad(`${kind}_${direction}_${number}`)!;
  }

  protected override padReleased({ name }: Pad): void {
    const other = this.pad(name.replace(/sink|src/, (side) => (side === 'src' ? 'sink' : 'src')));
    if (other) this.removePad(other);
  }

  protected override propertyChanged(): void {
    this.#isStale = true;
  }

  protected override start(): void {
    super.start();
    this.#current = undefined;
    if (this.randomKey) this.key ??= randomBytes(keyLengthOf(this.policy));
    if (!this.key) throw new MediaError('settings', `${this.name} has no key; set key, or random-key=true`);
    this.#followPolicy();
  }

  protected statedFields(): Fields {
    return fieldsOf(this.policy);
  }

  protected convert(packet: Buffer): Buffer | Refusal {
    if (this.#isStale) this.#followPolicy();
    return this.#current!.context.protect(packet);
  }

  #followPolicy(): void {
    const { policy, replayWindowSize: windowSize, allowRepeatTx: allowsRepeats } = this;
    const identity = identityOf(policy);
    if (identity !== this.#current?.identity) {
      this.#current = { identity, context: contextFor(policy, { windowSize, allowsRepeats }) };
      this.restate();
    }
    this.#isStale = false;
  }
}
