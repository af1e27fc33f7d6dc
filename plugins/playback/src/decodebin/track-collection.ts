import { MediaError } from '@padlink/plugin-sdk';
import type { Stream } from '@padlink/plugin-sdk';
import { sameStreams } from '../collection.js';
import type { ParseBin } from '../parsebin/parsebin.js';
import type { Track } from './output.js';
import type { StreamSwitch } from './stream-switch.js';

/** The streams with these ids, each once. */
export function lookUp(ids: readonly string[], among: readonly Stream[]): Stream[] {
  return [...new Set(ids)].map((id) => {
    const stream = among.find((each) => each.id === id);
    if (stream) return stream;
    const known = among.map((each) => `${each.id} (${each.type})`).join(', ');
    throw new MediaError('not-found', `cannot select the stream "${id}": there are only ${known}`);
  });
}

/**
 * What can be selected in a decodebin: its tracks, and the streams that upstream would send if asked. This lags behind
 * the parsebin's collection, as a demuxer may be several programmes ahead of what plays.
 */
export class TrackCollection {
  /** The streams as of the latest `update`. */
  announced: readonly Stream[] = [];
  readonly #switcher: StreamSwitch;
  readonly #parsebin: ParseBin;
  /** The ids in the order of the file. */
  #order: readonly string[] = [];
  /** For each announced stream that has had a track, the group of that. */
  readonly #groups = new WeakMap<Stream, object>();

  constructor(switcher: StreamSwitch, parsebin: ParseBin) {
    this.#switcher = switcher;
    this.#parsebin = parsebin;
  }

  /** However far the demuxer is ahead, the first selection is of the first set. */
  get tracks(): Track[] {
    const { tracks, undecided } = this.#switcher;
    const present = tracks.filter(({ removed, generation }) => (undecided ? generation === 0 : !removed));
    return present.sort((a, b) => this.#placeOf(a.stream) - this.#placeOf(b.stream));
  }

  /** The streams of the tracks. */
  get sent(): Stream[] {
    return this.tracks.map(({ stream }) => stream);
  }

  get streams(): Stream[] {
    const { sent } = this;
    const unsent = this.#parsebin._unsent.filter(({ id }) => !sent.some((stream) => stream.id === id));
    // The same objects for as long as possible, since applications compare them.
    const known = unsent.map((stream) => this.announced.find(({ id }) => id === stream.id) ?? stream);
    return this.inOrder([...sent, ...known]);
  }

  /** Takes the order of the parsebin's collection. */
  follow(streams: readonly Stream[]): void {
    const ids = streams.map(({ id }) => id);
    const earlier = this.#switcher.tracks.map(({ stream }) => stream.id);
    // Streams that the demuxer has left behind may be yet to play.
    this.#order = [...this.#order.filter((id) => earlier.includes(id) && !ids.includes(id)), ...ids];
  }

  inOrder(streams: readonly Stream[]): Stream[] {
    return streams.toSorted((a, b) => this.#placeOf(a) - this.#placeOf(b));
  }

  /** The tracks of those streams that have one. */
  tracksOf(streams: readonly Stream[]): Track[] {
    const { tracks } = this;
    return streams.flatMap((wanted) => tracks.filter(({ stream }) => stream === wanted));
  }

  /** Says whether there is news. A listed stream that has only begun or ceased to be sent is none. */
  update(): boolean {
    const old = this.announced;
    this.announced = Object.freeze(this.streams);
    for (const { stream, group } of this.tracks) this.#groups.set(stream, group);
    // A broadcast's next programme may use the same ids.
    const isNew = (stream: Stream, index: number): boolean =>
      stream !== old[index] && this.#groups.has(stream) && this.#groups.get(stream) === this.#groups.get(old[index]);
    return !sameStreams(this.announced, old) || this.announced.some(isNew);
  }

  #placeOf({ id }: Stream): number {
    return this.#order.indexOf(id) >>> 0;
  }
}
