import type { IncomingMessage, ServerResponse } from 'node:http';
import { MediaError } from '@padlink/plugin-sdk';
import type { Served } from '../served.js';
import { send, type Call, type Reply } from './call.js';
import { hlsReply, isOfHls } from './hls.js';
import { isOfPage, pageReply } from './page.js';
import { admits, bearerOf } from './tokens.js';

const PREFLIGHT = {
  'Access-Control-Allow-Methods': 'GET, POST, PATCH, DELETE',
  'Access-Control-Allow-Headers': 'Authorization, Content-Type, If-Match, Range',
  'Access-Control-Max-Age': 600,
  'Accept-Post': 'application/sdp',
};
const NO_TOKEN: Reply = {
  status: 401,
  type: 'text/plain',
  body: 'this needs a token, as "Authorization: Bearer TOKEN" or as ?token=TOKEN\n',
  headers: { 'WWW-Authenticate': 'Bearer' },
};
const READ_ONLY: Reply = {
  status: 405,
  type: 'text/plain',
  body: 'this can only be read\n',
  headers: { Allow: 'GET, HEAD' },
};

/** What the routes need of their server. */
export interface Site {
  readonly basePath: string;
  readonly origins: readonly string[];
  readonly watchToken: string | undefined;
  readonly publishToken: string | undefined;
  find(name: string): Served | undefined;
  /** What the page shows. */
  overview(): unknown;
  /** Throws if there is no room for another viewer. */
  admit(protocol: 'hls'): void;
}

interface Route {
  /** What a client must show, if anything. */
  readonly token: string | undefined;
  answer(call: Call): Promise<void>;
}

function readOnly(token: string | undefined, read: (call: Call) => Reply | Promise<Reply>): Route {
  const isRead = ({ request }: Call): boolean => request.method === 'GET' || request.method === 'HEAD';
  return { token, answer: async (call) => send(call, isRead(call) ? await read(call) : READ_ONLY) };
}

function routeOf(site: Site, path: string): Route | undefined {
  const { watchToken, publishToken } = site;
  if (isOfPage(path)) return readOnly(undefined, () => pageReply(path));
  if (path === 'streams.json')
    return readOnly(watchToken, () => ({ type: 'application/json', body: JSON.stringify(site.overview()) }));

  const [, name = '', part, session] = /^([^/]+)\/([^/]+)(?:\/([^/]+))?$/.exec(path) ?? [];
  const served = site.find(name);
  if (!served) return undefined;
  if (isOfHls(part) && !session)
    return readOnly(watchToken, (call) => hlsReply(served.hls, part, call, () => site.admit('hls')));
  if (part !== 'whep' && !(part === 'whip' && served.stream.takesPublisher)) return undefined;
  return {
    // The address of a session is a secret of its own, and clients do not carry a query over to it.
    token: session ? undefined : part === 'whep' ? watchToken : publishToken,
    answer: ({ request, response }) => served[part].handle(request, response, session),
  };
}

function allowOrigin({ origins }: Site, { request, response }: Call): void {
  const origin = origins.find((each) => each === '*' || each === request.headers.origin);
  if (origins.length > 0) response.appendHeader('Vary', 'Origin');
  if (origin)
    response.setHeader('Access-Control-Allow-Origin', origin).setHeader('Access-Control-Expose-Headers', 'Location');
}

/** A camera that refuses its login is no fault of the viewer's token, so that is 503 too. */
function failureOf({ code, message }: MediaError): Reply {
  return { status: code === 'not-found' ? 404 : 503, type: 'text/plain', body: `${message}\n` };
}

async function answer(site: Site, route: Route, call: Call): Promise<void> {
  const { request, response, query } = call;
  try {
    allowOrigin(site, call);
    if (request.method === 'OPTIONS') response.writeHead(204, PREFLIGHT).end();
    else if (admits(route.token, bearerOf(request), query.get('token'))) await route.answer(call);
    else send(call, NO_TOKEN);
  } catch (error) {
    if (response.headersSent) response.destroy();
    else send(call, failureOf(MediaError.from(error)));
  }
}

/** Answers a request, and says whether its path was one of the site's. */
export function dispatch(site: Site, request: IncomingMessage, response: ServerResponse): boolean {
  const [, path, search] = /^([^?]*)(.*)$/s.exec(request.url ?? '')!;
  if (!`${path}/`.startsWith(`${site.basePath}/`)) return false;
  const own = path.slice(site.basePath.length + 1);
  const route = routeOf(site, own);
  if (!route) return false;
  // The page names its files and streams from its own folder. Express and Connect take their prefix off `url`.
  const [whole] = ((request as { originalUrl?: string }).originalUrl ?? path).split('?');
  const lacksSlash = own === '' && !whole.endsWith('/');
  if (lacksSlash) response.writeHead(308, { Location: `./${whole.split('/').at(-1)}/${search}` }).end();
  else void answer(site, route, { request, response, query: new URLSearchParams(search) });
  return true;
}
