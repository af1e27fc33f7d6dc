import { element, MediaError, MILLISECOND, MultiStreamSource, property, Rank, SECOND } from '@padlink/plugin-sdk';
import type { Caps, Snap, SourceStream, UpstreamEvent } from '@padlink/plugin-sdk';
import { RunningClock } from '@padlink/plugin-sdk/rtp';
import { URI_SCHEMES } from '../protocol/address.js';
import { Player } from './player.js';
import type { Offer } from './presentation.js';
import { checkProperty, MICROSECOND, PROPERTIES, settingsOf } from './settings.js';
import { Track, type TrackHost, type TrackStats } from './track.js';

/** What an `rtspsrc` has counted since it started. */
export interface RtspStats {
  /** The outages that it has come back from, or is in. */
  readonly reconnections: number;
  /** For each track that is selected. */
  readonly tracks: readonly TrackStats[];
}

/** Plays a camera or a file from an RTSP server, with a pad of ordered, timed RTP packets for each selected track. */
@element({
  name: 'rtspsrc',
  klass: 'Source/Network',
  description: 'Plays from an RTSP server, and comes back after an outage',
  rank: Rank.PRIMARY,
  uriSchemes: URI_SCHEMES,
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', caps: 'application/x-rtp' } },
})
export class RtspSource extends MultiStreamSource {
  @property(PROPERTIES.location) location: string | undefined;
  @property(PROPERTIES.userId) userId: string | undefined;
  @property(PROPERTIES.userPw) userPw: string | undefined;
  @property(PROPERTIES.userAgent) userAgent = 'padlink';
  @property(PROPERTIES.protocols) protocols = 'udp+udp-mcast+tcp';
  @property(PROPERTIES.portRange) portRange: string | undefined;
  @property(PROPERTIES.tcpTimeout) tcpTimeout = (20 * SECOND) / MICROSECOND;
  @property(PROPERTIES.doRtspKeepAlive) doRtspKeepAlive = true;
  @property(PROPERTIES.tlsValidationFlags) tlsValidationFlags = 'validate-all';
  @property(PROPERTIES.tlsCaFile) tlsCaFile: string | undefined;

  @property({ name: 'latency', type: 'int', min: 0, max: 60_000, description: 'The milliseconds allowed for jitter' })
  jitterMs = 2000;

  @property({
    type: 'int',
    min: 1,
    readAtStart: true,
    description: 'Microseconds of silence over UDP before another try',
  })
  timeout = (5 * SECOND) / MICROSECOND;

  @property({
    type: 'int',
    min: -1,
    readAtStart: true,
    description: 'The tries to come back after an outage; -1 for any',
  })
  retries = -1;

  @property({ readAtStart: true, description: 'Send receiver reports and requests' })
  doRtcp = true;

  @property({ readAtStart: true, description: 'Ask for missing packets, if the server offers that' })
  doRetransmission = true;

  @property({ readAtStart: true, description: 'Stamp packets by the reference clock that the server names' })
  rfc7273Sync = false;

  readonly #tracks = new Map<SourceStream, Track>();
  #player: Player | undefined;
  #url: string | undefined;
  #duration: number | undefined;
  /** The tracks that stored media has been started for, and that request. */
  #started: { readonly tracks: readonly Track[]; readonly done: Promise<unknown> } | undefined;
  #isPlaying = false;

  @property(PROPERTIES.uri)
  get uri(): string | undefined {
    return this.location;
  }

  set uri(uri: string | undefined) {
    this.location = uri;
  }

  @property({ type: 'object', readOnly: true, description: 'The reconnections, and the counts of each track' })
  get stats(): RtspStats {
    return { reconnections: this.#player?.reconnections ?? 0, tracks: this.#selected.map(({ stats }) => stats) };
  }

  /** Stored media is not live, although it comes at its own pace: it prerolls, and seeks exactly. */
  override get live(): boolean {
    return this.#duration === undefined;
  }

  protected override get duration(): number | undefined {
    return this.#duration;
  }

  protected override get seekable(): boolean {
    return !this.live;
  }

  protected override get latency(): number {
    return this.jitterMs * MILLISECOND;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override get streamUri(): string | undefined {
    return this.#url;
  }

  protected override propertyChanged(field: string): void {
    checkProperty(field, this);
    if (field === 'jitterMs' && this.state === 'playing') this.post({ type: 'latency' });
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const latency = (): number => this.latency;
    const settings = { ...settingsOf(this), udpTimeout: this.timeout * MICROSECOND, retries: this.retries, latency };
    const player = new Player(settings, { element: this, gaveUp: (error) => this.failAtEnd(error) });
    this.#url = settings.address.shown;
    this.#tracks.clear();
    const { duration, offers } = await player.describe(signal);
    this.#player = player;
    this.#duration = duration;
    const host: TrackHost = {
      clock: this.live ? new RunningClock(this) : this.runtime.clock,
      group: new Set(),
      sendsRtcp: this.doRtcp,
      retransmits: this.doRetransmission,
      referenceSync: this.rfc7273Sync,
      latency,
    };
    for (const offer of offers) {
      const stream = this.#list(offer);
      if (stream) this.#tracks.set(stream, new Track(stream, host, () => player.noteEnd()));
    }
    if (this.#tracks.size > 0) return;
    await player.stop();
    throw new MediaError('unsupported', `${this.#url} has no track that can be played`);
  }

  protected override async halt(): Promise<void> {
    await Promise.all([this.#player?.stop(), super.halt()]);
    for (const track of this.#tracks.values()) track.close();
    this.#started = undefined;
    this.#isPlaying = false;
  }

  protected override async prepareStream(stream: SourceStream, position: number): Promise<void> {
    const tracks = this.#selected;
    if (this.live && !this.#isPlaying) return;
    if (!this.#started?.tracks.includes(this.#tracks.get(stream)!)) {
      const cue = { position, rate: this.segment.rate };
      this.#started = { tracks, done: this.#player!.play(tracks, cue) };
    }
    await this.#started.done;
  }

  protected override releaseStream(stream: SourceStream): void {
    const tracks = this.#started?.tracks.filter((track) => track.stream !== stream);
    if (this.#started && tracks) this.#started = { ...this.#started, tracks };
  }

  protected override async seekTo(
    time: number,
    _: Snap,
    _signal: AbortSignal,
    rate: number,
  ): Promise<number | undefined> {
    const tracks = this.#selected;
    if (tracks.length === 0) return time;
    const done = this.#player!.play(tracks, { position: time, rate });
    this.#started = { tracks, done };
    const start = await done;
    if (start === undefined) this.#started = undefined;
    return start;
  }

  protected override async playingChanged(playing: boolean): Promise<void> {
    if (!this.live) return;
    const tracks = this.#selected;
    this.#isPlaying = playing;
    const done = playing ? this.#player!.play(tracks) : this.#player!.stop();
    this.#started = playing ? { tracks, done } : undefined;
    await done;
  }

  protected override streamEvent(stream: SourceStream, event: UpstreamEvent): boolean {
    const isRequest = event.type === 'custom' && event.structure.name === 'GstForceKeyUnit';
    return isRequest && this.#tracks.get(stream)!.requestKeyframe();
  }

  get #selected(): Track[] {
    return [...this.#tracks.values()].filter(({ stream }) => stream.selected);
  }

  /** Cameras list tracks of their own kinds, which often never send anything, and would keep a player waiting. */
  #list({ id, type, formats, protocol, attributes }: Offer): SourceStream | undefined {
    const isKnown = (accepts: Caps): boolean =>
      this.runtime.registry.find({ klass: 'Depayloader', accepts }).length > 0;
    const isMedia = type === 'audio' || type === 'video';
    const caps = formats.find(isKnown) ?? (isMedia ? formats.at(0) : undefined);
    const language = attributes.get('lang')?.[0];
    if (caps) return this.addStream({ id, caps, type: isMedia ? type : 'unknown', ...(language && { language }) });
    const name = formats.at(0)?.first.string('encoding-name') ?? protocol;
    const text = `leaving out the track ${id} (${name.slice(0, 60)}): no depayloader knows it`;
    this.postWarning(new MediaError('lost', text, { details: { fact: 'stream', value: name } }));
    return undefined;
  }
}
