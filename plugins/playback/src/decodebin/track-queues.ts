import { MediaError, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Bin, Element } from '@padlink/plugin-sdk';
import { discard, holdWhile } from '../dynamic-bin.js';
import type { Track } from './output.js';

/**
 * The packets that a queue holds. Each time it fills, reading and decoding take turns, which costs about as much as
 * decoding a packet of sound. While paused, only the first buffer is wanted, and reading on would delay that.
 */
const DEPTH = { usual: 5, playingSound: 32 };

/**
 * The multiqueues between the parsers and the switch, one for each group of tracks. A multiqueue reads on in one stream
 * to find data for another, which would pull all of one input into memory whenever a separate one is slow.
 */
export class TrackQueues {
  readonly #bin: Bin;
  readonly #signal: AbortSignal;
  readonly #queues = new Map<object, Element | Promise<Element>>();
  /** For each track, the pad at which it enters its multiqueue, once it has one. */
  readonly #inputs = new Map<Track, SinkPad | undefined>();
  #spare: Element | undefined;
  #isPlaying = false;

  /** `first` is a multiqueue that is in the bin already. */
  constructor(bin: Bin, first: Element, signal: AbortSignal) {
    this.#bin = bin;
    this.#spare = first;
    this.#signal = signal;
  }

  /** Whether an EOS that was sent into the track's queue will come out. */
  isLinked(track: Track): boolean {
    return this.#inputs.get(track) !== undefined;
  }

  setPlaying(isPlaying: boolean): void {
    this.#isPlaying = isPlaying;
    this.#fitDepth();
  }

  /** Leads a pad to its track. */
  add(pad: SrcPad, track: Track): void {
    const queue = this.#queues.get(track.group) ?? this.#takeSpare() ?? this.#makeQueue();
    this.#queues.set(track.group, queue);
    this.#inputs.set(track, undefined);
    if (!(queue instanceof Promise)) return this.#link(pad, queue, track);
    const link = (made: Element): void => void (track.removed || this.#signal.aborted || this.#link(pad, made, track));
    holdWhile(pad, this.#bin, this.#signal, queue.then(link));
  }

  async remove(track: Track): Promise<void> {
    const input = this.#inputs.get(track);
    this.#inputs.delete(track);
    input?.element.releasePad(input);
    if ([...this.#inputs.keys()].some(({ group }) => group === track.group)) return;
    const queue = this.#queues.get(track.group);
    this.#queues.delete(track.group);
    await discard(await queue);
  }

  /** A depth that the application has set stays. */
  #fitDepth(): void {
    const isDeep = this.#isPlaying && [...this.#inputs.keys()].every(({ stream }) => stream.type === 'audio');
    const [from, to] = isDeep ? [DEPTH.usual, DEPTH.playingSound] : [DEPTH.playingSound, DEPTH.usual];
    for (const input of this.#inputs.values())
      if (input?.element.getProperty('max-size-buffers') === from) input.element.set({ maxSizeBuffers: to });
  }

  #takeSpare(): Element | undefined {
    const spare = this.#spare;
    this.#spare = undefined;
    return spare;
  }

  async #makeQueue(): Promise<Element> {
    const queue = await this.#bin.runtime.make('multiqueue');
    this.#signal.throwIfAborted();
    this.#bin.add(queue);
    await queue.syncStateWithParent();
    return queue;
  }

  #link(pad: SrcPad, queue: Element, track: Track): void {
    const input = queue.requestPad('sink_%u');
    const output = queue.pad(input.name.replace('sink', 'src'));
    if (!(input instanceof SinkPad && output instanceof SrcPad))
      throw new MediaError('plugin', 'multiqueue made no pair of pads');
    this.#inputs.set(track, input);
    this.#fitDepth();
    output.link(track.pad);
    pad.link(input);
  }
}
