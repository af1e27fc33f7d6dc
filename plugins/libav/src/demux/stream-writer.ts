import {
  MediaBuffer,
  VideoInfo,
  type AudioInfo,
  type BufferInfo,
  type DemuxStream,
  type Packet as DemuxPacket,
  type StreamInit,
} from '@padlink/plugin-sdk';
import type { Packet } from 'node-av/lib';
import { encodedCapsOf, rawInfoOf } from '../codecs/stream-caps.js';
import type { Sample, StreamFacts } from '../container/types.js';
import { padRows, tightSize } from '../formats/planes.js';
import { PacketMemory } from '../native/packet-memory.js';
import type { Pool } from '../native/pool.js';
import { streamTags } from './tags.js';

/** Turns the samples of one stream into buffers for its pad. */
export class StreamWriter {
  readonly #stream: DemuxStream;
  readonly #raw: AudioInfo | VideoInfo | undefined;
  readonly #isVideo: boolean;
  readonly #pool: Pool<Packet>;

  constructor(facts: StreamFacts, pool: Pool<Packet>, addStream: (init: StreamInit) => DemuxStream) {
    const sparse = facts.type === 'subtitle';
    this.#raw = rawInfoOf(facts);
    this.#isVideo = facts.type === 'video';
    this.#pool = pool;
    this.#stream = addStream({
      caps: this.#raw?.toCaps() ?? encodedCapsOf(facts),
      type: sparse ? 'text' : facts.type,
      tags: streamTags(facts),
      sparse,
      preferred: facts.isDefault,
    });
  }

  /** Takes over the sample's packet. Gives undefined if that holds no whole sample or picture. */
  wrap({ packet, size, pts, dts, duration, key }: Sample): DemuxPacket | undefined {
    const info = { pts, dts, duration, delta: this.#isVideo && !key };
    const buffer = new MediaBuffer(new PacketMemory(packet, size, this.#pool), info);
    const whole = this.#raw ? wholeFrames(buffer, this.#raw, { ...info, pts: pts ?? dts }) : buffer;
    return whole && { stream: this.#stream, buffer: whole };
  }
}

/** Raw media in the layout that its caps promise, which the last packet of a cut-off file is not. */
function wholeFrames(buffer: MediaBuffer, format: AudioInfo | VideoInfo, info: BufferInfo): MediaBuffer | undefined {
  const { data } = buffer;
  buffer.release();
  if (format instanceof VideoInfo) {
    const size = tightSize(format);
    return data.length < size ? undefined : new MediaBuffer(padRows(data.subarray(0, size), format), info);
  }
  const frames = Math.floor(data.length / format.bytesPerFrame);
  if (frames === 0) return undefined;
  return new MediaBuffer(data.subarray(0, frames * format.bytesPerFrame), {
    ...info,
    duration: format.durationOf(frames),
  });
}
