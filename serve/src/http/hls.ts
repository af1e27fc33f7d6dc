import { randomBytes } from 'node:crypto';
import { MediaError } from '@padlink/plugin-sdk';
import { OTHER_CODECS, PLAYLIST, type HlsOutput } from '../outputs/hls.js';
import { within } from '../streams/context.js';
import type { Call, Reply } from './call.js';

const ID_LENGTH = 12;

export function isOfHls(name: string): boolean {
  return /\.(m3u8|m4s|mp4)$/.test(name);
}

function found(file: Buffer | undefined): Buffer {
  if (!file) throw new MediaError('not-found', 'there is no such file in the stream, or no longer');
  return file;
}

/** A player does not carry a query over to the addresses that a playlist names. */
function withQuery(playlist: Buffer, query: Record<string, string | null | undefined>): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  const suffix = given.length > 0 ? `?${String(new URLSearchParams(given))}` : '';
  return String(playlist).replace(/^[^#\n]+$|(?<=URI=")[^"]+/gm, (uri) => uri + suffix);
}

/** Chromium's own player fails for good at a live playlist of under three segments. Unlike scripts, it asks for a range. */
function leastSegmentsFor({ request: { headers } }: Call): number {
  return headers.range !== undefined && headers['user-agent']?.includes('Chrome/') ? 3 : 1;
}

/** The first playlist gives its viewer an id and a codec, which the addresses in it then bring back. */
export async function hlsReply(hls: HlsOutput, name: string, call: Call, admit: () => void): Promise<Reply> {
  const { query, response } = call;
  const asked = query.get('video')?.split(',') ?? [];
  const chosen = OTHER_CODECS.find((codec) => codec === asked[0]);
  if (!name.endsWith('.m3u8')) return { type: 'video/mp4', body: found(hls.file(name, chosen)) };

  const isFirst = name === PLAYLIST;
  const id = isFirst ? randomBytes(ID_LENGTH / 2).toString('hex') : (query.get('viewer') ?? '').slice(0, ID_LENGTH);
  if (!hls.has(id)) admit();
  const client = within();
  const { signal } = client;
  response.on('close', () => client.abort());
  const video = isFirst ? await hls.copiedOf(asked, signal) : chosen;
  const playlist = found(await hls.playlist(name, video, { id, leastSegments: leastSegmentsFor(call), signal }));
  const body = withQuery(playlist, { video, viewer: isFirst ? id : undefined, token: query.get('token') });
  return { type: 'application/vnd.apple.mpegurl', body };
}
