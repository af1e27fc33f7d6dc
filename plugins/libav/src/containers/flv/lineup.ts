import { SECOND } from '@padlink/plugin-sdk';
import type { Damage } from '../../demux/damage.js';
import { headerOf } from '../../demux/push/facts.js';
import type { Frame, ParserContext } from '../../demux/push/types.js';
import type { StreamFacts } from '../../demux/reader/types.js';
import { AUDIO, numberIn, STREAM_FLAGS, VIDEO } from './tags.js';
import type { FlvTrack } from './track.js';

/** How much media is held for a stream that only the header announces, as many servers announce both whatever they have. */
const LONGEST_DOUBT = SECOND / 2;
/** The same for one that the metadata describes or that has shown itself. Pictures begin only at a keyframe. */
const LONGEST_WAITS: Readonly<Record<number, number>> = { [AUDIO]: SECOND, [VIDEO]: 10 * SECOND };
/** A stream whose first time is this or more was running before. */
const RUNNING = SECOND;
const LONGEST_LEAD = SECOND / 10;
const MOST_HELD_BYTES = 16 << 20;
const MOST_HELD_FRAMES = 4096;
/** The fields of the metadata that tell of a stream. Some servers state them all, as zero. */
const FIELDS: Readonly<Record<number, readonly string[]>> = {
  [AUDIO]: ['audiocodecid', 'audiosamplerate', 'audiodatarate'],
  [VIDEO]: ['videocodecid', 'width'],
};

/** A frame with its times, and the format that it is in. */
export interface Described {
  readonly frame: Frame & { pts: number; dts: number };
  readonly facts: StreamFacts;
}

/** A receiver that joins a running stream begins with its first picture. Sound from long before would add to the latency. */
function fromFirstPicture(held: readonly Described[]): readonly Described[] {
  const picture = held.findIndex(({ facts }) => facts.type === 'video');
  if (picture < 0 || held[0].frame.dts < RUNNING) return held;
  const start = held[picture].frame.dts - LONGEST_LEAD;
  return held.filter(({ frame }, i) => i >= picture - 1 || frame.dts >= start);
}

/** Announces the streams of live FLV together, and counts their times from zero. One that begins later is added then. */
export class FlvLineup {
  /** The streams that the header of the file announces. */
  flags = STREAM_FLAGS[AUDIO] | STREAM_FLAGS[VIDEO];
  /** The types of the streams that the metadata describes. */
  #described: number[] = [];
  #held: Described[] | undefined = [];
  #heldBytes = 0;
  #origin = 0;
  /** By index, what downstream has been told. */
  readonly #announced = new Map<number, StreamFacts>();

  constructor(
    private readonly tracks: readonly FlvTrack[],
    private readonly context: ParserContext,
    private readonly damage: Damage,
  ) {}

  /** Whether it has announced a stream. */
  get hasBegun(): boolean {
    return this.#announced.size > 0;
  }

  noteMetadata(tag: Buffer): void {
    const isDescribed = (type: number): boolean => FIELDS[type].some((name) => (numberIn(tag, name) ?? 0) !== 0);
    this.#described = [AUDIO, VIDEO].filter(isDescribed);
  }

  add(described: Described): void {
    const held = this.#held;
    if (!held) return this.#send(described);
    held.push(described);
    this.#heldBytes += described.frame.data.length;
    const waited = Math.abs(described.frame.dts - held[0].frame.dts);
    const isFull = this.#heldBytes > MOST_HELD_BYTES || held.length > MOST_HELD_FRAMES;
    if (isFull || this.tracks.every((track) => track.facts || waited >= this.#patienceFor(track))) this.release();
  }

  /** Announces the streams that have begun, and sends the frames that are held. */
  release(): void {
    if (!this.#held?.length) return;
    const held = fromFirstPicture(this.#held);
    this.#held = undefined;
    this.#origin = Math.min(...held.map(({ frame }) => frame.pts));
    for (const { facts } of held.toReversed()) this.#announced.set(facts.index, facts);
    this.#announce();
    for (const described of held) this.#send(described);
  }

  #patienceFor({ type, isPresent }: FlvTrack): number {
    if (isPresent || this.#described.includes(type)) return LONGEST_WAITS[type];
    return this.#described.length === 0 && this.flags & STREAM_FLAGS[type] ? LONGEST_DOUBT : 0;
  }

  #announce(): void {
    const streams = [...this.#announced.values()].sort((a, b) => a.index - b.index);
    this.context.emit({ ...headerOf(streams), tags: this.tracks.find(({ facts }) => facts)!.fileTags });
  }

  #send({ frame, facts }: Described): void {
    const known = this.#announced.get(facts.index);
    this.#announced.set(facts.index, facts);
    if (facts.id !== known?.id) this.#announce();
    else if (facts !== known) this.context.emit({ kind: 'format', facts });
    frame.pts -= this.#origin;
    frame.dts -= this.#origin;
    this.damage.note(frame);
    this.context.emit(frame);
  }
}
