import { Bin, KEYFRAME_REQUEST, MediaError, property, streamTypeOf } from '@padlink/plugin-sdk';
import type { Caps, Element, MaybePromise, SrcPad } from '@padlink/plugin-sdk';
import { SendingBin } from '@padlink/plugin-sdk/rtp';
import type { PacketSink } from '@padlink/plugin-sdk/rtp';
import { codecOf, CODECS, payloaderOf, type Codec } from '../sdp/codecs.js';
import { iceSettingsOf, PROPERTIES } from '../transport/settings.js';
import { Feed } from './feed.js';
import { Primer } from './primer.js';

/** The base of the elements that send. It makes a feed of each input, in a codec that WebRTC carries. */
export abstract class WebRtcSink extends SendingBin {
  @property(PROPERTIES.stunServer) stunServer: string | undefined;
  @property(PROPERTIES.turnServer) turnServer: string | undefined;
  @property(PROPERTIES.bindAddress) bindAddress: string | undefined;
  @property(PROPERTIES.portRange) portRange: string | undefined;
  @property(PROPERTIES.publicAddress) publicAddress: string | undefined;

  @property({ readAtStart: true, description: 'Send each packet at its time, and not as soon as it arrives' })
  sync = true;

  /** Whether an input is encoded anew for a peer that does not take it. That suits an element with one peer at a time. */
  protected readonly recodes: boolean = true;
  readonly #feeds = new Map<PacketSink, Feed>();
  readonly #primers: Primer[] = [];

  /** Called before the peers are told that an input has ended. */
  protected ending?(signal: AbortSignal): MaybePromise<void>;

  /** Resolves once the formats of all inputs are known. */
  protected async feeds(signal: AbortSignal): Promise<Feed[]> {
    const feeds = (await this.tracks(signal)).map((sink) => this.#feeds.get(sink)!);
    if (feeds.length === 0 && this.isSink) throw new MediaError('empty', `${this.name} has no audio or video to send`);
    return feeds;
  }

  protected override propertyChanged(): void {
    iceSettingsOf(this);
  }

  protected override stop(): Promise<void> {
    this.#feeds.clear();
    for (const primer of this.#primers.splice(0)) primer.close();
    return super.stop();
  }

  protected override trackAdded(sink: PacketSink, input: SrcPad): void {
    const primer = this.recodes ? new Primer(input) : undefined;
    const feed = new Feed(sink, primer && ((codec) => void this.#recode(sink, input, primer, codec)));
    if (primer) this.#primers.push(primer);
    this.#feeds.set(sink, feed);
    sink.sync = this.sync;
    sink.taker = {
      take: (packet, time) => feed.take(packet, time),
      finish: async (signal) => {
        await this.ending?.(signal);
        await feed.finish(signal);
      },
    };
  }

  /** Packets are made anew, as those of others may be too large, or leave the parameter sets to their SDP. */
  protected override wayFor(caps: Caps): Promise<Element> {
    const isRtp = caps.first.name === 'application/x-rtp';
    const isPackable = this.runtime.registry.find({ klass: 'Payloader', accepts: caps }).length > 0;
    const own = isRtp ? codecOf(caps.first) : CODECS.find((codec) => isPackable && codec.caps.canIntersect(caps));
    if (own)
      return this.runtime.parseElement(`${isRtp ? `rtp${own.name.toLowerCase()}depay ! ` : ''}${payloaderOf(own)}`);
    const kind = isRtp ? caps.first.string('media') : streamTypeOf(caps);
    const usual = CODECS.find((codec) => codec.kind === kind);
    return usual ? this.#encoderFor(caps, usual) : this.runtime.make('fakesink', { async: false });
  }

  #encoderFor(caps: Caps, codec: Codec): Promise<Element> {
    const decoder = caps.first.name.endsWith('/x-raw') ? '' : 'identity ! decodebin ! ';
    return this.runtime.parseElement(`${decoder}${codec.encoder} ! ${payloaderOf(codec)}`);
  }

  async #recode(sink: PacketSink, input: SrcPad, primer: Primer, codec: Codec): Promise<void> {
    try {
      await this.reroute(sink, async (caps) => {
        const way = await this.#encoderFor(caps, codec);
        const inlet =
          way instanceof Bin ? way.children.find(({ factoryName }) => factoryName === 'identity') : undefined;
        if (inlet) primer.prime(inlet.srcPads[0]);
        return way;
      });
      if (codec.kind === 'video') await input.sendEvent(KEYFRAME_REQUEST);
    } catch (error) {
      if (this.#feeds.has(sink)) this.postError(error);
    }
  }
}
