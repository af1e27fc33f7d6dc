import { after, Aggregator, MediaError, SECOND } from '@padlink/plugin-sdk';
import type { AggregatorInput, Allocation, Caps, Flow, FlowResult, MediaBuffer } from '@padlink/plugin-sdk';
import { PICTURE_ALLOCATION } from '../../convert/pictures.js';
import { runningSpan } from '../running-span.js';
import type { Output } from './graph.js';
import { mediumOf } from './inlet.js';
import { changes } from './row.js';
import { Session } from './session.js';
import type { FilterKind, Settings } from './settings.js';
import { upstreamCaps } from './pads.js';

/** An input of the present graph. */
interface Lane {
  readonly input: AggregatorInput;
  /** How long after the first input it is read. */
  readonly lag: number;
  /** The running time of the latest buffer that the filter has had of it. */
  time: number;
  /** The bytes that it has been read ahead of its turn. */
  ahead: number;
  ended: boolean;
}

/** So much of an input is taken before its turn, as the thread that brings it may also bring the others. */
const MOST_AHEAD = 4 << 20;

const numberOf = ({ pad }: AggregatorInput): number => Number(pad.name.split('_')[1]);

/**
 * A filter with several inputs, which it is given in running time. FFmpeg would queue any amount of one input while it
 * waits for another, so only the input that is furthest behind is read.
 */
export abstract class SeveralInputsFilter extends Aggregator {
  abstract readonly kind: FilterKind;
  abstract readonly settings: Settings;

  #session: Session | undefined;
  #lanes: Lane[] = [];
  /** The latest picture of each input but the first. A new graph needs it if that input, such as a logo, has ended. */
  readonly #stills = new Map<AggregatorInput, MediaBuffer>();
  #caps: Caps | undefined;
  #held = 0;
  #resumesAt: number | undefined;
  /** A format has changed on either side. */
  #asked = false;
  #discont = true;
  #flow: Flow = 'ok';

  protected override get ready(): boolean {
    if (!this.#session || this.#hasOtherInputs) return this.inputs.every(({ head, ended }) => head || ended);
    return this.#next !== undefined;
  }

  /** A filter cannot go on without an input, so nothing is ever overdue. */
  protected override get nextTime(): undefined {
    return undefined;
  }

  protected override get inputsAreInStep(): boolean {
    return !changes(this.kind.row, 'times');
  }

  /** FFmpeg's call must end before what it uses is flushed or freed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected override heldTime(): number {
    return this.#held;
  }

  protected override proposeAllocation(): Allocation {
    return PICTURE_ALLOCATION;
  }

  protected override acceptedCaps(input: AggregatorInput): Caps {
    const { caps } = input.pad.template;
    const isBound = numberOf(input) === 0 || this.kind.row.needs?.startsWith('inputs of one size');
    return isBound ? upstreamCaps(this.kind.row, caps, this.#allowed()) : caps;
  }

  protected override accepts({ pad }: AggregatorInput, caps: Caps): boolean {
    return caps.isSubsetOf(pad.template.caps);
  }

  protected configure(): Caps {
    this.#asked = true;
    return (this.#caps ??= (this.#session ?? this.#open()).graph.outlets[0].caps);
  }

  protected async aggregate(): Promise<void> {
    const behind = this.#next?.input ?? this.earliest;
    const due = behind?.head && runningSpan(behind.head, behind.segment)?.from;
    if (due !== undefined) this.syncControls(this.segment.fromRunningTime(due), this.segment);
    const old = this.#session;
    if (old && (this.#hasOtherInputs || !old.update() || !this.#isAccepted(old))) await this.drain();
    const session = this.#session ?? this.#open();
    for (let lane; (lane = this.#next) && this.#flow === 'ok' && !session.graph.ended;) {
      const { input } = lane;
      const isData = !input.ended;
      await (isData ? this.#feed(session, lane) : this.#end(session, lane));
      await this.#pump(session);
      if (isData) break;
    }
    if (session.graph.ended) this.endOutput();
    this.#flow = 'ok';
  }

  protected override async drain(): Promise<void> {
    const session = this.#session;
    if (!session) return;
    for (const lane of this.#lanes) if (!lane.ended) await this.#end(session, lane);
    await this.#pump(session);
    this.#resumesAt = session.reached;
    this.#close();
  }

  protected override flush(): void {
    this.#close();
    this.#forgetStills();
    this.#resumesAt = undefined;
    this.#discont = true;
    this.#flow = 'ok';
  }

  protected override stop(): void {
    this.#close();
    this.#forgetStills();
    this.#caps = undefined;
    this.#held = 0;
  }

  get #hasOtherInputs(): boolean {
    return this.inputs.length !== this.#lanes.length || !this.#lanes.every(({ input }) => this.inputs.includes(input));
  }

  /** The input to read now, if any can be. */
  get #next(): Lane | undefined {
    const behind = this.#behind;
    if (!behind || behind.input.head || behind.input.ended) return behind;
    return (
      this.kind.row.lag && this.#lanes.find(({ input, ahead, ended }) => !ended && input.head && ahead < MOST_AHEAD)
    );
  }

  get #behind(): Lane | undefined {
    let next: Lane | undefined;
    for (const lane of this.#lanes)
      if (!lane.ended && (!next || lane.time + lane.lag < next.time + next.lag)) next = lane;
    return next;
  }

  #allowed(): Caps {
    return this.src.peerCaps(this.src.template.caps);
  }

  #isAccepted(session: Session): boolean {
    const asked = this.#asked;
    this.#asked = false;
    return !asked || session.isAccepted;
  }

  #open(): Session {
    const { row } = this.kind;
    const inputs = this.inputs.toSorted((a, b) => numberOf(a) - numberOf(b));
    const most = row.inputs?.most ?? Infinity;
    if (inputs.length > most)
      throw new MediaError('link', `${this.name} takes ${most} inputs at most, and has ${inputs.length}`);
    // An input that ended without a format is empty in any.
    const known = inputs.find(({ caps }) => caps)!.caps!;
    const ends = { inputs: inputs.map(({ caps }) => caps ?? known), medium: mediumOf(this.src.template.caps) };
    const session = new Session(
      this,
      this.kind,
      this.settings,
      { ...ends, allowed: () => this.#allowed() },
      this.#resumesAt,
    );
    this.#lanes = inputs.map((input, index) => ({
      input,
      lag: (row.lag?.(index, this.settings.named) ?? 0) * SECOND,
      time: -1,
      ahead: 0,
      ended: false,
    }));
    session.reportLosses(this.losses);
    return (this.#session = session);
  }

  async #feed(session: Session, lane: Lane): Promise<void> {
    const { caps, segment } = lane.input;
    const buffer = lane.input.take()!;
    lane.ahead = lane === this.#behind ? 0 : lane.ahead + buffer.size;
    try {
      const from = runningSpan(buffer, segment)?.from;
      const isOutside = buffer.pts !== undefined && from === undefined;
      lane.time = from ?? lane.time + (isOutside ? 0 : (buffer.duration ?? 1));
      const time = from === undefined ? undefined : this.segment.fromRunningTime(from);
      if (!caps || buffer.size === 0 || isOutside) return;
      const index = this.#lanes.indexOf(lane);
      await session.send(index, buffer, caps, time);
      if (index === 0 || mediumOf(caps) !== 'video' || !this.inputsAreInStep) return;
      this.#stills.get(lane.input)?.release();
      this.#stills.set(lane.input, buffer.share());
    } finally {
      buffer.release();
    }
  }

  #end(session: Session, lane: Lane): FlowResult {
    lane.ended = true;
    const { input, time } = lane;
    const index = this.#lanes.indexOf(lane);
    const still = time < 0 && input.ended ? this.#stills.get(input) : undefined;
    const isMissed = index > 0 && time < 0 && !still && (session.fed || this.#lanes[0].input.head);
    if (isMissed && this.kind.row.needsEveryInput)
      throw new MediaError('settings', `${this.name} needs data on ${input.pad.name}, which has none`);
    return after(still && input.caps ? session.send(index, still, input.caps, 0) : 'ok', () => session.end(index));
  }

  #forgetStills(): void {
    for (const still of this.#stills.values()) still.release();
    this.#stills.clear();
  }

  async #pump(session: Session): Promise<void> {
    if (!session.fed) return;
    this.#followCurves(session);
    this.#flow = await session.pump((output) => this.#deliver(output, session));
  }

  /** A frame may wait for later ones of other inputs, so the values are those of the next output and not of any input. */
  #followCurves(session: Session): void {
    if (!this.isControlled()) return;
    this.syncControls(session.due, this.segment);
    session.update();
  }

  /** Each buffer is sent when the next is there. The base class sends the last, and so hears if downstream refuses it. */
  async #deliver({ buffer, caps }: Output, session: Session): Promise<Flow> {
    const flow = await this.sendOutput();
    if (caps !== this.src.caps) this.src.store({ type: 'caps', caps });
    this.#caps = caps;
    this.#held = Math.max(this.#held, session.held);
    this.announceHeldTime();
    buffer.discont = this.#discont;
    this.#discont = false;
    this.output(buffer);
    this.#followCurves(session);
    return flow;
  }

  #close(): void {
    this.#session?.close();
    this.#session = undefined;
  }
}
