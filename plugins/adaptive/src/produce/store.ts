import { randomBytes } from 'node:crypto';
import { rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { systemPath } from '@padlink/plugin-sdk';

/** Where the files of a presentation go. A `Map` is one. A promise that a method returns is waited for. */
export interface SegmentStore {
  /** Adds or replaces a whole file. The bytes are the store's to keep. */
  set(name: string, data: Buffer): unknown;
  /** Removes a file that has left a sliding window. */
  delete(name: string): unknown;
}

/** The file system. A file gets its name only once it is whole. */
export const FILES: SegmentStore = {
  async set(name, data) {
    // A device or a pipe, such as /dev/null, must stay what it is.
    const existing = await stat(systemPath(name)).catch(() => undefined);
    if (existing && !existing.isFile()) return writeFile(systemPath(name), data);
    const draft = systemPath(join(dirname(name), `.padlink-${randomBytes(6).toString('hex')}.part`));
    try {
      await writeFile(draft, data, { flag: 'wx' });
      await rename(draft, systemPath(name));
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
  },
  delete: (name) => rm(systemPath(name), { force: true }),
};
