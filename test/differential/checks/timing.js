// Whether the same things happen at the same times. All times here are on the input's clock, in seconds.
import { median } from '../perceive.js';
import { applied, kept, lost, show, wrong } from './verdicts.js';

/** Viewers begin to notice sound that is this much early. It also covers a codec's priming where nothing states it. */
const SYNC = 0.045;
/** What padding and the last picture's unknown duration can add to a length. */
const LENGTH = 0.2;

/** Each picture once, however often it is repeated, with the time for which it shows. */
function showings({ pictures, end }) {
  const firsts = pictures.filter(({ number }, i) => number !== pictures[i - 1]?.number);
  return firsts.map(({ number, time }, i) => ({ number, from: time, to: firsts[i + 1]?.time ?? end }));
}

/** AVI has no presentation times, so readers differ by the decoder's delay on when its pictures show. */
function slackOf({ container, tracks }) {
  return container === 'avi' ? Math.max(0, ...tracks.map(({ reordering = 0, step = 0 }) => reordering * step)) : 0;
}

function pictureShift(before, after) {
  const times = new Map(showings(before).map(({ number, from }) => [number, from]));
  // A trim may cut into the first picture.
  return median(
    showings(after)
      .slice(1)
      .map(({ number, from }) => from - times.get(number))
      .filter(Number.isFinite),
  );
}

function soundShift(before, after, guess) {
  // Where a trim begins inside a swell, the end of the priming sounds like a mark.
  const marks = after.marks.filter((mark) => mark > after.audible[0] + 0.02);
  const fits = (shift) =>
    marks.filter((mark) => before.marks.some((other) => Math.abs(mark - shift - other) < 0.01)).length;
  const shifts = marks.flatMap((mark) => before.marks.map((other) => mark - other));
  return shifts.sort((a, b) => fits(b) - fits(a) || Math.abs(a - guess) - Math.abs(b - guess))[0];
}

/** The part of the input that the output is to hold, and the `shift` from the input's clock to the output's. */
export function align(input, output, pairs, [start = 0, stop = Infinity] = []) {
  const [from, to] = [input.start + start, Math.min(input.end, input.start + stop)];
  const guess = output.start - Math.max(from, Math.min(...pairs.map(([before]) => before.start ?? Infinity)));
  const shifts = [
    ...pairs.filter(([{ pictures }]) => pictures).map((pair) => pictureShift(...pair)),
    ...pairs.filter(([{ marks }]) => marks).map((pair) => soundShift(...pair, guess)),
  ];
  return { from, to, shift: shifts.find(Number.isFinite) ?? guess, tolerance: SYNC + slackOf(input) + slackOf(output) };
}

function pictureFault(before, after, { from, to, shift, tolerance, span, output }) {
  const [wanted, found] = [showings(before), showings(after)];
  const within = (margin) =>
    wanted.filter((picture) => !span || (picture.to > from + margin && picture.from < to - margin));
  // A format of constant rate gives a whole turn to the picture that a trim cuts into, at the cost of the next.
  const rounding = ['avi', 'ogg'].includes(output.container) ? 1.6 * before.step : 0;
  const missing = within(Math.max(tolerance, rounding)).filter(
    ({ number }) => !found.some((picture) => picture.number === number),
  );
  if (missing.length > 0) return `pictures ${missing.map(({ number }) => number)} are missing`;
  for (const [i, { number, from: time }] of found.entries()) {
    const original = within(-tolerance).find((picture) => picture.number === number);
    if (!original) return `picture ${number} should not show`;
    if (number < found[i - 1]?.number) return `picture ${number} is out of order`;
    // Where a format has no way to begin a track late, its first picture fills the wait.
    const earliest = i === 0 ? Math.min(from, original.from) : original.from;
    const latest = Math.max(from, original.from);
    const margin = i === 0 ? tolerance : Math.max(0.025, before.step / 2 + 0.002);
    if (time - shift < earliest - margin || time - shift > latest + margin)
      return `picture ${number} shows at ${show(time - shift)}, not ${show(latest)}`;
  }
}

function soundFault(before, after, { from, to, shift, tolerance }) {
  const wanted = [Math.max(from, before.audible[0]), Math.min(to, before.audible[1])];
  if (wanted[1] - wanted[0] < 0.15) return;
  const marks = after.marks.map((mark) => mark - shift);
  const isAmong = (others) => (mark) => others.some((other) => Math.abs(mark - other) <= tolerance);
  const inner = (all) =>
    all.filter((mark) => mark > wanted[0] + 0.03 + tolerance && mark < wanted[1] - 0.03 - tolerance);
  if (!inner(before.marks).every(isAmong(marks)) || !inner(marks).every(isAmong(before.marks)))
    return `the sound's marks are at ${show(marks)}, not ${show(inner(before.marks))}`;
  const found = after.audible?.map((time) => time - shift);
  const isInGap = (time) =>
    before.hasGaps && before.marks.some((mark) => mark > time) && before.marks.some((mark) => mark < time);
  // Where a trim cuts into silence, as between joined files, the sound begins after that or ends before it.
  const audibleAt = (time, i) =>
    before.pauses.find(([start, end]) => time > start - tolerance && time < end + tolerance)?.[1 - i] ?? time;
  const isEdge = (time, i) => Math.abs(time - found?.[i]) <= tolerance + (isInGap(time) ? 0.25 : 0);
  if (!wanted.every((time, i) => isEdge(time, i) || isEdge(audibleAt(time, i), i)))
    return `the sound lasts ${show(found)}, not ${show(wanted)}`;
}

/** Compares cues or chapters. Returns what is wrong, if anything. */
export function spansFault(wanted, found, { from, to, shift, tolerance }, hasEnds) {
  const clip = (time) => Math.min(to, Math.max(from, time));
  for (const { text, ...span } of wanted.filter((span) => clip(span.to) - clip(span.from) > 0.06 + tolerance)) {
    const match = found.find((other) => other.text === text);
    if (!match) return `"${text}" is missing`;
    const edge = ['from', ...(hasEnds ? ['to'] : [])].find(
      (name) => Math.abs(clip(match[name] - shift) - clip(span[name])) > tolerance,
    );
    if (edge) return `"${text}" has ${edge} ${show(match[edge] - shift)}, not ${show(clip(span[edge]))}`;
  }
}

function lengthFault({ output, from, to, tolerance, input, span }) {
  const cues = input.tracks.flatMap(({ cues = [] }) => cues);
  const wanted = to - (span ? from : Math.min(from, ...cues.map((cue) => cue.from)));
  const played = output.end - output.start;
  if (played > wanted + LENGTH + tolerance) return `it plays for ${show(played)} s, not ${show(wanted)}`;
  // These have no length but the one that a reader estimates.
  if (['aac', 'mpegts'].includes(output.container)) return;
  // FLV has no negative times, so the decoder's delay comes before the first picture.
  const lead =
    output.container === 'flv' && output.tracks.some(({ reordering }) => reordering) ? Math.min(output.start, 0.35) : 0;
  if (!(output.duration < wanted + lead + LENGTH + tolerance && output.duration > played - LENGTH - tolerance))
    return `it states a length of ${show(output.duration)} s and plays for ${show(played)}`;
}

/** Decoders differ in what they save from around damage, but not by much. */
function checkDamage({ pairs, output }) {
  return pairs
    .filter(([{ frames }]) => frames)
    .map(([before, after]) => {
      const amountOf = (track) =>
        track.pictures ? new Set(track.pictures.map(({ number }) => number)).size : track.marks.length;
      if (amountOf(after) < amountOf(before) * 0.6)
        return wrong('data', `little of the damaged ${before.kind} is left in ${output.container}`);
      return before.isDamaged ? lost('data', `the ${before.kind} is damaged`) : applied('data');
    });
}

export function checkTiming(context) {
  const { input, pairs, isDamaged } = context;
  if (isDamaged) return [...checkDamage(context), applied('timing')];
  const faultOf = {
    video: pictureFault,
    audio: soundFault,
    subtitle: (before, after) => spansFault(before.cues, after.cues, context, true),
  };
  const fault =
    pairs.map(([before, after]) => faultOf[before.kind](before, after, context)).find(Boolean) ?? lengthFault(context);
  // One hidden packet of sound is its priming.
  const isEdited = input.tracks.some(({ kind, hidden }) => hidden > (kind === 'audio' ? 2 : 0));
  if (fault) return [isEdited ? lost('edit-list', fault, ['timing']) : lost('timing', fault)];
  const isUneven = ({ start, hasGaps, pictures, step }) =>
    hasGaps || start > 0.1 || pictures?.some(({ time }, i) => time - pictures[i - 1]?.time > 1.5 * step);
  return [(input.tracks.some(isUneven) ? applied : kept)('timing'), isEdited && applied('edit-list')];
}
