import type { Element, ElementFactory, PadDirection, StreamType } from '@padlink/core';
import { Bin, Caps, Rank } from '@padlink/core';
import { klassMatcher, streamTypeOf } from '@padlink/core/plugin';
import { Decoder } from '../../codec/decoder.js';
import { Encoder } from '../../codec/encoder.js';
import { Demuxer } from '../../demux/demuxer.js';
import { Sink } from '../../sink/sink.js';
import { Source } from '../../source/source.js';

const MEDIA: readonly [type: StreamType, keywords: string[]][] = [
  ['audio', ['Audio']],
  ['video', ['Video', 'Image']],
  ['text', ['Subtitle', 'Text']],
];

/** The kinds of media in its caps, or `undefined` if they leave that open. The side of a container does not count. */
function mediaOf({ padTemplates }: ElementFactory, has: (keywords: string) => boolean): StreamType[] | undefined {
  const container = has('Demuxer') ? 'sink' : has('Muxer | Formatter') ? 'src' : undefined;
  const caps = padTemplates.filter(({ direction }) => direction !== container).map((pad) => pad.caps);
  if (caps.length === 0 || caps.some(({ isAny }) => isAny)) return undefined;
  return caps.flatMap(({ structures }) => structures.map((structure) => streamTypeOf(new Caps([structure]))));
}

function mediaMistakes(factory: ElementFactory, has: (keywords: string) => boolean): string[] {
  const media = mediaOf(factory, has);
  if (!media) return [];
  // Other elements may have pads for media that they are not about, as an overlay has for text.
  const isCodec = has('Demuxer | Muxer | Parser | Decoder | Encoder');
  return MEDIA.flatMap(([type, keywords]) => {
    const claimed = keywords.find(has);
    if (claimed && !media.includes(type) && !media.includes('unknown'))
      return `its klass has ${claimed}, but its caps have no ${type}`;
    return !claimed && isCodec && media.includes(type)
      ? `its caps have ${type}, so its klass needs ${keywords[0]}`
      : [];
  });
}

/** What is untrue in an element's declaration, or missing from it, so that queries and autoplugging would be misled. */
export function declarationMistakes(factory: ElementFactory, element: Element): string[] {
  const has = (keywords: string): boolean => klassMatcher(keywords)(factory.klass);
  const hasPad = (side: PadDirection): boolean => factory.padTemplates.some(({ direction }) => direction === side);
  const absent = factory.padTemplates.find(({ name, presence }) => presence === 'always' && !element.pad(name));
  const isWriter = has('Muxer | Formatter | Encoder');
  const { registry } = element.runtime;
  const isChosen = factory.rank >= Rank.MARGINAL;
  const mistakes = {
    'it extends Demuxer, so its klass needs Demuxer or Parser': element instanceof Demuxer && !has('Demuxer | Parser'),
    'it extends Decoder, so its klass needs Decoder': element instanceof Decoder && !has('Decoder | Depayloader'),
    'it extends Encoder, so its klass needs Encoder': element instanceof Encoder && !has('Encoder | Payloader'),
    'it extends Source, so its klass needs Source': element instanceof Source && !hasPad('sink') && !has('Source'),
    'it extends Sink, so its klass needs Sink': element instanceof Sink && !has('Sink'),
    'its klass has Source, but it has no output': has('Source') && !hasPad('src'),
    'its klass has Sink, but it has no input': has('Sink') && !hasPad('sink'),
    'its klass has Bin, but it does not extend Bin': has('Bin') && !(element instanceof Bin),
    'it has `uriSchemes`, so its klass needs Source or Sink': factory.uriSchemes.length > 0 && !has('Source | Sink'),
    'it has `uriSchemes`, but is chosen for a URI only with a `rank` of MARGINAL or more': factory.uriSchemes.some(
      (uriScheme) => registry.find({ uriScheme, minRank: 'MARGINAL' }).length === 0,
    ),
    'it has `extensions`, so its klass needs Muxer or Encoder': factory.extensions.length > 0 && !isWriter,
    "it is a muxer with no `extensions`, so `padlink convert` cannot write its files; declare some, such as ['mkv']":
      has('Muxer & !Bin') && isChosen && factory.extensions.length === 0,
    [`it declares the always pad ${absent?.name}, but does not add it in its constructor`]: absent !== undefined,
  };
  return [
    ...Object.entries(mistakes).flatMap(([text, isMade]) => (isMade ? text : [])),
    ...mediaMistakes(factory, has),
  ];
}
