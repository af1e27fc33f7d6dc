import { statSync } from 'node:fs';
import { MediaError, MILLISECOND, pathOfUri, SECOND, systemPath } from '@padlink/plugin-sdk';
import type { Loaded, Loader, MediaSegment, Resource, Span, Variant } from '@padlink/plugin-sdk/adaptive';
import { resolveUri } from '../text.js';
import { readMediaPlaylist, type Entry, type Key, type MediaPlaylist, type Reference } from './media-playlist.js';
import { endOf, entryAt, entryNumbered, placeAfter, placeBeside, type Placed } from './placing.js';
import { readTags } from './tags.js';

/** A playlist that has not grown for so many target durations has stalled, but not before the second time. */
const STALL = { targets: 3.5, least: 3 * SECOND };

/** What the playlists of one stream share. */
export interface Group {
  readonly loader: Loader;
  readonly variables: ReadonlyMap<string, string>;
  readonly usesParts: boolean;
  /** The playlist that was the last to bring anything new. */
  latest?: Placed;
}

interface HlsSegment extends MediaSegment {
  readonly sequence: number;
  /** Its number among the parts of its segment, if it is one. */
  readonly part: number | undefined;
  /** Tells a number from the same one before a restart. */
  readonly entryTime: number;
}

type Traits = Pick<Variant, 'bitrate' | 'width' | 'height' | 'keyframesOnly'>;

/** One media playlist. While it is live, it is loaded again when its next segment is asked for. */
export class HlsVariant implements Variant {
  readonly bitrate: number;
  readonly width: number | undefined;
  readonly height: number | undefined;
  readonly keyframesOnly: boolean | undefined;
  readonly #uri: string;
  readonly #group: Group;
  /** Where it last came from, which is what its URIs are relative to. */
  #base: string;
  #placed: Placed | undefined;
  #askedAt = -Infinity;
  #stalledAt = -Infinity;
  #loading: { readonly done: Promise<void>; readonly signal: AbortSignal } | undefined;

  constructor(uri: string, traits: Traits, group: Group) {
    this.#uri = this.#base = uri;
    this.#group = group;
    this.bitrate = traits.bitrate;
    this.width = traits.width;
    this.height = traits.height;
    this.keyframesOnly = traits.keyframesOnly;
  }

  /** Takes a state of the playlist. */
  adopt({ bytes, uri }: Loaded): void {
    const group = this.#group;
    const now = group.loader.now();
    const known = this.#placed;
    const read = readMediaPlaylist(readTags(bytes, uri, group.variables).tags);
    const playlist = read.hasEnded || !isAbandoned(uri, read) ? read : { ...read, hasEnded: true };
    const other = group.latest;
    const isLeftBehind =
      known &&
      other &&
      other.epoch !== known.epoch &&
      other.seenAt - known.seenAt > known.playlist.duration + known.playlist.target;
    if (known && !isLeftBehind) this.#placed = placeAfter(playlist, known, now);
    else if (other && !(other.playlist.hasEnded && other.start === 0)) this.#placed = placeBeside(playlist, other, now);
    else this.#placed = { playlist, start: 0, epoch: 0, seenAt: now };
    if (this.#placed.playlist === playlist) this.#base = uri;
    if (this.#placed !== known && !this.keyframesOnly && playlist.entries.length > 0) group.latest = this.#placed;
    this.#askedAt = Math.max(this.#askedAt, known ? -Infinity : now);
  }

  async span(signal: AbortSignal): Promise<Span> {
    const placed = await this.#current(signal);
    const { playlist, start } = placed;
    const {
      hasEnded,
      target,
      holdBack = 3 * target,
      partTarget = 0,
      partHoldBack = 3 * partTarget,
      startOffset,
    } = playlist;
    const usesParts = this.#usesParts(playlist);
    const last = playlist.entries.at(-1);
    const end = last && last.uri === undefined && !usesParts ? start + last.offset : endOf(placed);
    if (hasEnded) return { start, end };
    const delay = usesParts ? partHoldBack : holdBack;
    const entry =
      startOffset === undefined ? undefined : Math.min(startOffset + (startOffset < 0 ? end : start), end - delay);
    return { start, end, delay, entry };
  }

  segmentAt(time: number, signal: AbortSignal): Promise<MediaSegment | undefined> {
    return this.#awaitSegment(signal, (placed) => {
      const entry = entryAt(placed, time);
      if (!entry || time >= endOf(placed)) return undefined;
      const offset = time - placed.start - entry.offset;
      const part = entry.parts.findLastIndex(
        (each, index) => each.offset <= offset && (index === 0 || each.isIndependent),
      );
      const isInParts =
        this.#usesParts(placed.playlist) && (entry.uri === undefined || (part > 0 && hasAllParts(entry)));
      return this.#segmentOf(placed, entry, isInParts ? Math.max(0, part) : undefined);
    });
  }

  segmentAfter(segment: MediaSegment, signal: AbortSignal): Promise<MediaSegment | undefined> {
    const { sequence, part, entryTime, time, duration } = segment as HlsSegment;
    return this.#awaitSegment(signal, (placed) => {
      const { playlist, start } = placed;
      const numbered = entryNumbered(playlist, sequence);
      const own = numbered && Math.abs(start + numbered.offset - entryTime) < SECOND / 2 ? numbered : undefined;
      if (own && part !== undefined) {
        // Where its parts are no longer listed, the whole segment brings the rest.
        if (!hasAllParts(own)) return this.#segmentOf(placed, own, undefined);
        if (part + 1 < own.parts.length || own.uri === undefined) return this.#segmentOf(placed, own, part + 1);
      }
      const isAhead = time + duration >= endOf(placed) - MILLISECOND;
      const next = own
        ? entryNumbered(playlist, sequence + 1)
        : isAhead
          ? undefined
          : entryAt(placed, time + duration + MILLISECOND);
      return next && this.#segmentOf(placed, next, next.uri === undefined && this.#usesParts(playlist) ? 0 : undefined);
    });
  }

  #usesParts({ partTarget, entries }: MediaPlaylist): boolean {
    return this.#group.usesParts && partTarget !== undefined && entries.at(-1)?.key === undefined;
  }

  #segmentOf({ start, epoch }: Placed, entry: Entry, part: number | undefined): HlsSegment | undefined {
    const { sequence, map, key } = entry;
    const piece = part === undefined ? { ...entry, offset: 0, isIndependent: true } : entry.parts.at(part);
    if (piece?.uri === undefined) return undefined;
    const resource = this.#resourceOf({ uri: piece.uri, range: piece.range }, key, sequence);
    return {
      ...resource,
      time: start + entry.offset + piece.offset,
      duration: piece.duration,
      epoch: epoch + entry.breaks,
      init: map && this.#resourceOf(map, map.key, sequence),
      isGap: piece.isGap,
      isDependent: (part ?? 0) > 0,
      sequence,
      part,
      entryTime: start + entry.offset,
    };
  }

  /** A key that states no IV takes the number of the segment. */
  #resourceOf({ uri, range }: Reference, key: Key | undefined, sequence: number): Resource {
    const iv = key && (key.iv ?? Buffer.from(sequence.toString(16).padStart(32, '0'), 'hex'));
    return {
      uris: [resolveUri(uri, this.#base)],
      range,
      key: key && iv && { uri: resolveUri(key.uri, this.#base), iv },
    };
  }

  /** The playlist, which is never older than its target duration. */
  async #current(signal: AbortSignal): Promise<Placed> {
    const playlist = this.#placed?.playlist;
    const isStale = !playlist || (!playlist.hasEnded && this.#group.loader.now() - this.#askedAt > playlist.target);
    if (isStale) await this.#load(this.#uri, signal);
    return this.#placed!;
  }

  async #awaitSegment(
    signal: AbortSignal,
    find: (placed: Placed) => MediaSegment | undefined,
  ): Promise<MediaSegment | undefined> {
    const { loader } = this.#group;
    for (let placed = await this.#current(signal); ; placed = this.#placed!) {
      const found = find(placed);
      const { playlist, seenAt } = placed;
      if (found ?? playlist.hasEnded) return found;
      const patience = Math.max(STALL.targets * playlist.target, STALL.least);
      if (this.#askedAt - Math.max(seenAt, this.#stalledAt) > patience) {
        this.#stalledAt = this.#askedAt;
        throw new MediaError(
          'read',
          `the live playlist has not grown for ${Math.round((this.#askedAt - seenAt) / SECOND)} s`,
        );
      }
      const step =
        (this.#usesParts(playlist) ? playlist.partTarget : playlist.entries.at(-1)?.duration) || playlist.target;
      const hasGrown = seenAt >= this.#askedAt;
      const blocks = playlist.canBlock && hasGrown && !this.#uri.startsWith('file:');
      if (!blocks)
        await loader.sleep(
          this.#askedAt + Math.max(step / (hasGrown ? 1 : 2), 50 * MILLISECOND) - loader.now(),
          signal,
        );
      if (this.#placed !== placed) continue;
      // A server refuses to wait for a number that it will not reach, as after a restart.
      if (blocks) await this.#load(this.#blockingUri(playlist), signal).catch(() => signal.throwIfAborted());
      else await this.#load(this.#uri, signal);
    }
  }

  /** Asks the server to answer when it has the next segment or part. */
  #blockingUri(playlist: MediaPlaylist): string {
    const last = playlist.entries.at(-1);
    if (!last) return this.#uri;
    const isOpen = last.uri === undefined;
    const part = this.#usesParts(playlist) ? `&_HLS_part=${isOpen ? last.parts.length : 0}` : '';
    const url = new URL(this.#uri);
    url.search += `${url.search && '&'}_HLS_msn=${last.sequence + (isOpen ? 0 : 1)}${part}`;
    return url.href;
  }

  /** Those who ask at the same time share one request. */
  async #load(uri: string, signal: AbortSignal): Promise<void> {
    const { loader } = this.#group;
    if (!this.#loading || this.#loading.signal.aborted) {
      const askedAt = loader.now();
      const done = loader
        .load({ uris: [uri] }, signal)
        .then((loaded) => this.adopt(loaded))
        .finally(() => {
          if (!signal.aborted) this.#askedAt = askedAt;
          if (this.#loading?.done === done) this.#loading = undefined;
        });
      this.#loading = { done, signal };
    }
    const { done, signal: own } = this.#loading;
    await done.catch((error: unknown) =>
      own.aborted && !signal.aborted ? this.#load(uri, signal) : Promise.reject(error as Error),
    );
  }
}

function hasAllParts({ parts, duration }: Entry): boolean {
  const last = parts.at(-1);
  return (
    last !== undefined &&
    duration - last.offset - last.duration < Math.min(...parts.map((part) => part.duration)) / 2 + 10 * MILLISECOND
  );
}

/** Whether a local playlist is no longer being written, as when its recorder was killed. */
function isAbandoned(uri: string, { target }: MediaPlaylist): boolean {
  const stats = uri.startsWith('file:') ? statSync(systemPath(pathOfUri(uri)), { throwIfNoEntry: false }) : undefined;
  return stats !== undefined && (Date.now() - stats.mtimeMs) * MILLISECOND > Math.max(3 * target, STALL.least - SECOND);
}
