import { Element, element, MediaError, property, SECOND } from '@padlink/plugin-sdk';
import type { Caps, DownstreamEvent, Flow, MaybePromise, MediaBuffer, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { codecOf } from '../codecs/table.js';
import { isNalCodec } from '../parse/nal-codecs.js';
import { Cutter, type Piece } from './cutter.js';
import { DecodingClock } from './decoding-clock.js';
import { Joints } from './joints.js';
import { DEEPEST_REORDERING, reorderingOf } from './runs.js';
import { uncuttable } from './uncuttable.js';

/** H.264, H.265, and the codecs in which every picture is a keyframe as a rule. */
const CODECS = [
  'video/x-h264, alignment=au',
  'video/x-h265, alignment=au',
  'video/x-prores',
  'video/x-dnxhd',
  'video/x-dv, systemstream=false',
  'video/x-ffv',
  'video/x-huffyuv',
  'image/jpeg',
  'image/png',
].join('; ');
/** What must stay as it is for the parameter sets of the edges to serve. */
const FIXED_FIELDS = ['stream-format', 'width', 'height'];
/** Gaps are kept from a muxer for this long, so that it does not write its header before the first picture. */
const LONGEST_SILENCE = 30 * SECOND;
const COUNTER = { type: 'int', readOnly: true } as const;

/** Cuts encoded video to its segments, exact to the picture, and encodes only what a cut leaves undecodable. */
@element({
  name: 'smartencoder',
  klass: 'Codec/Recoder/Video',
  description: 'Cuts encoded video to its segment, and encodes only the pictures at the cuts',
  sink: CODECS,
  src: CODECS,
})
export class SmartEncoder extends Element {
  @property({ ...COUNTER, description: 'The pictures that went out as they came, since the last flush' })
  copied = 0;

  @property({ ...COUNTER, description: 'The pictures that were encoded again, since the last flush' })
  encoded = 0;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    proxyCaps: true,
    chain: (buffer) => this.#naming(() => this.#chain(buffer)),
    event: (event) => this.#event(event),
  });
  readonly #src: SrcPad = this.addSrcPad('src', { proxyCaps: true });
  #input: Caps | undefined;
  #joints: Joints | undefined;
  /** The parameter sets of the stream and of its edges, once those are known. */
  #setup: Buffer | undefined;
  #cutter: Cutter | undefined;
  #clock: DecodingClock | undefined;
  #hasOutput = false;
  #isEnding = false;
  /** When the latest picture that came is shown, and the furthest that one has gone out behind that. */
  #latest = -Infinity;
  #longestHold = 0;

  protected override heldTime(): number {
    return this.#longestHold;
  }

  protected override start(): void {
    this.copied = this.encoded = 0;
  }

  protected override stop(): void {
    this.#flush();
    this.#input = this.#joints = this.#setup = undefined;
  }

  #flush(): void {
    this.#cutter?.close();
    this.#cutter = undefined;
    this.#clock = undefined;
    this.#hasOutput = false;
    this.#longestHold = 0;
  }

  async #chain(buffer: MediaBuffer): Promise<Flow> {
    const { segment } = this.#sink;
    try {
      if (!this.#input || segment?.format !== 'time' || segment.rate < 0) {
        const text = `${this.name} needs parsed video that plays forwards in time; put parsebin before it`;
        throw new MediaError('negotiation', text);
      }
      const rate = this.#input.first.fraction('framerate');
      this.#clock ??= new DecodingClock(rate?.numerator ? SECOND / Number(rate) : buffer.duration || undefined);
      this.#latest = Math.max(this.#cutter ? this.#latest : -Infinity, buffer.pts ?? -Infinity);
      this.#cutter ??= new Cutter(segment, this.#joints, !this.#hasOutput, () => this.#reached());
      this.#cutter.push(buffer.keep());
    } catch (error) {
      buffer.release();
      throw error;
    }
    return this.#advance(this.#cutter, false);
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    switch (event.type) {
      case 'caps':
        return this.#naming(() => this.#setCaps(event.caps));
      case 'gap':
        return this.#naming(async () => {
          if (!this.#hasOutput && event.pts - (this.#sink.segment?.start ?? 0) < LONGEST_SILENCE) return true;
          await this.#prepare();
          return this.#sink.forward(event);
        });
      case 'segment':
      case 'segment-done':
      case 'stream-group-done':
      case 'eos':
        this.#isEnding = event.type === 'eos';
        return this.#cutter
          ? this.#naming(() => this.#drain()).then(() => this.#sink.forward(event))
          : this.#sink.forward(event);
      case 'flush-stop':
        this.#flush();
        this.start();
    }
    return this.#sink.forward(event);
  }

  #setCaps(caps: Caps): MaybePromise<boolean> {
    const codec = codecOf(caps);
    const [before, now] = [this.#input ?? caps, caps].map(({ first }) =>
      [
        first.name,
        first.bytes('codec_data')?.toString('hex'),
        ...FIXED_FIELDS.map((name) => first.string(name) ?? first.number(name)),
      ].join(),
    );
    if (!this.#cutter && !this.#setup) this.#joints = isNalCodec(codec) ? new Joints(codec, caps) : undefined;
    else if (before !== now) throw uncuttable('its format changes');
    this.#input = caps;
    return this.#src.pushEvent({ type: 'caps', caps: this.#setup ? caps.with({ codec_data: this.#setup }) : caps });
  }

  /** Announces the parameter sets of the edges before any picture, since a header cannot be given more of them later. */
  async #prepare(): Promise<void> {
    const held = this.#cutter?.held ?? [];
    if (!this.#joints || !this.#input || this.#setup || held.length === 0) return;
    this.#setup = await this.#joints.prepare(held[0].packet, reorderingOf(held));
    this.#src.store({ type: 'caps', caps: this.#input.with({ codec_data: this.#setup }) });
  }

  async #advance(cutter: Cutter, isOver: boolean): Promise<Flow> {
    if (isOver || cutter.held.length > DEEPEST_REORDERING) await this.#prepare();
    for (let run; !this.#sink.flushing && (run = cutter.take(isOver));) {
      const flow = await this.#send(await cutter.cut(run), cutter);
      if (flow !== 'ok') return flow;
    }
    if (this.#sink.flushing) return 'flushing';
    return isOver ? this.#send(await cutter.finish(), cutter) : 'ok';
  }

  async #drain(): Promise<void> {
    if (this.#cutter) this.reportFlow(await this.#advance(this.#cutter, true));
    this.#cutter?.close();
    this.#cutter = undefined;
  }

  #send(pieces: readonly Piece[], { segment }: Cutter): MaybePromise<Flow> {
    for (const { buffers, isCopied } of pieces) {
      this.#clock?.stamp(buffers, segment, this.#joints?.delay ?? 0);
      this[isCopied ? 'copied' : 'encoded'] += buffers.length;
      this.#hasOutput = true;
      this.#longestHold = Math.max(this.#longestHold, ...buffers.map(({ pts = 0 }) => this.#latest - pts));
    }
    this.announceHeldTime();
    return this.#src.pushList(pieces.flatMap(({ buffers }) => buffers));
  }

  /** How far the other streams go. By the end of a segment seek, upstream may stand in the next segment. */
  #reached(): number {
    const { start = 0, time = 0 } = this.#cutter?.segment ?? {};
    const type = this.#isEnding ? 'position' : 'duration';
    return start - time + (this.#sink.queryPeer({ type, format: 'time' }) ?? -Infinity);
  }

  /** Has an error say which stream it is about, so that an application can encode that one in its next attempt. */
  async #naming<T>(work: () => MaybePromise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof MediaError)) throw error;
      throw new MediaError(error.code, error.message, { details: { ...error.details, stream: this.#sink.stream?.id } });
    }
  }
}
