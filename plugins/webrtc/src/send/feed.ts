import { MediaError, MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { Clock, MediaBuffer, Structure } from '@padlink/plugin-sdk';
import { sleep } from '@padlink/plugin-sdk/net';
import { readRtp } from '@padlink/plugin-sdk/rtp';
import type { PacketSink, RtpPacket } from '@padlink/plugin-sdk/rtp';
import { codecOf, CODECS, type Codec, type Kind } from '../sdp/codecs.js';
import type { Sendable } from '../sdp/negotiation.js';

/** A longer group of pictures is not kept, since a viewer would take too long to get through it. */
const MOST_KEPT = { packets: 4096, pictures: 300 };
/** However many viewers ask, a keyframe is asked for only once in this time. */
const KEYFRAME_INTERVAL = SECOND / 2;
/** The time that viewers have to ask for the last packets again. */
const LAST_REQUESTS = 200 * MILLISECOND;

/** A packet on its way to the peers. */
export interface Outgoing extends Pick<RtpPacket, 'marker' | 'timestamp' | 'payload'> {
  /** The running time of its media. */
  readonly time: number | undefined;
  /** A receiver can begin here. */
  readonly isStart: boolean;
}

/** What sends the packets of a feed to one peer. */
export interface Viewer {
  readonly codec: Codec;
  take(packet: Outgoing): void;
  /** Resolves when nothing waits to be sent. */
  drained(signal: AbortSignal): Promise<void>;
  end(): void;
}

/** The packets of one input, for any number of peers. It keeps the latest group of pictures for those that join. */
export class Feed implements Sendable {
  readonly #sink: PacketSink;
  readonly #clock: Clock;
  readonly #viewers = new Set<Viewer>();
  #group: Outgoing[] = [];
  #pictures = 0;
  #format: Structure | undefined;
  #codec: Codec | undefined;
  #latest: { readonly ssrc: number; readonly timestamp: number; readonly at: number } | undefined;
  #shift = 0;
  #askedAt = -Infinity;
  #hasWarned = false;
  #isOver = false;

  /** With `recode`, it can be had in other codecs than its own. */
  constructor(
    sink: PacketSink,
    private readonly recode?: (codec: Codec) => void,
  ) {
    this.#sink = sink;
    this.#clock = sink.runtime.clock;
  }

  /** It outlasts the sink's, which is gone a moment before the peers are closed. */
  get format(): Structure {
    this.#format = this.#sink.format?.first ?? this.#format;
    return this.#format!;
  }

  get kind(): Kind {
    return this.codecs[0].kind;
  }

  get codecs(): Codec[] {
    const own = codecOf(this.format)!;
    return [own, ...CODECS.filter((codec) => this.recode && codec.encoder && codec.kind === own.kind && codec !== own)];
  }

  get hasEnded(): boolean {
    return this.#sink.hasEnded;
  }

  /** Has the packets come in one of its `codecs`. */
  use(codec: Codec): void {
    if (codec !== this.codecs[0]) this.recode?.(codec);
  }

  /** Gives a viewer the pictures since the latest keyframe, a millisecond apart so that it is at the live edge at once. */
  join(viewer: Viewer): void {
    const group = viewer.codec === this.#codec ? this.#group : [];
    const stamps = [...new Set(group.map(({ timestamp }) => timestamp))].reverse();
    const { timestamp: last = 0, time } = group.at(-1) ?? {};
    this.#viewers.add(viewer);
    for (const packet of group) {
      const age = stamps.indexOf(packet.timestamp);
      viewer.take({
        ...packet,
        timestamp: last - 90 * age,
        time: time === undefined ? time : time - age * MILLISECOND,
      });
    }
    if (this.#isOver) void this.#end([viewer], new AbortController().signal);
    else if (group.length === 0 && this.#latest && this.kind === 'video') this.#sink.requestKeyframe();
  }

  leave(viewer: Viewer): void {
    this.#viewers.delete(viewer);
  }

  requestKeyframe(): void {
    const now = this.#clock.now();
    if (now - this.#askedAt < KEYFRAME_INTERVAL) return;
    this.#askedAt = now;
    this.#sink.requestKeyframe();
  }

  take(buffer: MediaBuffer, time: number | undefined): void {
    const read = readRtp(buffer.data);
    if (!read) return;
    if (read.ssrc !== this.#latest?.ssrc) this.#codec = codecOf(this.format);
    const isVideo = this.#codec?.kind === 'video';
    const { marker, payload } = read;
    const packet = { marker, payload, time, timestamp: this.#stamp(read, buffer), isStart: !isVideo || !buffer.delta };
    this.#isOver = false;
    if (isVideo) this.#keep(packet);
    for (const viewer of this.#viewers) if (viewer.codec === this.#codec) viewer.take(packet);
  }

  /** Resolves when the viewers have been sent all, and told of the end. */
  finish(signal: AbortSignal): Promise<void> {
    this.#isOver = true;
    return this.#end([...this.#viewers], signal);
  }

  async #end(viewers: readonly Viewer[], signal: AbortSignal): Promise<void> {
    if (viewers.length === 0) return;
    await Promise.all(viewers.map((viewer) => viewer.drained(signal)));
    await sleep(this.#clock, LAST_REQUESTS, signal);
    for (const viewer of viewers) viewer.end();
  }

  /** Timestamps go on where a flush or a new payloader starts them again. */
  #stamp({ ssrc, timestamp }: RtpPacket, { discont }: MediaBuffer): number {
    const at = this.#clock.now();
    const latest = this.#latest;
    const goesBack = latest !== undefined && ((timestamp + this.#shift - latest.timestamp) | 0) < 0;
    if (latest && (ssrc !== latest.ssrc || (discont && goesBack))) {
      const ticks = Math.ceil(((at - latest.at) / SECOND) * this.format.number('clock-rate')!);
      this.#shift = (latest.timestamp + ticks + 1 - timestamp) >>> 0;
    } else if (goesBack && this.#codec?.kind === 'video') this.#warnOfReordering();
    this.#latest = { ssrc, timestamp: (timestamp + this.#shift) >>> 0, at };
    return this.#latest.timestamp;
  }

  #keep(packet: Outgoing): void {
    if (packet.isStart) {
      this.#group = [];
      this.#pictures = 0;
    } else if (this.#group.length === 0) return;
    this.#pictures += Number(packet.marker);
    if (this.#group.push(packet) > MOST_KEPT.packets || this.#pictures > MOST_KEPT.pictures) this.#group = [];
  }

  #warnOfReordering(): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const advice = 'encode it without them, as with x264enc bframes=0, or decode it first';
    const text = `the video has reordered pictures (B-frames), which browsers cannot play over WebRTC; ${advice}`;
    this.#sink.parent?.postWarning(new MediaError('unsupported', text));
  }
}
