import type { ClientRequest } from 'node:http';
import type { RequestOptions } from 'node:https';
import { service } from '@padlink/core/plugin';

/** The service through which elements make HTTP requests. Register a subclass to add an agent, sign requests or refuse hosts. */
@service
export class HttpClient {
  /** Begins one request, as Node's `request` does: the caller ends it, and follows any redirect with another. */
  async request(url: URL, options: RequestOptions): Promise<ClientRequest> {
    const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
    return request(url, options);
  }
}
