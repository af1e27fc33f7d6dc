import { element, formatTime, MILLISECOND } from '@padlink/plugin-sdk';
import { JOINER } from '../markup.js';
import { EVENT_FORMAT, withoutEvents } from '../subtitles/ass.js';
import { assLiteral, CANVAS, CUE_COLOURS, PLAIN_FIELDS } from '../subtitles/styling.js';
import { markedUp, simplify, type Face, type SimpleCue } from './runs.js';
import { clockTime, SubtitleWriter, type TimedCue } from './subtitle-writer.js';

const WRITER = { klass: 'Codec/Encoder/Subtitle', rank: 'PRIMARY', sink: 'text/x-raw, format=utf8' } as const;
const CLASSES = new Map([...CUE_COLOURS].map(([name, hex]) => [hex, name]));
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
const CENTISECOND = 10 * MILLISECOND;

const PLAIN_SCRIPT = `[Script Info]
ScriptType: v4.00+
PlayResX: ${CANVAS.width}
PlayResY: ${CANVAS.height}
ScaledBorderAndShadow: yes
YCbCr Matrix: None

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, SecondaryColour, OutlineColour, BackColour, Bold, Italic, Underline, StrikeOut, ScaleX, ScaleY, Spacing, Angle, BorderStyle, Outline, Shadow, Alignment, MarginL, MarginR, MarginV, Encoding
Style: Default,Arial,16,&H00FFFFFF,&H00FFFFFF,&H00000000,&H00000000,0,0,0,0,100,100,0,0,1,1,0,2,15,15,12,1`;

function switchTags(face: Face, names: readonly ('b' | 'i' | 'u' | 's')[]): (readonly [string, string])[] {
  return names.filter((name) => face[name]).map((name) => [`<${name}>`, `</${name}>`] as const);
}

/** Writes SubRip, with italics, bold, underlining, colours, and the `{\an8}` that players know for a place. */
@element({
  ...WRITER,
  name: 'srtenc',
  description: 'Writes SubRip subtitles',
  src: 'application/x-subtitle',
  extensions: ['srt'],
})
export class SrtEnc extends SubtitleWriter {
  protected readonly title = 'SubRip';
  #count = 0;
  #latest = '';

  protected header(): string {
    this.#count = 0;
    return (this.#latest = '');
  }

  protected write(cue: TimedCue): string {
    const { lines, alignment, position, rest } = simplify(cue.words, cue.style, this.scriptOf(cue));
    const tagsOf = (face: Face): (readonly [string, string])[] => [
      ...(face.colour ? [[`<font color="#${face.colour}">`, '</font>'] as const] : []),
      ...switchTags(face, ['b', 'i', 'u', 's']),
    ];
    // SubRip has no escapes, so an invisible joiner breaks up what a reader would take for markup or for times.
    const escape = (text: string): string =>
      text.replace(/<(?= ?[/\w][^<>]{0,400}>)|\{(?=\\|\w:)|&(?=#?\w+;)|\\(?=[Nnh])|-(?=>)/g, `$&${JOINER}`);
    const text = lines.map((line) => markedUp(line, tagsOf, escape)).join('\n');
    const times = `${clockTime(cue.start, ',')} --> ${clockTime(cue.end, ',')}`;
    const block = `${times}\n${alignment === 2 ? '' : `{\\an${alignment}}`}${text}\n\n`;
    this.lose(position ? [...rest, 'positions'] : rest);
    // A script draws the same words in several layers, to give them several outlines.
    if (!text || (block === this.#latest && cue.style?.script)) return '';
    return `${++this.#count}\n${(this.#latest = block)}`;
  }
}

function settingsOf({ alignment, position }: SimpleCue): string {
  const across = (alignment - 1) % 3;
  const down = 2 - Math.floor((alignment - 1) / 3);
  const [x, y] = position?.map((share) => `${Number((100 * Math.min(1, Math.max(0, share))).toFixed(1))}%`) ?? [];
  const line = position ? y + ['', ',center', ',end'][down] : ['0', '50%,center', ''][down];
  const settings = { line, position: x, align: ['left', '', 'right'][across] };
  return Object.entries(settings)
    .map(([name, value]) => (value ? ` ${name}:${value}` : ''))
    .join('');
}

/** Writes WebVTT, with italics, bold, underlining, places, and the eight colours that it has classes for. */
@element({
  ...WRITER,
  name: 'webvttenc',
  description: 'Writes WebVTT subtitles',
  src: 'application/x-subtitle-vtt',
  extensions: ['vtt'],
})
export class WebVttEnc extends SubtitleWriter {
  protected readonly title = 'WebVTT';
  #latest = '';

  protected header(): string {
    this.#latest = '';
    return 'WEBVTT\n\n';
  }

  protected write(cue: TimedCue): string {
    const simple = simplify(cue.words, cue.style, this.scriptOf(cue));
    const tagsOf = (face: Face): (readonly [string, string])[] => {
      const name = face.colour && CLASSES.get(face.colour);
      this.lose([...(face.colour && !name ? ['colours'] : []), ...(face.s ? ['strike-through'] : [])]);
      return [...(name ? [[`<c.${name}>`, '</c>'] as const] : []), ...switchTags(face, ['b', 'i', 'u'])];
    };
    const escape = (text: string): string =>
      text.replace(/[&<>]/g, (sign) => ENTITIES[sign]).replace(/\{(?=\\|\w:)/g, `{${JOINER}`);
    const text = simple.lines.map((line) => markedUp(line, tagsOf, escape)).join('\n');
    const block = `${clockTime(cue.start)} --> ${clockTime(cue.end)}${settingsOf(simple)}\n${text}\n\n`;
    this.lose(simple.rest);
    return !text || (block === this.#latest && cue.style?.script) ? '' : (this.#latest = block);
  }
}

/** Writes an ASS script: the one that the cues came from, or else one with a plain style. */
@element({
  ...WRITER,
  name: 'assenc',
  description: 'Writes ASS subtitles',
  src: 'application/x-subtitle, format=ass',
  extensions: ['ass'],
})
export class AssEnc extends SubtitleWriter {
  protected readonly title = 'ASS';
  #script: string | undefined;

  protected header(first: TimedCue | undefined): string {
    this.#script = first?.style?.script;
    return `${withoutEvents(this.#script ?? '') || PLAIN_SCRIPT}\n\n[Events]\nFormat: ${EVENT_FORMAT.join(', ')}\n`;
  }

  protected write({ start, end, words, style }: TimedCue): string {
    if (!style && !words.trim()) return '';
    const [, layer, ...rest] = (style?.event ?? PLAIN_FIELDS + assLiteral(words)).replace(/[\r\n]+/g, '\\N').split(',');
    const times = [start, end].map((time) => formatTime(Math.round(time / CENTISECOND) * CENTISECOND, 2));
    const isRetimed = Math.abs((style?.end ?? end) - (style?.start ?? start) - (end - start)) > CENTISECOND;
    this.lose(style?.omitted ?? []);
    if (style?.script !== this.#script) this.lose(['the styles of a second script']);
    if (isRetimed && /\\([kK]|t\(|move|fad)/.test(rest.join())) this.lose(['the pace of animations']);
    return `Dialogue: ${[Number(layer) || 0, ...times, ...rest].join()}\n`;
  }
}
