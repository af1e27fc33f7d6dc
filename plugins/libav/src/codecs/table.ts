import { Caps } from '@padlink/plugin-sdk';
import type { StreamFacts } from '../demux/reader/types.js';

/** How one of FFmpeg's codecs appears in pipelines. */
export interface CodecRow {
  /** The caps that tell this codec from all others. A list in them means that each of its values is accepted. */
  readonly caps: string;
  /** The field that is true once the stream is cut into whole frames, for a codec that also occurs as bare bytes. */
  readonly framing?: 'framed' | 'parsed';
  /** The name of its first-choice decoder, where GStreamer's users know it as something other than `avdec_NAME`. */
  readonly decoder?: string;
}

/** Codecs by FFmpeg's name for them. */
const CODECS: Readonly<Record<string, CodecRow>> = {
  h264: { caps: 'video/x-h264, stream-format={avc,avc3,byte-stream}, alignment=au', framing: 'parsed' },
  hevc: {
    caps: 'video/x-h265, stream-format={hvc1,hev1,byte-stream}, alignment=au',
    framing: 'parsed',
    decoder: 'avdec_h265',
  },
  vvc: {
    caps: 'video/x-h266, stream-format={vvc1,vvi1,byte-stream}, alignment=au',
    framing: 'parsed',
    decoder: 'avdec_h266',
  },
  av1: { caps: 'video/x-av1, stream-format=obu-stream, alignment=tu', framing: 'parsed', decoder: 'av1dec' },
  vp8: { caps: 'video/x-vp8', decoder: 'vp8dec' },
  vp9: { caps: 'video/x-vp9', decoder: 'vp9dec' },
  theora: { caps: 'video/x-theora', decoder: 'theoradec' },
  mpeg1video: { caps: 'video/mpeg, mpegversion=1, systemstream=false', framing: 'parsed' },
  mpeg2video: { caps: 'video/mpeg, mpegversion=2, systemstream=false', framing: 'parsed' },
  mpeg4: { caps: 'video/mpeg, mpegversion=4, systemstream=false', framing: 'parsed' },
  h261: { caps: 'video/x-h261' },
  h263: { caps: 'video/x-h263, variant=itu', framing: 'parsed' },
  flv1: { caps: 'video/x-flash-video, flvversion=1' },
  flashsv: { caps: 'video/x-flash-screen' },
  vp6: { caps: 'video/x-vp6' },
  vp6f: { caps: 'video/x-vp6-flash' },
  vp6a: { caps: 'video/x-vp6-alpha' },
  msmpeg4v1: { caps: 'video/x-msmpeg, msmpegversion=41' },
  msmpeg4v2: { caps: 'video/x-msmpeg, msmpegversion=42' },
  msmpeg4v3: { caps: 'video/x-msmpeg, msmpegversion=43' },
  wmv1: { caps: 'video/x-wmv, wmvversion=1' },
  wmv2: { caps: 'video/x-wmv, wmvversion=2' },
  wmv3: { caps: 'video/x-wmv, wmvversion=3, format=WMV3' },
  vc1: { caps: 'video/x-wmv, wmvversion=3, format=WVC1' },
  rv10: { caps: 'video/x-pn-realvideo, rmversion=1' },
  rv20: { caps: 'video/x-pn-realvideo, rmversion=2' },
  rv30: { caps: 'video/x-pn-realvideo, rmversion=3' },
  rv40: { caps: 'video/x-pn-realvideo, rmversion=4' },
  svq1: { caps: 'video/x-svq, svqversion=1' },
  svq3: { caps: 'video/x-svq, svqversion=3' },
  cinepak: { caps: 'video/x-cinepak' },
  dvvideo: { caps: 'video/x-dv, systemstream=false' },
  prores: { caps: 'video/x-prores' },
  dnxhd: { caps: 'video/x-dnxhd' },
  ffv1: { caps: 'video/x-ffv, ffvversion=1' },
  huffyuv: { caps: 'video/x-huffyuv' },
  dirac: { caps: 'video/x-dirac' },

  mjpeg: { caps: 'image/jpeg', framing: 'parsed', decoder: 'jpegdec' },
  png: { caps: 'image/png', framing: 'parsed', decoder: 'pngdec' },
  apng: { caps: 'image/apng', framing: 'parsed' },
  gif: { caps: 'image/gif', framing: 'parsed' },
  webp: { caps: 'image/webp', framing: 'parsed', decoder: 'webpdec' },
  bmp: { caps: 'image/bmp', framing: 'parsed' },
  tiff: { caps: 'image/tiff', framing: 'parsed' },

  mp1: { caps: 'audio/mpeg, mpegversion=1, layer=1', framing: 'parsed' },
  mp2: { caps: 'audio/mpeg, mpegversion=1, layer=2', framing: 'parsed' },
  mp3: { caps: 'audio/mpeg, mpegversion=1, layer=3', framing: 'parsed' },
  aac: { caps: 'audio/mpeg, mpegversion={4,2}, stream-format={raw,adts}', framing: 'framed' },
  aac_latm: { caps: 'audio/mpeg, mpegversion=4, stream-format=loas', framing: 'framed' },
  ac3: { caps: 'audio/x-ac3', framing: 'framed' },
  eac3: { caps: 'audio/x-eac3', framing: 'framed' },
  dts: { caps: 'audio/x-dts', framing: 'framed' },
  truehd: { caps: 'audio/x-true-hd' },
  mlp: { caps: 'audio/x-mlp' },
  flac: { caps: 'audio/x-flac', framing: 'framed', decoder: 'flacdec' },
  alac: { caps: 'audio/x-alac' },
  wavpack: { caps: 'audio/x-wavpack', framing: 'framed', decoder: 'wavpackdec' },
  vorbis: { caps: 'audio/x-vorbis', decoder: 'vorbisdec' },
  opus: { caps: 'audio/x-opus', decoder: 'opusdec' },
  speex: { caps: 'audio/x-speex', decoder: 'speexdec' },
  amr_nb: { caps: 'audio/AMR', decoder: 'amrnbdec' },
  amr_wb: { caps: 'audio/AMR-WB', decoder: 'amrwbdec' },
  wmav1: { caps: 'audio/x-wma, wmaversion=1' },
  wmav2: { caps: 'audio/x-wma, wmaversion=2' },
  wmapro: { caps: 'audio/x-wma, wmaversion=3' },
  wmalossless: { caps: 'audio/x-wma, wmaversion=4' },
  wmavoice: { caps: 'audio/x-wms' },
  nellymoser: { caps: 'audio/x-nellymoser' },
  qdm2: { caps: 'audio/x-qdm2' },
  gsm: { caps: 'audio/x-gsm', decoder: 'gsmdec' },
  gsm_ms: { caps: 'audio/ms-gsm' },
  pcm_alaw: { caps: 'audio/x-alaw', decoder: 'alawdec' },
  pcm_mulaw: { caps: 'audio/x-mulaw', decoder: 'mulawdec' },
  adpcm_ima_wav: { caps: 'audio/x-adpcm, layout=dvi' },
  adpcm_ms: { caps: 'audio/x-adpcm, layout=microsoft' },
  adpcm_ima_qt: { caps: 'audio/x-adpcm, layout=quicktime' },
  adpcm_swf: { caps: 'audio/x-adpcm, layout=swf' },
  adpcm_yamaha: { caps: 'audio/x-adpcm, layout=yamaha' },
  adpcm_g726: { caps: 'audio/x-adpcm, layout=g726' },
  adpcm_g722: { caps: 'audio/G722' },

  subrip: { caps: 'subtitle/x-subrip' },
  text: { caps: 'text/x-raw, format=utf8' },
  webvtt: { caps: 'subtitle/x-webvtt' },
  mov_text: { caps: 'subtitle/x-tx3g' },
  ass: { caps: 'application/x-ass' },
  dvd_subtitle: { caps: 'subpicture/x-dvd' },
  dvb_subtitle: { caps: 'subpicture/x-dvb' },
  hdmv_pgs_subtitle: { caps: 'subpicture/x-pgs' },
};

/** The row for a codec. One that GStreamer has no caps for gets a type made from its name. */
export function codecRow(codec: string, type: StreamFacts['type']): CodecRow {
  return CODECS[codec] ?? { caps: `${type}/x-av-${codec}` };
}

/** FFmpeg's names for the codecs that GStreamer has caps for. */
export function namedCodecs(): string[] {
  return Object.keys(CODECS);
}

/** The codec whose first-choice decoder goes by a name of GStreamer's. */
export function codecOfDecoder(element: string): string | undefined {
  return Object.keys(CODECS).find((codec) => CODECS[codec].decoder === element);
}

let parsedRows: [codec: string, caps: Caps][] | undefined;

/** FFmpeg's name for the codec of fixed caps. Raw media is PCM or `rawvideo`. */
export function codecOf(caps: Caps): string | undefined {
  const { first } = caps;
  if (first.name === 'audio/x-raw') return `pcm_${first.string('format')?.toLowerCase()}`;
  if (first.name === 'video/x-raw') return 'rawvideo';
  parsedRows ??= Object.entries(CODECS).map(([codec, row]) => [codec, Caps.parse(row.caps).without('alignment')]);
  return parsedRows.find(([, row]) => row.canIntersect(caps))?.[0];
}
