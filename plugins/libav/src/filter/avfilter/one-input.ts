import { after, AudioInfo, combineFlows, Element, Losses, MediaError } from '@padlink/plugin-sdk';
import type {
  Caps,
  DownstreamEvent,
  Flow,
  FlowResult,
  MaybePromise,
  MediaBuffer,
  Pad,
  SinkPad,
  SrcPad,
} from '@padlink/plugin-sdk';
import { PICTURE_ALLOCATION } from '../../convert/pictures.js';
import type { Output } from './graph.js';
import { mediumOf, RAW_CAPS, type Medium } from './inlet.js';
import { changes } from './row.js';
import { Session } from './session.js';
import { propertyName, type FilterKind, type Settings } from './settings.js';
import { upstreamCaps } from './pads.js';

/** What follows these events does not go on from the data before them. */
const BREAKS = new Set<DownstreamEvent['type']>(['stream-start', 'segment', 'segment-done', 'stream-group-done']);

/** The samples for which a property that follows a curve has one value. */
const CURVE_STEP = 64;

const outputOf = ({ name }: Pad): number => Number(name.split('_')[1] ?? 0);

/** A filter with one input. A `Transform` would not do: a filter tells its format itself, and may end first or never. */
export abstract class OneInputFilter extends Element {
  abstract readonly kind: FilterKind;
  abstract readonly settings: Settings;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => (this.#followsCurve ? this.#chainInSteps(buffer) : this.#chain(buffer)),
    event: (event) => this.#event(event),
    queries: {
      caps: () => this.#inputCaps(),
      'accept-caps': ({ caps }) => caps.isSubsetOf(this.#sink.template.caps),
      allocation: (query) => (this.#isMeter ? this.srcPads[0].queryPeer(query) : PICTURE_ALLOCATION),
    },
  });
  readonly #losses = new Losses(this);
  readonly #flows = new Map<Pad, Flow>();
  #caps: Caps | undefined;
  #session: Session | undefined;
  /** What makes a stream time of a timestamp. */
  #shift = 0;
  #held = 0;
  /** The timestamp of the latest buffer of each output, if the next follows on from it. */
  readonly #latest = new Map<Pad, number>();
  /** The stream time at which the next session goes on. */
  #resumesAt: number | undefined;
  /** The filter has ended the stream before its input did. */
  #over = false;

  constructor() {
    super();
    if (this.padTemplates.some(({ name }) => name === 'src')) this.#addOutput('src');
  }

  protected override padRequested(name: string): Pad {
    const pad = this.#addOutput(name);
    for (const event of this.#sink.stickyEvents) if (event.type !== 'caps') pad.store(event);
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    this.#flows.delete(pad);
  }

  protected override heldTime(): number {
    return this.#held;
  }

  protected override stop(): void {
    this.#reset();
    this.#losses.reset();
    this.#caps = undefined;
    this.#held = 0;
  }

  /** Its buffers pass untouched, and the filter gets them only to measure. */
  get #isMeter(): boolean {
    return this.kind.row.meter !== undefined;
  }

  get #medium(): Medium {
    return mediumOf(this.padTemplates.find(({ direction }) => direction === 'src')!.caps);
  }

  #addOutput(name: string): SrcPad {
    const pad: SrcPad = this.addSrcPad(name, {
      queries: {
        caps: () => (this.#isMeter ? this.#sink.peerCaps(pad.template.caps) : (pad.caps ?? pad.template.caps)),
        duration: (query) => (changes(this.kind.row, 'times') ? undefined : this.#sink.queryPeer(query)),
      },
    });
    return pad;
  }

  #allowed(output: number): Caps {
    const all = RAW_CAPS[this.#medium];
    return this.srcPads.find((pad) => outputOf(pad) === output)?.peerCaps(all) ?? all;
  }

  #inputCaps(): Caps {
    return this.#isMeter ? this.#allowed(0) : upstreamCaps(this.kind.row, this.#sink.template.caps, this.#allowed(0));
  }

  #open(caps: Caps): Session {
    const medium = this.#medium;
    const allowed = (output: number): Caps => (this.#isMeter ? RAW_CAPS[medium] : this.#allowed(output));
    const session = (this.#session = new Session(
      this,
      this.kind,
      this.settings,
      { inputs: [caps], medium, allowed },
      this.#resumesAt,
    ));
    if (this.#isMeter) return session;
    session.reportLosses(this.#losses);
    const { outlets } = session.graph;
    for (const pad of this.srcPads) {
      const outlet = outlets.at(outputOf(pad));
      if (!outlet)
        throw new MediaError(
          'link',
          `${this.name} has ${outlets.length} outputs for ${caps.summary()}, so none for ${pad.name}`,
        );
      pad.store({ type: 'caps', caps: outlet.caps });
    }
    return session;
  }

  get #followsCurve(): boolean {
    if (!this.isControlled() || this.#isMeter || !this.#caps || mediumOf(this.#caps) !== 'audio') return false;
    return this.kind.options.every(
      ({ isCommand, name, aliases }) =>
        isCommand || ![name, ...aliases].some((each) => this.isControlled(propertyName(each))),
    );
  }

  /** A filter has one value for a whole frame, so a curve would be heard as steps between buffers of the usual length. */
  async #chainInSteps(buffer: MediaBuffer): Promise<Flow> {
    const info = AudioInfo.fromCaps(this.#caps!);
    const frames = buffer.size / info.bytesPerFrame;
    if (!Number.isInteger(frames)) return this.#chain(buffer);
    let flow: Flow = 'ok';
    for (let start = 0; start < frames && flow === 'ok'; start += CURVE_STEP) {
      const part = info.cut(buffer, start, Math.min(frames, start + CURVE_STEP));
      part.discont &&= start === 0;
      this.syncControls(part.pts, this.#sink.segment);
      flow = await this.#chain(part);
    }
    buffer.release();
    return flow;
  }

  #chain(buffer: MediaBuffer): FlowResult {
    const caps = this.#caps;
    if (!caps || this.#over) buffer.release();
    if (!caps) throw new MediaError('negotiation', `${this.name} got data of no known format; put decodebin before it`);
    if (this.#over) return 'eos';
    const isAsked = this.srcPads.map((pad) => pad.takeReconfigure()).includes(true);
    const session = this.#session;
    if (!session || (session.update() && (!isAsked || session.isAccepted))) return this.#filter(buffer, caps);
    return after(this.#drain(false), (flow) => (flow === 'ok' ? this.#filter(buffer, caps) : (buffer.release(), flow)));
  }

  #filter(buffer: MediaBuffer, caps: Caps): FlowResult {
    const session = this.#session ?? this.#open(caps);
    if (buffer.discont) this.#latest.clear();
    const sent = session.send(0, buffer, caps, buffer.pts === undefined ? undefined : buffer.pts + this.#shift);
    if (this.#isMeter) return after(sent, () => after(this.#pump(session), () => this.srcPads[0].push(buffer)));
    return after(
      after(sent, () => (buffer.release(), this.#pump(session))),
      (flow) => {
        if (flow !== 'ok' || !session.graph.ended) return flow;
        this.#over = true;
        return after(this.#sink.forward({ type: 'eos' }), () => 'eos');
      },
    );
  }

  #pump(session: Session): FlowResult {
    return session.pump((output) => this.#deliver(output, session));
  }

  #deliver({ index, buffer, caps }: Output, session: Session): FlowResult {
    const pad = this.#isMeter ? undefined : this.srcPads.find((each) => outputOf(each) === index);
    if (!pad) return (buffer.release(), this.#sink.flushing ? 'flushing' : 'ok');
    this.#held = Math.max(this.#held, session.held);
    this.announceHeldTime();
    if (pad.caps !== caps) pad.store({ type: 'caps', caps });
    buffer.pts = buffer.pts! - this.#shift;
    buffer.discont = buffer.pts < (this.#latest.get(pad) ?? Infinity);
    this.#latest.set(pad, buffer.pts);
    return after(pad.push(buffer), (flow) => {
      this.#flows.set(pad, flow);
      return flow === 'ok' ? flow : combineFlows(this.srcPads.map((each) => this.#flows.get(each) ?? 'ok'));
    });
  }

  /** Sends what the filter holds, and closes it. */
  #drain(isEnd: boolean): FlowResult {
    const session = this.#session;
    const drains = session?.fed && !this.#over && (isEnd || !this.kind.row.appends);
    return after(drains ? after(session.end(0), () => this.#pump(session)) : 'ok', (flow) => {
      if (flow === 'ok') session?.conclude();
      this.#resumesAt = session?.reached;
      this.#close();
      return flow;
    });
  }

  #close(): void {
    this.#session?.close();
    this.#session = undefined;
  }

  #reset(): void {
    this.#close();
    this.#flows.clear();
    this.#latest.clear();
    this.#over = false;
    this.#resumesAt = undefined;
  }

  /** A meter of sound has totals of the whole stream, and a filter of times counts through it, so their input is converted. */
  get #outlastsFormats(): boolean {
    return this.#isMeter ? this.#medium === 'audio' : changes(this.kind.row, 'times');
  }

  #breaksAt({ type }: DownstreamEvent): boolean {
    if (type === 'eos') return true;
    if (type === 'caps') return !(this.#outlastsFormats && this.#session?.fed);
    if (this.#isMeter || !this.#session?.fed) return false;
    return BREAKS.has(type) || (type === 'gap' && this.#held > 0 && !changes(this.kind.row, 'times'));
  }

  #event(event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-stop' || (event.type === 'stream-start' && this.#over)) this.#reset();
    if (event.type === 'flush-start') return this.#sink.forward(event);
    if (this.#over) return true;
    if (!this.#breaksAt(event)) return this.#pass(event);
    return after(this.#drain(event.type === 'eos'), (flow) => {
      if (event.type === 'eos') this.reportFlow(flow);
      return this.#pass(event);
    });
  }

  #pass(event: DownstreamEvent): MaybePromise<boolean> {
    const medium = this.#medium;
    const isSameMedium = medium === mediumOf(this.#sink.template.caps);
    switch (event.type) {
      case 'caps':
        this.#caps = event.caps;
        if (!this.#session) this.#open(event.caps);
        return !this.#isMeter || this.#sink.forward(event);
      case 'segment': {
        const { segment } = event;
        this.#shift = segment.format === 'time' ? segment.time - segment.start : 0;
        this.#resumesAt = segment.time || undefined;
        if (this.kind.row.counts && this.#resumesAt !== undefined) this.#close();
        // What the filter adds or stretches lies past the end of its input.
        const isOpen = changes(this.kind.row, 'times') && segment.rate > 0;
        return this.#sink.forward(isOpen ? { ...event, segment: segment.with({ stop: undefined }) } : event);
      }
      case 'stream-start':
        return this.#sink.forward(
          isSameMedium ? event : { ...event, stream: { id: `${event.stream.id}/${this.name}`, type: medium } },
        );
      case 'tag':
        return (!isSameMedium && event.scope === 'stream') || this.#sink.forward(event);
      default:
        return this.#sink.forward(event);
    }
  }
}
