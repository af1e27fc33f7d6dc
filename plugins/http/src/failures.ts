import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { MediaError } from '@padlink/plugin-sdk';

/** The first pause between tries, and the longest that doubling makes it, in milliseconds. */
const BACKOFF = { first: 250, longest: 4000 };
/** The most seconds of `Retry-After` that are waited for. */
const LONGEST_RETRY_AFTER = 60;
const CODES: Partial<Record<number, MediaError['code']>> = {
  401: 'not-authorized',
  403: 'not-authorized',
  404: 'not-found',
  407: 'not-authorized',
  410: 'not-found',
};

/** Whether a system call or a parser failed with a code like this. */
export function hasCode(error: unknown, code: RegExp): boolean {
  return error instanceof Error && 'code' in error && code.test(String(error.code));
}

export const changed = (): MediaError => new MediaError('read', 'it changed on the server while it was being read');

const isBusy = (status: number): boolean => status === 408 || status === 429 || status >= 500;

/** In seconds. A date counts from the server's own, since its clock may differ from ours. */
function retryAfterIn({ 'retry-after': text = '', date = '' }: IncomingHttpHeaders): number | undefined {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  // Of HTTP's three forms of a date, one does not say that it is GMT.
  const time = Date.parse(text.replace(/(:\d\d \d{4})$/, '$1 GMT'));
  return Number.isNaN(time) ? undefined : Math.max(0, Math.ceil((time - (Date.parse(date) || Date.now())) / 1000));
}

/** The error for a response that is not what was asked for. */
export function statusError(response: IncomingMessage, who?: string): MediaError {
  const { statusCode: status = 0, statusMessage = '', headers } = response;
  const retryAfter = isBusy(status) ? retryAfterIn(headers) : undefined;
  let text = `${who ?? (status === 407 ? 'the proxy' : 'the server')} answered ${status} ${statusMessage}`.trim();
  if (status === 407) text += '; give its login in proxy-id and proxy-pw, or in its URL';
  if (retryAfter && retryAfter > LONGEST_RETRY_AFTER)
    text += `, and asks for a wait of ${retryAfter} s; the limit is ${LONGEST_RETRY_AFTER} s`;
  const details = { status, ...(retryAfter !== undefined && { retryAfter }) };
  return new MediaError(CODES[status] ?? 'open', text, { details });
}

/** The seconds for which the server asked to be left alone. */
export function retryAfterOf(error: unknown): number {
  return error instanceof MediaError ? Number(error.details.retryAfter ?? 0) : 0;
}

/** Whether a failure may be over at another try: one of the network, or a busy server. */
export function mayPass(error: unknown): boolean {
  if (!(error instanceof MediaError)) return true;
  return isBusy(Number(error.details.status)) && retryAfterOf(error) <= LONGEST_RETRY_AFTER;
}

/** The same for a server that has not served yet. A bad name, a bad certificate or a whole timeout is final then. */
export function mayPassAtOpening(error: unknown): boolean {
  return error instanceof MediaError ? mayPass(error) : hasCode(error, /^E(CONN(REFUSED|RESET|ABORTED)|PIPE)$/);
}

/** Waits before another try: longer for each of the `pauses` before, and as long as the server asked. */
export async function backOff(error: unknown, pauses: number, signal: AbortSignal): Promise<void> {
  const own = pauses < 0 ? 0 : Math.min(BACKOFF.first * 2 ** pauses, BACKOFF.longest);
  const time = Math.max(own, retryAfterOf(error) * 1000);
  if (time > 0) await delay(time, undefined, { signal });
}
