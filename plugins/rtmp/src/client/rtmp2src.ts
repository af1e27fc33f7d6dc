import type { Socket } from 'node:net';
import { displayUri, element, MediaError, property, Rank } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { stayConnected, type Attempt } from '@padlink/plugin-sdk/net';
import { statesDuration } from '../flv/outline.js';
import { FlvSource } from '../flv/source.js';
import { DATA, type Tag } from '../flv/tags.js';
import { addressOf, PORTS } from './address.js';
import { connect, failure, type Settings } from './connect.js';
import { locationIn, PROPERTIES, settingsOf } from './properties.js';

/** What an `rtmp2src` has counted since it started. */
export interface RtmpSourceStats {
  /** The outages that it has come back from. */
  readonly reconnections: number;
  /** The bytes of media that have arrived. */
  readonly bytes: number;
  /** The tags that it has dropped. */
  readonly dropped: number;
}

const OPTIONS = { klass: 'Source/Network', caps: 'video/x-flv', uriSchemes: Object.keys(PORTS) };

/** Plays a stream from an RTMP server, as FLV. */
@element({
  ...OPTIONS,
  name: 'rtmp2src',
  description: 'Plays from an RTMP server, and comes back after an outage',
  rank: Rank.PRIMARY,
})
export class RtmpSource extends FlvSource {
  @property(PROPERTIES.scheme) scheme = 'rtmp';
  @property(PROPERTIES.host) host = 'localhost';
  @property(PROPERTIES.port) port = 0;
  @property(PROPERTIES.application) application = 'live';
  @property(PROPERTIES.stream) stream: string | undefined;
  @property(PROPERTIES.username) username: string | undefined;
  @property(PROPERTIES.password) password: string | undefined;
  @property(PROPERTIES.authmod) authmod = 'auto';
  @property(PROPERTIES.timeout) timeout = 10;
  @property(PROPERTIES.retries) retries = -1;
  @property(PROPERTIES.tlsValidationFlags) tlsValidationFlags = 'validate-all';
  @property(PROPERTIES.tlsCaFile) tlsCaFile: string | undefined;
  @property(PROPERTIES.flashVersion) flashVersion = 'LNX 10,0,32,18';

  @property({
    type: 'int',
    min: 0,
    readAtStart: true,
    description: 'Seconds with no media that are an outage; 0 for no limit',
  })
  idleTimeout = 10;

  #settings!: Settings;
  #stopper: AbortController | undefined;
  #connections = 0;

  @property(PROPERTIES.location)
  get location(): string | undefined {
    return locationIn(this);
  }

  set location(location: string | undefined) {
    Object.assign(this, location === undefined ? { stream: undefined } : addressOf(location));
  }

  @property(PROPERTIES.uri)
  get uri(): string | undefined {
    return this.location;
  }

  set uri(uri: string | undefined) {
    this.location = uri;
  }

  @property({ type: 'object', readOnly: true, description: 'The reconnections, the bytes, and the tags dropped' })
  get stats(): RtmpSourceStats {
    return { reconnections: Math.max(0, this.#connections - 1), bytes: this.received, dropped: this.dropped };
  }

  protected override get streamUri(): string | undefined {
    return this.location && displayUri(this.location);
  }

  protected override start(): void {
    this.#settings = settingsOf(this, 'play');
    this.#connections = 0;
  }

  protected override stop(): MaybePromise<void> {
    this.#stopper?.abort();
    this.#stopper = undefined;
    return super.stop();
  }

  /** It connects only as it begins to play, so that nothing grows stale before. */
  protected override create(signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    if (!this.#stopper) void this.#run((this.#stopper = new AbortController()).signal);
    return super.create(signal);
  }

  async #run(signal: AbortSignal): Promise<void> {
    const fault = await stayConnected(this, { retries: this.retries, signal }, (attempt) => this.#play(attempt)).then(
      () => undefined,
      (error: unknown) => MediaError.from(error),
    );
    if (!signal.aborted) this.finish(fault);
  }

  /** Resolves at the end of the stream. */
  #play(attempt: Attempt): Promise<void> {
    const { signal, established } = attempt;
    const { idleTimeout } = this;
    const lose = (cause: unknown): void => attempt.lose(failure(this.#settings, cause));
    const fellSilent = (): void => lose(`no media has come for ${idleTimeout} s`);
    const started = (socket: Socket): void =>
      this.attach({ pause: () => socket.pause(), resume: () => socket.resume(), fellSilent }, idleTimeout);
    let hasMedia = false;
    const closed = (fault: Error | undefined): void =>
      lose(fault ?? (hasMedia ? undefined : 'the server has hung up; check that the stream is there, and any login'));
    const tag = (tag: Tag): void => {
      if (signal.aborted) return;
      // Some servers start any stream, and wait for somebody to publish it.
      if (!hasMedia && tag.type !== DATA) {
        hasMedia = true;
        this.#connections++;
        established();
      }
      if (tag.type === DATA) this.isStored ||= statesDuration(tag);
      this.receive(tag);
    };
    signal.addEventListener('abort', () => this.detach());
    return new Promise((ended, failed) => {
      connect(this.#settings, attempt, { started, tag, ended, closed }).catch(failed);
    });
  }
}

/** The name of GStreamer's older element. */
@element({ ...OPTIONS, name: 'rtmpsrc', description: 'Another name for rtmp2src' })
export class OlderRtmpSource extends RtmpSource {}
