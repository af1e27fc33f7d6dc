// The results as text.
import { isFailure } from './judge.js';

const COLUMNS = ['kept', 'applied', 'reported', 'failed'];

const describe = ({ fact, verdict, why }) => `${fact}: ${verdict}${why ? `: ${why}` : ''}`;

/** One case: how to repeat it by hand, and every verdict. In brief, only its failures. */
export function details({ number, recipe, conversion, steps, findings, warnings = [] }, { isBrief } = {}) {
  const codecs = [recipe.video, ...recipe.audio].flatMap((track) => track?.codec ?? []);
  const title = `case ${number}: ${conversion.mode} ${recipe.container} (${codecs}) to ${conversion.format}`;
  const lines = isBrief
    ? findings.filter(isFailure).map(describe)
    : [JSON.stringify(recipe), ...steps, ...warnings.map((text) => `warning of ${text}`), ...findings.map(describe)];
  return [title, ...new Set(lines)].join('\n  ');
}

/** The failures by fact, mode and format, each with its first case, and the count of each verdict. */
export function summary(results, seed) {
  const counts = {};
  const groups = {};
  for (const { number, conversion, findings } of results)
    for (const finding of findings) {
      const { fact, verdict, why } = finding;
      (counts[fact] ??= COLUMNS.map(() => 0))[COLUMNS.indexOf(isFailure(finding) ? 'failed' : verdict)]++;
      if (isFailure(finding))
        (groups[`${fact}: ${verdict}, ${conversion.mode} to ${conversion.format}`] ??= {
          why,
          cases: new Set(),
        }).cases.add(number);
    }
  const row = (name, cells) => name.padEnd(14) + cells.map((cell) => `${cell}`.padStart(10)).join('');
  const failed = results.filter(({ findings }) => findings.some(isFailure)).length;
  return [
    ...Object.entries(groups)
      .map(([name, { why, cases }]) => `${name} (${cases.size}), case ${[...cases][0]}: ${why.split('\n')[0]}`)
      .sort(),
    '',
    row('', COLUMNS),
    ...Object.entries(counts)
      .map(([fact, cells]) => row(fact, cells))
      .sort(),
    '',
    `${failed} of ${results.length} cases failed with seed ${seed}.`,
    ...(failed > 0 ? [`To see one: npm run test:differential -- --seed ${seed} --only CASE --keep`] : []),
  ].join('\n');
}
