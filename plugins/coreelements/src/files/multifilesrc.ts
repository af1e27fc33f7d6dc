import { readFileSync, statSync } from 'node:fs';
import {
  Caps,
  element,
  MAX_INT,
  MediaBuffer,
  MediaError,
  property,
  SECOND,
  Source,
  systemPath,
} from '@padlink/plugin-sdk';
import type { Format, MaybePromise } from '@padlink/plugin-sdk';
import { hasCode } from '../io/channel.js';
import { identityOf } from '../io/inputs.js';
import type { FileReader } from '../io/inputs.js';
import { FilePattern } from './pattern.js';

/** Reads numbered files, each as one buffer, until one is missing. With a frame rate in `caps` they are timed. */
@element({ name: 'multifilesrc', klass: 'Source/File', description: 'Reads a sequence of files', caps: 'ANY' })
export class MultiFileSrc extends Source implements FileReader {
  @property({ readAtStart: true, description: 'The pattern of the paths, as in frame%05d.png' })
  location = '%05d';

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'The number of the first file, if above start-index' })
  index = 0;

  @property({ type: 'int', min: 0, max: MAX_INT, description: 'The number of the first file, and of each loop' })
  startIndex = 0;

  @property({ type: 'int', min: -1, max: MAX_INT, description: 'The number of the last file; -1 for no limit' })
  stopIndex = -1;

  @property({ description: 'Start again after the last file' })
  loop = false;

  @property({ type: 'caps', description: 'The format of the files, as in image/png,framerate=25/1' })
  caps: Caps | undefined;

  #pattern: FilePattern | undefined;
  #next = 0;
  /** The buffers that come before the next, since the start of the stream. */
  #count = 0;
  /** The files of the sequence, once a sink has asked. */
  #identities: Set<string> | undefined;

  _reads(identity: string): boolean {
    if (!this.#pattern) return false;
    this.#identities ??= new Set(this.listFiles());
    return this.#identities.has(identity);
  }

  protected override get format(): Format {
    return this.#timeOf(0) === undefined ? 'bytes' : 'time';
  }

  protected override get length(): number | undefined {
    return this.loop || this.count === undefined ? undefined : this.#timeOf(this.count);
  }

  /** How many files there are, if that is known. */
  protected get count(): number | undefined {
    return this.stopIndex < 0 ? undefined : this.stopIndex + 1 - this.#first;
  }

  protected override get seekable(): boolean {
    return this.format === 'time' && !this.loop;
  }

  protected override availableCaps(): Caps {
    return this.caps ?? Caps.ANY;
  }

  protected override start(): MaybePromise<void> {
    this.begin();
  }

  /** Goes to the first file. */
  protected begin(): FilePattern {
    this.#pattern = new FilePattern(this.name, this.location);
    this.#identities = undefined;
    if (this.stopIndex >= 0 && this.stopIndex < this.#first)
      throw new MediaError('settings', `stop-index of ${this.name} is below the number of its first file`);
    this.seekTo(0);
    return this.#pattern;
  }

  protected override stop(): void {
    this.#pattern = undefined;
  }

  protected override seekTo(time: number): void {
    const rate = this.rate;
    // Times are rounded, so that of a frame may lie just before the exact one.
    this.#count = rate ? Math.floor(((time + 0.5) * rate) / SECOND) : 0;
    this.#next = this.#first + this.#count;
  }

  protected create(): MediaBuffer | undefined {
    let bytes = this.read(this.#count === 0);
    if (!bytes && this.loop) {
      this.#next = this.startIndex;
      bytes = this.read(true);
    }
    if (!bytes) return undefined;
    this.#next++;
    const pts = this.#timeOf(this.#count);
    const end = this.#timeOf(++this.#count);
    return new MediaBuffer(bytes, { pts, duration: pts === undefined || end === undefined ? undefined : end - pts });
  }

  get #first(): number {
    return Math.max(this.index, this.startIndex);
  }

  /** The files in a second, or 0. */
  protected get rate(): number {
    return Number(this.caps?.structures.at(0)?.fraction('framerate') ?? 0);
  }

  #timeOf(count: number): number | undefined {
    return this.rate > 0 ? Math.round((count * SECOND) / this.rate) : undefined;
  }

  /** The identities of the files, once it has started. */
  protected *listFiles(): Generator<string> {
    const pattern = this.#pattern!;
    const first = this.loop ? this.startIndex : this.#first;
    const last = !pattern.numbered ? first : this.stopIndex < 0 ? Infinity : this.stopIndex;
    for (let index = first; index <= last; index++) {
      const identity = identityOf(pattern.at(index));
      if (identity === undefined) return;
      yield identity;
    }
  }

  /** The next file, without moving on. */
  protected read(required: boolean): Buffer | undefined {
    if (!this.#pattern || (this.stopIndex >= 0 && this.#next > this.stopIndex)) return undefined;
    const path = this.#pattern.at(this.#next);
    try {
      if (!statSync(systemPath(path)).isFile()) throw new Error('it is not a regular file');
      return readFileSync(systemPath(path));
    } catch (cause) {
      const { code, message } = MediaError.from(cause, 'read', `cannot read ${path}`);
      if (!hasCode(cause, 'ENOENT')) throw new MediaError(code, message, { cause });
      const advice = this.#pattern.numbered ? `; start-index gives the number of the first file` : '';
      if (required) throw new MediaError(code, message + advice, { cause });
      const details = { fact: 'data' };
      if (this.stopIndex >= 0)
        this.postWarning(new MediaError(code, `${message}; the sequence ends before it`, { details }));
      return undefined;
    }
  }
}
