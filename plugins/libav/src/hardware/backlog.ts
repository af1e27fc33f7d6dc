import type { Structure } from '@padlink/plugin-sdk';
import { joinNalUnits, unlessDamaged, type NalStream } from '@padlink/plugin-sdk/bitstream';
import type { Frame, Packet } from 'node-av/lib';
import { isNalCodec, nalStreamFor } from '../parse/nal-codecs.js';

/** Ten seconds of 100 Mbit/s. */
const MOST_BYTES = 128 << 20;

interface Entry {
  readonly packet: Packet;
  readonly isKeyframe: boolean;
}

/**
 * The packets that a second decoder needs to go on where the first stops: those from the latest keyframe that has been
 * shown. Pictures before that one are all out, and those after it refer to nothing earlier.
 */
export class Backlog {
  readonly #entries: Entry[] = [];
  /** Keeps the parameter sets of dropped packets, since a stream need not repeat them. */
  readonly #stream: NalStream | undefined;
  /** These formats have their sets in the caps, and at most repeat or replace them at keyframes. */
  readonly #hasSetsInCaps: boolean;
  #bytes = 0;
  /** The pictures that were shown from the first packet on, and the time of that one if it has been shown. */
  #shown = 0;
  #start: bigint | undefined;

  constructor(codec: string, caps: Structure) {
    this.#stream = isNalCodec(codec) ? nalStreamFor(codec) : undefined;
    this.#stream?.setCaps(caps);
    this.#hasSetsInCaps = ['avc', 'hvc1'].includes(caps.string('stream-format') ?? '');
  }

  /** Whether it holds more than is reasonable. */
  get isFull(): boolean {
    return this.#bytes > MOST_BYTES;
  }

  /** Whether decoding can start at one of its packets. */
  get hasKeyframe(): boolean {
    return this.#entries.some(({ isKeyframe }) => isKeyframe);
  }

  /** Keeps a reference to a packet. */
  add(packet: Packet, isKeyframe: boolean): void {
    this.#entries.push({ packet: packet.clone()!, isKeyframe });
    this.#bytes += packet.size;
  }

  /** Takes note of a picture of the first decoder. */
  noteShown({ keyFrame, pts }: Pick<Frame, 'keyFrame' | 'pts'>): void {
    const from = this.#start === undefined ? 0 : 1;
    const isItsPacket = ({ packet, isKeyframe }: Entry, at: number): boolean =>
      at >= from && isKeyframe && packet.pts === pts;
    const index = keyFrame ? this.#entries.findIndex(isItsPacket) : -1;
    this.#shown = index < 0 ? this.#shown + 1 : 1;
    if (index < 0) return;
    this.#start = pts;
    this.#drop(index);
  }

  /** Gives up its packets for the second decoder. The caller frees them. */
  take(): Packet[] {
    const packets = this.#entries.splice(0).map(({ packet }) => packet);
    const sets = this.#stream?.parameterSets;
    const [first] = packets;
    if (sets && first?.data) first.data = Buffer.concat([joinNalUnits(sets, this.#stream.lengthSize), first.data]);
    this.#bytes = 0;
    return packets;
  }

  /** Whether the next picture of the second decoder is one that the first has shown. */
  isRepeat({ keyFrame, pts }: Frame): boolean {
    // In an open group of pictures, some that are decoded after the keyframe come before it.
    if (this.#start !== undefined && !keyFrame && pts <= this.#start) return true;
    this.#start = undefined;
    return this.#shown > 0 && this.#shown-- > 0;
  }

  /** Starts again, as after a flush. */
  clear(): void {
    this.#drop(this.#entries.length);
    this.#shown = 0;
    this.#start = undefined;
  }

  #drop(count: number): void {
    for (const { packet, isKeyframe } of this.#entries.splice(0, count)) {
      if (isKeyframe || !this.#hasSetsInCaps) unlessDamaged(() => this.#stream?.read(packet.data ?? Buffer.alloc(0)));
      this.#bytes -= packet.size;
      packet.free();
    }
  }
}
