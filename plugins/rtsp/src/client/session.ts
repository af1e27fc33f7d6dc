import { MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Protocol } from '../protocol/address.js';
import { headerOf, type HeaderFields, type Response } from '../protocol/message.js';
import { readRange, readRtpInfo, writeRange, type RtpInfo } from '../protocol/playing.js';
import { statusOf, type Client } from './client.js';
import type { Presentation } from './presentation.js';
import type { Settings } from './settings.js';
import { setUp } from './setup.js';
import type { Track } from './track.js';

/** Where and how fast stored media is to play. */
export interface Cue {
  readonly position: number;
  readonly rate: number;
}

const writeScale = (scale: number): string | undefined => (scale === 1 ? undefined : scale.toFixed(3));

/** The tracks that are set up on one connection, and the requests that make them flow. */
export class Session {
  /** The server sends, as far as it has said. */
  isPlaying = false;
  /** What the server last stated as its `Scale`. */
  #scale = 1;

  private constructor(
    readonly client: Client,
    private readonly url: string,
    readonly tracks: readonly Track[],
  ) {}

  static async open(
    client: Client,
    { url, offers }: Presentation,
    tracks: readonly Track[],
    { protocols, portRange }: Pick<Settings, 'protocols' | 'portRange'>,
    refused: (track: Track, error: unknown) => void,
  ): Promise<Session> {
    const refusals = new Map<Track, unknown>();
    let allowed: readonly Protocol[] = protocols;
    for (const track of tracks) {
      const offer = offers.find(({ id }) => id === track.stream.id);
      try {
        if (!offer) throw new MediaError('not-found', `${client.address.shown} no longer offers it`);
        track.hold(true);
        const granted = await setUp(client, {
          urls: offer.urls,
          protocols: allowed,
          portRange,
          receive: track.receive,
        });
        track.attach(offer, granted);
        if (protocols.includes(granted.kind)) allowed = [granted.kind];
      } catch (error) {
        if (client.signal.aborted || statusOf(error) === 401) throw error;
        refusals.set(track, error);
      }
    }
    if (refusals.size === tracks.length) throw refusals.get(tracks[0]);
    for (const [track, error] of refusals) refused(track, error);
    client.keep(url);
    return new Session(
      client,
      url,
      tracks.filter((track) => !refusals.has(track)),
    );
  }

  get isOverUdp(): boolean {
    return this.tracks.some(({ stats }) => stats.transport !== 'tcp');
  }

  /** Starts a live stream. */
  async playLive(): Promise<void> {
    const response = await this.#play({ Range: 'npt=0.000-' }).catch((error: unknown) => {
      if (statusOf(error) === undefined) throw error;
      return this.#play({});
    });
    for (const track of this.tracks) track.begin(this.#infoOf(track, response));
  }

  /**
   * Starts stored media at the keyframe that the server picks, and gives its time. The tracks still hold their packets.
   * A rate that the server does not follow gives `undefined`.
   */
  async playFrom({ position, rate }: Cue, goesOn: boolean): Promise<number | undefined> {
    await this.pause();
    for (const track of this.tracks) track.hold(false);
    const response = await this.#play({ Range: writeRange({ start: position }), Scale: writeScale(rate) });
    this.#scale = Number(headerOf(response, 'scale')) || 1;
    // GStreamer's server grants a `Scale` as a `Speed`, and its timestamps then count the time of delivery all the same.
    const scale = this.#scale * (Number(headerOf(response, 'speed')) || 1);
    const { start = position } = readRange(headerOf(response, 'range'));
    for (const track of this.tracks) track.beginAt(start, scale, this.#infoOf(track, response), goesOn);
    // A server that sends faster than asked is paused in time, and one that sends slower would starve the sinks.
    const keepsUp = scale >= rate * 0.99;
    return keepsUp && start <= position + 60 * SECOND ? start : undefined;
  }

  async pause(): Promise<void> {
    if (!this.isPlaying) return;
    await this.client.request('PAUSE', this.url);
    this.isPlaying = false;
  }

  /** Repeats the `Scale` that was granted. GStreamer's server would take the one that was asked for as a seek. */
  async resume(): Promise<void> {
    for (const track of this.tracks) track.hold(true);
    const response = await this.#play({ Scale: writeScale(this.#scale) });
    for (const track of this.tracks) track.resume(this.#infoOf(track, response));
  }

  release(): void {
    for (const track of this.tracks) track.release();
  }

  async #play(fields: HeaderFields): Promise<Response> {
    const response = await this.client.request('PLAY', this.url, fields);
    this.isPlaying = true;
    return response;
  }

  /** Servers spell the URL of a track in many ways, which agree in their end. */
  #infoOf(track: Track, response: Response): RtpInfo | undefined {
    const entries = readRtpInfo(response.headers.get('rtp-info')?.join(','));
    const endOf = (url = ''): string | undefined => url.split('/').at(-1);
    const own = entries.filter(({ url }) => endOf(url) === endOf(track.url));
    const byPlace = entries.length === this.tracks.length ? entries[this.tracks.indexOf(track)] : undefined;
    return own.length === 1 ? own[0] : byPlace;
  }
}
