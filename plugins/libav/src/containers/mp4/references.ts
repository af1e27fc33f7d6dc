// QuickTime's reference movies, which hold no media and name the places where it is.
import { isRemoteUri, MediaError } from '@padlink/plugin-sdk';
import type { ByteReader, Element, Tags } from '@padlink/plugin-sdk';
import { findBoxes, readBoxHeader } from './boxes.js';

/** A movie box that ends later than this holds an index. */
const LONGEST = 1 << 16;
const BEFORE_MOVIE = ['ftyp', 'free', 'skip', 'wide'];

/** The body of a small movie box at the start of the file. */
async function smallMovieIn(input: Pick<ByteReader, 'peek'>): Promise<Buffer | undefined> {
  for (let at = 0; ;) {
    const header = readBoxHeader(await input.peek(at + 8), at);
    if (typeof header !== 'object' || at + header.size > LONGEST) return undefined;
    if (header.type === 'moov') return (await input.peek(at + header.size)).subarray(at + header.headerSize);
    if (!BEFORE_MOVIE.includes(header.type)) return undefined;
    at += header.size;
  }
}

/** Where one version is, unless that is given as an alias of the classic Mac OS, and the bits a second that it needs. */
function versionIn(descriptor: Buffer): { location: string | undefined; bitrate: number } {
  const [reference, rate] = ['rdrf', 'rmdr'].map((type) => findBoxes(descriptor, type).at(0) ?? Buffer.alloc(0));
  const isUrl = reference.length > 12 && reference.toString('latin1', 4, 8) === 'url ';
  const location = isUrl ? reference.toString('utf8', 12, 12 + reference.readUInt32BE(8)).split('\0')[0] : undefined;
  // It is stated in tens of bits.
  return { location, bitrate: rate.length >= 8 ? 10 * rate.readUInt32BE(4) : 0 };
}

/** If the input is a reference movie, posts its versions as a redirect, the best first, and throws. */
export async function redirectReferences(input: Pick<ByteReader, 'peek'>, demuxer: Element): Promise<void> {
  const movie = await smallMovieIn(input);
  const versions = movie && findBoxes(movie, 'trak').length === 0 ? findBoxes(movie, 'rmra/rmda').map(versionIn) : [];
  if (versions.length === 0) return;
  const base = demuxer.sinkPads[0].queryPeer({ type: 'uri' });
  const uris = versions
    .sort((a, b) => b.bitrate - a.bitrate)
    .flatMap(({ location, bitrate }): { uri: string; tags: Tags }[] => {
      if (!location || !URL.canParse(location, base)) return [];
      return [{ uri: new URL(location, base).href, tags: bitrate > 0 ? { 'minimum-bitrate': bitrate } : {} }];
    });
  const entries = uris.filter(({ uri }) => isRemoteUri(uri) || (uri.startsWith('file:') && base?.startsWith('file:')));
  const what = 'it is a QuickTime reference movie';
  if (uris.length === 0) throw new MediaError('unsupported', `${what} that names no URL`);
  if (entries.length === 0)
    throw new MediaError(
      'not-authorized',
      `${what}, which may lead only to a server, or from one local file to another`,
    );
  demuxer.post({ type: 'redirect', entries, alternatives: true });
  const advice = 'play it with playbin, uridecodebin or padlink play';
  throw new MediaError('unsupported', `${what}, and its media is elsewhere; ${advice}`, {
    details: { redirect: true },
  });
}
