import { getSystemErrorMap } from 'node:util';
import type { Fact } from './facts.js';
import { locationOf } from './location.js';
import { shorten } from './text.js';

/** The domain of each code. */
const DOMAINS = {
  failed: 'core',
  syntax: 'core',
  property: 'core',
  link: 'core',
  'not-linked': 'core',
  negotiation: 'core',
  'state-change': 'core',
  seek: 'core',
  clock: 'core',
  'missing-plugin': 'core',
  plugin: 'core',
  library: 'library',
  'not-found': 'resource',
  'not-authorized': 'resource',
  busy: 'resource',
  open: 'resource',
  read: 'resource',
  write: 'resource',
  'no-space': 'resource',
  overrun: 'resource',
  settings: 'resource',
  empty: 'stream',
  'unknown-type': 'stream',
  'wrong-type': 'stream',
  unsupported: 'stream',
  truncated: 'stream',
  corrupt: 'stream',
  decode: 'stream',
  encode: 'stream',
  lost: 'stream',
} as const;

/** What went wrong, for programs. */
export type ErrorCode = keyof typeof DOMAINS;

/** Whose fault it is: padlink's or the pipeline's, a native library's, a file's or device's, or the media's. */
export type ErrorDomain = (typeof DOMAINS)[ErrorCode];

/** What is lost when the stream goes on after an error with one of these codes. */
const LOSSES: Partial<Record<ErrorCode, Fact>> = {
  truncated: 'data',
  corrupt: 'data',
  decode: 'data',
  overrun: 'data',
  'missing-plugin': 'stream',
};

const SYSTEM_CODES: Record<string, ErrorCode> = {
  ENOENT: 'not-found',
  EACCES: 'not-authorized',
  EPERM: 'not-authorized',
  EBUSY: 'busy',
  ENOSPC: 'no-space',
  EDQUOT: 'no-space',
};

/** `String` throws for some objects, such as one with no prototype. */
function textOf(thrown: unknown): string {
  try {
    return String(thrown);
  } catch {
    return 'an object that has no text';
  }
}

/** Every error and warning of padlink. Its message is written for a person. */
export class MediaError extends Error {
  /** As in every error, the name of its class. */
  override readonly name = 'MediaError';
  /** Whose fault it is. */
  readonly domain: ErrorDomain;
  /** Facts for programs, such as the caps that did not fit. */
  readonly details: Record<string, unknown>;
  /** The path of the element that posted it, such as `/pipeline0/filesrc0`. */
  element: string | undefined;

  constructor(
    /** What went wrong, for programs. */
    readonly code: ErrorCode,
    message: string,
    options: { details?: Record<string, unknown>; cause?: unknown } = {},
  ) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.domain = DOMAINS[code];
    this.details = { ...options.details };
  }

  /** What the output lacks because of it, if anything. That is `details.fact`, or else follows from the code. */
  get lost(): Fact | undefined {
    return 'fact' in this.details ? (this.details.fact as Fact | undefined) : LOSSES[this.code];
  }

  /**
   * For a fault in the code of a plugin or of the application, where that is, as `file:line:column`. An error that was
   * raised on purpose, about a file or a setting, has none.
   */
  get location(): string | undefined {
    const { cause, code, message } = this;
    const isSlip = code === 'failed' || code === 'plugin' || (cause instanceof Error && cause.message === message);
    if (cause instanceof MediaError) return cause.location;
    if (cause instanceof Error) return isSlip ? locationOf(cause) : undefined;
    return code === 'plugin' ? locationOf(this) : undefined;
  }

  /** Wraps anything thrown. With `doing`, such as `cannot open a.wav`, the text is `doing: reason`. */
  static from(thrown: unknown, code: ErrorCode = 'failed', doing?: string): MediaError {
    if (thrown instanceof MediaError && doing === undefined) return thrown;
    const system: Partial<NodeJS.ErrnoException> = thrown instanceof Error ? thrown : {};
    const reason = (system.errno && getSystemErrorMap().get(system.errno)?.[1]) || system.message || textOf(thrown);
    const text = doing === undefined ? (system.message ?? reason) : `${doing}: ${reason}`;
    return new MediaError(SYSTEM_CODES[system.code ?? ''] ?? code, text, { cause: thrown });
  }
}

/** What was thrown as text, with its place if it is a fault in code. For where only text can be kept. */
export function describeFault(thrown: unknown, limit = Infinity): string {
  const { message, location } = MediaError.from(thrown);
  return shorten(message, limit) + (location ? `, at ${location}` : '');
}
