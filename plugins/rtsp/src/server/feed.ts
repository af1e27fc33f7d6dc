import { randomBytes } from 'node:crypto';
import { SECOND } from '@padlink/plugin-sdk';
import type { Element, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { sleep } from '@padlink/plugin-sdk/net';
import { readRtp, RtpSender, RunningClock } from '@padlink/plugin-sdk/rtp';
import type { PacketSink } from '@padlink/plugin-sdk/rtp';
import { LAST_PACKETS, RTCP, RTP } from '../protocol/lane.js';
import type { RtpInfo } from '../protocol/playing.js';
import { descriptionOf } from '../send/description.js';
import type { Outgoing, Viewer } from './viewer.js';

/** A group of pictures that is larger or longer than this is not kept for new clients, who then wait for the next. */
const MOST_KEPT = { bytes: 3 * 1024 * 1024, time: 20 * SECOND };
/** Stored media is held up while its one client is this far behind. */
const MOST_BACKLOG = 256 * 1024;

/** Hands the packets of some tracks to all who watch them, and speaks RTCP for those tracks. */
export class Feed {
  readonly viewers = new Set<Viewer>();
  /** Its one client sets the pace. */
  waits = false;
  onEnded: (() => void) | undefined;
  readonly #element: Element;
  readonly #cname = randomBytes(12).toString('base64');
  readonly #senders = new Map<PacketSink, RtpSender>();
  #tracks: readonly PacketSink[] = [];
  /** The packets since the last keyframe of the first video track. */
  #kept: { readonly packets: (Outgoing & { sink: PacketSink })[]; bytes: number } | undefined;
  #leader: PacketSink | undefined;
  #asker: Viewer | undefined;

  constructor(element: Element) {
    this.#element = element;
  }

  get trackCount(): number {
    return this.#tracks.length;
  }

  get hasEnded(): boolean {
    return this.#tracks.every(({ hasEnded }) => hasEnded);
  }

  /** Where the part of stored media begins that is being played. */
  get position(): number {
    return this.#tracks[0].position;
  }

  /** Takes the packets of a sink from now on. */
  attach(sink: PacketSink): void {
    const send = (kind: typeof RTP | typeof RTCP, bytes: Buffer, viewers: Iterable<Viewer | undefined>): void => {
      for (const viewer of viewers) viewer?.lanes.get(this.#tracks.indexOf(sink))?.send(kind, bytes);
    };
    const sender = new RtpSender(new RunningClock(this.#element), {
      cname: this.#cname,
      sendRtcp: (bytes) => send(RTCP, bytes, this.viewers),
      resend: (bytes) => send(RTP, bytes, [this.#asker]),
      keyframeWanted: () => sink.requestKeyframe(),
    });
    this.#senders.set(sink, sender);
    sink.taker = {
      take: (packet, time, signal) => this.#take(sink, packet, time, signal),
      finish: async (signal) => {
        for (const viewer of this.viewers) viewer.flush();
        if ([...this.viewers].some(({ wire }) => !wire)) await sleep(this.#element.runtime.clock, LAST_PACKETS, signal);
        sender.stop(true);
        if (this.hasEnded) this.onEnded?.();
      },
    };
  }

  /** Says which of the sinks are offered, in their order. */
  offer(tracks: readonly PacketSink[]): void {
    this.#tracks = tracks;
  }

  describe(duration: number | undefined): string {
    return descriptionOf(this.#tracks, duration);
  }

  /** The first packet that a new viewer of a live track gets, if it is at hand. */
  liveStartOf(track: number): Omit<RtpInfo, 'url'> | undefined {
    const first = this.#kept?.packets.find(({ sink }) => sink === this.#tracks[track]);
    return first && readRtp(first.bytes);
  }

  /** The packet that a paused track goes on with, and the timestamp at its `position`. */
  storedStartOf(track: number): Omit<RtpInfo, 'url'> | undefined {
    const sink = this.#tracks[track];
    const packet = sink.next && readRtp(sink.next.data);
    if (!sink.next || !packet) return undefined;
    const ticks = ((sink.runningTimeOf(sink.next) ?? 0) / SECOND) * (sink.format?.first.number('clock-rate') ?? 0);
    return { sequenceNumber: packet.sequenceNumber, timestamp: (packet.timestamp - Math.round(ticks)) >>> 0 };
  }

  /** Starts sending to a viewer: of a shared feed from the last keyframe, and of its own from the next packet. */
  join(viewer: Viewer): void {
    const past = this.#kept?.packets.map((packet) => ({ ...packet, track: this.#tracks.indexOf(packet.sink) }));
    this.viewers.add(viewer);
    viewer.begin(this.waits ? [] : past);
    if (this.waits) return;
    for (const sender of this.#senders.values()) sender.report();
    if (!past) this.#leader?.requestKeyframe();
  }

  leave(viewer: Viewer): void {
    this.viewers.delete(viewer);
    viewer.pause();
  }

  /** Takes RTCP from a viewer. */
  hear(viewer: Viewer, track: number, bytes: Buffer): void {
    this.#asker = viewer;
    this.#senders.get(this.#tracks[track])?.receive(bytes);
    this.#asker = undefined;
  }

  /** Sends no reports until more packets have gone out. */
  rest(): void {
    for (const sender of this.#senders.values()) sender.stop();
  }

  #take(
    sink: PacketSink,
    { data, delta }: MediaBuffer,
    time: number | undefined,
    signal: AbortSignal,
  ): MaybePromise<void> {
    const packet = { sink, track: this.#tracks.indexOf(sink), bytes: data, isKey: !delta, time };
    if (!this.waits) this.#keep(packet);
    for (const viewer of this.viewers) viewer.send(packet);
    this.#senders.get(sink)?.sent(data, time, sink.format?.first);
    const [{ wire } = { wire: undefined }] = this.waits ? this.viewers : [];
    if (wire && wire.backlog > MOST_BACKLOG) return wire.drained(signal);
  }

  #keep(packet: Outgoing & { sink: PacketSink }): void {
    const { sink, isKey, bytes, time = 0 } = packet;
    if (!this.#leader && sink.format?.first.string('media') === 'video') this.#leader = sink;
    const isNewPicture = time !== this.#kept?.packets[0].time;
    if (sink === this.#leader && isKey && isNewPicture) this.#kept = { packets: [], bytes: 0 };
    const kept = this.#kept;
    if (!kept) return;
    kept.packets.push(packet);
    kept.bytes += bytes.length;
    if (kept.bytes > MOST_KEPT.bytes || time - (kept.packets[0].time ?? 0) > MOST_KEPT.time) this.#kept = undefined;
  }
}
