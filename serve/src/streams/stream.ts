import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Pipeline } from '@padlink/plugin-sdk';
import { later, sleep, Wakeup } from '@padlink/plugin-sdk/net';
import { within, type Context } from './context.js';
import { Intake } from './intake.js';
import { Lineup, type Formats } from './lineup.js';
import { OnDemand } from './on-demand.js';
import type { Opener } from './source.js';

/** A source is opened no more often than this, whether it has failed or ended. */
const RETRY_TIME = SECOND;
/** How long a viewer waits for a source to give media. */
const OPEN_TIME = 30 * SECOND;
/** A source that has been silent for longer is not live, and a publisher then gives way to another. */
const SILENCE = 3 * SECOND;
/** How long viewers wait for a publisher to come back. */
const GRACE = 30 * SECOND;

/** Whether nobody watches it, it has no media at present, it has, or its source has failed and is being tried again. */
export type StreamState = 'idle' | 'waiting' | 'live' | 'failed';

/** What is served under one name. Its source runs once for all who watch, and is opened again when it fails or ends. */
export class Stream {
  intake: Intake | undefined;
  lineup: Lineup | undefined;
  /** Why its source last failed, until that gives media again. */
  failure: MediaError | undefined;
  readonly #closing = within();
  readonly #changed = new Wakeup();
  readonly #demand: OnDemand | undefined;
  #publisher: { readonly stopper: AbortController; readonly done: Promise<void> } | undefined;
  #lineupsEnded: Promise<unknown> = Promise.resolve();
  #keepViewers = (): void => {};
  #openedAt = 0;

  /** Without an opener, it waits for publishers. */
  constructor(
    readonly context: Context,
    opener: Opener | undefined,
  ) {
    const { runtime, idleTime } = context;
    this.#demand = opener && new OnDemand(runtime.clock, idleTime, (signal) => this.#supply(opener, signal));
  }

  get takesPublisher(): boolean {
    return !this.#demand;
  }

  get state(): StreamState {
    if (this.intake?.isKnown && this.#now - this.intake.heardAt < SILENCE) return 'live';
    return this.#demand?.isRunning === false ? 'idle' : this.failure && this.#demand ? 'failed' : 'waiting';
  }

  /**
   * Keeps the source running until `viewer` aborts, and resolves when its formats are known. `viewer` is aborted if it
   * cannot be served, now or later.
   */
  async join(viewer: AbortController): Promise<Lineup> {
    const { signal } = viewer;
    const leaveWith = (other: AbortSignal): void => {
      const { signal: either } = within(other, signal);
      if (either.aborted) viewer.abort(either.reason);
      either.addEventListener('abort', () => viewer.abort(either.reason));
    };
    const earlier = this.failure;
    const tooLate = new MediaError('read', `the source has given no media in ${OPEN_TIME / SECOND} s`);
    const cancel = later(this.context.runtime.clock, OPEN_TIME, () => viewer.abort(tooLate));
    leaveWith(this.#closing.signal);
    try {
      this.#demand?.hold(signal);
      await this.#changed.until(() => {
        if (this.failure && this.failure !== earlier) throw this.failure;
        if (!this.#demand && !this.#publisher) throw new MediaError('not-found', 'nobody is publishing it');
        return this.#review() !== undefined;
      }, signal);
      leaveWith(this.lineup!.signal);
      signal.throwIfAborted();
      return this.lineup!;
    } catch (error) {
      viewer.abort(error);
      throw error;
    } finally {
      cancel();
    }
  }

  /** Throws unless a publisher would be taken now. */
  admitPublisher(): void {
    this.#closing.signal.throwIfAborted();
    if (this.#publisher && this.#now - Math.max(this.intake?.heardAt ?? 0, this.#openedAt) < SILENCE)
      throw new MediaError('busy', 'somebody else is publishing it');
  }

  /** Serves what a publisher's pipeline gives, until it ends or `stopper` aborts. That is aborted then, too. */
  publish(pipeline: Pipeline, stopper: AbortController): Promise<void> {
    const earlier = this.#publisher;
    const { signal } = stopper;
    const run = async (): Promise<void> => {
      await earlier?.done;
      await this.#take(() => pipeline, signal);
      stopper.abort(this.failure ?? new MediaError('failed', 'the publisher has left'));
      if (this.#publisher?.stopper !== stopper) return;
      this.#publisher = undefined;
      this.#keepViewers = later(this.context.runtime.clock, GRACE, () => this.#retire('its publisher has left'));
      this.#changed.notify();
    };
    this.admitPublisher();
    earlier?.stopper.abort();
    this.#keepViewers();
    this.#openedAt = this.#now;
    this.#publisher = { stopper, done: run() };
    return this.#publisher.done;
  }

  async close(): Promise<void> {
    this.#closing.abort(new MediaError('not-found', 'it is no longer served'));
    this.#publisher?.stopper.abort();
    await Promise.all([this.#demand?.stop(), this.#publisher?.done]);
    this.#keepViewers();
    this.#retire('it is no longer served');
    await this.#lineupsEnded;
  }

  get #now(): number {
    return this.context.runtime.clock.now();
  }

  async #supply(opener: Opener, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const again = this.#now + RETRY_TIME;
      await this.#take(opener, signal);
      await sleep(this.context.runtime.clock, again - this.#now, signal).catch(() => {});
    }
    this.failure = undefined;
    this.#retire('nobody is watching');
  }

  async #take(open: Opener, signal: AbortSignal): Promise<void> {
    try {
      const intake = new Intake(await open(), this.context, () => (this.#review(), this.#changed.notify()));
      this.intake = intake;
      await intake.run(signal);
      if (!signal.aborted && this.#demand && !Object.values(intake.tracks).some(({ format }) => format))
        throw new MediaError('empty', 'the source has no audio or video to serve');
    } catch (error) {
      this.failure = MediaError.from(error);
      this.context.warn(this.failure);
    }
    this.intake = undefined;
    this.#changed.notify();
  }

  /** The lineup of the source as it is now, if that is known. Viewers of one with other formats are sent away. */
  #review(): Lineup | undefined {
    if (!this.intake?.isKnown) return undefined;
    const { video, audio } = this.intake.tracks;
    const formats: Formats = { video: video?.format, audio: audio?.format };
    if (this.lineup?.signal.aborted || JSON.stringify(formats) !== JSON.stringify(this.lineup?.formats))
      this.#retire('its format has changed');
    this.failure = undefined;
    return (this.lineup ??= new Lineup(formats, this.context, this.#lineupsEnded));
  }

  #retire(why: string): void {
    if (this.lineup) this.#lineupsEnded = this.lineup.end(new MediaError('not-found', why));
    this.lineup = undefined;
  }
}
