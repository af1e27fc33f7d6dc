import { SECOND } from '@padlink/plugin-sdk';
import type { Damage } from '../../demux/damage.js';
import { factsFrom, headerOf, type Declaration, type Format } from '../../demux/push/facts.js';
import type { Frame, ParserContext } from '../../demux/push/types.js';
import { dataTrack } from '../../demux/reader/extras.js';
import { LONGEST_PAUSE, Timeline } from '../../demux/reader/timeline.js';
import type { StreamFacts } from '../../demux/reader/types.js';

/** How much media is held for a stream that has shown no data, and for one whose frames have not told their format. */
const LONGEST_SILENCE = SECOND;
const LONGEST_WAIT = 5 * SECOND;
const MOST_HELD = 5 << 20;
/** A new program that starts this near the end of the old one runs on the same clock. */
const SAME_CLOCK = SECOND / 2;

/** One stream of the programs that are on air. */
export class Member {
  /** The format of its latest frame. */
  format: Format | undefined;
  /** The format that downstream has been told. */
  announced: Format | undefined;
  facts: StreamFacts;
  hasFrames = false;
  /** A frame of it has been put on the timeline. */
  isPlaced = false;

  constructor(
    readonly pid: number,
    public declaration: Declaration,
    /** Whether any of its bytes have come. */
    readonly hasData: () => boolean,
  ) {
    this.facts = factsFrom(pid, declaration, undefined);
  }

  /** Brings `facts` up to date. */
  describe(format: Format | undefined): StreamFacts {
    this.announced = format;
    return (this.facts = factsFrom(this.pid, this.declaration, format));
  }
}

interface Held {
  readonly frame: Frame;
  readonly member: Member;
  readonly format: Format | undefined;
}

/**
 * Announces the streams together, and puts their frames on one timeline from zero. A PMT names only codecs, so frames
 * are held until each stream has told its format. A live stream is not held for that: its caps are completed later.
 */
export class Lineup {
  /** The streams have been announced once. */
  hasBegun = false;
  /** The streams of data that tables have listed, by their kinds. */
  readonly data = new Set<string>();
  readonly #context: ParserContext;
  readonly #damage: Damage;
  readonly #timeline = new Timeline(true);
  #members: readonly Member[] = [];
  #held: Held[] | undefined;
  #heldBytes = 0;
  /** The timeline's offset at the latest frame. */
  #offset: number | undefined;

  constructor(context: ParserContext, damage: Damage) {
    this.#context = context;
    this.#damage = damage;
  }

  /** Whether frames wait for the streams to be announced. */
  get isHolding(): boolean {
    return (this.#held?.length ?? 0) > 0;
  }

  /** Says which streams there are from now on. */
  change(members: readonly Member[]): void {
    if (this.isHolding) this.release();
    this.#members = members;
    this.#held = [];
    this.#heldBytes = 0;
  }

  /** Takes a frame, with the times that its stream states. */
  add(member: Member, frame: Frame, format: Format | undefined): void {
    member.format = format;
    member.hasFrames = true;
    // A live receiver starts at the first frame that can be decoded.
    if (!format && this.#context.isLive) return;
    if (!this.#held) {
      this.#place(member, frame);
      return this.#send(member, frame, format);
    }
    this.#held.push({ frame, member, format });
    this.#heldBytes += frame.data.length;
  }

  /** Whether the frames that are held have waited long enough. */
  get isDue(): boolean {
    const held = this.#held;
    if (!held?.length) return false;
    const { isLive } = this.#context;
    const last = held[held.length - 1];
    const first = held.find(({ member }) => member === last.member) ?? last;
    const waited = (last.frame.dts ?? 0) - (first.frame.dts ?? 0);
    const isAwaited = ({ format, declaration, facts, hasData }: Member): boolean => {
      if (format !== undefined || facts.type === 'subtitle') return false;
      // The layer of MPEG audio decides its decoder, and only its frames tell that.
      if (isLive) return declaration.codec === 'mp2' && waited < LONGEST_SILENCE;
      return waited < (hasData() ? LONGEST_WAIT : LONGEST_SILENCE);
    };
    return this.#heldBytes > MOST_HELD || !this.#members.some(isAwaited);
  }

  /** Announces the streams, and sends the frames that are held. */
  release(): void {
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    this.hasBegun = true;
    // Streams that go on show whether the clock has jumped, and new ones take over what they find.
    const goingOn = held.filter(({ member }) => member.isPlaced);
    const others = held.filter(({ member }) => !member.isPlaced);
    if (!this.#members.some(({ isPlaced }) => isPlaced)) this.#startClock(others);
    for (const { member, frame } of [...goingOn, ...others]) this.#place(member, frame);
    const firstFormat = (member: Member): Format | undefined =>
      held.find((each) => each.member === member && each.format)?.format ?? member.format;
    const header = headerOf(this.#members.map((member) => member.describe(firstFormat(member))));
    this.#context.emit({ ...header, omissions: [...this.data].map(dataTrack) });
    for (const { member, frame, format } of held) this.#send(member, frame, format ?? member.announced);
  }

  /** Has streams that are all new start where the frames so far end. */
  #startClock(held: readonly Held[]): void {
    const timed = held.filter(({ frame }) => frame.pts !== undefined);
    const dense = timed.filter(({ member }) => member.facts.type !== 'subtitle');
    const firsts = this.#members.flatMap(
      (member) => (dense.length > 0 ? dense : timed).find((each) => each.member === member)?.frame.pts ?? [],
    );
    if (firsts.length === 0) return;
    // Further programs may run on other clocks.
    const start = Math.min(...firsts.filter((pts) => pts >= firsts[0] - LONGEST_PAUSE));
    const offset = this.#damage.reached - start;
    const followsOn = this.#offset !== undefined && Math.abs(offset - this.#offset) < SAME_CLOCK;
    if (!followsOn) this.#timeline.startAt(offset, false);
  }

  #place(member: Member, frame: Frame): void {
    const timeline = this.#timeline;
    const offset = timeline.offsetOf(
      member.pid,
      member.facts.type === 'subtitle' ? undefined : frame.dts,
      frame.duration,
    );
    if (frame.pts !== undefined) frame.pts += offset;
    if (frame.dts !== undefined) frame.dts += offset;
    frame.shift = offset;
    frame.restartsClock = timeline.offset !== (this.#offset ?? timeline.offset);
    this.#offset = timeline.offset;
    member.isPlaced = true;
  }

  #send(member: Member, frame: Frame, format: Format | undefined): void {
    const { emit } = this.#context;
    if (!format) return this.#damage.skip(frame.data.length);
    if (format !== member.announced) {
      const { id } = member.facts;
      const facts = member.describe(format);
      emit(facts.id === id ? { kind: 'format', facts } : headerOf(this.#members.map((each) => each.facts)));
    }
    if (member.facts.type !== 'subtitle') this.#damage.note(frame);
    emit(frame);
  }
}
