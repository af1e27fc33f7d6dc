import { MILLISECOND, SECOND, type Snap } from '@padlink/plugin-sdk';
import type { Part } from './part.js';
import type { Track } from './track.js';
import type { Sample } from './types.js';

/** Lossy audio needs some of what came before to sound right. */
const AUDIO_PREROLL = 200 * MILLISECOND;
const FIRST_STEP_BACK = 500 * MILLISECOND;
/** Audio that lies further than this from its pictures in a file is not gone back for. */
const LONGEST_INTERLEAVE = 8 * SECOND;
/** The most packets that a seek keeps while it reads on. */
const BACKLOG_LIMIT = 512;

const timeOf = ({ pts, dts }: Sample): number | undefined => pts ?? dts;

/** Reads up to the next keyframe of `lead` that is not before `from`, and gives its time, unless that is after `to`. */
function findKeyframe(part: Part, lead: Track, from: number, to: number): number | undefined {
  for (let sample; (sample = part.next());) {
    const isLead = sample.stream === lead.facts.index;
    const at = timeOf(sample);
    const isFound = isLead && sample.key && (at ?? from) >= from;
    if (isLead && !isFound) part.discard(sample);
    else if (part.backlog.push(sample) > BACKLOG_LIMIT) part.discard(part.backlog.splice(0, 1)[0]);
    if (isLead && at !== undefined && at > to) return undefined;
    if (isFound) return at;
  }
  return undefined;
}

/** The first sample of a track from where the part stands. It stays in the backlog. */
function peekAt(part: Part, { facts }: Track): Sample | undefined {
  let sample = part.backlog.find(({ stream }) => stream === facts.index);
  while (sample?.stream !== facts.index) {
    if (part.backlog.length >= 2 * BACKLOG_LIMIT || !(sample = part.next())) return undefined;
    part.backlog.push(sample);
  }
  return sample;
}

function readFirstPackets(part: Part): void {
  const isNeeded = (): boolean => part.played.some((track) => track.needsFirstPackets);
  for (let sample; isNeeded() && part.backlog.length < BACKLOG_LIMIT && (sample = part.next());)
    part.backlog.push(sample);
}

/** Whether the audio from where the part stands begins early enough to be exact at `time`. */
function hasPreroll(part: Part, time: number): boolean {
  return part.played.every((track) => {
    const hasBegun = track.facts.type === 'audio' && (track.start ?? 0) - part.origin < time;
    const sample = hasBegun ? peekAt(part, track) : undefined;
    if (!sample)
      return !hasBegun || part.backlog.length >= 2 * BACKLOG_LIMIT || (track.end ?? Infinity) - part.origin < time;
    return (timeOf(sample) ?? Infinity) <= time - AUDIO_PREROLL;
  });
}

/** Formats without an index land near a time, not on a keyframe: this steps back until one comes early enough. */
function seekBefore(part: Part, lead: Track, time: number, fits = (): boolean => true): number | undefined {
  for (let step = 0; step < time; step = Math.max(2 * step, FIRST_STEP_BACK)) {
    const found = part.moveTo(lead, time - step) ? findKeyframe(part, lead, -Infinity, time) : undefined;
    if (found !== undefined && (step > LONGEST_INTERLEAVE || fits())) return found;
  }
  return part.rewind() ? 0 : undefined;
}

/** From a keyframe, goes back for the audio that leads up to it, and leaves out the pictures in between. */
function fetchPreroll(part: Part, video: Track, keyframe: number): boolean {
  if (keyframe === 0 || hasPreroll(part, keyframe)) return true;
  for (let step = FIRST_STEP_BACK; step < keyframe; step *= 2) {
    const isThere = part.moveTo(video, keyframe - step) && findKeyframe(part, video, keyframe, keyframe) !== undefined;
    if (isThere && hasPreroll(part, keyframe)) return true;
    if (step >= LONGEST_INTERLEAVE) return isThere || seekBefore(part, video, keyframe) !== undefined;
  }
  if (!part.rewind()) return false;
  return findKeyframe(part, video, keyframe, keyframe) !== undefined || part.rewind();
}

function chooseKeyframe(part: Part, video: Track, time: number, snap: Snap): number | undefined {
  const before = seekBefore(part, video, time);
  if (snap === 'before' || before === undefined || before === time) return before;
  const next = (): number | undefined => findKeyframe(part, video, -Infinity, Infinity);
  let earlier = before;
  let later = next();
  while (later !== undefined && later < time) {
    earlier = later;
    later = next();
  }
  const chosen = later !== undefined && (snap === 'after' || later - time < time - earlier) ? later : earlier;
  return seekBefore(part, video, chosen);
}

/** Moves to the keyframe that `snap` chooses around `time`, and gives its time, or `undefined` if it cannot. */
export function seekIn(part: Part, time: number, snap: Snap): number | undefined {
  const { played } = part;
  const first = (type: string): Track | undefined => played.find(({ facts }) => facts.type === type);
  readFirstPackets(part);
  const video = first('video');
  if (video) {
    const keyframe = chooseKeyframe(part, video, time, snap);
    return keyframe !== undefined && fetchPreroll(part, video, keyframe) ? keyframe : undefined;
  }
  // Audio can start anywhere, since decoders clip it to the sample.
  const lead = first('audio') ?? played.at(0);
  const found = lead && seekBefore(part, lead, time - AUDIO_PREROLL, () => hasPreroll(part, time));
  return found === undefined ? undefined : time;
}
