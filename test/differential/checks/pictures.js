// Whether a video track looks as it did.
import { hueDistance, median, sum } from '../perceive.js';
import { applied, kept, lost, same, show, wrong } from './verdicts.js';

/** Linear light in other primaries, as BT.709. Those of standard definition are too near to tell apart here. */
const TO_BT709 = {
  bt2020: [
    [1.6605, -0.5876, -0.0728],
    [-0.1246, 1.1329, -0.0083],
    [-0.0182, -0.1006, 1.1187],
  ],
  smpte432: [
    [1.2249, -0.2249, 0],
    [-0.0421, 1.0421, 0],
    [-0.0196, -0.0786, 1.0983],
  ],
};
/** Two lossy encodings move a flat colour by up to this much. A wrong matrix or range moves one by 0.06 or more. */
const COLOUR_TOLERANCE = 0.04;

const isHdr = ({ colour }) => ['smpte2084', 'arib-std-b67'].includes(colour.transfer);
const isUpright = (matrix) => show(matrix) === '[1,0,0,1]';
const product = ([a, b, c, d], [e, f, g, h]) => [a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h];
const middle = ({ pictures }) => pictures[Math.min(2, pictures.length >> 2)];

function orientation(before, after) {
  const [wanted, found] = [before, after].map((track) => product(middle(track).turn, track.matrix));
  if (show(wanted) !== show(found)) return lost('orientation', `is shown as ${show(found)}, not ${show(wanted)}`);
  if (!isUpright(before.matrix)) return (isUpright(after.matrix) ? applied : kept)('orientation');
}

function crop(before, after) {
  if (!before.crop) return;
  return middle(after).hasBorder ? lost('crop', 'the border shows') : (after.crop ? kept : applied)('crop');
}

function aspect(before, after) {
  // Measured along the painted picture's own axes, so that a lost rotation does not count twice.
  const shapeOf = ({ shape, turn }) => (turn[0] ? shape : 1 / shape);
  const wanted = shapeOf(middle(before));
  // Making an odd size even changes the shape by up to 2%.
  const odd = after.pictures.find((picture) => Math.abs(shapeOf(picture) / wanted - 1) > 0.025);
  if (odd) return lost('aspect', `the shape ${show(wanted)} became ${show(shapeOf(odd))}`, before.crop ? ['crop'] : []);
  if (middle(before).aspect !== 1) return (middle(after).aspect === middle(before).aspect ? kept : applied)('aspect');
}

/** The share of the steps from one field to the next in which the moving cell goes through its greys forwards. */
function forwardShare(levels) {
  const [low, high] = [Math.min(...levels), Math.max(...levels)];
  const greys = levels.map((level) =>
    (level - low) / (high - low) < 0.15 ? 0 : (level - low) / (high - low) > 0.85 ? 2 : 1,
  );
  return greys.filter((grey, i) => grey === (greys[i - 1] + 1) % 3).length / (greys.length - 1);
}

function interlacing(before, after) {
  if (!middle(before).fields) return;
  const { pictures } = after;
  const combed = pictures.filter(({ combing }) => combing);
  // A deinterlacer has less to go by at either end.
  const isWoven = combed.length > Math.max(2, pictures.length / 5);
  if (isWoven && combed.some(({ combing, fields }) => combing === 'columns' || !fields))
    return lost('interlacing', 'combing shows');
  const hasFieldRate = pictures.length > 1.8 * new Set(pictures.map(({ number }) => number)).size;
  const fieldsOf = ({ motion, fields }) => (fields === 'bottom' ? motion.toReversed() : motion);
  const isInOrder = (track) => forwardShare(track.pictures.flatMap(fieldsOf)) > 0.6;
  const isRight = isWoven
    ? isInOrder(after)
    : !hasFieldRate || after.step > before.step * 0.7 || forwardShare(pictures.map(({ motion }) => motion[0])) > 0.6;
  if (!isRight && isInOrder(before)) return lost('interlacing', 'the fields come in the wrong order');
  return (isWoven ? kept : applied)('interlacing');
}

/** The colours in BT.709's primaries, unless both tracks have the same. */
function displayed(track, other) {
  // The median of all pictures has less of the encoders' noise than any one.
  const all = track.pictures.map(({ corners, white }) => [...corners, white]);
  const colours = all[0].map((rgb, cell) => rgb.map((_, i) => median(all.map((cells) => cells[cell][i]))));
  const matrix = !isHdr(track) && track.colour.primaries !== other.colour.primaries && TO_BT709[track.colour.primaries];
  return colours.map((rgb) => {
    if (!matrix) return rgb.map((value) => Math.min(1, Math.max(0, value)));
    const light = rgb.map((value) => Math.max(0, value) ** 2.4);
    return matrix.map((row) => Math.min(1, Math.max(0, sum(row.map((weight, i) => weight * light[i])))) ** (1 / 2.4));
  });
}

/** Tone mapping has no one right result. Any of them keeps the hues, and has more contrast than the bare signal. */
function toneMapping(before, after) {
  const [signal, shown] = [displayed(before, after).slice(0, 4), displayed(after, before).slice(0, 4)];
  const spread = (colours) => sum(colours.map((rgb) => Math.max(...rgb) - Math.min(...rgb)));
  const isMapped = signal.every((rgb, i) => hueDistance(rgb, shown[i]) < 0.6) && spread(shown) > 1.15 * spread(signal);
  const isBright = middle(after).white[1] > 0.6;
  return isMapped && isBright ? applied('colour') : lost('colour', `HDR is shown as SDR: ${show(shown)}`, ['hdr']);
}

function colour(before, after) {
  if (isHdr(before) && !isHdr(after)) return toneMapping(before, after);
  const [wanted, found] = [displayed(before, after).flat(), displayed(after, before).flat()];
  const transferOf = (track) => isHdr(track) && [track.colour.transfer, track.colour.primaries];
  if (show(transferOf(before)) !== show(transferOf(after))) return same('colour', before.colour, after.colour, ['hdr']);
  const isConverted = TO_BT709[before.colour.primaries] !== TO_BT709[after.colour.primaries];
  // Near black, a change of primaries magnifies the encoders' noise.
  const toleranceAt = (value) => (value < 0.25 && isConverted ? 0.2 : COLOUR_TOLERANCE);
  const worst = wanted.findIndex((value, i) => Math.abs(value - found[i]) > toleranceAt(value));
  if (worst >= 0)
    return lost(
      'colour',
      `${show(wanted[worst])} became ${show(found[worst])}, from ${show(before.colour)} to ${show(after.colour)}`,
    );
  if (Object.values(before.colour).some((value) => value && value !== 'tv'))
    return (show(before.colour) === show(after.colour) ? kept : applied)('colour');
}

function depth(before, after) {
  if (before.depth <= 8) return;
  if (isHdr(before) && !isHdr(after)) return applied('depth');
  return after.depth >= before.depth ? kept('depth') : lost('depth', `${before.depth} bits became ${after.depth}`);
}

function hdr(before, after) {
  if (!isHdr(before)) return;
  if (!isHdr(after)) return after.mastering ? wrong('hdr', 'SDR pictures have HDR metadata') : applied('hdr');
  // Containers store these as fractions of different sizes.
  const valuesOf = ({ mastering = {}, lightLevel = {} }) =>
    [
      mastering.red_x,
      mastering.green_y,
      mastering.white_point_x,
      mastering.max_luminance,
      mastering.min_luminance,
      lightLevel.max_content,
      lightLevel.max_average,
    ].map((value) => Number(`${value}`.split('/').reduce((a, b) => a / b)));
  return same('hdr', valuesOf(before), valuesOf(after));
}

function alpha(before, after) {
  const [wanted, found] = [middle(before).alpha, middle(after).alpha];
  if (wanted < 250) return Math.abs(wanted - found) < 12 ? kept('alpha') : lost('alpha', `${wanted} became ${found}`);
}

const dolbyVision = (before, after) =>
  before.dolbyVision && same('dolby-vision', before.dolbyVision, after.dolbyVision);
const projection = (before, after) => before.projection && same('projection', before.projection, after.projection);

function stereo(before, after) {
  if (!before.stereo) return;
  // ffprobe does not say which layout the pictures themselves state.
  return after.stereo && !(before.stereo.type && after.stereo.type)
    ? kept('stereo')
    : same('stereo', before.stereo, after.stereo);
}

export function checkPictures(before, after, { isDamaged }) {
  // Decoders make up what they like after damage.
  if (isDamaged) [before, after] = [before, after].map((track) => ({ ...track, pictures: track.pictures.slice(0, 5) }));
  const illegible = after.pictures.filter(({ isLegible }) => !isLegible).length;
  if (illegible > 0) return [wrong('data', `${illegible} pictures are garbled`)];
  const checks = [orientation, crop, aspect, interlacing, colour, depth, hdr, dolbyVision, alpha, projection, stereo];
  return checks.map((check) => check(before, after));
}
