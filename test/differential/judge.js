// Holds what was observed of an output against its input and the warnings of the conversion.
import { checkDescription } from './checks/description.js';
import { checkPictures } from './checks/pictures.js';
import { checkSound } from './checks/sound.js';
import { align, checkTiming } from './checks/timing.js';
import { applied, kept, lost, wrong } from './checks/verdicts.js';
import { SECOND_TRACK } from './content.js';
import { median } from './perceive.js';

/** Whether two tracks of a kind have the same content. */
const IS_SAME = {
  video: (...both) =>
    new Set(both.map(({ pictures }) => median(pictures.map(({ number }) => number)) >= SECOND_TRACK)).size === 1,
  audio: (before, after) => before.tones.flat().some((tone) => after.tones.flat().includes(tone)),
  subtitle: () => true,
};

function isInSpan({ start, end, cues }, origin, [from, to = Infinity]) {
  const spans = cues ?? [{ from: start, to: end }];
  return spans.some((span) => Math.min(span.to, origin + to) - Math.max(span.from, origin + from) > 0.1);
}

function check(input, output, span) {
  const isMedia = ({ kind, isEmpty }) => kind in IS_SAME && !isEmpty;
  const unclaimed = new Set(output.tracks.filter(isMedia));
  const pairs = [];
  const findings = input.tracks.filter(isMedia).map((before) => {
    const after = [...unclaimed].find((track) => track.kind === before.kind && IS_SAME[track.kind](before, track));
    if (!after)
      return span && !isInSpan(before, input.start, span)
        ? applied('stream')
        : lost('stream', `the ${before.kind} is missing`);
    unclaimed.delete(after);
    pairs.push([before, after]);
    return kept('stream');
  });
  for (const { kind } of unclaimed) findings.push(wrong('stream', `a track of ${kind} is not the input's`));
  if (pairs.length === 0) return [...findings, wrong('stream', 'no track is left')];
  const isDamaged = input.tracks.some((track) => track.isDamaged);
  const context = { input, output, pairs, span, isDamaged, ...align(input, output, pairs, span) };
  if (output.complaints && !isDamaged && !input.complaints)
    findings.push(wrong('data', `ffprobe says: ${output.complaints.split('\n')[0]}`));
  for (const [before, after] of pairs)
    findings.push(...({ video: checkPictures, audio: checkSound }[before.kind]?.(before, after, context) ?? []));
  // Damage may be reported even if it lies in a track that is left out.
  return [...findings, ...checkTiming(context), ...checkDescription(context), isDamaged && applied('data')].filter(
    Boolean,
  );
}

/**
 * Returns `{ fact, verdict, why }` for each fact of the input and for each needless warning. The verdicts `kept`,
 * `applied` and `reported` pass; `lost` and `false alarm` do not. A warning is `{ lost, message }`.
 */
export function judge(input, output, { span, warnings }) {
  const findings = check(input, output, span);
  const losses = warnings.filter((warning) => warning.lost);
  let streamWarnings = losses.filter((warning) => warning.lost === 'stream').length;
  const isReported = ({ names = [] }) =>
    names.includes('stream') ? streamWarnings-- > 0 : losses.some((warning) => names.includes(warning.lost));
  const isFounded = (warning) =>
    findings.some(
      ({ fact, verdict, names }) => (fact === warning.lost && verdict !== 'kept') || names?.includes(warning.lost),
    );
  return [
    ...findings.map((finding) => ({
      fact: finding.fact,
      verdict: isReported(finding) ? 'reported' : finding.verdict,
      why: finding.why,
    })),
    ...losses
      .filter((warning) => !isFounded(warning))
      .map(({ lost: fact, message }) => ({ fact, verdict: 'false alarm', why: message })),
  ];
}

export const isFailure = ({ verdict }) => !['kept', 'applied', 'reported'].includes(verdict);
