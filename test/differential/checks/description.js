// Whether a file says the same about the work and its tracks.
import { spansFault } from './timing.js';
import { applied, kept, lost, same, show } from './verdicts.js';

/** Tags about the encoding, and those that other checks read. */
const NOT_WORDS =
  /^(encoder|major_brand|minor_version|compatible_brands|handler_name|vendor_id|duration|software|service_\w+|language|timecode|alpha_mode|stereo_mode|creation_time|date|location(-\w+)?)$/;
const FLAGS = ['forced', 'comment', 'hearing_impaired', 'visual_impaired'];
const LANGUAGES = { ger: 'deu', de: 'deu', fi: 'fin', ja: 'jpn', und: undefined };

const isMedia = ({ kind }) => ['video', 'audio', 'subtitle'].includes(kind);
const tracksOf = (file, wanted) => file.tracks.filter(({ kind }) => kind === wanted);

/** Ogg has the file's tags in its streams. */
const fileTags = ({ container, tags, tracks }) =>
  container === 'ogg' ? Object.assign({}, ...tracks.filter(isMedia).map((track) => track.tags)) : tags;

/** Every format has its own names for tags, so they are found by their values. */
const valuesIn = ({ tags, tracks }) =>
  [tags, ...tracks.map((track) => track.tags)].flatMap(Object.values).flatMap((value) => [value, ...value.split(';')]);

function words({ input, output }) {
  const tags = Object.entries(fileTags(input)).filter(([key]) => !NOT_WORDS.test(key));
  return tags.map(([key, value]) =>
    valuesIn(output).includes(value)
      ? kept('tags')
      : lost('tags', `${key} is missing`, key === 'title' && input.container === 'ogg' ? ['track-title'] : []),
  );
}

function dates({ input, output }) {
  const instant = (text) =>
    /^\d{4}(-|$)/.test(text) ? Date.parse(text.replace(/^(\S+)[ T]([\d:.]+)$/, '$1T$2Z')) : NaN;
  const { date, creation_time: creation } = fileTags(input);
  return [date, creation?.split(';')[0]]
    .filter(Boolean)
    .map((text) =>
      valuesIn(output).some((value) => instant(value) === instant(text))
        ? kept('date')
        : lost('date', `${text} is missing`, text === date ? ['tags'] : []),
    );
}

function location({ input, output }) {
  const place = (text) => show(/^([+-][\d.]+)([+-][\d.]+)/.exec(text)?.slice(1).map(Number));
  const { location: wanted } = fileTags(input);
  if (wanted)
    return valuesIn(output).some((value) => place(value) === place(wanted))
      ? kept('location')
      : lost('location', 'it is missing');
}

function timecode({ input, output, pairs, from, span }) {
  const codeOf = ({ tags, tracks }) =>
    [tags, ...tracks.map((track) => track.tags)].find((found) => found.timecode)?.timecode;
  const [wanted, found] = [codeOf(input), codeOf(output)];
  const [video, result] = pairs.find(([{ kind }]) => kind === 'video') ?? [];
  if (!wanted) return;
  if (!video) return applied('timecode');
  // At ten pictures a second or fewer, FFmpeg writes the last part with one digit.
  const [before, after] = [wanted, found].map((code) => code?.split(/\D/).map(Number));
  // With a picture for each field, the same moment has twice the number.
  if (after && video.pictures[0].fields && result.step < 0.7 * video.step) after[3] /= 2;
  if (!span || !found) return same('timecode', before, after);
  const seconds = (parts) => parts.reduce((total, part, i) => total + part * [3600, 60, 1, video.step][i], 0);
  const error = seconds(after) - seconds(before) - Math.max(0, from - video.start);
  return Math.abs(error) < 0.05 + video.step
    ? kept('timecode')
    : lost('timecode', `${wanted} became ${found} in a trim from ${span[0]} s`);
}

function chapters(context) {
  const { input, output, span, from, shift } = context;
  if (input.chapters.length === 0) return;
  // Without the track that began first, a file begins later, and no chapter can begin before its zero.
  const fault = spansFault(input.chapters, output.chapters, { ...context, from: Math.max(from, -shift) }, false);
  if (fault) return lost('chapters', fault);
  const lengthsOf = (file) => show(file.chapters.map(({ from, to }) => to - from));
  return (!span && lengthsOf(input) === lengthsOf(output) ? kept : applied)('chapters');
}

function attached({ input, output }) {
  const covers = (file) => tracksOf(file, 'cover').map(({ size }) => size);
  const files = (file) => tracksOf(file, 'attachment').map(({ hash, tags }) => [tags.filename, hash]);
  return [
    covers(input).length > 0 && same('cover', covers(input), covers(output)),
    files(input).length > 0 && same('attachments', files(input), files(output)),
  ];
}

function labels({ input, output, pairs }) {
  return pairs.flatMap(([before, after]) => {
    const isOnly = output.tracks.filter(isMedia).length === 1;
    const tags = { ...(isOnly && output.tags), ...after.tags };
    const languageOf = ({ language }) => (language in LANGUAGES ? LANGUAGES[language] : language);
    const flagsOf = ({ flags }) => FLAGS.filter((flag) => flags[flag]);
    const title = input.container !== 'ogg' && before.tags.title;
    // Without a flag, players take the first track of a kind.
    const choiceIn = (file) =>
      tracksOf(file, before.kind).find(({ flags }) => flags.default) ?? tracksOf(file, before.kind)[0];
    const isChosen = before === choiceIn(input) && before !== tracksOf(input, before.kind)[0];
    return [
      languageOf(before.tags) && same('language', languageOf(before.tags), languageOf(tags)),
      title &&
        (Object.values(tags).includes(title) ? kept('track-title') : lost('track-title', `"${title}" is missing`)),
      before.codec === 'ass' && same('subtitle-style', before.codec, after.codec),
      flagsOf(before).length > 0 &&
        same(
          'track-flags',
          flagsOf(before),
          flagsOf(after).filter((flag) => before.flags[flag]),
        ),
      isChosen &&
        (after === choiceIn(output) ? applied('track-flags') : lost('track-flags', 'another track is the default')),
    ];
  });
}

export const checkDescription = (context) =>
  [words, dates, location, timecode, chapters, attached, labels].flatMap((check) => check(context));
