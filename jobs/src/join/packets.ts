import { MILLISECOND, SECOND } from '@padlink/core';
import type { Caps, DownstreamEvent, MediaBuffer, Stream } from '@padlink/core';
import { AudioTrim } from '@padlink/plugin-sdk';
import { codecOf } from '../run/codecs.js';
import type { Outlet } from './outlet.js';
import { tap, type Parts, type Splicer } from './splicer.js';

/** What may differ between two streams that are copied into one. */
const FREE_FIELDS = ['framerate', 'bitrate', 'level', 'av-codec-tag'];
/** The audio codecs whose packets can follow those of another stream, and all last as long. */
const SPLICEABLE = ['aac', 'mp3', 'mp2', 'ac3', 'eac3', 'opus'];
/** Sound that begins earlier than this before its clip is hidden by an edit list, and no priming. */
const LONGEST_PRIMING = 150 * MILLISECOND;
/** Readers that count samples would be out of step after a longer pause. */
const LONGEST_PAUSE = 45 * MILLISECOND;

/** Whether the packets of one stream can follow those of another. */
export function isAlike(a: Stream, b: Stream): boolean {
  const [one, other] = [a, b].map(({ caps }) => caps?.without(...FREE_FIELDS));
  const isTurnedAlike = a.tags?.['image-orientation'] === b.tags?.['image-orientation'];
  const canSplice = a.type !== 'audio' || (!!one && [...SPLICEABLE, 'pcm'].includes(codecOf(one)));
  return !!one && !!other && one.equals(other) && isTurnedAlike && canSplice;
}

/** One joined stream. */
interface Lane {
  readonly outlet: Outlet;
  /** Its priming and padding stay in the sound, so that a reader which counts samples keeps step with the pictures. */
  readonly isWhole: boolean;
  end: number | undefined;
  longest: number;
}

/** Puts the packets of each clip after those of the last, with all its streams moved by the same time. */
export class PacketSplicer implements Splicer {
  offset = 0;
  #lanes: Lane[] | undefined;
  #isFirst = true;

  /** `copies` are the places of the audio streams that will be copied. `paused` is told of a pause in one of them. */
  constructor(
    readonly streams: readonly (Stream & { caps: Caps })[],
    private readonly copies: readonly number[],
    private readonly paused: (index: number) => void,
  ) {}

  async begin({ reading, streams, outlets, isLast }: Parts): Promise<[]> {
    const hasVideo = this.streams.some(({ type }) => type === 'video');
    const lanes = (this.#lanes ??= outlets.map((outlet, i) => ({
      outlet,
      isWhole: hasVideo && this.copies.includes(i),
      end: undefined,
      longest: 0,
    })));
    // A clip begins once the priming of its sound is over, which only the first packets tell.
    const tellers: ((priming: number) => void)[] = [];
    const primings = lanes.map(({ isWhole }, i) =>
      isWhole && !this.#isFirst ? new Promise<number>((tell) => (tellers[i] = tell)) : Promise.resolve(0),
    );
    const placed = Promise.all(primings).then((all) => void (this.offset += Math.max(...all)));
    for (const [i, { pad }] of streams.entries()) {
      const timeOf = (time: number | undefined): number | undefined =>
        time === undefined ? undefined : time - (pad.segment?.start ?? 0);
      const buffer = async (packet: MediaBuffer): Promise<void> => {
        const early = -(timeOf(packet.pts) ?? 0);
        tellers[i]?.(early > 0 && early < LONGEST_PRIMING ? early : 0);
        await placed;
        await this.#send(i, Object.assign(packet, { pts: timeOf(packet.pts), dts: timeOf(packet.dts) }), isLast);
      };
      const event = async (event: DownstreamEvent): Promise<void> => {
        if (event.type === 'gap' || event.type === 'eos') tellers[i]?.(0);
        if (event.type === 'caps') await lanes[i].outlet.pushEvent(event);
        if (event.type === 'gap')
          await placed.then(() => lanes[i].outlet.pushEvent({ ...event, pts: this.offset + timeOf(event.pts)! }));
      };
      await tap(reading, pad, buffer, event);
    }
    return [];
  }

  end(): Promise<void> {
    const dense = this.#lanes?.filter((_, i) => this.streams[i].type !== 'text') ?? [];
    this.offset = Math.max(this.offset, ...dense.map(({ end = 0 }) => end));
    this.#isFirst = false;
    return Promise.resolve();
  }

  async #send(index: number, packet: MediaBuffer, isLast: boolean): Promise<void> {
    const lane = this.#lanes![index];
    const { start = 0, end = 0 } = AudioTrim.get(packet) ?? {};
    const isPriming = !this.#isFirst && (packet.pts ?? 0) < 0 && packet.pts! > -LONGEST_PRIMING;
    if (packet.pts !== undefined) packet.pts += this.offset;
    if (packet.dts !== undefined) packet.dts += this.offset;
    if (lane.isWhole) {
      lane.longest ||= packet.duration ?? 0;
      if (!isLast && lane.outlet.pad.caps?.first.name !== 'audio/x-raw')
        packet.duration = Math.max(lane.longest, packet.duration ?? 0);
      if (start + end > 0) AudioTrim.set(packet, { start: this.#isFirst ? start : 0, end: isLast ? end : 0 });
      packet.decodeOnly &&= !isPriming;
      if (packet.pts! - (lane.end ?? Infinity) > LONGEST_PAUSE) this.paused(index);
    }
    const time = packet.pts ?? packet.dts;
    const played = lane.isWhole || !end ? (packet.duration ?? 0) : this.#withoutPadding(lane, packet, end);
    if (time !== undefined && !packet.decodeOnly) lane.end = Math.max(lane.end ?? 0, time + played);
    if (!end) lane.longest ||= packet.duration ?? 0;
    await lane.outlet.push(packet);
  }

  /** Some containers take the padding off the duration of the last packet, and others do not. */
  #withoutPadding({ outlet, longest }: Lane, { duration = 0 }: MediaBuffer, samples: number): number {
    const padding = (samples * SECOND) / (outlet.pad.caps?.first.number('rate') ?? Infinity);
    return Math.max(0, Math.min(duration, Math.max(longest, duration) - padding));
  }
}
