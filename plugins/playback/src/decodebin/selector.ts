import { setImmediate as nextTurn } from 'node:timers/promises';
import { MediaError, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Caps, Element, Stream, StreamType } from '@padlink/plugin-sdk';
import { listStream } from '../collection.js';
import { Serial } from '../serial.js';
import type { Track } from './output.js';
import { Slot, whyUndecodable } from './slot.js';
import type { SlotHost } from './slot.js';
import type { SwitchListener } from './stream-switch.js';

/** The streams to try for a type when the application has selected none, best first. It may throw. */
export type Preference = (streams: readonly Stream[], type: StreamType) => readonly Stream[];

export interface SelectorHost extends SlotHost {
  readonly multiqueue: Element;
  readonly preference: Preference;
  /** Throws if these streams may not be selected together. */
  check(streams: readonly Stream[]): void;
  /** The first selection has its pads. */
  exposed(): void;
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

/** Decides which of a file's streams are decoded, and changes that while they play. */
export class Selector implements SwitchListener {
  /** The collection that was announced last. */
  streams: readonly Stream[] = [];
  readonly #host: SelectorHost;
  /** For each track, the pad of the multiqueue at which it enters. */
  readonly #inputs = new Map<Track, SinkPad>();
  readonly #slots = new Map<Track, Slot>();
  /** The ids in the order of the file. */
  #order: readonly string[] = [];
  /** What the application asked for, once it has. */
  #wanted: readonly string[] | undefined;
  readonly #serial = new Serial();
  #first: Promise<void> | undefined;

  constructor(host: SelectorHost, wanted: readonly string[] | undefined) {
    this.#host = host;
    this.#wanted = wanted;
    host.switcher.listener = this;
  }

  /** In the order of the file. One that upstream has removed is among them for as long as it plays. */
  get selected(): readonly Stream[] {
    return Object.freeze(this.#inOrder([...this.#slots.keys()]).map(({ stream }) => stream));
  }

  /** Queues a stream, whether or not it will be selected. Returns the function that says when it has ended for good. */
  add(pad: SrcPad, caps: Caps): () => void {
    const { multiqueue, switcher } = this.#host;
    const input = multiqueue.requestPad('sink_%u');
    const queued = multiqueue.pad(input.name.replace('sink', 'src'));
    if (!(input instanceof SinkPad && queued instanceof SrcPad))
      throw new MediaError('plugin', 'multiqueue made no pair of pads');
    const track = switcher.addTrack(listStream(pad, caps));
    this.#inputs.set(track, input);
    queued.link(track.pad);
    pad.link(input);
    return () => void (track.removed = true);
  }

  /** Tells it the order of the streams in the file. */
  order(streams: readonly Stream[]): void {
    const ids = streams.map(({ id }) => id);
    const earlier = this.#host.switcher.tracks.map(({ stream }) => stream.id);
    // Streams that the demuxer has left behind may be yet to play.
    this.#order = [...this.#order.filter((id) => earlier.includes(id) && !ids.includes(id)), ...ids];
  }

  /** Every stream that the file has for now was added. */
  complete(): void {
    this.#host.switcher.generation++;
    if (this.#first) void this.#inTurn(() => this.#selectAdded());
    else void this.selectNow();
  }

  /** Resolves when the streams have their pads. If it rejects, the selection is as it was. */
  select(ids: readonly string[]): Promise<void> {
    if (!this.#host.switcher.undecided || this.#slots.size > 0) return this.#change(ids);
    if (this.streams.length > 0) this.#find(ids);
    this.#wanted = ids;
    return this.#first ?? Promise.resolve();
  }

  selectNow(): Promise<void> {
    return (this.#first ??= this.#inTurn(() => this.#selectFirst()));
  }

  dropRemoved(ended?: Track): Promise<void> {
    return this.#inTurn(async () => {
      const { switcher, multiqueue } = this.#host;
      for (const track of switcher.tracks.filter((each) => each.removed && each === (ended ?? each))) {
        await this.#replaceRemoved(track);
        if (this.#slots.has(track)) continue;
        const input = this.#inputs.get(track);
        this.#inputs.delete(track);
        if (input) multiqueue.releasePad(input);
        switcher.removeTrack(track);
      }
    });
  }

  /** The tracks that can be selected. However far the demuxer is ahead, the first selection is of the first set. */
  get #live(): Track[] {
    const { tracks, undecided } = this.#host.switcher;
    return this.#inOrder(tracks.filter(({ removed, generation }) => (undecided ? generation === 0 : !removed)));
  }

  #inOrder(tracks: readonly Track[]): Track[] {
    const place = ({ stream }: Track): number => this.#order.indexOf(stream.id) >>> 0;
    return tracks.toSorted((a, b) => place(a) - place(b));
  }

  /** Runs work after the work before it. What it throws is the bin's error. */
  #inTurn(work: () => Promise<void>): Promise<void> {
    const { bin, signal } = this.#host;
    return this.#serial.later(signal, work).catch((error) => void (signal.aborted || bin.postError(error)));
  }

  #find(ids: readonly string[]): Track[] {
    const live = this.#live;
    const tracks = [...new Set(ids)].map((id) => {
      const track = live.find(({ stream }) => stream.id === id);
      if (track) return track;
      const known = live.map(({ stream }) => `${stream.id} (${stream.type})`).join(', ');
      throw new MediaError('not-found', `cannot select the stream "${id}": there are only ${known}`);
    });
    this.#host.check(tracks.map(({ stream }) => stream));
    return tracks;
  }

  /** The tracks that the bin would take for a type, best first. */
  #candidates(type: StreamType): Track[] {
    const live = this.#live;
    const streams = live.map(({ stream }) => stream);
    return this.#host.preference(streams, type).flatMap((best) => live.filter(({ stream }) => stream === best));
  }

  /** Says whether the collection has changed. */
  #announce(): boolean {
    const streams = this.#live.map(({ stream }) => stream);
    if (streams.length === this.streams.length && streams.every((each, at) => each === this.streams[at])) return false;
    this.streams = Object.freeze(streams);
    this.#host.bin.post({ type: 'stream-collection', streams: this.streams });
    return true;
  }

  #announceSelection(): void {
    this.#host.bin.post({ type: 'streams-selected', streams: this.selected });
  }

  async #selectFirst(): Promise<void> {
    const { bin, switcher } = this.#host;
    // The application's listeners get their turn to select.
    if (this.#announce()) await nextTurn();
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
    await switcher.steady(this.#host.signal);
    switcher.decide();
    for (const [track, { output }] of this.#slots) output.carry(track);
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
    const slot = new Slot(this.#host, switcher.addOutput());
    try {
      await slot.open(track.stream);
    } catch (error) {
      switcher.removeOutput(slot.output);
      throw error;
    }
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

  #change(ids: readonly string[]): Promise<void> {
    const { switcher, signal } = this.#host;
    return this.#serial.later(signal, async () => {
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
      const now = this.#shown();
      for (const [old, replacement] of replacements)
        this.#handOver(old, replacement, old.stream.sparse ? now : old.output?.complete);
      for (const track of added) this.#slots.get(track)?.output.carry(track, now);
      for (const track of leaving) this.#close(track);
      this.#wanted = ids;
      this.#announceSelection();
    });
  }

  /** The timestamp that the sinks have come to. */
  #shown(): number {
    const { switcher, bin } = this.#host;
    const sent = switcher.position ?? Math.max(0, ...switcher.outputs.map(({ reached }) => reached ?? 0));
    let root = bin;
    while (root.parent) root = root.parent;
    const position = root.isSink ? root.query({ type: 'position', format: 'time' }) : undefined;
    const segment = switcher.outputs.find(({ pad }) => pad.segment)?.pad.segment;
    return position === undefined || !segment ? sent : Math.min(sent, segment.start + position - segment.time);
  }

  /** Streams that appear while others play. Those that replace one wait until it has played to its end. */
  async #selectAdded(): Promise<void> {
    // The streams that they replace end right after.
    await nextTurn();
    if (!this.#announce() || this.#wanted) return;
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
    const all = [...this.#host.switcher.tracks.filter(({ removed }) => removed), ...this.#live];
    const free = all.filter((track) => !this.#slots.has(track));
    for (const replacement of successorsOf(old, free)) {
      const problem = await whyUndecodable(this.#host, replacement.stream.caps);
      if (problem) this.#host.bin.postWarning(problem);
      else this.#handOver(old, replacement, undefined);
      if (!problem) break;
    }
    this.#close(old);
    this.#announceSelection();
  }
}
