import type { HeaderFields } from '../protocol/message.js';

export const REASONS = {
  200: 'OK',
  400: 'Bad Request',
  401: 'Unauthorized',
  404: 'Not Found',
  453: 'Not Enough Bandwidth',
  454: 'Session Not Found',
  455: 'Method Not Valid in This State',
  457: 'Invalid Range',
  461: 'Unsupported Transport',
  501: 'Not Implemented',
  503: 'Service Unavailable',
  505: 'RTSP Version Not Supported',
  551: 'Option Not Supported',
} as const;

/** Thrown to answer a request with a status. `why` goes into the status line, which is all that players show. */
export class Refusal extends Error {
  constructor(
    readonly status: keyof typeof REASONS,
    readonly fields: HeaderFields = {},
    why?: string,
  ) {
    super(why ? `${REASONS[status]} (${why})` : REASONS[status]);
  }
}
