import { describeInMemory } from '../../demux/push/in-memory.js';
import type { ParserContext } from '../../demux/push/types.js';
import type { Header, StreamFacts } from '../../demux/reader/types.js';

const EMPTY_MDAT = Buffer.from('\0\0\0\x08mdat', 'latin1');

/** Whether only its frames describe a stream: the rarer codecs of `mp4a`, and AV1 whose sequence header was left out. */
function needsFrames({ codec, extradata }: StreamFacts): boolean {
  return ['mp2', 'mp3', 'dts'].includes(codec) || (codec === 'av1' && !extradata);
}

/** The streams, tags and chapters of an initialization segment and the `moof` box after it, or nothing if that is not enough. */
export function describeMovie(boxes: readonly Buffer[], context: ParserContext): Header | undefined {
  const header = describeInMemory(Buffer.concat([...boxes, EMPTY_MDAT]), context);
  return header?.streams.some(needsFrames) ? undefined : header;
}
