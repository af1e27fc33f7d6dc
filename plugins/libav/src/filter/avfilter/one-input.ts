import { after, combineFlows, Element, Losses, MediaError } from '@padlink/plugin-sdk';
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
import type { FilterKind, Settings } from './settings.js';
import { upstreamCaps } from './upstream-caps.js';

/** What follows these events does not go on from the data before them. */
const BREAKS = new Set<DownstreamEvent['type']>(['stream-start', 'segment', 'segment-done', 'stream-group-done']);

const outputOf = ({ name }: Pad): number => Number(name.split('_')[1] ?? 0);

/** A filter with one input. A `Transform` would not do: a filter tells its format itself, and may end first or never. */
export abstract class OneInputFilter extends Element {
  abstract readonly kind: FilterKind;
  abstract readonly settings: Settings;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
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
  /** The outputs whose next buffer follows on from their last. */
  readonly #continuous = new Set<Pad>();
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
    const session = (this.#session = new Session(this, this.kind, this.settings, { inputs: [caps], medium, allowed }));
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
    if (buffer.discont) this.#continuous.clear();
    const sent = session.send(0, buffer, caps, buffer.pts === undefined ? undefined : buffer.pts + this.#shift);
    if (this.#isMeter) return after(sent, () => after(this.#pump(session), () => this.srcPads[0].push(buffer)));
    buffer.release();
    return after(this.#pump(session), (flow) => {
      if (flow !== 'ok' || !session.graph.ended) return flow;
      this.#over = true;
      return after(this.#sink.forward({ type: 'eos' }), () => 'eos');
    });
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
    buffer.discont = !this.#continuous.has(pad);
    this.#continuous.add(pad);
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
    this.#continuous.clear();
    this.#over = false;
  }

  /** A meter of sound goes on through every break and change, so that its totals are of the whole stream. */
  #breaksAt({ type }: DownstreamEvent): boolean {
    if (type === 'eos') return true;
    if (type === 'caps') return !(this.#isMeter && this.#medium === 'audio' && this.#session?.fed);
    if (this.#isMeter || !this.#session?.fed) return false;
    return BREAKS.has(type) || (type === 'gap' && this.#held > 0);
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
