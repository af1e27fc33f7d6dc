import { element, MediaError } from '@padlink/plugin-sdk';
import type { Caps, Fields, SinkPad } from '@padlink/plugin-sdk';
import type { Refusal, SrtpContext } from './context.js';
import { SrtpElement } from './element.js';
import { contextFor, identityOf, policyIn } from './policy.js';

const always = (direction: 'sink' | 'src', caps: string) => ({ direction, presence: 'always', caps }) as const;

/** Checks and decrypts SRTP and SRTCP, by what the caps say and else by its properties. */
@element({
  name: 'srtpdec',
  klass: 'Filter/Network/RTP',
  description: 'Turns SRTP back into RTP and RTCP',
  pads: {
    rtp_sink: always('sink', 'application/x-srtp'),
    rtp_src: always('src', 'application/x-rtp'),
    rtcp_sink: always('sink', 'application/x-srtcp'),
    rtcp_src: always('src', 'application/x-rtcp'),
  },
})
export class SrtpDecoder extends SrtpElement {
  readonly #rtp = this.addPair('rtp_sink', 'rtp_src');
  /** For each input, with the caps that it was found for, until a property changes. */
  readonly #contexts = new Map<SinkPad, { caps?: Caps | null; identity: string; context: SrtpContext }>();
  #hasPassed = false;

  constructor() {
    super();
    this.addPair('rtcp_sink', 'rtcp_src');
    this.#rtp.src.addProbe({ event: ({ type }) => (type === 'eos' ? this.#checkEnd() : undefined) });
  }

  protected override propertyChanged(): void {
    for (const known of this.#contexts.values()) known.caps = null;
  }

  protected override start(): void {
    super.start();
    this.#contexts.clear();
    this.#hasPassed = false;
  }

  protected statedFields(): Fields {
    return {};
  }

  protected convert(packet: Buffer, pad: SinkPad): Buffer | Refusal | undefined {
    const result = this.#contextAt(pad).unprotect(packet);
    this.#hasPassed ||= typeof result !== 'string';
    // Networks repeat packets, and nothing is lost with the copy.
    return result === 'repeated' ? undefined : result;
  }

  #contextAt(pad: SinkPad): SrtpContext {
    const { caps } = pad;
    const known = this.#contexts.get(pad);
    if (known && known.caps === caps) return known.context;
    const format = caps?.first.get('srtp-key') === undefined ? (this.#rtp.sink.caps ?? caps)?.first : caps.first;
    const usual = this.policy;
    const policy = policyIn(format, { ...usual, rtcpCipher: this.rtcpCipher ?? policyIn(format, usual).rtpCipher });
    const identity = identityOf(policy);
    const options = { windowSize: this.replayWindowSize, rollovers: Math.max(0, format?.number('roc') ?? 0) };
    const context = known?.identity === identity ? known.context : contextFor(policy, options);
    this.#contexts.set(pad, { caps, identity, context });
    return context;
  }

  #checkEnd(): void {
    if (this.dropped > 0 && !this.#hasPassed)
      throw new MediaError(
        'not-authorized',
        `none of the ${this.dropped} packets at ${this.name} fits its key and cipher`,
      );
  }
}
