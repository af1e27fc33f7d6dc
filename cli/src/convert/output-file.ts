import { randomBytes } from 'node:crypto';
import {
  closeSync,
  fsyncSync,
  linkSync,
  lstatSync,
  openSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { MediaError } from '@padlink/core';
import { pathOfBytes, systemPath } from '@padlink/core/plugin';
import { outliveTerminal } from '../terminal.js';

const HANGUP_EXIT_CODE = 129;

function statOf(path: string): Stats | undefined {
  try {
    return statSync(systemPath(path));
  } catch {
    return undefined;
  }
}

/** A file that is written under another name beside its own, and gets its own only once it is whole. */
export class OutputFile {
  /** Where to write. */
  readonly draft: string;
  readonly #draft: string | Buffer;
  readonly #target: string | Buffer;

  /** Throws if `path` is the file `input`, or exists and is not to be overwritten. */
  constructor(
    private readonly path: string,
    input: string | undefined,
    private readonly overwrite: boolean,
  ) {
    const existing = statOf(path);
    const source = input === undefined ? undefined : statOf(input);
    if (existing && existing.dev === source?.dev && existing.ino === source.ino)
      throw new MediaError('settings', `${path} is the input; choose another name for the output`);
    if (existing && !existing.isFile()) throw new MediaError('settings', `${path} is not a file that can be replaced`);
    const target = existing ? pathOfBytes(realpathSync.native(systemPath(path), 'buffer')) : path;
    this.#target = systemPath(target);
    this.draft = join(dirname(target), `.padlink-${randomBytes(6).toString('hex')}.part`);
    this.#draft = systemPath(this.draft);
    this.#attempt(() => {
      this.#refuseToReplace();
      closeSync(openSync(this.#draft, 'wx', existing ? existing.mode | 0o600 : undefined));
    });
    process.on('exit', this.discard).on('SIGHUP', this.#hangUp);
  }

  /** Gives the file its name. */
  commit(): void {
    this.#attempt(() => {
      const descriptor = openSync(this.#draft, 'r+');
      fsyncSync(descriptor);
      closeSync(descriptor);
      if (this.overwrite) return renameSync(this.#draft, this.#target);
      try {
        // Unlike renaming, this fails if a file of that name has appeared meanwhile.
        linkSync(this.#draft, this.#target);
      } catch {
        this.#refuseToReplace();
        renameSync(this.#draft, this.#target);
      }
    });
  }

  /** Removes the draft, if it is still there. */
  readonly discard = (): void => {
    process.off('exit', this.discard).off('SIGHUP', this.#hangUp);
    rmSync(this.#draft, { force: true });
  };

  readonly #hangUp = (): void => {
    this.discard();
    outliveTerminal();
    process.exit(HANGUP_EXIT_CODE);
  };

  #refuseToReplace(): void {
    if (!this.overwrite && lstatSync(systemPath(this.path), { throwIfNoEntry: false }))
      throw new MediaError('settings', `${this.path} exists; add --overwrite to replace it`);
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw error instanceof MediaError ? error : MediaError.from(error, 'write', `cannot write ${this.path}`);
    }
  }
}
