import type { Caps } from '../caps/caps.js';
import { Attachments, Omissions } from '../flow/description.js';
import type { Attachment, Omission, TocEntry } from '../flow/description.js';
import type { DownstreamEvent } from '../flow/events.js';
import type { Pad } from '../flow/pad.js';
import { SrcPad } from '../flow/src-pad.js';
import { streamTypeOf } from '../flow/streams.js';
import type { Stream } from '../flow/streams.js';
import type { Tags } from '../flow/tags.js';
import type { Element } from '../graph/element.js';
import { displayUri } from '../graph/failures.js';
import { klassMatcher } from '../graph/klass.js';
import { Pipeline } from '../graph/pipeline.js';
import type { Runtime } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import { SECOND, timerDelay } from '../time/units.js';
import type { MissingPlugin } from '../graph/messages.js';

/** What a file holds. */
export interface MediaInfo {
  /** As it was given. */
  readonly uri: string;
  /** In nanoseconds; absent if it is not known. */
  readonly duration?: number;
  /** Whether it can be played from any time. */
  readonly seekable: boolean;
  /** In the order of the file. */
  readonly streams: readonly (Stream & { readonly caps: Caps; readonly tags: Tags })[];
  /** Those of the whole file. */
  readonly tags: Tags;
  /** In order; empty if it has none. */
  readonly chapters: readonly TocEntry[];
  /** The files that are attached to it, such as fonts. */
  readonly attachments: readonly Attachment[];
  /** What else it holds that no stream carries, such as a camera's data tracks. */
  readonly omissions: readonly Omission[];
  /** What would have to be installed to play all of its audio and video. */
  readonly missing: readonly MissingPlugin[];
}

/** Options of `runtime.discover`. */
export interface DiscoverOptions {
  /** In nanoseconds. The default is 15 seconds. */
  readonly timeout?: number;
  /** Gives up, and rejects with its reason. */
  readonly signal?: AbortSignal;
}

function tagsOf(pad: SrcPad | undefined, scope: 'stream' | 'global'): Tags {
  return (
    pad?.stickyEvents.flatMap((event) => (event.type === 'tag' && event.scope === scope ? [event.tags] : []))[0] ?? {}
  );
}

/**
 * Feeds every pad of a source to a parser. Resolves when every stream has its pad and the first packet is on its way,
 * so that the tags have gone ahead of it.
 */
function described(source: Element, parser: Element): Promise<void> {
  return new Promise((resolve) => {
    const incomplete = new Set(source.padTemplates.some(({ presence }) => presence === 'sometimes') ? [source] : []);
    const feed = (pad: Pad): void => {
      incomplete.add(parser);
      source.link(parser, { srcPad: pad.name });
    };
    let hasEnded = false;
    const arrive = (): 'drop' | Promise<never> => (incomplete.size === 0 ? new Promise(() => resolve()) : 'drop');
    const check = (): void => void (hasEnded && incomplete.size === 0 && resolve());
    source.srcPads.forEach(feed);
    source.on('pad-added', feed);
    for (const element of [source, parser])
      element.on('no-more-pads', () => {
        incomplete.delete(element);
        check();
      });
    parser.on('pad-added', (pad) => {
      if (!(pad instanceof SrcPad)) return;
      const event = ({ type }: DownstreamEvent): void => {
        hasEnded ||= type === 'eos';
        check();
      };
      pad.addProbe({ buffer: arrive, event });
    });
  });
}

/** The streams on the pads, and after them those that the source lists and sends only when asked. */
function streamsOf(pads: readonly SrcPad[], collection: readonly Stream[]): MediaInfo['streams'] {
  const sent = pads.flatMap((pad) => {
    const { caps, stream = { id: pad.name, type: 'unknown' } } = pad;
    if (!caps) return [];
    const type = stream.type === 'unknown' ? streamTypeOf(caps) : stream.type;
    const tags = tagsOf(pad, 'stream');
    const language = tags['language-code'];
    return [{ ...(typeof language === 'string' && { language }), ...stream, type, caps, tags }];
  });
  // A source's streams come in the order in which their first packets do.
  const placeOf = ({ id }: Stream): number => collection.findIndex((listed) => listed.id === id);
  if (sent.every((stream) => placeOf(stream) >= 0)) sent.sort((a, b) => placeOf(a) - placeOf(b));
  const unsent = collection.filter(({ id }) => !sent.some((stream) => stream.id === id));
  const all = [...sent, ...unsent.flatMap(({ caps, tags = {}, ...rest }) => (caps ? [{ ...rest, caps, tags }] : []))];
  // A group is a fact of one opening, and not of the media.
  for (const stream of all) delete stream.groupId;
  return all;
}

/** What the pads of a parser tell of their media, once its first packet is on its way. */
export async function describeMedia(
  runtime: Runtime,
  pads: readonly SrcPad[],
  collection: readonly Stream[],
): Promise<Omit<MediaInfo, 'uri' | 'chapters'>> {
  const streams = streamsOf(pads, collection);
  const durations = pads
    .flatMap((pad) => pad.query({ type: 'duration', format: 'time' }) ?? [])
    .filter(Number.isFinite);
  const seekable = pads[0]?.query({ type: 'seeking', format: 'time' })?.seekable ?? false;
  const tags = tagsOf(pads[0], 'global');
  const events = pads.at(0)?.stickyEvents ?? [];
  const attachments = events.flatMap((event) => (Attachments.is(event) ? event.value : []));
  const omissions = events.flatMap((event) => (Omissions.is(event) ? event.value : []));
  const isDecodable = (caps: Caps): boolean =>
    caps.first.name.endsWith('/x-raw') ||
    runtime.registry.find({ klass: 'Decoder', accepts: caps, minRank: 'MARGINAL' }).length > 0;
  // A stream that is not sent may be listed by its container, which says nothing of a decoder.
  const isSent = (id: string): boolean => pads.some(({ name, stream }) => (stream?.id ?? name) === id);
  const missing: MissingPlugin[] = [];
  for (const { id, type, caps } of streams) {
    const isPlayed = type === 'audio' || type === 'video';
    if (!(isPlayed || caps.first.name.startsWith('application/')) || !isSent(id) || isDecodable(caps)) continue;
    const lack = await runtime.resolver.describe({ kind: 'decoder', caps });
    // A container that nothing could open may hold audio and video.
    if (isPlayed || lack.description.endsWith(' demuxer')) missing.push(lack);
  }
  return {
    ...(durations.length > 0 && { duration: Math.max(...durations) }),
    seekable,
    streams,
    tags,
    attachments,
    omissions,
    missing,
  };
}

async function makeParser(runtime: Runtime): Promise<Element> {
  const factory = runtime.registry.find({ klass: 'Bin & Parser', accepts: 'ANY' }).at(0);
  if (!factory)
    throw new MediaError('missing-plugin', 'discovering needs an element of klass Bin/Parser, and none is installed');
  return runtime.make(factory.name);
}

export async function discover(
  runtime: Runtime,
  uri: string,
  { timeout = 15 * SECOND, signal }: DiscoverOptions,
): Promise<MediaInfo> {
  if (!(timeout > 0)) throw new MediaError('settings', `the timeout must be nanoseconds above 0, not ${timeout}`);
  const pipeline = await runtime.make(Pipeline);
  let chapters: readonly TocEntry[] = [];
  let collection: readonly Stream[] = [];
  let timer: NodeJS.Timeout | undefined;
  let abort = (): void => {};
  try {
    const source = await runtime.makeForUri(uri);
    const parser = await makeParser(runtime);
    signal?.throwIfAborted();
    pipeline.add(source, parser);
    // An adaptive stream is described by its best variant.
    pipeline.on('deep-element-added', (element) => {
      const adapts = klassMatcher('Adaptive')(element.klass);
      if (adapts && element.propertySpecs.some(({ name }) => name === 'policy')) element.set({ policy: 'highest' });
    });
    await new Promise<void>((resolve, reject) => {
      const late = (): void =>
        reject(new MediaError('read', `${displayUri(uri)}: nothing was found within ${timeout / SECOND} s`));
      timer = setTimeout(late, timerDelay(timeout));
      signal?.addEventListener('abort', (abort = () => reject(signal.reason as Error)));
      pipeline.bus.on('error', ({ error }) => reject(error));
      pipeline.bus.syncHandler = (message) => {
        if (message.type === 'toc') chapters = message.entries;
        if (message.type === 'stream-collection' && message.source === parser) collection = message.streams;
      };
      described(source, parser).then(resolve, reject);
      // A live source gives nothing until it plays.
      pipeline
        .setState('paused')
        .then((change) => (change === 'no-preroll' ? pipeline.setState('playing') : change))
        .catch(reject);
      // So does one that is made only once a file has been read, as for a session description.
      pipeline.bus.on('latency', () => pipeline.live && pipeline.setState('playing').catch(reject));
    });
    return { uri, ...(await describeMedia(runtime, parser.srcPads, collection)), chapters };
  } catch (error) {
    const missing = error instanceof MediaError ? (error.details.missing as MissingPlugin | undefined) : undefined;
    if (missing?.kind !== 'decoder') throw error;
    return {
      uri,
      seekable: false,
      streams: [],
      tags: {},
      attachments: [],
      omissions: [],
      missing: [missing],
      chapters,
    };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
    await pipeline.dispose();
  }
}
