import { randomBytes } from 'node:crypto';
import { UdpLane } from '../protocol/lane.js';
import { headerOf, type HeaderFields, type Request } from '../protocol/message.js';
import { readRange, writeRange, writeRtpInfo } from '../protocol/playing.js';
import { writeTransport, type Pair, type Transport } from '../protocol/transport.js';
import type { Wire } from '../protocol/wire.js';
import type { Lease, Mount } from './mount.js';
import { Refusal } from './refusal.js';
import { Viewer } from './viewer.js';

const MOST_SCALE = 32;

/** What a session needs of its server. */
export interface SessionHost {
  now(): number;
  fellBehind(address: string): void;
  closed(session: ServerSession): void;
}

/** What one client has set up of one mount. */
export class ServerSession {
  readonly id = randomBytes(12).toString('hex');
  /** When the client last said anything. */
  heardAt: number;
  readonly #viewer: Viewer;
  readonly #urls = new Map<number, string>();
  #isPlaying = false;
  #isClosed = false;
  #hasPlayed = false;
  #rate = 1;

  constructor(
    private readonly host: SessionHost,
    readonly mount: Mount,
    private readonly lease: Lease,
    /** The connection that its latest request came by. */
    public wire: Wire,
  ) {
    this.heardAt = host.now();
    this.#viewer = new Viewer(() => host.fellBehind(wire.remoteAddress));
    lease.media.signal.addEventListener('abort', this.#cutOff);
  }

  /** Whether its packets travel inside a connection. */
  needs(wire: Wire): boolean {
    return this.#viewer.wire === wire;
  }

  async setUp(url: string, track: number, asked: Transport): Promise<HeaderFields> {
    const { feed } = this.lease.media;
    const { wire } = this;
    const viewer = this.#viewer;
    if (track >= feed.trackCount) throw new Refusal(404);
    if (this.#isPlaying) throw new Refusal(455);
    const { profile, kind, clientPorts } = asked;
    const receive = (bytes: Buffer): void => {
      this.heardAt = this.host.now();
      feed.hear(viewer, track, bytes);
    };
    viewer.lanes.get(track)?.close();
    this.#urls.set(track, url);
    if (kind === 'tcp' || !clientPorts) {
      let interleaved: Pair = asked.interleaved ?? [0, 1];
      for (let channel = 0; !wire.isFree(interleaved) && channel < 255; channel += 2)
        interleaved = [channel, channel + 1];
      viewer.lanes.set(track, wire.lane(interleaved, receive));
      viewer.wire = wire;
      return { Transport: writeTransport({ profile, kind: 'tcp', interleaved }) };
    }
    const lane = await UdpLane.bind(wire.localAddress);
    const serverPorts = lane.ports;
    // A `destination` is not followed, as that would let anybody aim a stream at a third party.
    lane.aim(wire.remoteAddress, clientPorts);
    lane.listen(receive, [wire.remoteAddress]);
    viewer.lanes.set(track, lane);
    if (this.#isClosed) lane.close();
    return { Transport: writeTransport({ profile, kind, clientPorts, serverPorts }) };
  }

  /** Gets ready to play. It begins to when `answer` has been given the headers, so that they come before any packet. */
  async play(request: Request, answer: (fields: HeaderFields) => void): Promise<void> {
    const { media } = this.lease;
    const { feed, stored } = media;
    const infoOf = (startOf: (track: number) => object | undefined): string | undefined =>
      writeRtpInfo([...this.#urls].map(([track, url]) => ({ ...startOf(track), url })));
    if (!stored) {
      if (this.#isPlaying) return answer({});
      answer({ Range: writeRange({}), 'RTP-Info': infoOf((track) => feed.liveStartOf(track)) });
      this.#isPlaying = true;
      feed.join(this.#viewer);
      if (feed.hasEnded) this.#cutOff();
      return media.begin?.();
    }
    const hasMoved = await this.#cue(request);
    const start = hasMoved ? feed.position : stored.pipeline.position;
    answer({
      Range: writeRange({ start: start ?? 0, stop: stored.duration }),
      Scale: request.headers.has('scale') ? this.#rate.toFixed(3) : undefined,
      'RTP-Info': hasMoved ? infoOf((track) => feed.storedStartOf(track)) : undefined,
    });
    this.#isPlaying = true;
    feed.join(this.#viewer);
    await stored.pipeline.setState('playing');
  }

  async pause(): Promise<void> {
    const { feed, stored } = this.lease.media;
    this.#isPlaying = false;
    await stored?.pipeline.pause();
    if (stored) feed.rest();
    feed.leave(this.#viewer);
  }

  close(): void {
    const { media } = this.lease;
    if (this.#isClosed) return;
    this.#isClosed = true;
    media.signal.removeEventListener('abort', this.#cutOff);
    media.feed.leave(this.#viewer);
    for (const lane of this.#viewer.lanes.values()) lane.close();
    this.lease.release();
    this.host.closed(this);
  }

  /** Moves stored media to where a request asks, and says whether it is at the start of a part. */
  async #cue(request: Request): Promise<boolean> {
    const { pipeline, duration = Infinity } = this.lease.media.stored!;
    const { start, stop } = readRange(headerOf(request, 'range'));
    const asked = Number(headerOf(request, 'scale') ?? 1);
    const rate = asked > 0 ? Math.min(Math.max(asked, 1 / MOST_SCALE), MOST_SCALE) : 1;
    const isFresh = !this.#hasPlayed;
    if ((start ?? 0) > duration) throw new Refusal(457);
    await this.pause();
    this.#hasPlayed = true;
    const end = stop !== undefined && stop < duration ? stop : undefined;
    if (rate === this.#rate && end === undefined && (isFresh ? !start : start === undefined)) return isFresh;
    const seek = pipeline.seek(start ?? pipeline.position ?? 0, { snap: 'before', rate, stop: end });
    await seek.catch(() => Promise.reject(new Refusal(457)));
    this.#rate = rate;
    return true;
  }

  /** A client learns that its source has failed by losing its connection, after which most try again. */
  readonly #cutOff = (): void => {
    this.close();
    void this.wire.close();
  };
}
