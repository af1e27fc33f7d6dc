import { after, Caps, isFramed, MediaError, Parser } from '@padlink/plugin-sdk';
import type { DemuxStream, DownstreamEvent, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { Packet, StreamInit, Transition } from '@padlink/plugin-sdk';
import { codecOf, codecRow } from '../codecs/table.js';
import { feedsFile, PACKETIZED, watchBareOutput } from './bare-output.js';
import { beginFlacFile } from './flac-file.js';
import { isNalCodec } from './nal-codecs.js';
import type { Reframer } from './reframer.js';
import { reframerFor } from './reframers.js';

/**
 * Gives its frames the `stream-format` that what follows takes, and the caps that a muxer needs. They must come whole,
 * unless a subclass reads them from bytes.
 */
export abstract class CodecParser extends Parser {
  #codec: string | undefined;
  #reframer: Reframer | undefined;
  /** The format of the frames before they are converted. */
  #input: Caps | undefined;
  /** The format after that, as far as it is known before any frame is seen. */
  #provisional = Caps.EMPTY;
  #sent: Caps | undefined;
  /** Whether the frames come whole from upstream, and are not cut here. */
  #isFed = false;
  #hasPlayed = false;
  #endFlacFile: (() => void) | undefined;

  /** The seconds between repeats of the parameter sets, as for `NalReframer`. */
  protected get repeatInterval(): number {
    return 0;
  }

  protected readHeader(): MaybePromise<void> {
    throw new MediaError('negotiation', `${this.name} cannot find frames in plain bytes; put a demuxer before it`);
  }

  protected readPacket(): MaybePromise<Packet | undefined> {
    return undefined;
  }

  protected override start(): void {
    this.#codec = this.#reframer = this.#input = this.#sent = undefined;
    this.#isFed = false;
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      const [src] = this.srcPads;
      this.#hasPlayed = false;
      this.#endFlacFile?.();
      if (src.template.caps.canIntersect('audio/x-flac')) this.#endFlacFile = beginFlacFile(src, () => this.#hasPlayed);
      else watchBareOutput(src);
    }
    this.#hasPlayed ||= transition === 'paused-to-playing';
    return super.changeState(transition, signal);
  }

  protected override framedCaps(caps: Caps): Caps | undefined {
    const { first } = caps;
    const isWhole =
      first.string('alignment') === 'au' && first.boolean('parsed') !== false && isNalCodec(codecOf(caps));
    return isWhole || PACKETIZED.includes(first.string('stream-format') ?? '') ? caps : super.framedCaps(caps);
  }

  protected override sinkEvent(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'caps' && this.framedCaps(event.caps)) {
      this.#isFed = true;
      this.#negotiate(event.caps);
      // Caps that the first frame will complete wait for it.
      const isPassed = isFramed(event.caps) && this.#provisional.equals(event.caps);
      return this.#announce(this.#output ?? (isPassed ? event.caps : undefined));
    }
    const isDescription =
      event.type === 'declared' ? event.delivery === 'sticky' : ['stream-start', 'segment', 'tag'].includes(event.type);
    const needsCaps = this.#isFed && !this.#sent && !isDescription;
    const announced = !needsCaps || this.#announce(this.#provisional);
    return after(event.type === 'flush-start' || announced, () => super.sinkEvent(event));
  }

  protected override sinkBuffer(buffer: MediaBuffer): FlowResult {
    if (!this.#isFed) return super.sinkBuffer(buffer);
    const frame = this.#convert(buffer);
    return after(this.#announce(this.#output), () => {
      if (this.#sent) return super.sinkBuffer(frame);
      // Nothing can decode what comes before the first headers.
      frame.release();
      return 'ok';
    });
  }

  protected override addStream(init: StreamInit): DemuxStream {
    this.#negotiate(init.caps);
    return super.addStream({ ...init, caps: (this.#sent = this.#output ?? this.#provisional) });
  }

  /** Converts a frame that was cut here. */
  protected converted(packet: Packet | undefined): Packet | undefined {
    if (!packet || !this.#reframer) return packet;
    const { stream } = packet;
    const { caps } = this.srcPads[0];
    // The reader has found another format.
    if (caps && this.#sent && caps !== this.#sent && !caps.equals(this.#sent)) this.#negotiate(caps);
    const buffer = this.#convert(packet.buffer);
    const output = this.#output ?? this.#provisional;
    if (output !== this.#sent) stream.setCaps((this.#sent = output));
    return { ...packet, buffer };
  }

  get #output(): Caps | undefined {
    return this.#reframer ? this.#reframer.caps : this.#input;
  }

  #negotiate(input: Caps): void {
    const codec = codecOf(input);
    const [src] = this.srcPads;
    if (codec !== this.#codec) {
      this.#codec = codec;
      this.#reframer = reframerFor(codec, () => this.repeatInterval);
    }
    src.takeReconfigure();
    const known = codec && this.#reframer ? Caps.parse(codecRow(codec, 'video').caps).normalize().structures : [];
    const own = input.first.string('stream-format');
    const inFormat = (format: string | undefined): Caps =>
      format === own ? input : input.without('codec_data', 'av-codec-tag').with({ 'stream-format': format });
    const formats = [own, ...known.map((structure) => structure.string('stream-format'))];
    const allowed = known.length > 1 ? src.peerCaps() : Caps.ANY;
    const taken = formats.filter((each) => allowed.canIntersect(inFormat(each)));
    const forFile =
      known.length > 1 && feedsFile(src) ? taken.find((each) => !PACKETIZED.includes(each ?? '')) : undefined;
    const format = forFile ?? taken.at(0) ?? own;
    this.#input = input;
    this.#provisional = inFormat(format);
    this.#reframer?.setCaps(input, format);
  }

  #convert(frame: MediaBuffer): MediaBuffer {
    if (!this.#reframer || !this.#input) return frame;
    if (!frame.delta && this.srcPads[0].takeReconfigure()) this.#negotiate(this.#input);
    return this.#reframer.convert(frame);
  }

  #announce(caps: Caps | undefined): MaybePromise<boolean> {
    if (!caps || caps === this.#sent) return true;
    this.#sent = caps;
    return super.sinkEvent({ type: 'caps', caps });
  }
}
