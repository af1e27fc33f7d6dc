import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { MediaError } from '@padlink/plugin-sdk';
import { OTHER_CODECS, PLAYLIST } from '../outputs/hls.js';
import type { Served } from '../served.js';
import { within } from '../streams/context.js';
import { admits, bearerOf } from './tokens.js';

/** The files of the page, by the paths that they are served under. */
const PAGE = new Map([
  ['', ['index.html', 'text/html']],
  ['page.css', ['page.css', 'text/css']],
  ['page.js', ['page.js', 'text/javascript']],
  ['players.js', ['players.js', 'text/javascript']],
]);
const PAGE_POLICY = "default-src 'self'; media-src 'self' blob:; img-src data:";
const STATUSES: Partial<Record<MediaError['code'], number>> = { 'not-authorized': 401, 'not-found': 404 };
const PREFLIGHT = {
  'Access-Control-Allow-Methods': 'GET, POST, PATCH, DELETE',
  'Access-Control-Allow-Headers': 'Authorization, Content-Type, If-Match, Range',
  'Access-Control-Max-Age': 600,
  'Accept-Post': 'application/sdp',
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

interface Call {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly query: URLSearchParams;
}

type Route = (call: Call) => Promise<void> | void;

function send(
  response: ServerResponse,
  status: number,
  type: string,
  body: string | Buffer,
  more?: OutgoingHttpHeaders,
): void {
  const headers = {
    'Content-Type': type.startsWith('text/') ? `${type}; charset=utf-8` : type,
    'Content-Length': Buffer.byteLength(body),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
  };
  response.writeHead(status, { ...headers, ...more }).end(body);
}

/** A player does not carry a query over to the addresses that a playlist names. */
function withQuery(playlist: Buffer, query: Record<string, string | null | undefined>): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const suffix = given.length > 0 ? `?${String(new URLSearchParams(given))}` : '';
  return String(playlist).replace(/^[^#\n]+$|(?<=URI=")[^"]+/gm, (uri) => uri + suffix);
}

async function sendHls(site: Site, { hls }: Served, name: string, { response, query }: Call): Promise<void> {
  const asked = query.get('video')?.split(',') ?? [];
  const token = query.get('token');
  const missing = new MediaError('not-found', 'there is no such file in the stream, or no longer');
  let video = OTHER_CODECS.find((codec) => codec === asked[0]);
  if (!name.endsWith('.m3u8')) {
    const bytes = hls.file(name, video);
    if (!bytes) throw missing;
    return send(response, 200, 'video/mp4', bytes);
  }
  const client = within();
  const isFirst = name === PLAYLIST;
  const viewer = isFirst ? randomBytes(6).toString('hex') : (query.get('viewer') ?? '').slice(0, 12);
  response.on('close', () => client.abort());
  if (!hls.has(viewer)) site.admit('hls');
  if (isFirst) video = await hls.copiedOf(asked, client.signal);
  const playlist = await hls.playlist(name, video, viewer, client.signal);
  if (!playlist) throw missing;
  const text = withQuery(playlist, { video, viewer: isFirst ? viewer : undefined, token });
  send(response, 200, 'application/vnd.apple.mpegurl', text);
}

function routeOf(site: Site, path: string): Route | undefined {
  const guarded =
    (token: string | undefined, route: Route): Route =>
    (call) => {
      if (admits(token, bearerOf(call.request), call.query.get('token'))) return route(call);
      throw new MediaError('not-authorized', 'this needs a token, as "Authorization: Bearer TOKEN" or as ?token=TOKEN');
    };
  const reading =
    (route: Route): Route =>
    (call) =>
      ['GET', 'HEAD'].includes(call.request.method ?? '')
        ? route(call)
        : send(call.response, 405, 'text/plain', 'this can only be read\n', { Allow: 'GET, HEAD' });
  const watching = (route: Route): Route => guarded(site.watchToken, reading(route));

  const [file, type] = PAGE.get(path) ?? [];
  if (file && type)
    return reading(async ({ response }) => {
      const bytes = await readFile(new URL(`../../page/${file}`, import.meta.url));
      send(response, 200, type, bytes, { 'Content-Security-Policy': PAGE_POLICY, 'Referrer-Policy': 'no-referrer' });
    });
  if (path === 'streams.json')
    return watching(({ response }) => send(response, 200, 'application/json', JSON.stringify(site.overview())));

  const [, name, part, session] = /^([^/]+)\/([^/]+)(?:\/([^/]+))?$/.exec(path) ?? [];
  const served = name === undefined ? undefined : site.find(name);
  if (!served) return undefined;
  if (part === 'whep' || (part === 'whip' && served.stream.takesPublisher)) {
    const route: Route = ({ request, response }) => served[part].handle(request, response, session);
    // The address of a session is a secret of its own, and clients do not carry a query over to it.
    return session === undefined ? guarded(part === 'whep' ? site.watchToken : site.publishToken, route) : route;
  }
  return session === undefined && /\.(m3u8|m4s|mp4)$/.test(part)
    ? watching((call) => sendHls(site, served, part, call))
    : undefined;
}

function allowOrigin({ origins }: Site, { request, response }: Call): void {
  const origin = origins.find((each) => each === '*' || each === request.headers.origin);
  if (origins.length > 0) response.appendHeader('Vary', 'Origin');
  if (origin)
    response.setHeader('Access-Control-Allow-Origin', origin).setHeader('Access-Control-Expose-Headers', 'Location');
}

async function answer(site: Site, route: Route, call: Call): Promise<void> {
  const { request, response } = call;
  try {
    allowOrigin(site, call);
    if (request.method === 'OPTIONS') response.writeHead(204, PREFLIGHT).end();
    else await route(call);
  } catch (thrown) {
    const { code, message } = MediaError.from(thrown);
    const status = STATUSES[code] ?? 503;
    if (response.headersSent) response.destroy();
    else send(response, status, 'text/plain', `${message}\n`, status === 401 ? { 'WWW-Authenticate': 'Bearer' } : {});
  }
}

/** Answers a request, and says whether its path was one of the site's. */
export function dispatch(site: Site, request: IncomingMessage, response: ServerResponse): boolean {
  const [, path, search] = /^([^?]*)(.*)$/s.exec(request.url ?? '')!;
  const route = `${path}/`.startsWith(`${site.basePath}/`) && routeOf(site, path.slice(site.basePath.length + 1));
  if (!route) return false;
  // The page names its files and streams from its own folder. Express and Connect take their prefix off `url`.
  const [whole] = ((request as { originalUrl?: string }).originalUrl ?? path).split('?');
  const isFolder = path.length <= site.basePath.length + 1 && !whole.endsWith('/');
  if (isFolder) response.writeHead(308, { Location: `./${whole.split('/').at(-1)}/${search}` }).end();
  else void answer(site, route, { request, response, query: new URLSearchParams(search) });
  return true;
}
