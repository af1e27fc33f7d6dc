import { MediaError, MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { MediaSegment, Span, Variant } from '@padlink/plugin-sdk/adaptive';
import { drmText } from '../codecs.js';
import type { Period, Representation } from './mpd.js';
import type { Listed, SegmentIndex } from './segment-index.js';
import type { DashStream } from './stream.js';

/** A server needs a moment to publish a segment that is due. */
const MARGIN = BigInt(200 * MILLISECOND);
/** A live manifest that has listed nothing new for so many segments has stalled, but not before the second time. */
const STALL = { segments: 3.5, least: 3 * SECOND };
/** How far back a live stream that states no limit is taken to reach. */
const DEEPEST = 7n * 86_400n * BigInt(SECOND);

interface Found {
  readonly period: Period;
  readonly index: SegmentIndex;
  readonly listed: Listed;
}

const later = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** A representation, and whatever is most like it in each other period and in each later manifest. */
export class DashVariant implements Variant {
  readonly bitrate: number;
  readonly width: number | undefined;
  readonly height: number | undefined;
  readonly keyframesOnly: boolean;
  readonly #model: Representation;
  readonly #stream: DashStream;

  constructor(model: Representation, stream: DashStream) {
    this.#model = { ...model, nodes: [] };
    this.#stream = stream;
    this.bitrate = model.bitrate;
    this.width = model.width;
    this.height = model.height;
    this.keyframesOnly = model.keyframesOnly;
  }

  async span(signal: AbortSignal): Promise<Span> {
    const stream = this.#stream;
    if (stream.untilUpdate <= 0) await stream.update(signal);
    const { start, end, delay } = await this.bounds(signal);
    return { start: Number(start - stream.origin), end: Number(end - stream.origin), delay };
  }

  /** The same in times of the presentation. */
  async bounds(signal: AbortSignal): Promise<{ start: bigint; end: bigint; delay?: number }> {
    const { mpd, now } = this.#stream;
    const begun = mpd.periods.filter(({ start }) => !mpd.isDynamic || start <= now);
    const first = mpd.periods.at(0);
    const last = begun.at(-1) ?? first;
    if (!first || !last) throw new MediaError('empty', 'the manifest lists no media');
    if (!mpd.isDynamic) {
      const end = last.end ?? (await this.#indexIn(last, signal))?.end;
      if (end === undefined) throw new MediaError('corrupt', 'the manifest states no duration');
      return { start: first.start, end };
    }
    const oldest = await this.#indexIn(first, signal);
    const newest = await this.#indexIn(last, signal);
    const usual = Math.min(newest?.usualDuration ?? 0, 30 * SECOND);
    const end = newest?.isListed ? newest.end! : (newest?.at(now - MARGIN)?.start ?? newest?.end ?? now);
    const start = later(oldest?.start ?? first.start, (newest?.isListed ? end : now) - (mpd.depth ?? DEEPEST));
    const isOver = mpd.updatePeriod === undefined && last === mpd.periods.at(-1) && now > (last.end ?? now) + MARGIN;
    const delay = mpd.delay === undefined ? Math.max(3 * usual, mpd.minBufferTime) : Math.max(mpd.delay, 2 * usual);
    return { start: start < end ? start : end, end, delay: isOver ? undefined : delay };
  }

  async segmentAt(time: number, signal: AbortSignal): Promise<MediaSegment | undefined> {
    const stream = this.#stream;
    const { loader } = stream;
    for (let since = loader.now(); ;) {
      const { mpd, origin, restarts } = stream;
      const bounds = mpd.isDynamic ? await this.bounds(signal) : undefined;
      const found = await this.#find(later(origin + BigInt(Math.round(time)), bounds?.start ?? 0n), signal);
      if (mpd !== stream.mpd) continue;
      const wait = found && bounds && !found.index.isListed ? Number(found.listed.end + MARGIN - stream.now) : 0;
      if (found ? wait <= 0 : bounds?.delay === undefined) return found && this.#segmentOf(found, origin, restarts);
      const usual = Math.max((bounds?.delay ?? 0) / 3, SECOND / 2);
      if (found) since = loader.now();
      else if (loader.now() - since > Math.max(STALL.segments * usual, STALL.least))
        throw new MediaError(
          'read',
          `the live manifest has not grown for ${Math.round((loader.now() - since) / SECOND)} s`,
        );
      // A manifest that lists its segments must be asked for the next, whatever its update period.
      const poll = Math.min(stream.untilUpdate, found ? Infinity : usual / 2 - stream.age);
      await loader.sleep(Math.max(Math.min(found ? wait : Infinity, poll), found ? 1 : 50 * MILLISECOND), signal);
      if (!found || stream.untilUpdate <= 0) await stream.update(signal);
    }
  }

  segmentAfter({ time, duration }: MediaSegment, signal: AbortSignal): Promise<MediaSegment | undefined> {
    return this.segmentAt(time + duration, signal);
  }

  /** Advertisements seldom have the same languages, codecs and bit rates as the programme around them. */
  #matchIn({ representations }: Period): Representation | undefined {
    const model = this.#model;
    const isMedia = (type: Representation['type']): boolean => type === 'video' || type === 'unknown';
    const candidates = representations.filter(
      ({ type, isTextFile, language, keyframesOnly }) =>
        (type === model.type || (isMedia(type) && isMedia(model.type))) &&
        (type !== 'text' || (isTextFile === model.isTextFile && language === model.language)) &&
        (model.keyframesOnly || !keyframesOnly),
    );
    const clear = candidates.filter(({ protection }) => protection.length === 0);
    if (clear.length === 0 && candidates.length > 0)
      throw new MediaError('unsupported', drmText(candidates[0].protection), { details: { drm: true } });
    const traits = (each: Representation): unknown[] => [
      each.keyframesOnly,
      each.mimeType,
      each.language,
      each.roles.join(),
      each.codec,
      each.label,
      each.setId,
    ];
    const wanted = traits(model);
    const scoreOf = (each: Representation): number =>
      traits(each).reduce((sum: number, trait, index) => 2 * sum + Number(trait === wanted[index]), 0);
    const distance = (each: Representation): number =>
      Math.abs(each.bitrate - model.bitrate) * 2 + Number(each.id !== model.id);
    return clear.sort((a, b) => scoreOf(b) - scoreOf(a) || distance(a) - distance(b)).at(0);
  }

  async #indexIn(period: Period, signal: AbortSignal): Promise<SegmentIndex | undefined> {
    const match = this.#matchIn(period);
    return match && this.#stream.indexOf(period, match, signal);
  }

  async #find(time: bigint, signal: AbortSignal): Promise<Found | undefined> {
    for (const period of this.#stream.mpd.periods) {
      if (period.end !== undefined && period.end <= time) continue;
      const index = await this.#indexIn(period, signal);
      const listed = index?.at(time);
      if (index && listed) return { period, index, listed };
    }
    return undefined;
  }

  #segmentOf({ period, index, listed }: Found, origin: bigint, restarts: number): MediaSegment {
    const { periods } = this.#stream.mpd;
    const tied = later(period.start, origin);
    // The length of the whole is rounded, and nothing follows that its last frames could displace.
    const until = period === periods.at(-1) ? undefined : period.end;
    const end = period.end !== undefined && period.end < listed.end ? period.end : listed.end;
    return {
      ...listed.resource,
      time: Number(listed.start - origin),
      duration: Number(end - listed.start),
      epoch: Number(period.start - origin) + restarts,
      mapping: {
        stated: Number(index.statedStart + tied - period.start),
        time: Number(tied - origin),
        until: until === undefined ? undefined : Number(until - origin),
      },
      init: index.init,
    };
  }
}
