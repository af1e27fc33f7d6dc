import { randomBytes } from 'node:crypto';
import { statSync, type Stats } from 'node:fs';
import { rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pathOfUri, systemPath, type Bin, type Element } from '@padlink/plugin-sdk';

/** Where the files of a presentation go. A `Map` is one. A promise that a method returns is waited for. */
export interface SegmentStore {
  /** Adds or replaces a whole file. The bytes are the store's to keep. */
  set(name: string, data: Buffer): unknown;
  /** Removes a file that has left a sliding window. */
  delete(name: string): unknown;
}

function isRead(source: Element, { dev, ino }: Stats): boolean {
  const uri = source.query({ type: 'uri' });
  const read = uri?.startsWith('file:') && statSync(systemPath(pathOfUri(uri)), { throwIfNoEntry: false });
  return read ? ino !== 0 && read.ino === ino && read.dev === dev : false;
}

/** The file system, for a sink. A file gets its name only once it is whole, and never that of an input of the pipeline. */
export function filesFor(sink: Bin): SegmentStore {
  return {
    async set(name, data) {
      const existing = await stat(systemPath(name)).catch(() => undefined);
      // A device or a pipe, such as /dev/null, must stay what it is.
      if (existing && !existing.isFile()) return writeFile(systemPath(name), data);
      let root = sink;
      while (root.parent) root = root.parent;
      const source = existing && root.findAll('Source').find((each) => isRead(each, existing));
      if (source) throw new Error(`it is the input of ${source.name}; write to another file`);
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
}
