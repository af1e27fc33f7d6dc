import { after, Caps, Encoder, MediaError, type Fields, type MaybePromise } from '@padlink/plugin-sdk';
import { AVERROR_EAGAIN, AVERROR_EOF, type FFEncoderCodec } from 'node-av/constants';
import { Codec, CodecContext, FormatContext, type Packet } from 'node-av/lib';
import { encodedCapsOf } from '../codecs/stream-caps.js';
import { factsOf } from '../demux/reader/stream-facts.js';
import { check, detailsOf } from '../native/ffmpeg.js';
import { Pool } from '../native/pool.js';
import type { EncoderRow, Negotiated, Options } from './row.js';

/** The caps that a demuxer would give the stream of an open encoder. */
function capsOf(context: CodecContext): Caps {
  const holder = new FormatContext();
  holder.allocContext();
  try {
    const stream = holder.newStream(null);
    const parameters = stream.codecpar;
    check(parameters.fromContext(context), "read the encoder's settings");
    const facts = factsOf(stream);
    return facts ? encodedCapsOf(facts) : Caps.EMPTY;
  } finally {
    holder.freeContext();
  }
}

/** Sets options, and gives the result code of the first that is refused. */
function setOptions(context: CodecContext, options: Options): number | undefined {
  return Object.entries(options)
    .map(([name, value]) => (value === undefined ? 0 : context.setOption(name, String(value))))
    .find((code) => code < 0);
}

/** What audio and video encoders share: properties from a row, and the life of a codec context. */
export abstract class LibavEncoder<Info, Row extends EncoderRow<Info>> extends Encoder {
  protected readonly frames = Pool.ofFrames();
  protected readonly packets = Pool.ofPackets();
  /** Open from the first input of a stream until it is drained, since few of FFmpeg's encoders can start again. */
  protected context: CodecContext | undefined;
  protected negotiated!: Negotiated<Info>;
  #input!: Caps;

  constructor(
    protected row: Row,
    protected codec: Codec,
  ) {
    super();
    for (const [field, { initial }] of Object.entries(row.properties)) Reflect.set(this, field, initial);
  }

  /** Outputs a packet that the encoder gave, and takes it over. */
  protected abstract emitPacket(packet: Packet): void;

  /** The present value of each of the row's properties. */
  protected get values(): Readonly<Record<string, unknown>> {
    return Object.fromEntries(Object.keys(this.row.properties).map((field) => [field, this.getProperty(field)]));
  }

  /** FFmpeg's options for the present properties. */
  protected get options(): Options {
    return this.row.options(this.values, this.negotiated);
  }

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  /** Settles what downstream has a say in. `profiles` are those that can hold the input. */
  protected negotiate(input: Caps, info: Info, allowed: Caps, profiles: readonly string[] = []): void {
    const { streamFormats = [undefined] } = this.row;
    const narrowed = (caps: Caps, field: string, values: readonly (string | undefined)[]): Caps =>
      values
        .map((value) => caps.intersect(caps.with(value === undefined ? {} : { [field]: value })))
        .find((each) => !each.isEmpty) ?? Caps.EMPTY;
    const asksProfile = allowed.structures.every((structure) => structure.get('profile') !== undefined);
    const fitting = asksProfile && profiles.length > 0 ? narrowed(allowed, 'profile', profiles) : allowed;
    const chosen = narrowed(fitting, 'stream-format', streamFormats).fixate();
    if (chosen.isEmpty) {
      const text = `${this.name} cannot encode ${input.summary()} as ${this.src.peerCaps().summary()}`;
      throw new MediaError('negotiation', text);
    }
    const encoder = this.row.encoderFor?.(this.values, allowed);
    if (encoder) this.codec = Codec.findEncoderByName(encoder as FFEncoderCodec) ?? this.codec;
    this.#input = input;
    this.negotiated = {
      caps: input.first,
      info,
      allowed,
      profile: asksProfile && profiles.length > 0 ? chosen.first.string('profile') : undefined,
      level: chosen.first.string('level'),
      streamFormat: this.row.streamFormats && chosen.first.string('stream-format'),
    };
  }

  /** Opens the encoder. `prepare` describes the input to it, and `open` is the blocking call or the other. */
  protected openContext(
    prepare: (context: CodecContext) => void,
    open: (context: CodecContext) => MaybePromise<number>,
  ): MaybePromise<CodecContext> {
    this.closeContext();
    const { options } = this;
    const context = new CodecContext();
    context.allocContext3(this.codec);
    prepare(context);
    const refusal = setOptions(context, options);
    return after(refusal ?? open(context), (code) => {
      if (code >= 0) return (this.context = context);
      context.freeContext();
      const text = `${this.name} cannot encode ${this.#input.summary()}${this.#changedProperties()}; try other settings, or convert to another size or rate`;
      throw new MediaError('encode', text, detailsOf(code));
    });
  }

  /** Says what the open encoder writes. `fields` overrule what FFmpeg says. */
  protected announce(context: CodecContext, fields: Fields): Caps {
    const { profile, streamFormat } = this.negotiated;
    const caps = this.#inRowTerms(capsOf(context)).with({
      profile,
      ...(streamFormat && { 'stream-format': streamFormat }),
      ...fields,
    });
    this.setOutputCaps(caps);
    return caps;
  }

  /** Outputs the packets that are ready after a frame, which was sent with the result `code`. */
  protected collect(context: CodecContext, code: number): void {
    if (code < 0) throw this.#failure(code);
    for (let packet = this.packets.take(); this.take(packet, context.receivePacketSync(packet));)
      packet = this.packets.take();
  }

  /** Deals with the result of asking for a packet, and says whether there may be more. */
  protected take(packet: Packet, code: number): boolean {
    if (code >= 0) {
      this.emitPacket(packet);
      return true;
    }
    this.packets.recycle(packet);
    if (code === AVERROR_EAGAIN || code === AVERROR_EOF) return false;
    throw this.#failure(code);
  }

  protected closeContext(): void {
    this.context?.freeContext();
    this.context = undefined;
  }

  protected override flush(): void {
    this.closeContext();
  }

  protected override stop(): void {
    this.flush();
  }

  #inRowTerms(usual: Caps): Caps {
    const { row, negotiated } = this;
    if (!row.src) return usual;
    const own = Caps.parse(row.src).structures.find(({ name }) => negotiated.allowed.canIntersect(name));
    const fields = [...usual.first.fields, ...(own?.fields ?? [])];
    return Caps.of((own ?? usual.first).name, {
      ...Object.fromEntries(fields),
      ...row.fields?.(negotiated, this.values),
    });
  }

  #changedProperties(): string {
    const changed = this.propertySpecs.filter(
      ({ field }) => this.getProperty(field) !== this.row.properties[field]?.initial,
    );
    const words = changed.map(({ name }) => `${name}=${String(this.getProperty(name))}`);
    return words.length > 0 ? ` with ${words.join(' ')}` : '';
  }

  #failure(code: number): MediaError {
    return new MediaError('encode', `${this.name} failed to encode ${this.#input.summary()}`, detailsOf(code));
  }
}
