import { basename } from 'node:path';
import { formatTime, MediaError } from '@padlink/core';
import type { Progress } from '@padlink/core';
import { displayUri, printable, toUri } from '@padlink/core/plugin';
import { usageError } from '../arguments.js';
import { supervise } from '../supervise.js';
import { clearStatus, note, paint, reportError, reportWarning } from '../terminal.js';
import { Controls } from './controls.js';
import type { Range } from './controls.js';
import { shareWindow, showProgress } from './display.js';
import type { Player } from './player.js';

export interface PlayOptions {
  readonly range: Range | undefined;
  readonly quiet: boolean;
  /** The subtitle file that goes with a location. */
  subtitlesFor(location: string): string | undefined;
}

/** Plays locations in turn: without a gap, unless one fails or each must first be sought to `range`. */
export class Playlist {
  readonly #player: Player;
  /** What to play, and in their turn, the reasons why something cannot be. */
  readonly #locations: readonly (string | MediaError)[];
  readonly #options: PlayOptions;
  readonly #window: ReturnType<typeof shareWindow>;
  #index = 0;
  #location = '';
  /** The location after the current one, once the player has been given it. */
  #queued: string | undefined;

  constructor(player: Player, locations: readonly (string | MediaError)[], options: PlayOptions) {
    this.#player = player;
    this.#locations = locations;
    this.#options = options;
    this.#window = shareWindow(player);
    player.on('notify', (name, uri) => name === 'current-uri' && this.#began(String(uri)));
    if (options.range || locations.length < 2) return;
    player.on('about-to-finish', () => {
      const next = locations.at(this.#index + 1);
      if (typeof next === 'string') this.#load((this.#queued = next));
    });
  }

  async run(): Promise<void> {
    let range: Range = this.#options.range ?? { start: 0, stop: undefined, rate: 1 };
    for (this.#index = 0; this.#index < this.#locations.length; this.#index++) {
      const location = this.#locations[this.#index];
      if (typeof location !== 'string') {
        reportError(location);
        continue;
      }
      this.#queued = undefined;
      this.#announce((this.#location = location));
      this.#load(location);
      const controls = new Controls(this.#player, range);
      try {
        if (!(await supervise(this.#player, () => this.#play(controls, range)).finally(clearStatus))) break;
      } catch (error) {
        if (error instanceof MediaError && error.details.windowClosed) break;
        reportError(error);
      }
      if (controls.quit) break;
      range = { ...range, rate: controls.rate };
    }
    this.#window.close();
  }

  #uriOf(location: string): string {
    return toUri(this.#player.runtime.registry, location);
  }

  #load(location: string): void {
    const subtitles = this.#options.subtitlesFor(location);
    this.#player.set({ uri: this.#uriOf(location), suburi: subtitles && this.#uriOf(subtitles) });
  }

  #announce(location: string, indent = ''): void {
    const shown = displayUri(location);
    if (!this.#options.quiet) note(`${indent}Playing ${paint('bold', shown, process.stderr)}`);
    this.#window.title = printable(basename(shown));
  }

  #began(uri: string): void {
    if (this.#queued !== undefined) {
      this.#location = this.#queued;
      this.#queued = undefined;
      this.#index++;
      this.#announce(this.#location);
    }
    if (uri !== this.#uriOf(this.#location)) this.#announce(uri, '  ');
  }

  async #play(controls: Controls, range: Range): Promise<void> {
    const player = this.#player;
    const { quiet } = this.#options;
    if ((this.#options.range || range.rate !== 1) && !(await this.#prepare(range))) return;
    let reached: Progress | undefined;
    const onProgress = (progress: Progress): void => showProgress((reached = progress), controls.status);
    await controls.during(() => player.run({ onProgress: quiet ? undefined : onProgress }));
    if (reached) note(`  ${formatTime(reached.position, 1)} / ${formatTime(reached.duration, 1)}`);
  }

  /** Goes to the start and takes on the speed. Resolves with `false` if the player was stopped meanwhile. */
  async #prepare(range: Range): Promise<boolean> {
    const player = this.#player;
    await player.pause();
    if (player.state !== 'paused') return false;
    // A speed that came from the keys needs no seek, of which the file may not be capable.
    if (this.#options.range) await this.#seekTo(range);
    else await player.setRate(range.rate).catch(reportWarning);
    return player.state === 'paused';
  }

  async #seekTo(range: Range): Promise<void> {
    const player = this.#player;
    const location = printable(displayUri(this.#location));
    const { duration = Infinity } = player;
    if (range.start > 0 && range.start >= duration)
      throw usageError(`${location}: --start is past its end at ${formatTime(duration)}`);
    await player.seek(range.start, range).catch((error: MediaError) => {
      throw error.code === 'seek' ? MediaError.from(error, 'seek', location) : error;
    });
  }
}
