import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { every, later, sleep } from '@padlink/plugin-sdk/net';
import { LAST_PACKETS } from '../protocol/lane.js';
import { Client, statusOf } from './client.js';
import { describe, type Presentation } from './presentation.js';
import { Session, type Cue } from './session.js';
import type { Settings } from './settings.js';
import type { Track } from './track.js';

const TICK = SECOND / 4;
/** The wait before another try doubles from the first of these to the second. */
const SHORTEST_WAIT = SECOND / 4;
const LONGEST_WAIT = 4 * SECOND;
/** Stored media that falls silent this near to its end has ended, also with no goodbye. */
const NEAR_END = 1.5 * SECOND;
/** Stored media gathers for this long at its start, or for the latency if that is less, as a reserve against jitter. */
const RESERVE = SECOND / 2;
/** The server of stored media is paused when so much of a track waits: in time while the pipeline is paused too. */
const READ_AHEAD = { bytes: 8 * 1024 * 1024, time: 2 * SECOND };

export interface PlayerSettings extends Settings {
  /** How long it may take for the first packet over UDP, and how long any silence may last. */
  readonly udpTimeout: number;
  readonly retries: number;
  latency(): number;
}

/** What the player tells its element. */
export interface PlayerHost {
  readonly element: Element;
  /** It has given up, after some media. */
  gaveUp(error: unknown): void;
}

/** Keeps the tracks that are wanted flowing, from one session after another. Its requests take turns. */
export class Player {
  reconnections = 0;
  readonly #settings: PlayerSettings;
  readonly #host: PlayerHost;
  #protocols: Settings['protocols'];
  #presentation!: Presentation;
  #client: Client | undefined;
  #session: Session | undefined;
  #tracks: readonly Track[] = [];
  #cue: Cue = { position: 0, rate: 1 };
  #turn: Promise<unknown> = Promise.resolve();
  /** Aborts when the tracks are no longer wanted as they were, which ends all waits and watching. */
  #run = new AbortController();
  #hasHadMedia = false;
  #isOut = false;
  #tries = 0;
  #canPause = true;

  constructor(settings: PlayerSettings, host: PlayerHost) {
    this.#settings = settings;
    this.#host = host;
    this.#protocols = settings.protocols;
  }

  get isStored(): boolean {
    return this.#presentation.duration !== undefined;
  }

  /** Connects, and keeps the connection for the first session. */
  async describe(signal: AbortSignal): Promise<Presentation> {
    const client = (this.#client = new Client(this.#settings));
    const abort = (): void => client.fail(signal.reason);
    signal.addEventListener('abort', abort);
    try {
      return (this.#presentation = await describe(client));
    } catch (error) {
      await client.close();
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }

  /** Has these tracks flow, stored ones from `cue`. Gives the time at which they begin, unless the server refuses. */
  play(tracks: readonly Track[], cue = this.#cue): Promise<number | undefined> {
    const signal = this.#interrupt();
    for (const track of this.#tracks) track.hold(false);
    return this.#inTurn(async () => {
      const isSame = tracks.length === this.#tracks.length && tracks.every((track) => this.#tracks.includes(track));
      if (this.#session && (!isSame || !this.isStored || !this.#canPause)) await this.#hangUp();
      this.#tracks = tracks;
      const start = await this.#start(cue, false, signal).catch(async (error: unknown) => {
        if (signal.aborted || !this.#hasHadMedia) throw error;
        // Some servers take no request once they have reached the end, or refuse to pause.
        await this.#hangUp();
        return this.#start(cue, false, signal).catch((again: unknown) => {
          if (this.isStored && statusOf(again) !== undefined) return undefined;
          this.#recover(again, signal);
          return cue.position;
        });
      });
      if (start !== undefined) this.#cue = cue;
      return start;
    });
  }

  /** Ends the session. A live stream is paused so too, since many cameras know no other way. */
  stop(): Promise<void> {
    this.#interrupt();
    this.#tracks = [];
    return this.#hangUp();
  }

  /** Called when a track has said goodbye. */
  noteEnd(): void {
    const session = this.#session;
    if (!session?.tracks.every(({ hasEnded }) => hasEnded)) return;
    const { signal } = this.#run;
    if (!session.isOverUdp) return this.#end();
    const cancel = later(this.#settings.runtime.clock, LAST_PACKETS, () => this.#end());
    signal.addEventListener('abort', cancel);
  }

  #interrupt(): AbortSignal {
    this.#run.abort();
    return (this.#run = new AbortController()).signal;
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  async #hangUp(): Promise<void> {
    const client = this.#client;
    this.#client = this.#session = undefined;
    await client?.close();
  }

  async #open(): Promise<Session> {
    let client = this.#client;
    if (!client || client.signal.aborted) {
      client = this.#client = new Client(this.#settings);
      // Whether it is live must stay as the pipeline was told.
      this.#presentation = { ...(await describe(client)), duration: this.#presentation.duration };
    }
    const settings = { ...this.#settings, protocols: this.#protocols };
    return Session.open(client, this.#presentation, this.#tracks, settings, ({ stream }, error) => {
      const { message } = MediaError.from(error);
      this.#warn(`leaving out the track ${stream.id}: ${message}`, { fact: 'stream' });
      if (!this.#hasHadMedia) stream.end();
    });
  }

  async #start(cue: Cue, goesOn: boolean, signal: AbortSignal): Promise<number | undefined> {
    signal.throwIfAborted();
    if (this.#session?.client.signal.aborted) this.#session = undefined;
    const session = (this.#session ??= await this.#open());
    const start = this.isStored ? await session.playFrom(cue, goesOn) : await session.playLive().then(() => 0);
    signal.throwIfAborted();
    if (start !== undefined) this.#watch(session, signal);
    return start;
  }

  /** Watches a session until it fails, ends, or is no longer wanted. */
  #watch(session: Session, run: AbortSignal): void {
    const { runtime, udpTimeout, timeout } = this.#settings;
    const { client, tracks } = session;
    const count = (): number => tracks.reduce((sum, { arrivals }) => sum + arrivals, 0);
    const reserve = this.isStored ? Math.min(RESERVE, this.#settings.latency()) : 0;
    let counted = 0;
    let hasBegun = false;
    let silence = 0;
    let isAsking = false;
    const tick = (): void => {
      const isSilent = counted === (counted = count());
      silence = isSilent && session.isPlaying ? silence + TICK : 0;
      hasBegun ||= !isSilent;
      if (!isSilent) this.#noteMedia();
      if (this.isStored && !isAsking) {
        isAsking = true;
        void this.#inTurn(() => this.#pace(session, run)).then(() => (isAsking = false), client.fail.bind(client));
      }
      if (silence >= NEAR_END && this.#isNearEnd) this.#end();
      else if (silence >= (session.isOverUdp ? udpTimeout : timeout)) this.#giveUpOn(session, hasBegun, silence);
    };
    const stops = [every(runtime.clock, TICK, tick), later(runtime.clock, reserve, () => session.release())];
    const stop = (): void => {
      for (const each of stops) each();
      run.removeEventListener('abort', stop);
      client.signal.removeEventListener('abort', fail);
    };
    const fail = (): void => {
      stop();
      if (count() > counted) this.#noteMedia();
      for (const track of tracks) track.drain();
      if (run.aborted) return;
      if (this.#isNearEnd || tracks.every(({ hasEnded }) => hasEnded)) this.#end();
      else this.#recover(client.signal.reason, run);
    };
    run.addEventListener('abort', stop);
    client.signal.addEventListener('abort', fail);
    if (client.signal.aborted) fail();
    else if (reserve === 0) session.release();
  }

  /** Pauses the server of stored media while downstream is behind. */
  async #pace(session: Session, run: AbortSignal): Promise<void> {
    const backlogs = session.tracks.map(({ stream }) => stream.backlog);
    const isPaused = this.#host.element.state !== 'playing';
    const isFull = backlogs.some(({ bytes, time }) => bytes > READ_AHEAD.bytes || (isPaused && time > READ_AHEAD.time));
    if (run.aborted || isFull !== session.isPlaying) return;
    if (!isFull) return session.resume().then(() => session.release());
    if (!this.#canPause) return;
    await session.pause().catch((error: unknown) => {
      if (statusOf(error) === undefined) throw error;
      this.#canPause = false;
    });
  }

  get #reached(): number {
    return Math.min(...this.#tracks.map(({ reached }) => reached));
  }

  get #isNearEnd(): boolean {
    const { duration = Infinity } = this.#presentation;
    return this.#tracks.some(({ reached }) => reached > duration - NEAR_END);
  }

  #noteMedia(): void {
    const { element } = this.#host;
    if (this.#isOut) element.post({ type: 'info', text: `${this.#settings.address.shown} is back`, details: {} });
    this.#hasHadMedia = true;
    this.#isOut = false;
    this.#tries = 0;
  }

  #giveUpOn(session: Session, hasBegun: boolean, silence: number): void {
    const fallsBack = !hasBegun && session.isOverUdp && this.#protocols.includes('tcp');
    const advice =
      session.isOverUdp && !hasBegun ? '; a firewall may be in the way, which protocols=tcp gets round' : '';
    const text = `${this.#settings.address.shown} has sent no media for ${silence / SECOND} s`;
    if (!fallsBack) return session.client.fail(new MediaError('read', text + advice));
    this.#warn(`${text} over UDP, so TCP is tried`, {});
    this.#protocols = ['tcp'];
    const signal = this.#interrupt();
    void this.#inTurn(() => this.#restart(signal));
  }

  #end(): void {
    this.#interrupt();
    this.#hasHadMedia = true;
    for (const track of this.#tracks) {
      track.drain();
      track.stream.end();
    }
  }

  async #restart(signal: AbortSignal): Promise<void> {
    const goesOn = this.isStored && this.#hasHadMedia;
    try {
      signal.throwIfAborted();
      await this.#hangUp();
      const start = await this.#start(goesOn ? { ...this.#cue, position: this.#reached } : this.#cue, goesOn, signal);
      if (start === undefined)
        throw new MediaError('seek', `${this.#settings.address.shown} cannot go on where it was`);
    } catch (error) {
      this.#recover(error, signal);
    }
  }

  #recover(error: unknown, signal: AbortSignal): void {
    const { runtime, retries } = this.#settings;
    if (signal.aborted) return;
    if (!this.#hasHadMedia) return void this.#host.element.postError(error);
    if (this.#tries === retries) {
      this.#host.gaveUp(error);
      return this.#end();
    }
    if (!this.#isOut) {
      this.reconnections++;
      const { message } = MediaError.from(error);
      this.#warn(`${message}; connecting again`, { fact: 'data', reconnections: this.reconnections });
    }
    this.#isOut = true;
    const wait = this.#tries++ === 0 ? 0 : Math.min(SHORTEST_WAIT * 2 ** (this.#tries - 2), LONGEST_WAIT);
    sleep(runtime.clock, wait, signal).then(
      () => this.#inTurn(() => this.#restart(signal)),
      () => {},
    );
  }

  #warn(text: string, details: Record<string, unknown>): void {
    this.#host.element.postWarning(new MediaError('read', text, { details }));
  }
}
