import { Caps } from '@padlink/plugin-sdk';
import type { StreamType } from '@padlink/plugin-sdk';

/** The caps of the codecs of RFC 6381, by how their names begin. */
const CODECS: readonly (readonly [RegExp, StreamType, string])[] = [
  [/^(avc|dva)/, 'video', 'video/x-h264'],
  [/^(hvc|hev|dvh)/, 'video', 'video/x-h265'],
  [/^(av01|dav1)/, 'video', 'video/x-av1'],
  [/^vp0?9/, 'video', 'video/x-vp9'],
  [/^vp0?8/, 'video', 'video/x-vp8'],
  [/^vv[ci]1/, 'video', 'video/x-h266'],
  [/^mp4v/, 'video', 'video/mpeg, mpegversion=4'],
  [/^(mp4a\.(40\.34|69|6b)|mp3)/, 'audio', 'audio/mpeg, mpegversion=1'],
  [/^(ac-3|mp4a\.a5)/, 'audio', 'audio/x-ac3'],
  [/^(ec-3|mp4a\.a6)/, 'audio', 'audio/x-eac3'],
  [/^mp4a/, 'audio', 'audio/mpeg, mpegversion=4'],
  [/^ac-4/, 'audio', 'audio/x-ac4'],
  [/^opus/, 'audio', 'audio/x-opus'],
  [/^vorbis/, 'audio', 'audio/x-vorbis'],
  [/^flac/, 'audio', 'audio/x-flac'],
  [/^alac/, 'audio', 'audio/x-alac'],
  [/^dts/, 'audio', 'audio/x-dts'],
  [/^(stpp|im[12][ti])/, 'text', 'application/ttml+xml'],
  [/^wvtt/, 'text', 'application/x-subtitle-vtt'],
];

/** What the base class makes of WebVTT files. */
export const CUES = Caps.parse('text/x-raw, format=utf8');

/** The caps of the first codec of a type in a list such as `avc1.64001f,mp4a.40.2`. */
export function codecIn(list: string | undefined, type: StreamType): string | undefined {
  const names = list?.toLowerCase().split(',') ?? [];
  return names.map((name) => CODECS.find(([start]) => start.test(name.trim()))).find((row) => row?.[1] === type)?.[2];
}

const SYSTEMS: readonly (readonly [RegExp, string])[] = [
  [/edef8ba9|widevine/i, 'Widevine'],
  [/9a04f079|playready/i, 'PlayReady'],
  [/94ce86fb|streamingkeydelivery|^skd:/i, 'FairPlay'],
  [/e2719d58|1077efec|clearkey/i, 'ClearKey'],
];

/** Says that media is protected, and by what, going by the names that its manifest gives. */
export function drmText(schemes: readonly string[]): string {
  const names = SYSTEMS.filter(([pattern]) => schemes.some((scheme) => pattern.test(scheme))).map(([, name]) => name);
  return `it is protected by DRM${names.length > 0 ? ` (${names.join(', ')})` : ''}, which padlink cannot decrypt`;
}
