import { Demuxer, element, generateFeatures, type ElementClass, type ElementOptions } from '@padlink/plugin-sdk';
import { parserClass } from '../parse/index.js';
import { libavDemuxer } from './libav-demuxer.js';
import { FORMATS, type FormatRow } from './formats/index.js';

const STREAM_PADS: ElementOptions['pads'] = {
  'audio_%u': { direction: 'src', presence: 'sometimes' },
  'video_%u': { direction: 'src', presence: 'sometimes' },
  'subtitle_%u': { direction: 'src', presence: 'sometimes' },
};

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
  const outputs = single
    ? { klass: `Codec/Demuxer/${single.klass}`, src: single.src }
    : { klass: 'Codec/Demuxer', pads: STREAM_PADS };
  return element({ ...common, ...outputs, description: `Reads ${title} files` })(libavDemuxer(Demuxer, row));
}

/** An element for each container and each raw stream format. */
export const demuxers = generateFeatures((only) =>
  FORMATS.filter((row) => (only ?? row.element) === row.element).map(declare),
);
