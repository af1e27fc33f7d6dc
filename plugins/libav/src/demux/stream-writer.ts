import {
  AudioInfo,
  AudioTrim,
  MediaBuffer,
  reorderChannels,
  VideoInfo,
  type BufferInfo,
  type Packet as DemuxPacket,
  type DemuxStream,
  type StreamInit,
  type Tags,
} from '@padlink/plugin-sdk';
import { AV_PKT_DATA_SKIP_SAMPLES } from 'node-av/constants';
import type { Packet } from 'node-av/lib';
import { encodedCapsOf, rawCapsOf, rawInfoOf } from '../codecs/stream-caps.js';
import { orientationOf } from '../formats/orientation.js';
import { padRows, tightSize } from '../formats/planes.js';
import { doublesOf } from '../formats/sample-formats.js';
import { asStated } from '../formats/stated.js';
import { NEW_FILE, PacketMemory, settingsMetaOf, trimMetaOf } from '../native/packet-memory.js';
import { alphaMetaOf } from '../native/picture-meta.js';
import type { Pool } from '../native/pool.js';
import type { Frame } from './push/types.js';
import type { Sample, StreamFacts } from './reader/types.js';

/** The tags of one stream. */
function streamTags({ tags, type, codecTitle, bitRate, displayMatrix }: StreamFacts): Tags {
  const orientation = displayMatrix && orientationOf(displayMatrix);
  return {
    ...tags,
    [`${type}-codec`]: codecTitle,
    ...(bitRate > 0 && { bitrate: bitRate }),
    ...(orientation && { 'image-orientation': orientation }),
  };
}

type Recoder = (bytes: Buffer) => Buffer;

/** For samples that are not stored as their caps say, the function that makes them so. */
function recoderFor({ codec, reordering }: StreamFacts): Recoder | undefined {
  const convert = doublesOf(codec);
  if (!reordering) return convert;
  return (bytes) => reorderChannels(convert?.(bytes) ?? bytes, reordering.order, reordering.frameSize);
}

/** Plain samples meet no decoder that would drop their padding. */
function rawPaddingOf(packet: Packet): number {
  return packet.getSideData(AV_PKT_DATA_SKIP_SAMPLES)?.readUInt32LE(4) ?? 0;
}

/** Turns the samples of one stream into buffers for its pad. */
export class StreamWriter {
  readonly type: StreamFacts['type'];
  readonly stream: DemuxStream;
  readonly #hasAlpha: boolean;
  readonly #isWebVtt: boolean;
  #restarts = false;
  #raw: AudioInfo | VideoInfo | undefined;
  #recode: Recoder | undefined;
  readonly #pool: Pool<Packet>;

  constructor(facts: StreamFacts, pool: Pool<Packet>, addStream: (init: StreamInit) => DemuxStream) {
    this.#raw = asStated(() => rawInfoOf(facts));
    this.#recode = recoderFor(facts);
    this.type = facts.type;
    this.#hasAlpha = facts.pictures?.['codec-alpha'] === true;
    this.#isWebVtt = facts.codec === 'webvtt';
    this.#pool = pool;
    this.stream = addStream({
      caps: this.#raw ? rawCapsOf(this.#raw, facts) : encodedCapsOf(facts),
      id: facts.id,
      type: facts.type === 'subtitle' ? 'text' : facts.type,
      tags: streamTags(facts),
      coding: { codec: facts.codec, profile: facts.profile, pixelFormat: facts.pixelFormat, depth: facts.depth },
      preferred: facts.isDefault,
      ...(facts.flags?.length && { flags: facts.flags }),
    });
  }

  /** Changes the format and tags, from the next sample on. With `restarts`, that does not follow on from the last. */
  describe(facts: StreamFacts, restarts: boolean): void {
    this.#restarts = restarts;
    this.#recode = recoderFor(facts);
    this.#raw = asStated(() => rawInfoOf(facts));
    this.stream.setCaps(this.#raw ? rawCapsOf(this.#raw, facts) : encodedCapsOf(facts));
    this.stream.setTags(streamTags(facts));
  }

  /** Takes over the sample's packet. Gives undefined if that holds no whole sample or picture to present. */
  wrap({ packet, size, pts, dts, duration, key, decodeOnly }: Sample): DemuxPacket | undefined {
    const info: BufferInfo = { pts, dts, duration, decodeOnly, delta: this.type === 'video' && !key };
    if (this.type === 'audio' && !this.#raw) info.meta = trimMetaOf(packet);
    if (this.#hasAlpha) info.meta = alphaMetaOf(packet);
    if (this.#isWebVtt) info.meta = settingsMetaOf(packet);
    if (this.#restarts) {
      info.discont = true;
      info.meta = { ...info.meta, ...NEW_FILE };
    }
    this.#restarts = false;
    if (this.#recode) packet.data = this.#recode(packet.data ?? Buffer.alloc(0));
    const padding = this.#raw instanceof AudioInfo ? rawPaddingOf(packet) : 0;
    const buffer = new MediaBuffer(new PacketMemory(packet, size, this.#pool), info);
    if (!this.#raw) return { stream: this.stream, buffer };
    const whole = wholeFrames(buffer, this.#raw, { ...info, pts: pts ?? dts }, padding);
    return whole && { stream: this.stream, buffer: whole };
  }

  /** The packet for a frame that was cut without FFmpeg. */
  wrapFrame(frame: Frame): DemuxPacket {
    const { data, padding, position, restartsClock, reordered, pts, dts, duration, key, discont, corrupt } = frame;
    const info = { pts, dts, duration, discont, corrupt, delta: this.type === 'video' && !key };
    const buffer = new MediaBuffer(data, info);
    if (padding) AudioTrim.set(buffer, { start: 0, end: padding });
    return { stream: this.stream, buffer, position, restartsClock, reordered, shift: frame.shift };
  }
}

/** Raw media in the layout that its caps promise, which the last packet of a cut-off file is not. */
function wholeFrames(
  buffer: MediaBuffer,
  format: AudioInfo | VideoInfo,
  info: BufferInfo,
  padding: number,
): MediaBuffer | undefined {
  const { data } = buffer;
  buffer.release();
  if (format instanceof VideoInfo) {
    const size = tightSize(format);
    return data.length < size ? undefined : new MediaBuffer(padRows(data.subarray(0, size), format), info);
  }
  const frames = Math.floor(data.length / format.bytesPerFrame) - padding;
  if (frames <= 0) return undefined;
  return new MediaBuffer(data.subarray(0, frames * format.bytesPerFrame), {
    ...info,
    duration: format.durationOf(frames),
  });
}
