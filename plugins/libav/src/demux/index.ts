import { Demuxer, element, generateFeatures, type ElementClass, type ElementOptions } from '@padlink/plugin-sdk';
import type { DemuxStream, StreamInit } from '@padlink/plugin-sdk';
import { watchBareOutput } from '../parse/bare-output.js';
import { parserClass } from '../parse/index.js';
import { libavDemuxer } from './libav-demuxer.js';
import { heldCaps } from './formats/holdings.js';
import { FORMATS, type FormatRow } from './formats/index.js';

const KEYWORDS = { audio: 'Audio', video: 'Video', subtitle: 'Subtitle' } as const;
const TYPES = ['audio', 'video', 'subtitle'] as const;

/** FFmpeg may find any codec in a file, so the pads take all, and what the format is known to hold serves queries. */
function outputsOf({ element: name, single }: FormatRow): Pick<ElementOptions, 'klass' | 'src' | 'pads'> {
  if (single) {
    const knownCaps = heldCaps(name, single.klass === 'Audio' ? 'audio' : 'video');
    const klass = `Codec/Demuxer/${single.klass}${/^(id3|ape)demux$/.test(name) ? '/Extracter/Metadata' : ''}`;
    return { klass, pads: { src: { direction: 'src', presence: 'always', caps: single.src, knownCaps } } };
  }
  const held = TYPES.map((type) => ({ type, caps: heldCaps(name, type) }));
  const keywords = held.flatMap(({ type, caps }) => (caps ? KEYWORDS[type] : []));
  const pads = held.map(
    ({ type, caps = 'EMPTY' }) => [`${type}_%u`, { direction: 'src', presence: 'sometimes', knownCaps: caps }] as const,
  );
  const image = /_(?:pipe|anim)$/.test(name) ? ['Image'] : [];
  return { klass: ['Codec/Demuxer', ...keywords, ...image].join('/'), pads: Object.fromEntries(pads) };
}

abstract class WatchedDemuxer extends Demuxer {
  protected override addStream(init: StreamInit): DemuxStream {
    const stream = super.addStream(init);
    for (const pad of this.srcPads) watchBareOutput(pad);
    return stream;
  }
}

function declare(row: FormatRow): ElementClass {
  const { element: name, title, single } = row;
  const sink = row.sink ?? row.types.map(({ caps }) => caps).join('; ');
  const common = { name, sink, rank: 'PRIMARY' } as const;
  if (single?.src === sink) {
    const description = `Cuts ${title} into frames`;
    return element({ ...common, klass: `Codec/Parser/${single.klass}`, description, src: sink })(
      parserClass(sink, (Base) => libavDemuxer(Base, row)),
    );
  }
  return element({ ...common, ...outputsOf(row), description: `Reads ${title} files` })(
    libavDemuxer(WatchedDemuxer, row),
  );
}

/** An element for each container and each raw stream format. */
export const demuxers = generateFeatures((only) =>
  FORMATS.filter((row) => (only ?? row.element) === row.element).map(declare),
);
