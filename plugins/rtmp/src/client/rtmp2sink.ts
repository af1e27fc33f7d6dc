import {
  after,
  element,
  KEYFRAME_REQUEST,
  MediaError,
  MILLISECOND,
  property,
  Rank,
  SECOND,
  Sink,
} from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import { sleep, Uplink, type UplinkStats } from '@padlink/plugin-sdk/net';
import { Outline, type Piece } from '../flv/outline.js';
import { TagReader } from '../flv/tags.js';
import { Timeline } from '../flv/timeline.js';
import { addressOf, PORTS } from './address.js';
import { DEFAULT_CHUNK_SIZE, locationIn, PROPERTIES, settingsOf } from './properties.js';
import { Publisher } from './publication.js';

const OPTIONS = { klass: 'Sink/Network', caps: 'video/x-flv', uriSchemes: Object.keys(PORTS) };

/** Publishes FLV to an RTMP server. */
@element({
  ...OPTIONS,
  name: 'rtmp2sink',
  description: 'Publishes to an RTMP server, and resumes at a keyframe after an outage',
  rank: Rank.PRIMARY,
})
export class RtmpSink extends Sink {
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
  @property(PROPERTIES.flashVersion) flashVersion = 'FMLE/3.0 (compatible; padlink)';
  @property(PROPERTIES.chunkSize) chunkSize = DEFAULT_CHUNK_SIZE;
  @property(PROPERTIES.maxSizeTime) maxSizeTime = 5 * SECOND;
  @property(PROPERTIES.maxSizeBytes) maxSizeBytes = 16 * 1024 * 1024;

  @property({ readAtStart: true, description: 'Connect as it starts, and not only when it has media' })
  asyncConnect = false;

  #uplink: Uplink<Piece> | undefined;
  #reader = new TagReader();
  #outline = new Outline();
  /** For bytes that come with no timestamps, as a file's do: the times of their tags, from zero. */
  #pace: Timeline | undefined;
  #isLive: boolean | undefined;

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

  @property({
    type: 'object',
    readOnly: true,
    description: 'Whether it is connected, the reconnections, the bytes, and the tags dropped',
  })
  get stats(): UplinkStats {
    return this.#uplink?.stats ?? { connected: false, reconnections: 0, bytes: 0, dropped: 0 };
  }

  protected override get pacesBytes(): boolean {
    return true;
  }

  protected override start(): void {
    const settings = settingsOf(this, 'publish');
    const { retries, maxSizeTime, maxSizeBytes } = this;
    const publisher = new Publisher(settings, (warning) => this.postWarning(warning));
    const uplink = new Uplink<Piece>(this, {
      connect: (attempt) => publisher.open(attempt),
      retries,
      timeout: settings.timeout * SECOND,
      maxSizeTime,
      maxSizeBytes,
      holds: () => !this.sync && !this.#isLive,
      keyframeWanted: () => void this.sink.pushEvent(KEYFRAME_REQUEST),
    });
    this.#uplink = uplink;
    this.#outline = new Outline();
    this.flush();
    if (this.asyncConnect) uplink.open();
  }

  protected override stop(): void {
    this.#uplink?.close();
  }

  protected override flush(): void {
    this.#reader = new TagReader();
    this.#pace = new Timeline(0);
    this.#isLive = undefined;
  }

  protected render({ data, pts }: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    this.#isLive ??= this.sink.queryPeer({ type: 'latency' })?.live ?? false;
    if (pts !== undefined || this.#isLive) this.#pace = undefined;
    this.#reader.push(data);
    for (let piece; (piece = this.#next());) {
      const sending = this.#send(piece, signal);
      if (sending) return this.#sendRest(sending, signal);
    }
  }

  protected override finish(signal: AbortSignal): Promise<void> {
    if (this.#reader.isInTag) this.postWarning(new MediaError('truncated', 'the FLV data ends in the middle of a tag'));
    return this.#uplink!.finish(signal);
  }

  #next(): Piece | undefined {
    for (let tag; (tag = this.#reader.next());) {
      const piece = tag.data.length > 0 ? this.#outline.add(tag) : undefined;
      if (piece) return piece;
    }
    return undefined;
  }

  async #sendRest(sending: Promise<void>, signal: AbortSignal): Promise<void> {
    await sending;
    for (let piece; !signal.aborted && (piece = this.#next());) await this.#send(piece, signal);
  }

  #send(piece: Piece, signal: AbortSignal): MaybePromise<void> {
    const { clock } = this;
    const due = this.#pace && this.dueTime(this.#pace.place(piece.tag, 0) * MILLISECOND);
    const early = clock && due !== undefined ? due - clock.now() : 0;
    return after(early > 0 ? sleep(clock!, early, signal) : undefined, () =>
      this.#uplink!.send(piece, { size: piece.tag.data.length, delta: piece.delta }, signal),
    );
  }
}

/** The name of GStreamer's older element. */
@element({ ...OPTIONS, name: 'rtmpsink', description: 'Another name for rtmp2sink' })
export class OlderRtmpSink extends RtmpSink {}
