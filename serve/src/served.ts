import { randomBytes } from 'node:crypto';
import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Runtime } from '@padlink/plugin-sdk';
import { SessionEndpoint } from '@padlink/plugin-sdk/net';
import { HlsOutput } from './outputs/hls.js';
import { publish, watch, type PeerSettings } from './outputs/webrtc.js';
import type { Opener } from './streams/source.js';
import { Stream, type StreamState } from './streams/stream.js';
import type { Track } from './streams/track.js';

/** A source that fails is tried every second, and a file warns each time that it is played. */
const QUIET_TIME = 60 * SECOND;
/** The one that sends, and those that are about to be refused or to take over. */
const MOST_PUBLISHERS = 4;

/** A track of a source, or what it is being encoded to. */
export interface TrackStatus {
  /** Such as `h264`, `aac` or `raw`. */
  readonly codec: string;
  /** Of pictures. */
  readonly width?: number;
  /** Of pictures. */
  readonly height?: number;
  /** In bits a second, over the last four seconds. */
  readonly bitRate: number;
}

/** How a stream is doing. */
export interface StreamStatus {
  /** The name that it was added under. */
  readonly name: string;
  /** Whether it has media now. */
  readonly state: StreamState;
  /** Why its source last failed, until that gives media again. */
  readonly error?: string;
  /** How many watch it by each protocol. */
  readonly viewers: { readonly rtsp: number; readonly hls: number; readonly webrtc: number };
  /** In bits a second: of its source, or of its encodings if that is raw. */
  readonly bitRate: number;
  /** What its source gives. */
  readonly tracks: readonly TrackStatus[];
  /** What is being encoded, for viewers who cannot take the tracks as they are. */
  readonly encodings: readonly TrackStatus[];
}

export interface Settings {
  readonly idleTime: number;
  readonly segmentDuration: number;
  readonly maxClients: number;
  readonly peer: PeerSettings;
  /** Throws if there is no room for another viewer. */
  admit(protocol: 'hls' | 'webrtc'): void;
  warn(warning: MediaError): void;
}

function statusOf({ format, caps, bitRate }: Track): TrackStatus[] {
  const size = caps?.first.number('width') && {
    width: caps.first.number('width'),
    height: caps.first.number('height'),
  };
  return format ? [{ codec: format.codec, ...(size || {}), bitRate }] : [];
}

/** A stream with its ways in and out over HTTP. */
export class Served {
  readonly stream: Stream;
  readonly hls: HlsOutput;
  readonly whep: SessionEndpoint;
  readonly whip: SessionEndpoint;
  /** When each warning was last told. */
  readonly #told = new Map<string, number>();

  constructor(
    readonly name: string,
    runtime: Runtime,
    opener: Opener | undefined,
    private readonly settings: Settings,
  ) {
    const { idleTime, segmentDuration, peer } = settings;
    const prefix = `${name}-${randomBytes(6).toString('hex')}`;
    const stream = new Stream({ runtime, prefix, idleTime, warn: (warning) => this.#warn(warning) }, opener);
    this.stream = stream;
    this.hls = new HlsOutput(stream, segmentDuration);
    this.whep = new SessionEndpoint({
      maxSessions: settings.maxClients,
      open: (offer, _, signal) => (settings.admit('webrtc'), watch(stream, peer, offer, signal)),
    });
    this.whip = new SessionEndpoint({
      maxSessions: MOST_PUBLISHERS,
      open: (offer, _, signal) => publish(stream, peer, offer, signal),
    });
  }

  statusWith(rtsp: number): StreamStatus {
    const { state, failure, intake, lineup } = this.stream;
    const { video, audio } = intake?.tracks ?? {};
    const tracks = [video, audio].flatMap((track) => (track ? statusOf(track) : []));
    const encodings = lineup?.encodings.flatMap(statusOf) ?? [];
    const counted = tracks.some(({ codec }) => codec === 'raw') ? [...tracks, ...encodings] : tracks;
    return {
      name: this.name,
      state,
      ...(failure && { error: failure.message }),
      viewers: { rtsp, hls: this.hls.viewers, webrtc: this.whep.size },
      bitRate: counted.reduce((sum, { codec, bitRate }) => sum + (codec === 'raw' ? 0 : bitRate), 0),
      tracks,
      encodings,
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.stream.close(), this.hls.close(), this.whep.close(), this.whip.close()]);
  }

  #warn(cause: MediaError): void {
    const now = this.stream.context.runtime.clock.now();
    // Elements are numbered as they are made, so the same fault reads differently in each run.
    const kind = cause.message.replace(/\d+/g, '');
    for (const [told, at] of this.#told) if (now - at > QUIET_TIME) this.#told.delete(told);
    if (this.#told.has(kind)) return;
    this.#told.set(kind, now);
    const details = { ...cause.details, stream: this.name };
    this.settings.warn(new MediaError(cause.code, `${this.name}: ${cause.message}`, { details, cause }));
  }
}
