import type { StatedSize } from '../../demux/formats/row.js';
import type { ContainerQuirks } from '../quirks.js';
import { FlvInspector } from './inspector.js';
import { numberIn } from './tags.js';

/** Of the `colorInfo` of enhanced FLV. */
const COLOR_FIELDS =
  /^(bitDepth|colorPrimaries|transferCharacteristics|matrixCoefficients|max(Fall|CLL)|(red|green|blue|whitePoint)[XY]|(min|max)Luminance)$/;

/** The `filesize` in the metadata. */
export const flvSize: StatedSize = (bytes) => numberIn(bytes, 'filesize') || undefined;

/** What FFmpeg's FLV demuxer needs. */
export const FLV_QUIRKS: ContainerQuirks = {
  mayBringSetup: () => true,
  strayTags: COLOR_FIELDS,
  Inspector: FlvInspector,
  countsStart: 'sometimes',
};
