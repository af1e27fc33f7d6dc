import { NalStream } from '@padlink/plugin-sdk/bitstream';
import { pictureFacts } from '../../demux/push/facts.js';
import type { ParserContext } from '../../demux/push/types.js';
import { Container } from '../../demux/reader/container.js';
import type { Header, StreamFacts } from '../../demux/reader/types.js';
import { encodedCapsOf } from '../../codecs/stream-caps.js';
import { colorimetryOf } from '../../formats/colorimetry.js';
import { Pool } from '../../native/pool.js';

const EMPTY_MDAT = Buffer.from('\0\0\0\x08mdat', 'latin1');

/** Whether only its frames describe a stream: the rarer codecs of `mp4a`, and AV1 whose sequence header was left out. */
function needsFrames({ codec, extradata }: StreamFacts): boolean {
  return ['mp2', 'mp3', 'dts'].includes(codec) || (codec === 'av1' && !extradata);
}

/** FFmpeg reads the colours and the shape of a pixel from an SPS only as it decodes. */
function withSequenceFacts(facts: StreamFacts): StreamFacts {
  if (facts.codec !== 'h264') return facts;
  const stream = new NalStream('h264');
  stream.setCaps(encodedCapsOf(facts).first);
  if (!stream.format) return facts;
  const { width, height, color, pixelAspect, pictures } = pictureFacts(stream.format);
  const stated = {
    color: colorimetryOf(color) ? color : facts.color,
    pixelAspect: facts.pixelAspect.num ? facts.pixelAspect : pixelAspect,
    pictures: { ...pictures, ...facts.pictures },
  };
  return { ...facts, width, height, ...stated };
}

/**
 * The streams, tags and chapters of an initialization segment and the `moof` box after it. FFmpeg reads these few boxes
 * from memory, so that they say exactly what they would in a file. Gives nothing if that is not enough.
 */
export function describeMovie(boxes: readonly Buffer[], { request, limits }: ParserContext): Header | undefined {
  const bytes = Buffer.concat([...boxes, EMPTY_MDAT]);
  const inMemory = { ...request, seekable: true, isLocal: true, size: bytes.length };
  const container = new Container(
    inMemory,
    (position, length) => bytes.subarray(position, position + length),
    Pool.ofPackets(),
  );
  try {
    const header = container.open();
    if (header.kind === 'stop' && header.excess) limits.enforce(header.excess.limit, header.excess.amount);
    if (header.kind === 'stop' || header.streams.some(needsFrames)) return undefined;
    return { ...header, streams: header.streams.map(withSequenceFacts) };
  } finally {
    container.close();
  }
}
