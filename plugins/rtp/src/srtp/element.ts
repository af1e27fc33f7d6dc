import { Caps, Element, MediaBuffer, MediaError, property, Structure } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Fields, MaybePromise, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { AUTHS, CIPHERS } from './ciphers.js';
import type { AuthName, CipherName } from './ciphers.js';
import type { Refusal } from './context.js';
import { parseKey, POLICY_FIELDS } from './policy.js';
import type { Policy } from './policy.js';

const REASONS: Record<Refusal, string> = {
  malformed: 'they are too short or no RTP',
  forged: 'they fail authentication: the key or cipher is wrong, or they were changed on the way',
  repeated: 'their sequence numbers have been used, and allow-repeat-tx is not set',
  crowded: 'they are of more than 1024 sources',
};

/** What `srtpenc` and `srtpdec` share: the key and ciphers, and pairs of pads with one packet out for each in. */
export abstract class SrtpElement extends Element {
  @property({ type: 'object', parse: parseKey, description: 'The master key and then its salt, as bytes or in hex' })
  key: Uint8Array | undefined;

  @property({ values: Object.keys(CIPHERS), description: 'The cipher of RTP' })
  rtpCipher: CipherName = 'aes-128-icm';

  @property({ values: Object.keys(AUTHS), description: 'The authentication of RTP, unless the cipher is GCM' })
  rtpAuth: AuthName = 'hmac-sha1-80';

  @property({ values: Object.keys(CIPHERS), description: 'The cipher of RTCP; by default that of RTP' })
  rtcpCipher: CipherName | undefined;

  @property({ values: Object.keys(AUTHS), description: 'The authentication of RTCP, unless the cipher is GCM' })
  rtcpAuth: AuthName = 'hmac-sha1-80';

  @property({ type: 'int', min: 64, max: 32768, readAtStart: true, description: 'How many packets late one may be' })
  replayWindowSize = 128;

  @property({ type: 'int', readOnly: true, description: 'The packets that it has left out' })
  dropped = 0;

  readonly #refused = new Map<Refusal, number>();

  protected abstract convert(packet: Buffer, pad: SinkPad): Buffer | Refusal | undefined;

  /** What the caps of its output say of the protection. */
  protected abstract statedFields(): Fields;

  protected get policy(): Policy {
    const { key, rtpCipher, rtpAuth, rtcpCipher = rtpCipher, rtcpAuth } = this;
    if (key !== undefined && !(key instanceof Uint8Array))
      throw new MediaError('property', `the key of ${this.name} must be bytes`);
    return { key, rtpCipher, rtpAuth, rtcpCipher, rtcpAuth };
  }

  protected override start(): void {
    this.dropped = 0;
    this.#refused.clear();
  }

  protected addPair(sinkName: string, srcName: string): { sink: SinkPad; src: SrcPad } {
    const like = (caps: Caps, pad: SinkPad | SrcPad): Caps =>
      caps.isAny
        ? pad.template.caps
        : caps.map((format) => new Structure(pad.template.caps.first.name, format.without(...POLICY_FIELDS).fields));
    const sink: SinkPad = this.addSinkPad(sinkName, {
      across: () => [src],
      queries: { caps: () => like(src.peerCaps(src.template.caps), sink) },
      event: (event: DownstreamEvent): MaybePromise<boolean> =>
        event.type === 'caps'
          ? src.pushEvent({ type: 'caps', caps: this.#stated(like(event.caps, src)) })
          : sink.forward(event),
      chain: (buffer) => {
        const result = this.convert(buffer.data, sink);
        const output = result instanceof Buffer ? new MediaBuffer(result, buffer) : undefined;
        buffer.release();
        if (output) return src.push(output);
        this.dropped++;
        if (typeof result === 'string') this.#report(result);
        return 'ok';
      },
    });
    const src: SrcPad = this.addSrcPad(srcName, {
      across: () => [sink],
      queries: { caps: () => like(sink.peerCaps(sink.template.caps), src) },
    });
    return { sink, src };
  }

  /** Has the caps of its outputs follow a change of the key or ciphers. */
  protected restate(): void {
    for (const src of this.srcPads) if (src.caps) src.store({ type: 'caps', caps: this.#stated(src.caps) });
  }

  #stated(caps: Caps): Caps {
    return caps.map((format) => format.with(this.statedFields()));
  }

  /** Warns at the first packet, the tenth, the hundredth and so on. */
  #report(refusal: Refusal): void {
    const dropped = (this.#refused.get(refusal) ?? 0) + 1;
    this.#refused.set(refusal, dropped);
    if (!/^10*$/.test(String(dropped))) return;
    const text = `${this.name} is leaving out packets (${dropped} so far), because ${REASONS[refusal]}`;
    this.postWarning(new MediaError('corrupt', text, { details: { dropped, reason: refusal } }));
  }
}
