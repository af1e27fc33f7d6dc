import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

/** Whether any of some guesses is the token, or none is needed. How long it takes tells nothing of the token. */
export function admits(token: string | undefined, ...guesses: (string | null | undefined)[]): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return token === undefined || guesses.some((guess) => timingSafeEqual(digest(guess ?? ''), digest(token)));
}

export function bearerOf({ headers }: IncomingMessage): string | undefined {
  return /^bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
}
