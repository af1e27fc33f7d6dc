import { Chapters, MediaError, SECOND } from '@padlink/core';
import type { Caps, Pipeline, SrcPad, Stream, TocEntry } from '@padlink/core';
import { describeMedia } from '@padlink/core/plugin';
import { StreamCoding } from '@padlink/plugin-sdk';
import { Job, JOB_CHECKS, type JobOptions, type JobResult } from '../run/job.js';
import type { Waiting } from '../run/lanes.js';
import { checkOptions } from '../run/options.js';
import { Reading } from '../run/reading.js';
import { Source, type JobInput, type Openable } from '../run/source.js';
import { Cadence } from './cadence.js';
import type { ProbedChapter, ProbeResult } from './fields.js';
import { formatOf, imageTypeOf } from './format.js';
import { describeAny, describeAudio, describeVideo, plainTags, textOf, type Found } from './streams.js';

/** How much is read to see whether the frame rate varies. What cannot seek may be live, and so is given fewer packets. */
const ENOUGH = { packets: 600, unseekablePackets: 50, bytes: 16 << 20 };

type Description = Omit<ProbeResult, keyof JobResult>;

function chapterOf({ start, stop, tags, entries }: TocEntry): ProbedChapter {
  const end = stop === undefined ? undefined : stop / SECOND;
  return { start: start / SECOND, end, title: textOf(tags, 'title'), chapters: entries?.map(chapterOf) };
}

/** What the file, and then each format inside it, has been recognised as, and its bytes. */
function recognised(pipeline: Pipeline): { caps: Caps | undefined; size: number | undefined }[] {
  return pipeline.descendants
    .filter(({ factoryName }) => factoryName === 'typefind')
    .map(({ srcPads, sinkPads }) => ({
      caps: srcPads[0].caps,
      size: sinkPads[0].queryPeer({ type: 'duration', format: 'bytes' }),
    }));
}

/** That of streams which have been read to their ends, unless they are one still. */
function measuredDuration(cadences: readonly Cadence[]): number | undefined {
  const isKnown = cadences.every(({ hasEnded }) => hasEnded) && cadences.some(({ count }) => count > 1);
  return (isKnown && Math.max(...cadences.map(({ end }) => end))) || undefined;
}

async function describe(pipeline: Pipeline, cadences: Map<SrcPad, Cadence>, unsent: Stream[]): Promise<Description> {
  const pads = [...cadences.keys()].filter(({ caps }) => caps);
  const { caps, size } = recognised(pipeline).at(0) ?? {};
  const codings = pads.map((pad) => pad.query(StreamCoding.create()));
  const chapters = pads.at(0)?.stickyEvents.flatMap((event) => (Chapters.is(event) ? event.value : [])) ?? [];
  const { streams, tags, attachments, ...stated } = await describeMedia(pipeline.runtime, pads, unsent);
  const duration = stated.duration ?? measuredDuration([...cadences.values()]);
  const all = streams.map((stream, i): Found => ({ stream, coding: codings[i], cadence: cadences.get(pads[i]) }));
  const ofType = (type: string): Found[] => all.filter(({ stream }) => stream.type === type);
  const cover = [tags, ...streams.map((stream) => stream.tags)].flatMap(({ image }) => image ?? []).at(0);
  return {
    format: formatOf(caps, streams.at(0)?.caps),
    duration: duration === undefined ? undefined : duration / SECOND,
    size,
    bitRate: size && duration ? Math.round((8 * size * SECOND) / duration) : undefined,
    date: textOf(tags, 'creation-time') ?? textOf(tags, 'datetime'),
    video: ofType('video').map(describeVideo),
    audio: ofType('audio').map(describeAudio),
    subtitles: ofType('text').map(describeAny),
    tags: plainTags(tags),
    chapters: chapters.map(chapterOf),
    attachments: attachments.map(({ name, mediaType, data }) => ({ name, mediaType, size: data.length })),
    cover: cover instanceof Uint8Array ? { mediaType: imageTypeOf(cover), size: cover.length } : undefined,
  };
}

/** Reads the header and the first packets, or all the packets of a file that does not state how long it is. */
export async function examine(job: Job, source: Openable, isTrial = false): Promise<Description> {
  const done = new AbortController();
  const cadences = new Map<SrcPad, Cadence>();
  const unsent: Stream[] = [];
  let description: Promise<Description> | undefined;
  const finish = (): Promise<unknown> =>
    (description ??= describe(pipeline, cadences, unsent).finally(() => done.abort()));
  const connect = async (streams: readonly Waiting[], reading: Reading): Promise<void> => {
    const isSeekable = streams.at(0)?.input.query({ type: 'seeking', format: 'time' })?.seekable;
    const most = isSeekable ? ENOUGH.packets : ENOUGH.unseekablePackets;
    const lead = streams.find(({ stream }) => stream.type === 'video') ?? streams.at(0);
    const readsAll =
      reading.inputDuration === undefined && !reading.isLive && recognised(pipeline).at(0)?.size !== undefined;
    let bytes = 0;
    for (const { input } of streams) cadences.set(input, new Cadence());
    for (const { input, pad } of streams) {
      const cadence = cadences.get(input)!;
      const outlet = await reading.append(pad, job.runtime.make('identity'));
      outlet.link(await reading.drain());
      outlet.addProbe({
        async buffer(packet) {
          cadence.note(packet);
          // The other streams bound the reading too, as the first may be all but empty.
          const isEnough = cadence.count >= (pad === lead?.pad ? most : 20 * most);
          if (!readsAll && ((bytes += packet.size) > ENOUGH.bytes || isEnough)) await finish();
        },
        async event({ type }) {
          cadence.hasEnded ||= type === 'eos';
          if ([...cadences.values()].every(({ hasEnded }) => hasEnded)) await finish();
        },
      });
    }
  };
  const { pipeline } = await Reading.open(source, { connect, missed: (stream) => unsent.push(stream) });
  await job.play(pipeline, { until: done.signal, share: 'none', isTrial });
  if (!description) throw new MediaError('wrong-type', 'the input holds no audio, video or subtitles');
  return description;
}

/** A stream that is short is made bytes, whose size and end can be looked at. Of a long one, only the start is read. */
async function gathered(input: AsyncIterable<Uint8Array>, job: Job): Promise<JobInput> {
  const { signal } = job.options;
  const iterator = input[Symbol.asyncIterator]();
  const chunks: Uint8Array[] = [];
  const aborted = new Promise<never>((_, reject) => {
    const abort = (): void => reject(signal?.reason as Error);
    signal?.addEventListener('abort', abort);
    job.defer(() => signal?.removeEventListener('abort', abort));
  });
  job.defer(() => void iterator.return?.().catch(() => {}));
  for (let size = 0; size < ENOUGH.bytes; size += chunks[chunks.length - 1].length) {
    const read = iterator
      .next()
      .catch((error) => Promise.reject(MediaError.from(error, 'read', 'cannot read the input')));
    const next = await Promise.race([aborted, read]);
    if (next.done) return Buffer.concat(chunks);
    if (!(next.value instanceof Uint8Array)) throw new MediaError('read', 'the input stream must give bytes');
    chunks.push(next.value);
  }
  return (async function* whole(): AsyncGenerator<Uint8Array> {
    yield* chunks.splice(0);
    yield* { [Symbol.asyncIterator]: () => iterator };
  })();
}

/** Tells what some media is, in plain fields that JSON can hold. It reads the header and the first packets. */
export async function probe(input: JobInput, options: JobOptions = {}): Promise<ProbeResult> {
  checkOptions('probe', options, JOB_CHECKS);
  return Job.runAnywhere('probe', [input], options, async (job) => {
    job.options.signal?.throwIfAborted();
    const given = new Source(job, input);
    const isStream = typeof input === 'object' && Symbol.asyncIterator in input;
    const description = await examine(job, isStream ? new Source(job, await gathered(input, job)) : given);
    const duration = description.duration === undefined ? 0 : description.duration * SECOND;
    job.report({ position: duration, duration });
    // This takes out the fields that are not known.
    return { ...(JSON.parse(JSON.stringify(description)) as Description), ...job.result };
  });
}
