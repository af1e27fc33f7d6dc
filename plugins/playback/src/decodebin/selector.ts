import { setImmediate as nextTurn } from 'node:timers/promises';
import { MediaError } from '@padlink/plugin-sdk';
import type { Element, EventOf, SrcPad, Stream, StreamType } from '@padlink/plugin-sdk';
import { idOf, listStream, preferredFirst, sameStreams } from '../collection.js';
import type { Origin, ParseBin } from '../parsebin/parsebin.js';
import { Serial } from '../serial.js';
import { translate } from './output.js';
import type { Track } from './output.js';
import { Slot, whyUndecodable } from './slot.js';
import type { SlotHost } from './slot.js';
import type { SwitchListener } from './stream-switch.js';
import { lookUp, TrackCollection } from './track-collection.js';
import type { TrackQueues } from './track-queues.js';

/** The streams to try for a type when the application has selected none, best first. It may throw. */
export type Preference = (streams: readonly Stream[], type: StreamType) => readonly Stream[];

export interface SelectorHost extends SlotHost {
  readonly parsebin: ParseBin;
  readonly queues: TrackQueues;
  readonly preference: Preference;
  /** Throws if these streams may not be selected together. */
  check(streams: readonly Stream[]): void;
  /** The ids of the streams that upstream must send, selected or not. */
  needed(): string[];
  /** The first selection has its pads. */
  exposed(): void;
}

/** The answer to a `select-streams` event. An event cannot reject, so the reason for a refusal is posted. */
export function acknowledge(element: Element, selection: Promise<void>): Promise<boolean> {
  return selection.then(
    () => true,
    (error) => {
      element.postWarning(error);
      return false;
    },
  );
}

/** The timestamp of a track at which the output of another one stops. */
function endIn(track: Track, old: Track): number | undefined {
  const end = old.output?.complete;
  return end === undefined ? undefined : translate(end, old, track);
}

/** For each track that leaves, the one of its type among those that arrive which takes its place. */
function pairReplacements(leaving: readonly Track[], arriving: readonly Track[]): Map<Track, Track> {
  const replacements = new Map<Track, Track>();
  for (const track of arriving) {
    const old = leaving.find((each) => each.stream.type === track.stream.type && !replacements.has(each));
    if (old) replacements.set(old, track);
  }
  return replacements;
}

/** The tracks that could follow one that was removed: the earliest first, and of those the ones in its language. */
function successorsOf(old: Track, free: readonly Track[]): Track[] {
  const { type, language } = old.stream;
  const turn = ({ removed, generation }: Track): number => (removed ? generation : Number.MAX_SAFE_INTEGER);
  const rank = ({ stream }: Track): number => 2 * Number(stream.language === language) + Number(stream.preferred);
  // The demuxer may be so far ahead that what comes next was removed too.
  return free
    .filter((track) => track.stream.type === type && turn(track) > old.generation)
    .sort((a, b) => turn(a) - turn(b) || rank(b) - rank(a));
}

/** Decides which streams of the inputs are decoded, has upstream send those, and changes that while they play. */
export class Selector implements SwitchListener {
  readonly #host: SelectorHost;
  readonly #slots = new Map<Track, Slot>();
  readonly #origins = new WeakMap<Track, Origin>();
  readonly #collection: TrackCollection;
  /** What the application asked for, once it has. */
  #wanted: readonly string[] | undefined;
  /** Changes to the slots take turns. */
  readonly #serial = new Serial();
  /** So do the application's selections, which may wait long for upstream and must not hold up other changes meanwhile. */
  readonly #selections = new Serial();
  readonly #pending: (readonly string[])[] = [];
  /** What selections asked upstream for, before another overtook them. */
  readonly #abandoned: string[] = [];
  #latestEvent: { readonly event: EventOf<'select-streams'>; readonly done: Promise<boolean> } | undefined;
  #first: Promise<void> | undefined;
  /** The first selection has not yet read `#wanted`. */
  #isOpen = true;
  /** Tracks were added since the defaults were last chosen. */
  #hasNewTracks = false;

  constructor(host: SelectorHost, wanted: readonly string[] | undefined) {
    this.#host = host;
    this.#wanted = wanted;
    this.#collection = new TrackCollection(host.switcher, host.parsebin);
    host.switcher.listener = this;
  }

  /** The collection that was announced last. */
  get streams(): readonly Stream[] {
    return this.#collection.announced;
  }

  /** Whether a selection would still be the first, before which nothing is decoded. */
  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** The ids that will be selected once the selections under way have been made. */
  get intended(): readonly string[] {
    return this.#pending.at(-1) ?? this.selected.map(idOf);
  }

  /** Whether selecting these ids would have to wait for upstream. */
  mustFetch(ids: readonly string[]): boolean {
    return this.#pending.length > 0 || this.#host.parsebin._unsent.some(({ id }) => ids.includes(id));
  }

  /** In the order of the file. One that upstream has removed is among them for as long as it plays. */
  get selected(): readonly Stream[] {
    return Object.freeze(this.#collection.inOrder([...this.#slots.keys()].map(({ stream }) => stream)));
  }

  get hasSeveralInputs(): boolean {
    return this.#host.parsebin._hasSeveralInputs;
  }

  /** Queues a stream, whether or not it will be selected. Returns the function that says when it has ended for good. */
  add(pad: SrcPad, origin: Origin): () => void {
    const { queues, switcher } = this.#host;
    const track = switcher.addTrack(origin.stream, origin.group);
    this.#origins.set(track, origin);
    this.#hasNewTracks = true;
    queues.add(pad, track);
    return () => {
      track.removed = true;
      // A multiqueue fails if the streams that it has left are all unlinked.
      void track.pad.pushEvent({ type: 'reconfigure' });
      switcher.wake();
      if (track.ended || !queues.isLinked(track)) void this.dropRemoved(track);
    };
  }

  /** Takes the collection of the parsebin, for its order and the streams that are not being sent. */
  list(streams: readonly Stream[]): void {
    this.#collection.follow(streams);
    if (this.#first) void this.#inTurn(() => this.#selectAdded());
  }

  /** Every stream that the inputs have for now was added. */
  complete(): void {
    const { switcher } = this.#host;
    switcher.endGeneration();
    switcher.wake();
    if (this.#first) void this.#inTurn(() => this.#selectAdded());
    else this.#first = this.#inTurn(() => this.#selectFirst());
  }

  /** What a source that has sent nothing yet should start with, if that is not what it would choose itself. */
  guess(collection: readonly Stream[]): string[] | undefined {
    if (!this.#isOpen) return undefined;
    const streams = collection.map((stream) => listStream(stream));
    const wanted = streams.filter(({ id }) => this.#wanted?.includes(id));
    if (wanted.length === this.#wanted?.length) return wanted.map(idOf);
    const types = [...new Set(streams.map(({ type }) => type))].filter((type) => type !== 'unknown');
    const usual = types.map((type) => preferredFirst(streams, type)[0]);
    const best = usual.map((stream) => {
      const isOnlyOne = !streams.some((other) => other !== stream && other.type === stream.type);
      const asked = wanted.find(({ type }) => type === stream.type);
      return asked ?? (isOnlyOne ? stream : (this.#host.preference(streams, stream.type).at(0) ?? stream));
    });
    return sameStreams(best, usual)
      ? undefined
      : [...best, ...streams.filter(({ type }) => type === 'unknown')].map(idOf);
  }

  /** Resolves when the streams have their pads. If it rejects, the selection is as it was. */
  async select(ids: readonly string[]): Promise<void> {
    const { switcher, signal } = this.#host;
    if (this.#isOpen) {
      if (this.streams.length > 0) this.#lookUp(ids);
      this.#wanted = ids;
      switcher.wake();
      return this.#first;
    }
    this.#pending.push(ids);
    switcher.wake();
    await this.#selections.later(signal, () => this.#fetchAndChange(ids)).finally(() => this.#pending.shift());
  }

  /** Every sink sends its copy of the event. One that names none of the streams is meant for another bin. */
  selectByEvent(event: EventOf<'select-streams'>): Promise<boolean> {
    const { ids, seqnum } = event;
    const latest = this.#latestEvent;
    const isCopy =
      seqnum === undefined ? latest?.event === event && this.#pending.length > 0 : latest?.event.seqnum === seqnum;
    if (latest && isCopy) return latest.done;
    const isOurs = ids.some((id) => this.streams.length === 0 || this.streams.some((stream) => stream.id === id));
    const done = isOurs ? acknowledge(this.#host.bin, this.select(ids)) : Promise.resolve(false);
    this.#latestEvent = { event, done };
    return done;
  }

  /** A live input cannot be kept waiting for the others. */
  stalled(track: Track, hasEnded: boolean): void {
    if (track.first?.live && !hasEnded) this.#host.parsebin._stopWaiting();
    else this.#origins.get(track)?.excuse();
  }

  dropRemoved(ended?: Track): Promise<void> {
    return this.#inTurn(async () => {
      const { switcher, queues } = this.#host;
      for (const track of switcher.tracks.filter((each) => each.removed && each === (ended ?? each))) {
        await this.#replaceRemoved(track);
        if (this.#slots.has(track)) continue;
        // The queue may be waiting for this very call, to which it has brought the EOS.
        queues.remove(track).catch((error) => this.#fail(error));
        switcher.removeTrack(track);
      }
    });
  }

  /** Runs work after the work before it. What the work throws is the bin's error. */
  #inTurn(work: () => Promise<void>): Promise<void> {
    return this.#serial.later(this.#host.signal, work).catch((error) => this.#fail(error));
  }

  #fail(error: unknown): void {
    if (!this.#host.signal.aborted) this.#host.bin.postError(error);
  }

  /** The streams with these ids, if they may be selected together. */
  #lookUp(ids: readonly string[], among = this.#collection.streams): Stream[] {
    const streams = lookUp(ids, among);
    this.#host.check(streams);
    return streams;
  }

  #find(ids: readonly string[]): Track[] {
    return this.#collection.tracksOf(this.#lookUp(ids, this.#collection.sent));
  }

  /** The tracks that the bin would take for a type, best first. If upstream sends none of those, its choice stands. */
  #candidates(type: StreamType): Track[] {
    const preferred = this.#host.preference(this.#collection.streams, type);
    const tracks = this.#collection.tracksOf(preferred);
    return tracks.length > 0 || preferred.length === 0
      ? tracks
      : this.#collection.tracks.filter(({ stream }) => stream.type === type);
  }

  /** Says whether the collection has changed. */
  #announce(): boolean {
    if (!this.#collection.update()) return false;
    this.#host.bin.post({ type: 'stream-collection', streams: this.streams });
    for (const slot of this.#slots.values()) slot.list(this.streams);
    return true;
  }

  #announceSelection(): void {
    const { bin, switcher } = this.#host;
    switcher.wake();
    bin.post({ type: 'streams-selected', streams: this.selected });
  }

  async #selectFirst(): Promise<void> {
    const { bin, switcher, signal } = this.#host;
    // The application's listeners get their turn to select.
    if (this.#announce()) await nextTurn();
    for (let ids; this.#wanted !== ids && (ids = this.#wanted);) {
      const fetching = ids;
      await this.#fetch(fetching, () => this.#wanted !== fetching);
    }
    signal.throwIfAborted();
    this.#isOpen = false;
    this.#hasNewTracks = switcher.tracks.some(({ generation }) => generation > 0);
    const problems: MediaError[] = [];
    if (this.#wanted) for (const track of this.#find(this.#wanted)) await this.#tryOpening([track], problems);
    else await this.#openDefaults(problems);
    const nothing = new MediaError('unsupported', 'the file holds no audio or video to decode');
    const playable = [...this.#slots.keys()].some(({ stream }) => !stream.sparse || problems.length === 0);
    const fatal = playable ? undefined : (problems.shift() ?? nothing);
    for (const problem of problems) bin.postWarning(problem);
    if (fatal) throw fatal;
    this.#announceSelection();
    this.#host.exposed();
    await switcher.steady(signal);
    switcher.decide();
    for (const [track, { output }] of this.#slots) output.carry(track);
    await this.#request(this.selected.map(idOf));
  }

  /** Gives each type that has no stream its best one. Pads come in the order in which the demuxer showed them. */
  async #openDefaults(problems: MediaError[]): Promise<Track[]> {
    const opened: Track[] = [];
    const covered = new Set([...this.#slots.keys()].map(({ stream }) => stream.type));
    const types = new Set(this.#host.switcher.tracks.map(({ stream }) => stream.type));
    for (const type of [...types].sort((a, b) => Number(a === 'text') - Number(b === 'text')))
      if (!covered.has(type)) opened.push(...(await this.#tryOpening(this.#candidates(type), problems)));
    return opened;
  }

  /** Opens a slot for the first of the tracks that can be decoded. */
  async #tryOpening(tracks: readonly Track[], problems: MediaError[]): Promise<Track[]> {
    for (const track of tracks) {
      try {
        await this.#open(track);
        return [track];
      } catch (error) {
        this.#host.signal.throwIfAborted();
        if (track.stream.type !== 'unknown' || this.#wanted) problems.push(MediaError.from(error));
      }
    }
    return [];
  }

  async #open(track: Track): Promise<void> {
    const { switcher } = this.#host;
    const slot = new Slot(this.#host, switcher.addOutput(track));
    try {
      await slot.open(track.stream);
    } catch (error) {
      switcher.removeOutput(slot.output);
      throw error;
    }
    slot.list(this.streams);
    this.#slots.set(track, slot);
  }

  #close(track: Track): void {
    const slot = this.#slots.get(track);
    this.#slots.delete(track);
    void slot?.close().then(() => this.#host.switcher.removeOutput(slot.output));
  }

  /** Gives the slot of one track to another, which goes on from a timestamp or from its beginning. */
  #handOver(old: Track, replacement: Track, from: number | undefined): void {
    const slot = this.#slots.get(old);
    if (!slot) return;
    this.#slots.delete(old);
    this.#slots.set(replacement, slot);
    slot.output.carry(replacement, from);
  }

  async #fetchAndChange(ids: readonly string[]): Promise<void> {
    const { signal } = this.#host;
    await this.#first;
    const isOvertaken = (): boolean => this.#pending.length > 1;
    try {
      if (await this.#fetch(ids, isOvertaken)) await this.#serial.later(signal, () => this.#change(ids));
      else this.#abandoned.push(...ids);
    } finally {
      // The next selection may want what this one has fetched.
      if (!signal.aborted && !isOvertaken())
        await this.#request(this.selected.map(idOf), undefined, this.#abandoned.splice(0));
    }
  }

  #request(ids: readonly string[], position?: number, abandoned?: readonly string[]): Promise<void> {
    return this.#host.parsebin._request([...ids, ...this.#host.needed()], position, abandoned);
  }

  /**
   * Has upstream add the streams that it is not sending, while the present ones play on, and waits until those could
   * take over. Resolves with `false` if the wait was given up.
   */
  async #fetch(ids: readonly string[], isOvertaken: () => boolean): Promise<boolean> {
    const { bin, parsebin, switcher, signal } = this.#host;
    const trackOf = ({ id }: Stream): Track | undefined =>
      this.#collection.tracks.find(({ stream }) => stream.id === id);
    const unsent = this.#lookUp(ids).filter((stream) => !trackOf(stream));
    if (unsent.length === 0) return true;
    const playing = [...this.#slots.keys()].find(({ stream }) => !stream.sparse);
    // Upstream has read ahead, and cannot tell how far playing has come.
    const reference = playing ?? this.#collection.tracks.at(0);
    const segment = reference?.pad.segment;
    const position = (reference && segment?.toStreamTime(this.#shownIn(reference))) ?? segment?.time ?? 0;
    await this.#request([...this.#collection.sent.map(idOf), ...ids], position);
    const isReady = (stream: Stream): boolean => {
      const track = trackOf(stream);
      if (!track && !parsebin._isBusy) {
        const advice = 'link each pad that the source adds to an input, or use uridecodebin';
        throw new MediaError('not-linked', `the stream "${stream.id}" did not reach ${bin.name}; ${advice}`);
      }
      const mayCome = playing && !stream.sparse && (bin.state === 'playing' || !playing.first?.live);
      return track !== undefined && (!mayCome || switcher.canTakeOver(track));
    };
    while (!signal.aborted && !unsent.every(isReady)) {
      if (isOvertaken()) return false;
      await switcher.changed();
    }
    this.#announce();
    return !signal.aborted;
  }

  async #change(ids: readonly string[]): Promise<void> {
    const { switcher, signal } = this.#host;
    const tracks = this.#find(ids);
    const arriving = tracks.filter((track) => !this.#slots.has(track));
    for (const { stream } of arriving) {
      const problem = await whyUndecodable(this.#host, stream.caps);
      if (problem) throw problem;
    }
    const leaving = [...this.#slots.keys()].filter((track) => !tracks.includes(track));
    const replacements = pairReplacements(leaving, arriving);
    const added = arriving.filter((track) => ![...replacements.values()].includes(track));
    try {
      for (const track of added) await this.#open(track);
    } catch (error) {
      for (const track of added) this.#close(track);
      // The file has been left meanwhile, which is no failure of the selection.
      if (signal.aborted) return;
      throw error;
    }
    await switcher.steady(signal);
    const shown = new Map(arriving.map((track) => [track, this.#shownIn(track)]));
    for (const [old, track] of replacements)
      this.#handOver(old, track, old.stream.sparse ? shown.get(track) : endIn(track, old));
    for (const track of added) this.#slots.get(track)?.output.carry(track, shown.get(track));
    for (const track of leaving) this.#close(track);
    this.#wanted = ids;
    this.#announceSelection();
  }

  /** The timestamp of a track that the sinks have come to. */
  #shownIn(of: Track): number {
    const { switcher, bin } = this.#host;
    const reached = switcher.outputs.map(({ track, reached = 0 }) => (track ? translate(reached, track, of) : 0));
    const sent = switcher.positionIn(of) ?? Math.max(0, ...reached);
    let root = bin;
    while (root.parent) root = root.parent;
    const position = root.isSink ? root.query({ type: 'position', format: 'time' }) : undefined;
    const { pad, track } = switcher.outputs.find(({ pad }) => pad.segment) ?? {};
    if (position === undefined || !pad?.segment || !track) return sent;
    return Math.min(sent, translate(pad.segment.start + position - pad.segment.time, track, of));
  }

  /** Streams that appear while others play. Those that replace one wait until it has played to its end. */
  async #selectAdded(): Promise<void> {
    // The streams that they replace end right after.
    await nextTurn();
    this.#announce();
    if (!this.#hasNewTracks || this.#pending.length > 0) return;
    this.#hasNewTracks = false;
    if (this.#wanted && this.#slots.size > 0) return;
    const problems: MediaError[] = [];
    const opened = await this.#openDefaults(problems);
    for (const problem of problems) this.#host.bin.postWarning(problem);
    await this.#host.switcher.steady(this.#host.signal);
    for (const track of opened) this.#slots.get(track)?.output.carry(track);
    if (opened.length > 0) this.#announceSelection();
  }

  /** Puts the best other stream of its type in the place of one that was removed. */
  async #replaceRemoved(old: Track): Promise<void> {
    this.#announce();
    if (!this.#slots.has(old)) return;
    const all = [...this.#host.switcher.tracks.filter(({ removed }) => removed), ...this.#collection.tracks];
    const free = all.filter((track) => !this.#slots.has(track) && (track.group === old.group || !track.removed));
    for (const replacement of successorsOf(old, free)) {
      const problem = await whyUndecodable(this.#host, replacement.stream.caps);
      await this.#host.switcher.steady(this.#host.signal);
      if (problem) this.#host.bin.postWarning(problem);
      else this.#handOver(old, replacement, replacement.group === old.group ? undefined : endIn(replacement, old));
      if (!problem) break;
    }
    this.#close(old);
    this.#announceSelection();
  }
}
