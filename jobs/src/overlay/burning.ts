import { existsSync } from 'node:fs';
import { MediaError, SECOND } from '@padlink/core';
import type { Stream } from '@padlink/core';
import { likeliestSubtitles, pickedStreams } from '../convert/choice.js';
import type { Input } from '../convert/conversion.js';
import { decodeSubtitles, nameEncoding } from '../convert/extraction.js';
import { Reading, type Span } from '../run/reading.js';
import { Source, type JobInput } from '../run/source.js';
import { CueStore } from './cue-store.js';
import type { Overlays } from './drawing.js';
import { CueFeeder, fedStep } from './feeder.js';

/** A subtitle that has begun longer than this before a cut is found only if the container's index tells of it. */
const LOOK_BACK = 60 * SECOND;
const LANGUAGE = /^[a-z]{2,3}(-[A-Za-z\d]{2,8})*$/;

/** Subtitles that are ready to be drawn. */
export type Burning = NonNullable<Overlays['subtitles']>;

function isOfInput(choice: JobInput | number | true): choice is number | string | true {
  return typeof choice === 'string' ? LANGUAGE.test(choice) && !existsSync(choice) : typeof choice !== 'object';
}

/** One span that has all the subtitles of some. */
function around(spans: readonly Span[]): Span {
  const stop = Math.max(...spans.map(({ stop = Infinity }) => stop));
  return {
    start: Math.max(0, Math.min(...spans.map(({ start }) => start)) - LOOK_BACK),
    stop: stop < Infinity ? stop : undefined,
  };
}

/** Reads the subtitles to burn in a pass of their own, so that it does not matter how they are interleaved. */
export async function readForBurning(
  { job, source, spans }: Input,
  choice: JobInput | number | true,
): Promise<Burning> {
  const isOwn = isOfInput(choice);
  const store = new CueStore(job.runtime.limits);
  let index: number | undefined;
  const pick = (texts: Stream[]): Stream | undefined =>
    likeliestSubtitles(isOwn && choice !== true ? pickedStreams(texts, choice, 'burnSubtitles') : texts);
  if (isOwn) await source.makeRereadable();
  const { pipeline } = await Reading.open(isOwn ? source : new Source(job, choice), {
    spans: isOwn && spans ? [around(spans)] : undefined,
    async connect(found, reading) {
      const chosen = pick(found.map(({ stream }) => stream).filter(({ type }) => type === 'text'));
      if (!chosen)
        throw new MediaError('wrong-type', `the ${isOwn ? 'input' : 'subtitle file'} has no subtitles to burn`);
      index = found.findIndex(({ stream }) => stream === chosen);
      const decoded = await decodeSubtitles(reading, found[index].pad, chosen);
      store.collect(decoded);
      decoded.link(await reading.drain());
    },
  });
  nameEncoding(pipeline, job);
  await job.play(pipeline, { share: 'none' });
  if (store.cues.length === 0 && !(isOwn && spans))
    job.warn(new MediaError('empty', 'the subtitles to burn have no cues, so nothing is drawn'));
  store.cues.sort((a, b) => a.start - b.start);
  const overlay = { element: 'subtitleoverlay', properties: { waitText: false } };
  return { step: fedStep(overlay, 'subtitle_sink', () => new CueFeeder(store)), index: isOwn ? index : undefined };
}
