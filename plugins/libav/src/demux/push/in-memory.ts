import { NalStream } from '@padlink/plugin-sdk/bitstream';
import { encodedCapsOf } from '../../codecs/stream-caps.js';
import { colorimetryOf } from '../../formats/colorimetry.js';
import { Pool } from '../../native/pool.js';
import { Container } from '../reader/container.js';
import type { Header, StreamFacts } from '../reader/types.js';
import { pictureFacts } from './facts.js';
import type { ParserContext } from './types.js';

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

/** Has FFmpeg read the beginning of a file from memory, so that it says exactly what it would of the whole. */
export function describeInMemory(bytes: Buffer, { request, limits }: ParserContext): Header | undefined {
  const inMemory = { ...request, seekable: true, isLocal: true, size: bytes.length };
  const container = new Container(
    inMemory,
    (position, length) => bytes.subarray(position, position + length),
    Pool.ofPackets(),
  );
  try {
    const header = container.open();
    if (header.kind === 'stop' && header.excess) limits.enforce(header.excess.limit, header.excess.amount);
    return header.kind === 'stop' ? undefined : { ...header, streams: header.streams.map(withSequenceFacts) };
  } finally {
    container.close();
  }
}
