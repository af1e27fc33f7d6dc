import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';

/** A request, and where its answer goes. */
export interface Call {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly query: URLSearchParams;
}

export interface Reply {
  /** 200 by default. */
  readonly status?: number;
  readonly type: string;
  readonly body: string | Buffer;
  readonly headers?: OutgoingHttpHeaders;
}

export function send({ response }: Call, { status = 200, type, body, headers }: Reply): void {
  const usual = {
    'Content-Type': type.startsWith('text/') ? `${type}; charset=utf-8` : type,
    'Content-Length': Buffer.byteLength(body),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
  };
  response.writeHead(status, { ...usual, ...headers }).end(body);
}
