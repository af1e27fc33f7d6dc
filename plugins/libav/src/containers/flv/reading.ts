import type { StatedSize } from '../../demux/formats/row.js';
import type { ContainerQuirks } from '../quirks.js';
import { FlvInspector } from './inspector.js';
import { numberIn } from './tags.js';

/** The `filesize` in the metadata. */
export const flvSize: StatedSize = (bytes) => numberIn(bytes, 'filesize') || undefined;

/** What FFmpeg's FLV demuxer needs. */
export const FLV_QUIRKS: ContainerQuirks = {
  mayBringSetup: () => true,
  Inspector: FlvInspector,
  countsStart: 'sometimes',
};
