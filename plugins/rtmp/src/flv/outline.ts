import { MediaError } from '@padlink/plugin-sdk';
import { beginsWith, writeAmf } from '../protocol/amf.js';
import { withFrameType } from './keyframes.js';
import { AUDIO, DATA, VIDEO, type Tag } from './tags.js';

/** The metadata and sequence headers that are in force, each under what it describes. */
export type Setup = ReadonlyMap<string, Tag>;

/** A tag that is no part of the set-up, with all that a receiver needs before it. */
export interface Piece {
  readonly tag: Tag;
  readonly setup: Setup;
  /** A receiver cannot begin here. */
  readonly delta: boolean;
}

const METADATA = writeAmf('onMetaData');
/** The name of a field, and the mark of a number. */
const DURATION = '\0\x08duration\0';
const MOST_HEADERS = 64;
/** The metadata of a long file lists its keyframes. */
const LARGEST_SETUP = 4 << 20;
const KEYFRAME = 1;
/** H.264, MPEG-4 and H.265 by the number that it had before enhanced RTMP; and AAC. */
const VIDEO_WITH_PACKETS = [7, 9, 12];
const AAC = 10;
const ENHANCED_AUDIO = 9;
/** `description` is colour for pictures, and the order of channels for sound. */
const PACKET = { start: 0, frames: 1, end: 2, description: 4, extension: 7 } as const;
const MULTITRACK: Readonly<Record<number, number>> = { [AUDIO]: 5, [VIDEO]: 6 };

/** The type of the packet in a tag of sound or pictures, and its track. */
function packetOf({ type, data }: Tag): [packet: number, track: number] {
  const isEnhanced = type === VIDEO ? data[0] >= 0x80 : data[0] >> 4 === ENHANCED_AUDIO;
  const hasType = type === VIDEO ? VIDEO_WITH_PACKETS.includes(data[0] & 15) : data[0] >> 4 === AAC;
  if (!isEnhanced) return [hasType ? data[1] : PACKET.frames, 0];
  let at = 0;
  while (at + 4 < data.length && (data[at] & 15) === PACKET.extension)
    at += data[at + 1] < 255 ? data[at + 1] + 3 : data.readUInt16BE(at + 2) + 5;
  const packet = data[at] & 15;
  if (packet === MULTITRACK[type]) return [data[at + 1] & 15, data[at + 6]];
  // Some drones send tags that only look enhanced. They are passed on like a further track, where nobody begins.
  return /^[ -~]{4}$/.test(data.toString('latin1', at + 1, at + 5)) ? [packet, 0] : [PACKET.frames, -1];
}

/** What `setup` has that a receiver of `sent` lacks. */
export function setupAfter(sent: Setup | undefined, setup: Setup): Tag[] {
  return sent === setup ? [] : [...setup].flatMap(([name, tag]) => (sent?.get(name) === tag ? [] : tag));
}

/**
 * Follows a stream of tags, and tells where a receiver can begin. The set-up travels with each piece, so it is never lost
 * with what is dropped.
 */
export class Outline {
  #setup: Setup = new Map();
  #hasVideo = false;

  /** Gives nothing for a part of the set-up. */
  add(given: Tag): Piece | undefined {
    const tag = given.type === VIDEO ? { ...given, data: withFrameType(given.data) } : given;
    const { type, data } = tag;
    if (type === DATA)
      return beginsWith(data, METADATA) ? this.#keep('metadata', tag) : { tag, setup: this.#setup, delta: true };
    const [packet, track] = packetOf(tag);
    this.#hasVideo ||= type === VIDEO;
    if (packet === PACKET.start || packet === PACKET.description) return this.#keep(`${type} ${packet} ${track}`, tag);
    const isEntry = type === VIDEO ? ((data[0] >> 4) & 7) === KEYFRAME : !this.#hasVideo;
    return { tag, setup: this.#setup, delta: !isEntry || packet === PACKET.end || track !== 0 };
  }

  #keep(name: string, tag: Tag): undefined {
    const setup = new Map(this.#setup).set(name, { ...tag, data: Buffer.from(tag.data) });
    const bytes = [...setup.values()].reduce((sum, { data }) => sum + data.length, 0);
    if (setup.size > MOST_HEADERS || bytes > LARGEST_SETUP)
      throw new MediaError(
        'corrupt',
        `the stream has more than ${MOST_HEADERS} headers or ${LARGEST_SETUP} bytes of them`,
      );
    this.#setup = setup;
  }
}

/** Whether data is the metadata of a recording. */
export function statesDuration({ data }: Tag): boolean {
  const at = data.indexOf(DURATION) + DURATION.length;
  return beginsWith(data, METADATA) && at >= DURATION.length && at + 8 <= data.length && data.readDoubleBE(at) > 0;
}
