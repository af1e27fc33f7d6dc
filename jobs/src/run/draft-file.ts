import { randomBytes } from 'node:crypto';
import { closeSync, linkSync, lstatSync, openSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MediaError } from '@padlink/core';
import { pathOfBytes, systemPath } from '@padlink/core/plugin';

function statOf(path: string): Stats | undefined {
  try {
    return statSync(systemPath(path));
  } catch {
    return undefined;
  }
}

/** A file that is written under another name beside its own, and gets its own only once it is whole. */
export class DraftFile {
  /** Where to write. */
  readonly draft: string;
  readonly #draft: string | Buffer;
  readonly #target: string | Buffer;

  /** Throws if `path` is one of the files `inputs`, or exists and is not to be overwritten. */
  constructor(
    private readonly path: string,
    inputs: readonly string[],
    private readonly overwrite: boolean,
  ) {
    const existing = statOf(path);
    if (existing && inputs.map(statOf).some((source) => existing.dev === source?.dev && existing.ino === source.ino))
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
  }

  /** Gives the file its name. */
  async commit(): Promise<void> {
    try {
      const file = await open(this.#draft, 'r+');
      await file.sync().finally(() => file.close());
    } catch (error) {
      throw MediaError.from(error, 'write', `cannot write ${this.path}`);
    }
    this.#attempt(() => {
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
  discard(): void {
    rmSync(this.#draft, { force: true });
  }

  #refuseToReplace(): void {
    if (!this.overwrite && lstatSync(systemPath(this.path), { throwIfNoEntry: false }))
      throw new MediaError('settings', `${this.path} exists; add \`overwrite\` to replace it`);
  }

  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw error instanceof MediaError ? error : MediaError.from(error, 'write', `cannot write ${this.path}`);
    }
  }
}
