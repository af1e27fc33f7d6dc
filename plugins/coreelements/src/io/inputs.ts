import { fstatSync, statSync } from 'node:fs';
import { Bin, MediaError, pathOfUri, systemPath } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';

/** A source whose files its URI does not tell. */
export interface FileReader {
  /** @internal Whether it reads the file with this identity. */
  _reads(identity: string): boolean;
}

/** What is the same for every name of a regular file, and for each descriptor of it. Anything else has none. */
export function identityOf(file: string | number): string | undefined {
  try {
    const stats =
      typeof file === 'number' ? fstatSync(file, { bigint: true }) : statSync(systemPath(file), { bigint: true });
    // Some network file systems number every file 0.
    return stats.isFile() && stats.ino !== 0n ? `${stats.dev}:${stats.ino}` : undefined;
  } catch {
    return undefined;
  }
}

function reads(element: Element & Partial<FileReader>, identity: string): boolean {
  if (element._reads) return element._reads(identity);
  const uri = element.klass.includes('Source') ? element.query({ type: 'uri' }) : undefined;
  try {
    return uri !== undefined && identityOf(pathOfUri(uri)) === identity;
  } catch {
    // It is not the URI of a file.
    return false;
  }
}

/** Throws if a source in the pipeline of `sink` reads the file with this identity, which errors call `label`. */
export function refuseInput(sink: Element, label: string, identity: string | undefined): void {
  if (identity === undefined) return;
  let root = sink;
  while (root.parent) root = root.parent;
  const source = root instanceof Bin && root.descendants.find((element) => reads(element, identity));
  if (source) throw new MediaError('settings', `${label} is the input of ${source.name}; write to another file`);
}
