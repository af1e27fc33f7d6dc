import { MediaError, SECOND } from '@padlink/core';
import type { Pipeline } from '@padlink/core';
import { readKeys } from './keyboard.js';
import { reportWarning } from './terminal.js';

/** The part of a file to play, and the speed to begin at. */
export interface Range {
  readonly start: number;
  readonly stop: number | undefined;
  readonly rate: number;
}

const RATES = [0.125, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 4, 8];
/** A key that is held down repeats faster than a seek is done. Beyond this many, presses are dropped. */
const MOST_PENDING = 8;

/** What the keys of the terminal and of the video window do while one file plays. */
export class Controls {
  /** The user wants no more files. */
  quit = false;
  readonly #player: Pipeline;
  readonly #range: Range;
  #rate: number;
  #pending = 0;
  #queue: Promise<unknown> = Promise.resolve();
  #active = false;

  readonly #actions = new Map<string, () => Promise<unknown> | void>([
    ['space', () => this.#player.post({ type: 'request-state', state: this.#paused ? 'playing' : 'paused' })],
    ['Left', () => this.#skip(-10)],
    ['Right', () => this.#skip(10)],
    ['Down', () => this.#skip(-60)],
    ['Up', () => this.#skip(60)],
    ...['plus', 'equal', 'KP_Add'].map((key) => [key, () => this.#faster()] as const),
    ...['minus', 'KP_Subtract'].map((key) => [key, () => this.#slower()] as const),
    ['period', () => (this.#paused ? this.#player.step({ frames: 1 }) : undefined)],
  ]);
  #paused = false;

  constructor(player: Pipeline, range: Range = { start: 0, stop: undefined, rate: 1 }) {
    this.#player = player;
    this.#range = range;
    this.#rate = range.rate;
  }

  /** What to show beside the position. */
  get status(): string {
    return `${this.#rate === 1 ? '' : `  ${this.#rate}x`}${this.#paused ? '  paused' : ''}`;
  }

  /** Obeys keys for as long as `work` takes. */
  async during(work: () => Promise<void>): Promise<void> {
    const { bus } = this.#player;
    const undo = [
      bus.on('request-state', ({ state }) => (this.#paused = state === 'paused')),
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

  #press(key: string): void {
    if (key === 'q') {
      this.quit = true;
      return void this.#player.dispose();
    }
    const action = this.#actions.get(key);
    if (!action || this.#pending === MOST_PENDING) return;
    this.#pending++;
    this.#queue = this.#queue
      .then(() => (this.#active ? action() : undefined))
      // Any other failure is the pipeline's, which reports it.
      .catch((error) => this.#active && error instanceof MediaError && error.code === 'seek' && reportWarning(error))
      .finally(() => this.#pending--);
  }

  async #skip(seconds: number): Promise<void> {
    const { position, duration = Infinity } = this.#player;
    const { start, stop } = this.#range;
    if (position === undefined) return;
    const target = Math.max(start, Math.min(position + seconds * SECOND, stop ?? Infinity, duration));
    await this.#player.seek(target, { stop, rate: this.#rate });
  }

  #faster(): Promise<void> {
    return this.#setRate(RATES.find((rate) => rate > this.#rate));
  }

  #slower(): Promise<void> {
    return this.#setRate(RATES.findLast((rate) => rate < this.#rate));
  }

  async #setRate(rate: number | undefined): Promise<void> {
    if (rate === undefined) return;
    await this.#player.setRate(rate);
    this.#rate = rate;
  }
}
