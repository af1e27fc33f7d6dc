import { MILLISECOND, SECOND, type Snap } from '@padlink/plugin-sdk';
import type { Refresh } from '../../codecs/h264/recovery.js';
import { codecQuirks } from '../../codecs/quirks.js';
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
/** It keeps up to this many if they are all still to be played. */
const NEEDED_BACKLOG_LIMIT = 16 * BACKLOG_LIMIT;
/** A picture is shown at most this many pictures after it is decoded. */
const LONGEST_REORDERING = 18;

const timeOf = ({ pts, dts }: Sample): number | undefined => pts ?? dts;

/** Reads up to the next keyframe of `lead` that is not before `from`, and gives its time, unless that is after `to`. */
function findKeyframe(part: Part, lead: Track, from: number, to: number): number | undefined {
  const limit = (): number =>
    from > -Infinity && (timeOf(part.backlog[0]) ?? 0) > from - SECOND ? NEEDED_BACKLOG_LIMIT : BACKLOG_LIMIT;
  for (let sample; (sample = part.next());) {
    const isLead = sample.stream === lead.facts.index;
    const at = timeOf(sample);
    const isFound = isLead && sample.key && (at ?? from) >= from;
    if (isLead && !isFound) part.discard(sample);
    else if (part.backlog.push(sample) > limit()) part.discard(part.backlog.splice(0, 1)[0]);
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
export function seekBefore(part: Part, lead: Track, time: number, fits = (): boolean => true): number | undefined {
  for (let step = 0; step < time; step = Math.max(2 * step, FIRST_STEP_BACK)) {
    const found = part.moveTo(lead, time - step) ? findKeyframe(part, lead, -Infinity, time) : undefined;
    if (found !== undefined && (step > LONGEST_INTERLEAVE || fits())) return found;
  }
  return part.rewind() ? 0 : undefined;
}

/** From a keyframe, goes back for the audio that leads up to it, and leaves out the pictures in between. */
function fetchPreroll(part: Part, video: Track, keyframe: number): boolean {
  if (keyframe === 0 ? part.played.every(({ atStart }) => atStart) : hasPreroll(part, keyframe)) return true;
  if (keyframe === 0) return part.rewind();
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

/** From when on pictures are whole if decoding starts at the keyframe that was just found. It reads no further than `time`. */
function wholeFrom(part: Part, { facts }: Track, time: number): number {
  const keyframe = part.backlog.findLast(({ stream }) => stream === facts.index);
  if (!keyframe) return 0;
  const { reorders, refreshOf } = codecQuirks(facts.codec);
  const refresh = ({ packet }: Sample): Refresh | undefined =>
    refreshOf?.(packet.data ?? Buffer.alloc(0), facts.extradata);
  // Where only decoding times are stated, the pictures before a keyframe are shown later than it is decoded.
  const lag =
    reorders && keyframe.pts === undefined ? Math.max(SECOND, LONGEST_REORDERING * (keyframe.duration ?? 0)) : 0;
  let reached = (timeOf(keyframe) ?? 0) + lag;
  // Encoders let a little of what was never decoded leak into the first refresh, so it is the second that counts.
  for (let left = refresh(keyframe)?.delay ? Infinity : 0, sample; left > 0 && reached <= time;) {
    if (part.backlog.length >= NEEDED_BACKLOG_LIMIT || !(sample = part.next())) return Infinity;
    part.backlog.push(sample);
    if (sample.stream !== facts.index) continue;
    reached = Math.max(reached, (timeOf(sample) ?? -Infinity) + lag);
    const { delay = 0, isReference = true } = refresh(sample) ?? {};
    if (left === Infinity && sample.key) left = delay;
    else if (isReference) left--;
  }
  return reached;
}

/** Moves to a keyframe from which every picture from `time` on can be decoded, and gives the time of the first. */
function seekExactly(part: Part, video: Track, time: number): number | undefined {
  for (let before = time, step = 0; ; step++) {
    const keyframe = seekBefore(part, video, before);
    if (keyframe === undefined) return undefined;
    const whole = keyframe > 0 ? wholeFrom(part, video, time) : 0;
    if (whole <= time) return fetchPreroll(part, video, keyframe) ? whole : undefined;
    // Ever longer steps, as every picture may be a recovery point.
    before = Math.min(before, keyframe) - 2 ** step * MILLISECOND;
  }
}

/** The stream that a seek goes by. */
export function leadOf({ played }: Part): Track | undefined {
  const first = (type: string): Track | undefined => played.find(({ facts }) => facts.type === type);
  return first('video') ?? first('audio') ?? played.at(0);
}

/**
 * Moves to the keyframe that `snap` chooses around `time`, or without one far enough back to give every frame from
 * `time` on. It gives the time from which the frames are whole, or `undefined` if it cannot seek.
 */
export function seekIn(part: Part, time: number, snap: Snap | undefined): number | undefined {
  readFirstPackets(part);
  const lead = leadOf(part);
  if (lead?.facts.type === 'video') {
    if (!snap) return seekExactly(part, lead, time);
    const keyframe = chooseKeyframe(part, lead, time, snap);
    return keyframe !== undefined && fetchPreroll(part, lead, keyframe) ? keyframe : undefined;
  }
  // Audio can start anywhere, since decoders clip it to the sample.
  const found = lead && seekBefore(part, lead, time - AUDIO_PREROLL, () => hasPreroll(part, time));
  return found === undefined ? undefined : time;
}
