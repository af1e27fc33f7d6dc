import { MediaError, SECOND } from '@padlink/core';
import type { Message, StreamType } from '@padlink/core';
import { nextSeqnum } from '@padlink/core/plugin';
import type { Span } from '../range.js';
import { reportWarning } from '../terminal.js';
import { readKeys } from './keyboard.js';
import type { Player } from './player.js';

/** The part of a file to play, and the speed to begin at. */
export interface Range extends Span {
  readonly rate: number;
}

const RATES = [0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 4, 8];
/** A key that is held down repeats faster than a seek is done. Beyond this many, presses are dropped. */
const MOST_PENDING = 8;
const NEXT_KEYS = ['n', 'greater', 'Return'];
/** In percent. */
const VOLUME_STEP = 10;
const LOUDEST = 200;

/** What the keys of the terminal and of the video window do while files play. It also waits for the network. */
export class Controls {
  /** The user wants no more files. */
  quit = false;
  readonly #player: Player;
  readonly #span: Span;
  #rate: number;
  #pending = 0;
  #queue: Promise<unknown> = Promise.resolve();
  #active = false;
  #leaving = false;
  /** The player is opening the next file, which may take long. */
  #skipping = false;
  /** Marks the requests for a state that are not the user's. */
  readonly #own = nextSeqnum();

  readonly #actions = new Map<string, () => Promise<unknown> | void>([
    ['space', () => this.#player.post({ type: 'request-state', state: this.#paused ? 'playing' : 'paused' })],
    ['Left', () => this.#skip(-10)],
    ['Right', () => this.#skip(10)],
    ['Down', () => this.#skip(-60)],
    ['Up', () => this.#skip(60)],
    ...['plus', 'equal', 'KP_Add'].map((key) => [key, () => this.#faster()] as const),
    ...['minus', 'KP_Subtract'].map((key) => [key, () => this.#slower()] as const),
    ['period', () => (this.#paused ? this.#player.step({ frames: 1 }) : undefined)],
    ...['9', 'slash', 'KP_Divide'].map((key) => [key, () => this.#changeVolume(-VOLUME_STEP)] as const),
    ...['0', 'asterisk', 'KP_Multiply'].map((key) => [key, () => this.#changeVolume(VOLUME_STEP)] as const),
    ['m', () => void this.#player.set({ mute: !this.#player.mute })],
    ['a', () => this.#cycle('audio')],
    ['v', () => this.#cycle('video')],
    ['s', () => this.#cycle('text')],
    ...NEXT_KEYS.map((key) => [key, () => this.#next()] as const),
  ]);
  #paused = false;
  /** The latest word from a queue that is filling, while one is. */
  #buffering: (Message & { type: 'buffering' }) | undefined;

  constructor(player: Player, { rate, ...span }: Range) {
    this.#player = player;
    this.#span = span;
    this.#rate = rate;
  }

  /** The speed that the user has chosen. */
  get rate(): number {
    return this.#rate;
  }

  /** What to show beside the position. */
  get status(): string {
    const { volume, mute } = this.#player;
    const parts = [
      this.#rate !== 1 && `${this.#rate}x`,
      mute ? 'muted' : volume !== 1 && `volume ${Math.round(volume * 100)}%`,
      this.#buffering && `buffering ${this.#buffering.percent}%`,
      this.#paused && 'paused',
    ];
    return parts.map((part) => (part ? `  ${part}` : '')).join('');
  }

  /** Obeys keys for as long as `work` takes. */
  async during(work: () => Promise<void>): Promise<void> {
    const { bus } = this.#player;
    const undo = [
      bus.on('request-state', ({ state, seqnum }) => seqnum === this.#own || (this.#paused = state === 'paused')),
      bus.on('buffering', (message) => this.#setBuffering(message.percent < 100 ? message : undefined)),
      bus.on('element', ({ structure }) => {
        const key =
          structure.name === 'navigation' && structure.get('action') === 'key-press' && structure.string('key');
        // The window has made its own request for that one.
        if (key && key !== 'space') this.#press(key);
      }),
    ];
    this.#active = true;
    const reading = readKeys((key) => this.#press(key));
    try {
      await work();
    } finally {
      this.#active = false;
      for (const each of [...undo, await reading]) each();
    }
  }

  #setBuffering(message: (Message & { type: 'buffering' }) | undefined): void {
    const changed = !message !== !this.#buffering;
    this.#buffering = message;
    if (changed && !this.#paused && !this.quit && !this.#leaving && !this.#player.error)
      this.#player.post({ type: 'request-state', state: message ? 'paused' : 'playing' }, this.#own);
  }

  #press(key: string): void {
    if (key === 'q') {
      this.quit = true;
      return void this.#player.dispose();
    }
    const action = this.#actions.get(key);
    if (!action || this.#pending === MOST_PENDING) return;
    this.#pending++;
    const isUrgent = this.#skipping && NEXT_KEYS.includes(key);
    const done = (isUrgent ? Promise.resolve() : this.#queue)
      .then(() => (this.#active ? action() : undefined))
      // The pipeline reports its own failure.
      .catch(
        (error) => this.#active && error instanceof MediaError && error !== this.#player.error && reportWarning(error),
      )
      .finally(() => this.#pending--);
    this.#queue = Promise.all([this.#queue, done]).then(() => {});
  }

  async #skip(seconds: number): Promise<void> {
    const { position, duration = Infinity } = this.#player;
    const { start, stop } = this.#span;
    if (position === undefined) return;
    const target = Math.max(start, Math.min(position + seconds * SECOND, stop ?? Infinity, duration));
    const rate = this.#rate;
    await (rate > 0 ? this.#player.seek(target, { stop, rate }) : this.#player.seek(start, { stop: target, rate }));
  }

  #changeVolume(step: number): void {
    const percent = Math.round(this.#player.volume * 100);
    const volume = Math.max(0, Math.min(percent + step, Math.max(LOUDEST, percent))) / 100;
    this.#player.set({ volume, mute: false });
  }

  /** Selects the next stream of a type. After the last subtitles come none. */
  async #cycle(type: StreamType): Promise<void> {
    const { streams, selectedStreams: selected } = this.#player;
    const kept = selected.filter((stream) => stream.type !== type);
    const choices = streams.filter((stream) => stream.type === type).map((stream) => [stream]);
    const current = choices.findIndex(([stream]) => selected.includes(stream));
    if (type === 'text' && kept.length > 0) choices.push([]);
    const at = current < 0 ? choices.length - 1 : current;
    for (let step = 1; step < choices.length; step++) {
      try {
        return await this.#player.selectStreams([...kept, ...choices[(at + step) % choices.length]]);
      } catch (error) {
        reportWarning(MediaError.from(error));
      }
    }
  }

  async #next(): Promise<void> {
    this.#skipping = true;
    const hasMoved = await this.#player.next().finally(() => (this.#skipping = false));
    if (hasMoved) return this.#rate === 1 ? undefined : this.#setRate(this.#rate);
    this.#leaving = true;
    await this.#player.dispose();
  }

  #faster(): Promise<void> {
    return this.#setRate(RATES.find((rate) => rate > Math.abs(this.#rate)));
  }

  #slower(): Promise<void> {
    return this.#setRate(RATES.findLast((rate) => rate < Math.abs(this.#rate)));
  }

  /** The direction stays. */
  async #setRate(speed: number | undefined): Promise<void> {
    if (speed === undefined) return;
    const rate = Math.sign(this.#rate) * Math.abs(speed);
    await this.#player.setRate(rate);
    this.#rate = rate;
  }
}
