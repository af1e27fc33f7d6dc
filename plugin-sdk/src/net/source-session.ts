import { declareQuery } from '@padlink/core';
import type { Element } from '@padlink/core';

/** Some bytes of a file. */
export interface ByteRange {
  /** The offset of the first. */
  readonly start: number;
  /** The offset after the last. */
  readonly end: number;
}

/** What a source shares with those that read the files which its own names, as a playlist does. */
export interface Session {
  /** How many nanoseconds the server's clock is ahead of this machine's, to the second, if it has said. */
  readonly clockOffset?: number;
  /** Gives a source that has not started the same settings, logins, cookies and connections, where they apply. */
  share(source: Element, wanted?: ByteRange): void;
}

/** Asks upstream for the session of its source. */
export const SourceSession = declareQuery<Session>('padlink/source-session');
