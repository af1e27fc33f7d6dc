/** How many of the first bytes that were read, and of the latest, are kept to compare. */
const KEPT = { first: 1 << 18, latest: 1 << 16 };

/** What tells one version of a file from another. */
export interface Version {
  /** Tags and dates mean something only at the address that gave them. */
  readonly href: string;
  readonly size: number | undefined;
  readonly etag: string | undefined;
  readonly modified: string | undefined;
  readonly isDecoded: boolean;
}

/** Bytes of the file, and where they lie in it. */
export interface Stretch {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** Whether two responses are of the same bytes. Where it is `unsure`, only the bytes themselves can tell. */
export function compare(was: Version, is: Version): 'same' | 'changed' | 'unsure' {
  const known = (key: keyof Version): boolean => was[key] !== undefined && is[key] !== undefined;
  const differs = (key: keyof Version): boolean => known(key) && was[key] !== is[key];
  if (differs('size') || differs('isDecoded')) return 'changed';
  const isWeak = [was, is].some(({ etag }) => etag?.startsWith('W/'));
  if (known('etag') && !isWeak && !differs('etag')) return 'same';
  if (differs('href')) return 'unsure';
  if (isWeak) return differs('etag') || differs('modified') ? 'unsure' : 'same';
  return differs('etag') || differs('modified') ? 'changed' : 'same';
}

/** Some of what has been read of a file, by which to know it again. */
export class Sample {
  readonly #first: Stretch[] = [];
  readonly #latest: Stretch[] = [];
  #firstSize = 0;
  #latestSize = 0;

  add(stretch: Stretch): void {
    if (this.#firstSize < KEPT.first) {
      this.#firstSize += stretch.bytes.length;
      return void this.#first.push(stretch);
    }
    this.#latest.push(stretch);
    this.#latestSize += stretch.bytes.length;
    while (this.#latestSize - this.#latest[0].bytes.length >= KEPT.latest)
      this.#latestSize -= this.#latest.shift()?.bytes.length ?? 0;
  }

  /** What it holds, with neighbours joined. */
  get stretches(): Stretch[] {
    const runs: Stretch[][] = [];
    let end: number | undefined;
    for (const stretch of [...this.#first, ...this.#latest]) {
      if (stretch.offset === end) runs.at(-1)?.push(stretch);
      else runs.push([stretch]);
      end = stretch.offset + stretch.bytes.length;
    }
    return runs.map((run) => ({ offset: run[0].offset, bytes: Buffer.concat(run.map(({ bytes }) => bytes)) }));
  }
}
