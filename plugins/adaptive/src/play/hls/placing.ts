import { MILLISECOND } from '@padlink/plugin-sdk';
import type { Entry, MediaPlaylist } from './media-playlist.js';

/** A playlist on the timeline. */
export interface Placed {
  readonly playlist: MediaPlaylist;
  /** The time of its first segment, and the epoch before its first discontinuity. */
  readonly start: number;
  readonly epoch: number;
  /** When it was first seen, by the runtime's clock. */
  readonly seenAt: number;
}

export const endOf = ({ start, playlist }: Placed): number => start + playlist.duration;

/** The last entry that begins at or before a time, or else the first. */
export function entryAt({ start, playlist: { entries } }: Placed, time: number): Entry | undefined {
  let low = 0;
  for (let high = entries.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (start + entries[middle].offset <= time) low = middle;
    else high = middle - 1;
  }
  return entries.at(low);
}

export function entryNumbered({ entries }: MediaPlaylist, sequence: number): Entry | undefined {
  const index = sequence - (entries.at(0)?.sequence ?? Infinity);
  return index >= 0 ? entries.at(index) : undefined;
}

/** Tokens in its query, and the folders that they may be put in, change from one answer to the next. */
const fileOf = ({ uri }: Entry): string | undefined =>
  uri
    ?.replace(/[?#].*/s, '')
    .split('/')
    .at(-1);

/** Where the dates put a playlist, going by the latest one that another has. */
function startByDate(playlist: MediaPlaylist, known: Placed): number | undefined {
  const anchor = known.playlist.entries.findLast(({ date }) => date !== undefined);
  const dated = playlist.entries.filter(({ date }) => date !== undefined);
  const own = dated.findLast(({ date = 0 }) => date <= (anchor?.date ?? 0)) ?? dated.at(0);
  if (anchor?.date === undefined || own?.date === undefined) return undefined;
  return known.start + anchor.offset + Math.round((own.date - anchor.date) * MILLISECOND) - own.offset;
}

/** The epoch that makes a playlist agree with another where they overlap, or carry on from it. */
function epochAt(start: number, playlist: MediaPlaylist, known: Placed): number {
  const [own, theirs] = [playlist, known.playlist].map(({ discontinuitySequence }) => discontinuitySequence);
  if (own !== undefined && (theirs !== undefined || own > 0)) return known.epoch + own - (theirs ?? 0);
  const time = (Math.max(start, known.start) + Math.min(start + playlist.duration, endOf(known))) / 2;
  const breaksAt = (placed: Placed): number => entryAt(placed, time)?.breaks ?? 0;
  return known.epoch + breaksAt(known) - breaksAt({ ...known, playlist, start });
}

/**
 * Places a later state of the same playlist. It gives `known` for one that brings nothing new, as from a stale cache.
 * One that numbers its segments afresh is from an encoder that has restarted, and follows on with a clock of its own.
 */
export function placeAfter(playlist: MediaPlaylist, known: Placed, now: number): Placed {
  const first = playlist.entries.at(0);
  const last = playlist.entries.at(-1);
  const reached = known.playlist.entries.at(-1);
  const ended = playlist.hasEnded ? { ...known, playlist: { ...known.playlist, hasEnded: true } } : known;
  if (!first || !last) return ended;
  if (!reached) return { ...known, playlist, seenAt: now };
  const own = entryNumbered(playlist, Math.max(first.sequence, known.playlist.entries[0].sequence));
  const theirs = own && entryNumbered(known.playlist, own.sequence);
  const isFurther = last.sequence > reached.sequence || (last.sequence === reached.sequence && isLonger(last, reached));
  if (own && theirs && isFurther) {
    const start = known.start + theirs.offset - own.offset;
    return { playlist, start, epoch: known.epoch + theirs.breaks - own.breaks, seenAt: now };
  }
  if (isFurther) {
    const missed = first.sequence - reached.sequence - 1;
    const average = known.playlist.duration / known.playlist.entries.length;
    const estimate = missed === 0 ? endOf(known) : (startByDate(playlist, known) ?? endOf(known) + missed * average);
    // Numbers that follow the time of day jump at a restart.
    const longest = endOf(known) + now - known.seenAt + playlist.target;
    const start = Math.round(Math.max(endOf(known), Math.min(estimate, longest)));
    return { playlist, start, epoch: epochAt(start, playlist, known), seenAt: now };
  }
  // A cache is seldom behind for long, and a restarted encoder may use its names again.
  const isOverdue = last.sequence < reached.sequence && now - known.seenAt > 2 * playlist.target;
  const isSame = own && theirs && fileOf(own) === fileOf(theirs) && own.date === theirs.date;
  if (isSame ? !isOverdue : last.sequence === reached.sequence && own?.duration === theirs?.duration) return ended;
  const startedAt = startByDate(playlist, known);
  if (!own && startedAt !== undefined && startedAt + playlist.duration <= endOf(known) && !isOverdue) return known;
  return { playlist, start: endOf(known), epoch: known.epoch + reached.breaks + 1, seenAt: now };
}

function isLonger(entry: Entry, before: Entry): boolean {
  return before.uri === undefined && (entry.uri !== undefined || entry.parts.length > before.parts.length);
}

/**
 * Places a live playlist beside another of the same stream: by their dates, or else so that both end now. Their numbers
 * count only if they agree with that, since variants need not share them. The times in the media correct the rest.
 */
export function placeBeside(playlist: MediaPlaylist, other: Placed, now: number): Placed {
  const byEnds = endOf(other) + (other.playlist.hasEnded ? 0 : now - other.seenAt) - playlist.duration;
  const own = playlist.entries.find(({ sequence }) => entryNumbered(other.playlist, sequence));
  const theirs = own && entryNumbered(other.playlist, own.sequence);
  const byNumbers = own && theirs ? other.start + theirs.offset - own.offset : Infinity;
  const agree = Math.abs(byNumbers - byEnds) <= 1.5 * Math.max(playlist.target, other.playlist.target);
  const start = Math.round(startByDate(playlist, other) ?? (agree ? byNumbers : byEnds));
  return { playlist, start, epoch: epochAt(start, playlist, other), seenAt: now };
}
