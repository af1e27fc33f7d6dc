import { element, MediaError, property, typefinder } from '@padlink/plugin-sdk';
import type { ByteReader, Tags } from '@padlink/plugin-sdk';
import { sampleLines, TextFileReader } from '../text-file.js';
import type { Fault } from '../text-file.js';
import { hasMediaExtension, isHls, isPls, isRemark, parseM3u, parsePls } from './formats.js';
import { resolveEntry } from './resolve.js';

const M3U = 'audio/x-mpegurl';
const PLS = 'audio/x-scpls';

/** How sure it is that these lines are M3U, which needs no header. */
function m3uProbability(lines: readonly string[], uri: string | undefined): number {
  // Short of certain for HLS, so that a plugin that can play it may claim it.
  if (isHls(lines)) return 90;
  const entries = lines.filter((line) => !isRemark(line));
  if (/^#EXTM3U/i.test(lines[0] ?? '')) return 100;
  if (/^<[!?a-z]|^[{[]\s*(?:["{]|$)/i.test(entries[0] ?? '')) return 0;
  if (lines.some((line) => /^#EXT(?:M3U|INF)/i.test(line))) return 90;
  const isEntry = (line: string): boolean =>
    /^(?:https?|rtsp|rtmp|mms|file):\/\/\S+$/i.test(line) || hasMediaExtension(line);
  return /^[^?#]*\.m3u8?(?:$|[?#])/i.test(uri ?? '') || (entries.length > 0 && entries.every(isEntry)) ? 50 : 0;
}

/** Recognises playlists in any encoding. */
export const playlistFiles = typefinder({
  name: 'audio-x-playlist',
  description: 'Recognises M3U and PLS playlists',
  caps: `${M3U}; ${PLS}`,
  text: true,
  async find(input) {
    const lines = await sampleLines(input);
    if (!lines) return undefined;
    if (isPls(lines)) return { caps: PLS, probability: 100 };
    const probability = m3uProbability(lines, input.uri);
    return probability > 0 ? { caps: M3U, probability } : undefined;
  },
});

/** Posts the entries of a playlist as a `redirect` message, and then fails, as it has no media of its own to give. */
@element({
  name: 'playlistdemux',
  klass: 'Codec/Demuxer/Playlist',
  description: 'Reads an M3U or PLS playlist, and posts its entries as a redirect',
  rank: 'SECONDARY',
  sink: `${M3U}; ${PLS}`,
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', knownCaps: 'EMPTY' } },
})
export class PlaylistDemux extends TextFileReader {
  @property({ type: 'string', description: 'The encoding of files that are not Unicode; by default, Windows-1252' })
  playlistEncoding: string | undefined;

  protected readonly encodingProperty = 'playlist-encoding';

  protected async readHeader(input: ByteReader): Promise<never> {
    const lines = await this.readLines(input);
    if (isHls(lines)) {
      const text = 'it is an HLS (HTTP Live Streaming) playlist, and no installed plugin plays HLS';
      throw new MediaError('unsupported', `${text}; use the address of a plain file or stream`);
    }
    const base = this.sink.queryPeer({ type: 'uri' });
    const entries: { uri: string; tags: Tags }[] = [];
    const faults: Fault[] = [];
    for (const { location, line, tags } of isPls(lines) ? parsePls(lines) : parseM3u(lines)) {
      const resolved = resolveEntry(location, base);
      if ('uri' in resolved) entries.push({ uri: resolved.uri, tags });
      else faults.push({ line, text: `an entry ${resolved.refusal}; it is left out` });
    }
    this.warnOf('unsupported', faults);
    if (entries.length === 0 && faults.length === 0) throw new MediaError('empty', 'the playlist is empty');
    if (entries.length === 0) {
      const text = `the playlist has nothing that may be played: line ${faults[0].line}: ${faults[0].text}`;
      throw new MediaError('unsupported', text);
    }
    this.post({ type: 'redirect', entries });
    const count = entries.length === 1 ? 'one entry' : `${entries.length} entries`;
    throw new MediaError('unsupported', `it is a playlist of ${count}; play it with playbin or padlink play`, {
      details: { redirect: true },
    });
  }

  protected readPacket(): undefined {
    return undefined;
  }
}
