import { setImmediate as nextTurn } from 'node:timers/promises';
import { after, all, Condition, Element, element, SECOND } from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  EventOf,
  Flow,
  FlowResult,
  MaybePromise,
  MediaBuffer,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import type { ListedStream } from '../collection.js';
import { History } from './history.js';
import type { Item } from './history.js';
import { Output, translate } from './output.js';
import type { Track } from './output.js';

/** The bytes that the histories of all tracks may hold together. */
const BUDGET = 64 * 1024 * 1024;
/** How far back a history reaches, which covers what decoders, queues and devices hold. */
const MEMORY = 2 * SECOND;
/** How much of one input is read ahead of the first selection, while another input is yet to show its streams. */
const LONGEST_WAIT = 4 * SECOND;
/** How far subtitles from an input of their own are sent ahead of sound and pictures. */
const SUBTITLE_LEAD = SECOND;

/** Whether a track sets the pace of its group, by going to a consumer that takes it steadily. */
function setsPace({ output, stream }: Track): boolean {
  return output !== undefined && !output.closing && !output.unlinked && !stream.sparse;
}

/** What the switch tells the one who selects. Data waits for a promise that is returned. */
export interface SwitchListener {
  readonly hasSeveralInputs: boolean;
  /** A track has ended or can hold no more, and waits for the first selection. */
  stalled(track: Track, hasEnded: boolean): void;
  /** Removed tracks are to make way now: this one has played to its end, or without one, a seek is about to go up. */
  dropRemoved(track?: Track): Promise<void>;
  selectByEvent(event: EventOf<'select-streams'>): Promise<boolean>;
}

/**
 * Joins the selected streams to their decoders, and remembers the latest packets of the others, so that one of them can
 * take over at the very timestamp where a selected one stops. A group of tracks of which none plays is read in step
 * with those that do.
 */
@element({
  name: 'streamswitch',
  klass: 'Generic',
  description: 'Passes on the selected streams',
  pads: {
    'sink_%u': { direction: 'sink', presence: 'sometimes' },
    'src_%u': { direction: 'src', presence: 'sometimes' },
  },
})
export class StreamSwitch extends Element {
  tracks: readonly Track[] = [];
  outputs: readonly Output[] = [];
  listener: SwitchListener | undefined;
  /** For each group, the generation of the tracks that are added now. */
  readonly #generations = new WeakMap<object, number>();
  #firstGroup: object | undefined;
  #hasSeveralGroups = false;
  #undecided = true;
  readonly #changed = new Condition();
  readonly #flushEnded = new Condition();
  /** The tracks that may be taken up again after they were left: those with an alternative of their type, and subtitles. */
  #switchable = new Set<Track>();

  /** Until the first selection, nothing is forgotten, and only the first set of streams comes in. */
  get undecided(): boolean {
    return this.#undecided;
  }

  /** The first selection is made. */
  decide(): void {
    this.#undecided = false;
    this.#changed.notify();
  }

  /** Every stream that the groups have for now was added. */
  endGeneration(): void {
    for (const { group, generation } of this.tracks) this.#generations.set(group, generation + 1);
  }

  /** Resolves at the next change to a track or an output. */
  changed(): Promise<void> {
    return this.#changed.wait();
  }

  /** Makes whatever waits look again. */
  wake(): void {
    this.#changed.notify();
  }

  addTrack(stream: ListedStream, group: object): Track {
    this.#hasSeveralGroups ||= group !== (this.#firstGroup ??= group);
    const track: Track = {
      stream,
      history: new History(),
      output: undefined,
      removed: false,
      group,
      generation: this.#generations.get(group) ?? 0,
      ended: false,
      caughtUp: false,
      pad: this.addSinkPad('sink_%u', {
        chain: (buffer) => this.#chain(track, buffer),
        event: (event) => this.#event(track, event),
        across: () => (track.output ? [track.output.pad] : []),
        // A decoder that does not take a new format is replaced.
        queries: { 'accept-caps': () => true },
      }),
    };
    this.#setTracks([...this.tracks, track]);
    return track;
  }

  removeTrack(track: Track): void {
    this.#setTracks(this.tracks.filter((other) => other !== track));
    track.history.clear();
    this.removePad(track.pad);
  }

  /** Until it carries a track, it passes queries to `intended`, since a decoder asks whether that is live as it opens. */
  addOutput(intended: Track): Output {
    const output: Output = new Output(
      this.addSrcPad('src_%u', {
        across: () => [(output?.track ?? intended).pad],
        event: (event) => this.#upstream(output, event),
      }),
      {
        limitOf: (track) => this.#limitOf(track),
        changed: () => this.changed(),
        moved: () => void (this.#hasSeveralGroups && this.wake()),
      },
    );
    this.outputs = [...this.outputs, output];
    return output;
  }

  removeOutput(output: Output): void {
    if (output.track?.output === output) output.track.output = undefined;
    this.outputs = this.outputs.filter((other) => other !== output);
    if (this.pads.includes(output.pad)) this.removePad(output.pad);
    this.#changed.notify();
  }

  /** The timestamp of a track that the picture and sound have reached. */
  positionIn(of: Track): number | undefined {
    let least = Infinity;
    for (const { track, reached, ended } of this.outputs)
      if (reached !== undefined && !ended && track && setsPace(track))
        least = Math.min(least, translate(reached, track, of));
    return least === Infinity ? undefined : least;
  }

  /**
   * Whether a track that has just begun could take over with no hole. Live data begins ahead of what plays, which must
   * get there first, unless that has stopped coming.
   */
  canTakeOver(track: Track): boolean {
    const { caughtUp, arrived, stream } = track;
    if (!caughtUp || !arrived || !track.first?.live) return caughtUp;
    const old = this.tracks.find((other) => other.stream.type === stream.type && setsPace(other) && !other.ended);
    const end = old?.output?.complete;
    return (
      !old || end === undefined || translate(end, old, track) >= arrived.from || arrived.to - arrived.from > MEMORY
    );
  }

  /** Resolves between flushes. An output that changed its track within one would get only half of it. */
  async steady(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted && this.tracks.some(({ pad }) => pad.flushing)) await this.#flushEnded.wait();
  }

  protected override halt(): void {
    this.#changed.notify();
    this.#flushEnded.notify();
  }

  protected override stop(): void {
    for (const { history } of this.tracks) history.clear();
  }

  #setTracks(tracks: readonly Track[]): void {
    const hasAlternative = (track: Track): boolean =>
      tracks.some((other) => other !== track && other.stream.type === track.stream.type);
    this.tracks = tracks;
    this.#changed.notify();
    this.#switchable = new Set(tracks.filter((track) => track.stream.sparse || hasAlternative(track)));
  }

  #chain(track: Track, buffer: MediaBuffer): FlowResult {
    const time = buffer.dts ?? buffer.pts;
    if (time !== undefined) track.first ??= { time, live: track.pad.queryPeer({ type: 'latency' })?.live ?? false };
    if (this.#undecided && this.#isFull(track, time)) {
      this.listener?.stalled(track, false);
      return this.#awaitTurn(track, buffer);
    }
    return this.#hasSeveralGroups && !this.#undecided ? this.#pace(track, buffer, time) : this.#route(track, buffer);
  }

  #isFull({ history, first }: Track, time: number | undefined): boolean {
    if (history.cost >= BUDGET / this.tracks.length) return true;
    return !!first && (time ?? first.time) - first.time > LONGEST_WAIT && !!this.listener?.hasSeveralInputs;
  }

  /** A group of which nothing plays would be read to its end at once, or else fail for not being linked. */
  #pace(track: Track, buffer: MediaBuffer, time: number | undefined): FlowResult {
    const { output, stream, first, removed } = track;
    const isDriven = (): boolean => this.tracks.some((other) => other.group === track.group && setsPace(other));
    const isFree = removed || first?.live || (stream.sparse && output) || isDriven();
    const waits = !isFree && time !== undefined && this.#isAhead(track, time);
    if (time !== undefined && !buffer.delta) track.arrived ??= { from: time, to: time };
    if (time !== undefined && track.arrived) track.arrived.to = time;
    if (!track.caughtUp && (waits || (!buffer.delta && (isFree || !this.tracks.some(setsPace))))) {
      track.caughtUp = true;
      this.#changed.notify();
    }
    if (waits) return this.#awaitTurn(track, buffer);
    return after(this.#route(track, buffer), (flow) => {
      if (output) output.unlinked = flow === 'not-linked';
      this.#changed.notify();
      const isInVain = this.outputs.length > 0 && this.outputs.every(({ unlinked }) => unlinked);
      return flow === 'not-linked' && !isInVain && !isDriven() ? 'ok' : flow;
    });
  }

  /** Subtitles with an input of their own would all go out at once, and no other language could take their place. */
  #limitOf(track: Track): number {
    if (!track.stream.sparse || !this.#hasSeveralGroups || track.first?.live) return Infinity;
    const leaders = this.tracks.filter((other) => setsPace(other) && !other.output?.ended);
    const isFree = leaders.length === 0 || leaders.some(({ group }) => group === track.group);
    if (isFree || (track.pad.segment?.rate ?? 1) < 0) return Infinity;
    const reachedBy = (other: Track): number => {
      const reached = other.output?.reached;
      return reached === undefined ? -Infinity : translate(reached, other, track);
    };
    return Math.max(...leaders.map(reachedBy)) + SUBTITLE_LEAD;
  }

  #isAhead(track: Track, time: number): boolean {
    if (this.tracks.every(({ output }) => !output || output.closing)) return true;
    return this.tracks.filter(setsPace).some((other) => {
      const { ended, reached } = other.output ?? {};
      return !ended && (reached === undefined || time > translate(reached, other, track));
    });
  }

  #route(track: Track, buffer: MediaBuffer): FlowResult {
    const { output } = track;
    if (output && !output.closing) {
      if (this.#switchable.has(track)) this.#remember(track, buffer.share());
      else this.#keepEventsOnly(track);
      return output.push(buffer);
    }
    if (this.#isNext(track)) return this.#awaitTurn(track, buffer);
    // The multiqueue marks every buffer after one that went nowhere.
    if (!this.undecided) buffer.discont = false;
    this.#remember(track, buffer);
    return this.undecided || track.removed ? 'ok' : 'not-linked';
  }

  /** Whether a stream that this one may replace is yet to play, or still playing out. */
  #isNext({ group, generation, stream }: Track): boolean {
    if (this.undecided) return generation > 0;
    const precedes = (old: Track): boolean =>
      old.group === group && old.generation < generation && old.stream.type === stream.type;
    return this.tracks.some((old) => old.removed && old.output && precedes(old));
  }

  /** Holds a buffer until something has changed, and then looks again at what to do with it. */
  async #awaitTurn(track: Track, buffer: MediaBuffer): Promise<Flow> {
    await this.#changed.wait();
    if (!track.pad.flushing) return this.#chain(track, buffer);
    buffer.release();
    return 'flushing';
  }

  #keepEventsOnly({ history }: Track): void {
    if (history.cost > 0) history.fit(0);
  }

  #remember(track: Track, item: Item): void {
    const { history, stream, pad } = track;
    history.add(item);
    if (this.undecided) return;
    const latest = 'pts' in item ? item.pts : undefined;
    history.forgetBefore((this.positionIn(track) ?? latest ?? -Infinity) - MEMORY, stream.sparse ?? false);
    // In reverse, a track that is selected begins with its next chunk.
    history.fit((pad.segment?.rate ?? 1) < 0 ? 0 : BUDGET / this.tracks.length);
  }

  #event(track: Track, event: DownstreamEvent): MaybePromise<boolean> {
    // The selector has a collection of its own for downstream.
    if (event.type === 'stream-collection') return true;
    if (event.type === 'gap' || event.type === 'eos') track.caughtUp = true;
    if (event.type === 'flush-stop' || event.type === 'stream-start') track.ended = false;
    if (event.type === 'flush-stop') this.#flushEnded.notify();
    this.#changed.notify();
    if (event.type === 'flush-start' || event.type === 'flush-stop') {
      if (event.type === 'flush-stop') track.history.clear();
      this.#flushAbandoned(event);
      return track.output?.pushEvent(event) ?? true;
    }
    if (event.type === 'segment' && !this.undecided) track.history.clear();
    return event.type === 'eos' ? this.#end(track, event) : this.#pass(track, event);
  }

  /** An output whose track upstream has removed may still wait to be played out, and gets no flush of its own. */
  #flushAbandoned(event: EventOf<'flush-start' | 'flush-stop'>): void {
    for (const output of this.outputs)
      if (output.closing && output.track?.removed && output.pad.flushing === (event.type === 'flush-stop'))
        void output.pushEvent(event);
  }

  #pass(track: Track, event: DownstreamEvent): MaybePromise<boolean> {
    this.#remember(track, event);
    const { output } = track;
    return output && !output.closing ? output.pushEvent(event) : true;
  }

  async #end(track: Track, eos: DownstreamEvent): Promise<boolean> {
    if (this.undecided) this.listener?.stalled(track, true);
    while (this.undecided && !track.pad.flushing) await this.#changed.wait();
    // A demuxer removes a stream just after its EOS, which may have come through the queue by then.
    await nextTurn();
    if (track.pad.flushing) return false;
    track.ended = true;
    this.#changed.notify();
    if (!track.removed) return this.#pass(track, eos);
    await this.listener?.dropRemoved(track);
    return true;
  }

  #upstream(output: Output, event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'select-streams') return this.listener?.selectByEvent(event) ?? false;
    if (event.type !== 'seek' && event.type !== 'flush') return output.pad.forward(event);
    const hasRemoved = event.type === 'seek' && this.tracks.some(({ removed }) => removed);
    return after(hasRemoved ? this.listener?.dropRemoved() : undefined, () => this.#seekAll(output, event));
  }

  /** Every group follows a seek, so that one which is selected later is at the right place. */
  #seekAll({ pad, track }: Output, event: UpstreamEvent): MaybePromise<boolean> {
    const others = new Map(this.tracks.map((other) => [other.group, other.pad]));
    if (track) others.delete(track.group);
    // They must not move without the one that plays.
    const isRefused =
      event.type === 'seek' &&
      others.size > 0 &&
      pad.query({ type: 'seeking', format: event.format })?.seekable === false;
    if (isRefused) others.clear();
    const handled = [pad.forward(event), ...[...others.values()].map((input) => input.pushEvent(event))];
    return after(all(handled), (results) => results.includes(true));
  }
}
