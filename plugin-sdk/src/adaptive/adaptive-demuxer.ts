import { MediaError, SECOND, Structure } from '@padlink/core';
import type { Flow, MediaBuffer, PadDirection, SinkPad, Snap } from '@padlink/core';
import { property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { SourceSession } from '../net/source-session.js';
import { MultiStreamSource } from '../source/multi-stream-source.js';
import type { SourceStream } from '../source/source-stream.js';
import { Fetcher } from './fetcher.js';
import type { Loaded, Loader, Rendition } from './manifest.js';
import { POLICIES, policyNamed, type Policy } from './policy.js';
import { Presentation } from './presentation.js';
import { watchStalls } from './stall-watch.js';

/**
 * The base of elements that play a manifest of segments. A subclass reads the manifest. This class fetches, adapts,
 * seeks and keeps time, and sends each selected rendition as a container for an ordinary demuxer. Declare sometimes
 * pads named `src_%u`.
 */
export abstract class AdaptiveDemuxer extends MultiStreamSource {
  /** The pads that this base class makes. */
  static override readonly basePads: readonly PadDirection[] = ['sink'];

  /** Chooses the variant of each segment. */
  @property({
    type: 'object',
    parse: policyNamed,
    description: 'What chooses the variant of each segment: throughput (the default), highest, lowest or a function',
  })
  policy: Policy | undefined;

  /** The most bits a second that a variant may have. If none is so low, the lowest plays. */
  @property({ type: 'int', min: 0, description: 'The most bits a second that a variant may have; 0 for no limit' })
  maxBitrate = 0;

  /** The most lines that the pictures of a variant may have. */
  @property({ type: 'int', min: 0, description: 'The most lines that a variant may have; 0 for no limit' })
  maxHeight = 0;

  /** The throughput that is assumed until it has been measured. */
  @property({ type: 'int', min: 0, description: 'The bits a second that are assumed until some have been measured' })
  startBitrate = 2_000_000;

  /** The throughput in kbit/s, in place of the measured one. */
  @property({ type: 'int', min: 0, description: 'The throughput of the network in kbit/s; 0 to measure it' })
  connectionSpeed = 0;

  /** How far to fetch ahead. */
  @property({ type: 'int', min: 0, description: 'The nanoseconds of each stream to fetch ahead' })
  maxBufferingTime = 30 * SECOND;

  /** How far before its end a live stream is joined. */
  @property({
    type: 'int',
    min: -1,
    readAtStart: true,
    description: 'The nanoseconds before its end at which a live stream is joined; -1 for what its manifest says',
  })
  liveDelay = -1;

  /** Whether a live stream can seek. Its times then count from the start of its window, and otherwise from the join. */
  @property({
    readAtStart: true,
    description: 'Let a live stream seek in its window; otherwise it is at 0 when joined',
  })
  timeshift = true;

  /** Further attempts at each file. */
  @property({ type: 'int', min: 0, description: 'Further attempts at a file, before another variant is tried' })
  retries = 2;

  /** How long a live stream may be away. */
  @property({ min: 0, description: 'The seconds for which a live stream may be away before that is an error' })
  timeout = 60;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => this.#collect(buffer),
    event: ({ type }) => {
      if (type === 'eos' && !this.#uri) this.#open(this.#stopped).catch((error: unknown) => this.#fail(error));
      return true;
    },
    queries: { seeking: () => ({ seekable: false }) },
  });
  #manifest: Buffer[] = [];
  #size = 0;
  #uri: string | undefined;
  #presentation: Presentation | undefined;
  #stopped = AbortSignal.abort();

  /** How a local manifest must be named, such as `.mpd`. An upload under another name must not lead to other files. */
  protected abstract readonly extensions: readonly string[];

  /** Lists what the manifest offers. `loader` serves the variants for as long as they play. */
  protected abstract readManifest(
    manifest: Loaded,
    loader: Loader,
    signal: AbortSignal,
  ): MaybePromise<readonly Rendition[]>;

  /** That of the variants that are being sent, together. */
  @property({
    type: 'int',
    readOnly: true,
    description: 'The stated bits a second of the variants that are being sent',
  })
  get bitrate(): number {
    return this.#presentation?.bitrate ?? 0;
  }

  /** Ends a live stream after the segments that are being sent, and any other at once. */
  override endStream(): void {
    if (!this.#presentation?.closeLive()) super.endStream();
  }

  /** That of the manifest. */
  protected override get streamUri(): string | undefined {
    return this.#uri;
  }

  /** Unknown while segments are being added. */
  protected override get duration(): number | undefined {
    return this.#presentation?.duration;
  }

  /** What a live stream keeps. */
  protected override get window(): { readonly start: number; readonly end: number } | undefined {
    return this.#presentation?.window;
  }

  /** Zero, or near the end of a live stream. */
  protected override get firstPosition(): number {
    return this.#presentation?.entry ?? 0;
  }

  /** From the moment at which the manifest has been read. */
  protected override get seekable(): boolean {
    return this.#presentation?.isSeekable ?? false;
  }

  /** Finds the segment to start at. */
  protected override seekTo(time: number, snap: Snap, signal: AbortSignal): MaybePromise<number | undefined> {
    return this.#presentation?.keyframeAt(time, snap, signal);
  }

  /** Begins to fetch a rendition. */
  protected override prepareStream(stream: SourceStream, position: number, signal: AbortSignal): void {
    this.#presentation?.start(stream, position, this.segment, signal);
  }

  /** Gives its next bytes or cue. */
  protected override read(stream: SourceStream, signal: AbortSignal): MaybePromise<MediaBuffer | undefined> {
    return this.#presentation?.read(stream, signal);
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    if (transition === 'ready-to-paused') {
      this.#stopped = signal;
      this.#manifest = [];
      this.#size = 0;
      this.#uri = this.#presentation = undefined;
    }
    return super.changeState(transition, signal);
  }

  #collect(buffer: MediaBuffer): Flow {
    this.#manifest.push(buffer.data);
    buffer.release();
    this.runtime.limits.enforce('textBytes', (this.#size += buffer.size));
    return 'ok';
  }

  #home(): URL {
    const uri = this.#sink.queryPeer({ type: 'uri' });
    const home = uri !== undefined && URL.canParse(uri) ? new URL(uri) : undefined;
    const isNamed = this.extensions.some((extension) => home?.pathname.toLowerCase().endsWith(extension));
    if (home && (home.protocol === 'file:' ? isNamed : home.protocol !== 'fd:')) return home;
    const text = `it is a manifest, which leads to other files, so it is followed only from a server or from a file`;
    throw new MediaError('unsupported', `${text} whose name ends in ${this.extensions.join(' or ')}`);
  }

  async #open(signal: AbortSignal): Promise<void> {
    const home = this.#home();
    const uri = (this.#uri = home.href);
    const session = this.#sink.queryPeer(SourceSession.create());
    const fetcher = new Fetcher({ runtime: this.runtime, home, session, retries: () => this.retries });
    const manifest = { bytes: Buffer.concat(this.#manifest.splice(0)), uri, clockOffset: session?.clockOffset };
    const renditions = await this.readManifest(manifest, fetcher, signal);
    this.runtime.limits.enforce('streams', renditions.flatMap(({ variants }) => variants).length);
    const presentation = new Presentation(renditions, {
      element: this,
      fetcher,
      limits: () => ({ ahead: this.maxBufferingTime, outage: this.timeout * SECOND }),
      terms: () => ({
        policy: this.policy ?? POLICIES.throughput,
        throughput:
          this.connectionSpeed * 1000 ||
          (fetcher.meter.throughput ?? (home.protocol === 'file:' ? Infinity : this.startBitrate)),
        maxBitrate: this.maxBitrate || Infinity,
        maxHeight: this.maxHeight || Infinity,
        now: fetcher.now(),
      }),
      switched: ({ rendition }, { bitrate, width, height }, time) => {
        const fields = { stream: rendition.id, time, bitrate, ...(width && height && { width, height }) };
        this.post({ type: 'element', structure: new Structure('adaptive-variant', fields) });
      },
      gaveUp: (error) => this.failAtEnd(error),
    });
    await presentation.open(this.liveDelay < 0 ? undefined : this.liveDelay, this.timeshift, signal);
    signal.throwIfAborted();
    this.#presentation = presentation;
    presentation.list((init) => this.addStream(init));
    const host = {
      element: this,
      segment: () => this.segment,
      schedules: () => presentation.schedules,
      delay: () => presentation.delay,
    };
    await watchStalls(host, fetcher, signal);
  }

  #fail(error: unknown): void {
    if (!this.#stopped.aborted) this.postError(error);
  }
}
