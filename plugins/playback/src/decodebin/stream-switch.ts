import { setImmediate as nextTurn } from 'node:timers/promises';
import { after, Condition, Element, element, SECOND } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Flow, FlowResult, MaybePromise, MediaBuffer, UpstreamEvent } from '@padlink/plugin-sdk';
import type { ListedStream } from '../collection.js';
import { History } from './history.js';
import type { Item } from './history.js';
import { Output } from './output.js';
import type { Track } from './output.js';

/** The bytes that the histories of all tracks may hold together. */
const BUDGET = 64 * 1024 * 1024;
/** How far back a history reaches, which covers what decoders, queues and devices hold. */
const MEMORY = 2 * SECOND;

/** What the switch tells the one who selects. Data waits for a promise that is returned. */
export interface SwitchListener {
  /** The first selection cannot wait any longer, since a track has ended or the histories are full. */
  selectNow(): Promise<void>;
  /** Removed tracks are to make way now: this one has played to its end, or without one, a seek is about to go up. */
  dropRemoved(track?: Track): Promise<void>;
}

/**
 * Joins the selected streams to their decoders. It remembers the latest packets of the others, so that one of them can
 * take over at the very timestamp where a selected one stops.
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
  /** That of the tracks that are added now. */
  generation = 0;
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

  addTrack(stream: ListedStream): Track {
    const track: Track = {
      stream,
      history: new History(),
      output: undefined,
      removed: false,
      generation: this.generation,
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

  addOutput(): Output {
    const output: Output = new Output(
      this.addSrcPad('src_%u', {
        across: () => (output?.track ? [output.track.pad] : []),
        event: (event) => this.#upstream(output, event),
      }),
    );
    this.outputs = [...this.outputs, output];
    return output;
  }

  removeOutput(output: Output): void {
    if (output.track?.output === output) output.track.output = undefined;
    this.outputs = this.outputs.filter((other) => other !== output);
    if (this.pads.includes(output.pad)) this.removePad(output.pad);
  }

  /** The timestamp that the picture and sound have reached. */
  get position(): number | undefined {
    let least = Infinity;
    for (const { track, reached, ended, closing } of this.outputs)
      if (reached !== undefined && !ended && !closing && !track?.stream.sparse) least = Math.min(least, reached);
    return least === Infinity ? undefined : least;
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
    const { output } = track;
    if (output && !output.closing) {
      if (this.#switchable.has(track)) this.#remember(track, buffer.share());
      else this.#keepEventsOnly(track);
      return output.push(buffer);
    }
    if (this.#isNext(track)) return this.#awaitTurn(track, buffer);
    // Its queue marks every buffer after one that went nowhere.
    if (!this.undecided) buffer.discont = false;
    this.#remember(track, buffer);
    if (!this.undecided) return 'not-linked';
    return track.history.cost < BUDGET / this.tracks.length ? 'ok' : after(this.listener?.selectNow(), () => 'ok');
  }

  /** Whether a stream that it may replace is yet to play, or still playing out. */
  #isNext({ generation, stream }: Track): boolean {
    if (this.undecided) return generation > 0;
    const precedes = (old: Track): boolean => old.generation < generation && old.stream.type === stream.type;
    return this.tracks.some((old) => old.removed && old.output && precedes(old));
  }

  /** Called unlinked, it would be read to its end and forgotten, or fail its demuxer. */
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
    history.forgetBefore((this.position ?? latest ?? -Infinity) - MEMORY, stream.sparse ?? false);
    // In reverse, a track that is selected begins with its next chunk.
    history.fit((pad.segment?.rate ?? 1) < 0 ? 0 : BUDGET / this.tracks.length);
  }

  #event(track: Track, event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start') this.#changed.notify();
    if (event.type === 'flush-stop') this.#flushEnded.notify();
    if (event.type === 'flush-start' || event.type === 'flush-stop') {
      if (event.type === 'flush-stop') track.history.clear();
      return track.output?.pushEvent(event) ?? true;
    }
    if (event.type === 'segment' && !this.undecided) track.history.clear();
    return event.type === 'eos' ? this.#end(track, event) : this.#pass(track, event);
  }

  #pass(track: Track, event: DownstreamEvent): MaybePromise<boolean> {
    this.#remember(track, event);
    const { output } = track;
    return output && !output.closing ? output.pushEvent(event) : true;
  }

  async #end(track: Track, eos: DownstreamEvent): Promise<boolean> {
    if (this.undecided) await this.listener?.selectNow();
    // A demuxer removes a stream just after its EOS, which may have come through the queue by then.
    await nextTurn();
    if (track.pad.flushing) return false;
    if (!track.removed) return this.#pass(track, eos);
    await this.listener?.dropRemoved(track);
    return true;
  }

  #upstream(output: Output, event: UpstreamEvent): MaybePromise<boolean> {
    const hasRemoved = event.type === 'seek' && this.tracks.some(({ removed }) => removed);
    return after(hasRemoved ? this.listener?.dropRemoved() : undefined, () => output.pad.forward(event));
  }
}
