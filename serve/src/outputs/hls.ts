import { MediaError, SECOND } from '@padlink/plugin-sdk';
import { later, Wakeup } from '@padlink/plugin-sdk/net';
import { play, within } from '../streams/context.js';
import type { Taste } from '../streams/lineup.js';
import type { Stream } from '../streams/stream.js';
import { view } from './viewing.js';

export const PLAYLIST = 'index.m3u8';
/** A player asks for its playlist every few seconds, so one that has not for this long has left. */
const VIEWER_TIME = 20 * SECOND;
/** How long a playlist is waited for. Keyframes are never so rare. */
const PATIENCE = 60 * SECOND;
const WINDOW = { playlistLength: 6, maxFiles: 12 };
/** The codecs of pictures that a viewer may say that it takes, beside H.264. */
export const OTHER_CODECS = ['h265', 'vp9', 'av1'];

/** Who asks for a playlist. */
export interface Viewer {
  readonly id: string;
  /** The segments that a rendition must have before this player can begin it. */
  readonly leastSegments: number;
  /** Aborts when it no longer waits. */
  readonly signal: AbortSignal;
}

function tasteFor(others: readonly string[]): Taste {
  const codecs = ['h264', 'aac', ...others];
  return ({ codec, isPlain, isTurned }) => codecs.includes(codec) && isPlain && !isTurned;
}

/** A sliding window of segments, in memory. */
class Presentation {
  readonly stopper = within();
  readonly done: Promise<void>;
  readonly #files = new Map<string, Buffer>();
  readonly #stored = new Wakeup();
  #stayOn = (): void => {};

  constructor(
    private readonly stream: Stream,
    takes: Taste,
    segmentDuration: number,
  ) {
    this.done = this.#run(takes, segmentDuration);
  }

  file(name: string): Buffer | undefined {
    return this.#files.get(name);
  }

  /** Waits until there is something to play. */
  async playlist(name: string, { leastSegments, signal }: Viewer): Promise<Buffer | undefined> {
    const { clock } = this.stream.context.runtime;
    const waiter = within(signal, this.stopper.signal);
    const tooLate = new MediaError('read', `too few segments were whole in ${PATIENCE / SECOND} s`);
    const cancel = later(clock, PATIENCE, () => waiter.abort(tooLate));
    const keepFor = (time: number): void => {
      this.#stayOn();
      if (!this.stopper.signal.aborted) this.#stayOn = later(clock, time, () => this.stopper.abort());
    };
    keepFor(PATIENCE + VIEWER_TIME);
    try {
      await this.#stored.until(() => this.#files.has(PLAYLIST) && !this.#isShort(name, leastSegments), waiter.signal);
      return this.#files.get(name);
    } finally {
      keepFor(VIEWER_TIME);
      cancel();
      waiter.abort();
    }
  }

  #isShort(name: string, leastSegments: number): boolean {
    const segments = this.#files
      .get(name)
      ?.toString()
      .match(/^#EXTINF/gm);
    return (segments?.length ?? Infinity) < leastSegments;
  }

  async #run(takes: Taste, targetDuration: number): Promise<void> {
    const { context } = this.stream;
    const store = {
      set: (name: string, bytes: Buffer) => (this.#files.set(name, bytes), this.#stored.notify()),
      delete: (name: string) => this.#files.delete(name),
    };
    try {
      const { pipeline, sources } = await view(this.stream, takes, this.stopper);
      const settings = { ...WINDOW, mpdFilename: '', playlistFilename: PLAYLIST, targetDuration, store };
      const sink = await context.runtime.make('dashsink', settings);
      pipeline.add(sink);
      for (const [type, source] of sources) source.link(sink, { sinkPad: `${type}_0` });
      await play(pipeline, context, this.stopper.signal);
    } catch (error) {
      if (!this.stopper.signal.aborted) context.warn(MediaError.from(error));
      this.stopper.abort(error);
    }
    this.#stayOn();
  }
}

/** The HLS of a stream: one presentation for all who take the same codec, made while they ask for its playlists. */
export class HlsOutput {
  readonly #presentations = new Map<string, Presentation>();
  /** When each last asked for a playlist, the longest ago first. */
  readonly #viewers = new Map<string, number>();

  constructor(
    private readonly stream: Stream,
    private readonly segmentDuration: number,
  ) {}

  get viewers(): number {
    const since = this.stream.context.runtime.clock.now() - VIEWER_TIME;
    for (const [id, askedAt] of this.#viewers) {
      if (askedAt > since) break;
      this.#viewers.delete(id);
    }
    return this.#viewers.size;
  }

  has(id: string): boolean {
    return this.#viewers.has(id);
  }

  /** Which of these other codecs a viewer is sent as it is, if any. */
  async copiedOf(codecs: readonly string[], signal: AbortSignal): Promise<string | undefined> {
    const others = codecs.filter((codec) => OTHER_CODECS.includes(codec));
    if (others.length === 0) return undefined;
    const viewer = within(signal);
    const lineup = await this.stream.join(viewer);
    const { codec } = lineup.choose('video', tasteFor(others)) ?? {};
    return others.find((other) => other === codec);
  }

  /** A segment or a header of the presentation that has this other codec, or H.264. */
  file(name: string, copied = ''): Buffer | undefined {
    return this.#presentations.get(copied)?.file(name);
  }

  async playlist(name: string, copied = '', viewer: Viewer): Promise<Buffer | undefined> {
    let presentation = this.#presentations.get(copied);
    if (!presentation || presentation.stopper.signal.aborted) {
      const begun = (presentation = new Presentation(this.stream, tasteFor([copied]), this.segmentDuration));
      this.#presentations.set(copied, begun);
      void begun.done.then(() => this.#presentations.get(copied) === begun && this.#presentations.delete(copied));
    }
    const playlist = await presentation.playlist(name, viewer);
    // A player counts from when it follows a rendition, so that one which only looks is no viewer.
    if (playlist && name !== PLAYLIST) {
      this.#viewers.delete(viewer.id);
      this.#viewers.set(viewer.id, this.stream.context.runtime.clock.now());
    }
    return playlist;
  }

  async close(): Promise<void> {
    const all = [...this.#presentations.values()];
    for (const { stopper } of all) stopper.abort(new MediaError('not-found', 'it is no longer served'));
    await Promise.all(all.map(({ done }) => done));
  }
}
