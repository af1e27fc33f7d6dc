import { RTP, type Lane } from '../protocol/lane.js';
import type { Wire } from '../protocol/wire.js';

/** With more than this waiting for a client, it gets nothing until it has caught up and a keyframe comes. */
const MOST_BACKLOG = 4 * 1024 * 1024;
/** A burst over UDP goes out in these steps, since a player's socket holds far less than a group of pictures. */
const BURST = { packets: 16, milliseconds: 1 };

/** A packet of a feed. */
export interface Outgoing {
  readonly track: number;
  readonly bytes: Buffer;
  /** A decoder can begin with it. */
  readonly isKey: boolean;
  /** The running time of its media. */
  readonly time: number | undefined;
}

/** One client's share of a feed: the tracks that it has set up, and what it has yet to be sent. */
export class Viewer {
  readonly lanes = new Map<number, Lane>();
  /** The connection that carries its packets, unless UDP does. */
  wire: Wire | undefined;
  /** The tracks that wait for a keyframe. */
  readonly #waiting = new Set<number>();
  #queue: Outgoing[] = [];
  #timer: NodeJS.Timeout | undefined;
  #isBehind = false;

  /** `fellBehind` is told each time that it begins to be sent less than all. */
  constructor(private readonly fellBehind: () => void) {}

  /** Starts it with the packets since the last keyframe, or without any at the next one. */
  begin(past: readonly Outgoing[] | undefined): void {
    this.pause();
    if (!past) for (const track of this.lanes.keys()) this.#waiting.add(track);
    this.#queue = past?.filter(({ track }) => this.lanes.has(track)) ?? [];
    this.#sendQueued();
  }

  pause(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#queue = [];
    this.#waiting.clear();
  }

  send(packet: Outgoing): void {
    const { track, isKey } = packet;
    const backlog = this.wire?.backlog ?? 0;
    if (!this.lanes.has(track)) return;
    if (backlog > MOST_BACKLOG && !this.#isBehind) {
      for (const each of this.lanes.keys()) this.#waiting.add(each);
      this.#isBehind = true;
      this.fellBehind();
    }
    this.#isBehind &&= backlog > MOST_BACKLOG / 4;
    if (isKey && !this.#isBehind) this.#waiting.delete(track);
    if (this.#waiting.has(track)) return;
    if (this.#timer) this.#queue.push(packet);
    else this.lanes.get(track)?.send(RTP, packet.bytes);
  }

  /** Sends the rest of a burst at once, before a goodbye. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#sendQueued(Infinity);
  }

  #sendQueued(count = this.wire ? Infinity : BURST.packets): void {
    for (const { track, bytes } of this.#queue.splice(0, count)) this.lanes.get(track)?.send(RTP, bytes);
    this.#timer = this.#queue.length > 0 ? setTimeout(() => this.#sendQueued(), BURST.milliseconds) : undefined;
  }
}
