import { element, property, typefinder } from '@padlink/plugin-sdk';
import { AdaptiveDemuxer } from '@padlink/plugin-sdk/adaptive';
import type { Loaded, Loader, Rendition } from '@padlink/plugin-sdk/adaptive';
import { textOf } from './text.js';

const HLS = 'application/x-hls';
const DASH = 'application/dash+xml';
/** No more than other typefinders wait for. */
const SAMPLE_SIZE = 4096;
const SEGMENTS = 'video/mpegts; video/quicktime; video/webm; audio/mpeg; audio/x-ac3; audio/x-eac3; text/x-raw';
const OPTIONS = {
  klass: 'Codec/Demuxer/Adaptive/Audio/Video/Subtitle',
  rank: 'PRIMARY',
  pads: { 'src_%u': { direction: 'src', presence: 'sometimes', knownCaps: SEGMENTS } },
} as const;

/** Recognises the manifests of HLS and DASH by their content. */
export const manifests = typefinder({
  name: 'application-x-manifest',
  description: 'Recognises HLS playlists and DASH manifests',
  caps: `${HLS}; ${DASH}`,
  text: true,
  async find(input) {
    const text = textOf(await input.peek(0, SAMPLE_SIZE))
      .replace(/^\xef\xbb\xbf/, '')
      .trimStart();
    if (text.startsWith('#') && /^\s*#EXT-X-/im.test(text)) return { caps: HLS, probability: 100 };
    const isMpd =
      text.startsWith('<') &&
      /^<(?:[\w-]+:)?MPD[\s>]/.test(
        text.replace(/<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*(?:\[.*?\])?>/gs, '').trimStart(),
      );
    return isMpd ? { caps: DASH, probability: 100 } : undefined;
  },
});

/** Plays HTTP Live Streaming, on demand or live. */
@element({ ...OPTIONS, name: 'hlsdemux', description: 'Plays an HLS playlist', sink: HLS })
export class HlsDemux extends AdaptiveDemuxer {
  @property({ readAtStart: true, description: 'Play the parts of a low-latency stream, and so stay nearer to its end' })
  lowLatency = true;

  protected readonly extensions = ['.m3u8', '.m3u'];

  protected async readManifest(manifest: Loaded, loader: Loader): Promise<Rendition[]> {
    return (await import('./hls/renditions.js')).renditionsOf(manifest, loader, this.lowLatency);
  }
}

/** Plays MPEG-DASH, on demand or live. */
@element({ ...OPTIONS, name: 'dashdemux', description: 'Plays a DASH manifest', sink: DASH })
export class DashDemux extends AdaptiveDemuxer {
  protected readonly extensions = ['.mpd'];

  protected async readManifest(manifest: Loaded, loader: Loader, signal: AbortSignal): Promise<Rendition[]> {
    return (await import('./dash/renditions.js')).renditionsOf(manifest, loader, signal);
  }
}
