import { AudioInfo, MediaError } from '@padlink/plugin-sdk';
import type { AggregatorInput, Caps, MediaBuffer, Segment } from '@padlink/plugin-sdk';
import { Planes, SampleCodec } from './encoding.js';
import { Mixer } from './mixer.js';

/** A stretch of a mixer's output. Frames count from the start of its segment. */
export interface MixBlock {
  readonly planes: readonly Float64Array[];
  readonly start: number;
  readonly end: number;
  readonly info: AudioInfo;
  readonly segment: Segment;
  /** How far a timestamp may be off and still follow on from the buffer before. */
  readonly tolerance: number;
}

/** A factor for a whole block, or for each of its frames. */
type Gain = number | Float64Array;

/** Places the buffers of one input on the output's timeline, and adds them to it. */
export class MixTrack {
  /** The frame up to which the input is accounted for. */
  reached = 0;
  readonly #input: AggregatorInput;
  readonly #planes = new Planes();
  #format: { caps: Caps; output: AudioInfo; codec: SampleCodec; mixer: Mixer } | undefined;
  /** The head's frames begin at `start`, and those from `from` to `to` lie inside its segment. */
  #placed: { buffer: MediaBuffer; start: number; from: number; to: number } | undefined;
  #next: number | undefined;

  constructor(input: AggregatorInput) {
    this.#input = input;
  }

  /** Adds what has arrived for the block, takes the buffers that are used up, and returns `reached`. */
  addTo(block: MixBlock, gain: Gain): number {
    for (let buffer; (buffer = this.#input.head);) {
      if (this.#placed?.buffer !== buffer) this.#placed = this.#place(buffer, block);
      const { start, from, to } = this.#placed;
      const first = Math.max(from, block.start, this.reached);
      const last = Math.min(to, block.end);
      if (last > first && gain !== 0 && buffer.size > 0)
        this.#add(buffer, first - start, last - first, first, block, gain);
      this.reached = Math.max(this.reached, last);
      if (to > block.end) break;
      this.#input.take()?.release();
    }
    return this.reached;
  }

  #place(buffer: MediaBuffer, block: MixBlock): { buffer: MediaBuffer; start: number; from: number; to: number } {
    const { info, segment: output, tolerance } = block;
    const { segment } = this.#input;
    const timed = segment.format === 'time';
    const frameAt = (time: number): number =>
      info.framesIn(((time - segment.start) / segment.rate + segment.base - output.base) * output.rate);
    const stated = timed && buffer.pts !== undefined ? frameAt(buffer.pts) : undefined;
    const next = buffer.discont && stated !== undefined ? undefined : this.#next;
    const followsOn = next !== undefined && Math.abs((stated ?? next) - next) <= info.framesIn(tolerance);
    const start = followsOn ? next : (stated ?? block.start);
    const frames =
      buffer.size === 0
        ? info.framesIn(buffer.duration ?? 0)
        : Math.floor(buffer.size / this.#formatFor(info).codec.info.bytesPerFrame);
    this.#next = start + frames;
    const to = Math.min(this.#next, timed && segment.stop !== undefined ? frameAt(segment.stop) : Infinity);
    return { buffer, start, from: Math.max(start, timed ? frameAt(segment.start) : 0), to };
  }

  #add(buffer: MediaBuffer, skip: number, frames: number, at: number, block: MixBlock, gain: Gain): void {
    const { codec, mixer } = this.#formatFor(block.info);
    const { channels, bytesPerFrame } = codec.info;
    const planes = this.#planes.reserve(channels, frames);
    codec.read(buffer.data.subarray(skip * bytesPerFrame, (skip + frames) * bytesPerFrame), planes, frames);
    for (const [channel, plane] of mixer.mix(planes, frames).entries()) {
      const sum = block.planes[channel];
      const offset = at - block.start;
      if (typeof gain === 'number') for (let i = 0; i < frames; i++) sum[offset + i] += plane[i] * gain;
      else for (let i = 0; i < frames; i++) sum[offset + i] += plane[i] * gain[offset + i];
    }
  }

  #formatFor(output: AudioInfo): { codec: SampleCodec; mixer: Mixer } {
    const { caps = output.toCaps(), pad } = this.#input;
    if (this.#format?.caps === caps && this.#format.output === output) return this.#format;
    const info = AudioInfo.fromCaps(caps);
    if (info.rate !== output.rate) {
      const text = `not negotiated: ${pad.toString()} gets ${info.rate} Hz, but the mix is at ${output.rate} Hz; put audioresample before it`;
      throw new MediaError('negotiation', text);
    }
    this.#format = { caps, output, codec: new SampleCodec(info), mixer: new Mixer(info, output) };
    return this.#format;
  }
}
