import { codecRow, namedCodecs } from '../../codecs/table.js';
import type { StreamFacts } from '../reader/types.js';

/** The codecs of each kind that a format holds, by FFmpeg's names. `pcm` is any raw audio, and `*` nearly any codec. */
type Holding = Readonly<Partial<Record<StreamFacts['type'], string>>>;

const COMPANDED = 'pcm pcm_alaw pcm_mulaw';
const PLANAR = 'pcm_s8_planar pcm_s16be_planar';
const MPEG_VIDEO = 'mpeg1video mpeg2video mpeg4 h264 hevc vvc vc1';
const MPEG_AUDIO = 'mp1 mp2 mp3 aac ac3 eac3 dts truehd';
const WAVE = `${COMPANDED} mp2 mp3 aac ac3 dts flac wmav1 wmav2 wmapro wmalossless atrac3 truespeech gsm_ms adpcm_ms
  adpcm_ima_wav adpcm_yamaha adpcm_g722 adpcm_g726`;
const APPLE = `${COMPANDED} adpcm_ima_qt mace3 mace6 gsm qdm2 qdmc qcelp`;

/** By the name of the element, less `avdemux_`. A format of pictures that is not here holds the codec of its name. */
const HOLDINGS: Readonly<Partial<Record<string, Holding>>> = {
  qtdemux: { video: '*', audio: '*', subtitle: 'mov_text webvtt dvd_subtitle eia_608' },
  matroskademux: { video: '*', audio: '*', subtitle: '*' },
  nut: { video: '*', audio: '*', subtitle: 'text dvd_subtitle dvb_subtitle' },
  avidemux: { video: '*', audio: `${WAVE} vorbis speex`, subtitle: 'xsub' },
  asfdemux: { video: '*', audio: `${WAVE} wmavoice` },
  oggdemux: { video: 'theora vp8 dirac', audio: 'vorbis opus flac speex', subtitle: 'text' },
  tsdemux: {
    video: `${MPEG_VIDEO} av1 dirac jpeg2000 cavs`,
    audio: `${MPEG_AUDIO} opus pcm_bluray s302m`,
    subtitle: 'dvb_subtitle dvb_teletext hdmv_pgs_subtitle',
  },
  mpegpsdemux: {
    video: MPEG_VIDEO,
    audio: `${MPEG_AUDIO} mlp pcm_dvd pcm_alaw pcm_mulaw`,
    subtitle: 'dvd_subtitle',
  },
  flvdemux: {
    video: 'flv1 flashsv flashsv2 vp6f vp6a h263 mpeg4 h264 hevc vp9 av1',
    audio: `${COMPANDED} mp3 aac adpcm_swf nellymoser speex opus flac ac3 eac3`,
    subtitle: 'text',
  },
  rmdemux: { video: 'rv10 rv20 rv30 rv40', audio: 'cook sipr atrac3 ra_144 ra_288 ralf aac ac3' },
  mxfdemux: {
    video: 'mpeg2video mpeg4 h264 dvvideo dnxhd prores jpeg2000 ffv1 rawvideo',
    audio: 'pcm pcm_alaw ac3 mp2 aac',
  },
  dvdemux: { video: 'dvvideo', audio: 'pcm' },
  caf: { audio: `${APPLE} alac aac ac3 mp1 mp2 mp3 opus flac amr_nb ilbc` },
  ape: { audio: 'ape' },
  tta: { audio: 'tta' },
  w64: { audio: WAVE },
  wav: { audio: WAVE },
  webp_anim: { video: 'webp_anim' },
  voc: { audio: `${COMPANDED} adpcm_sbpro_2 adpcm_sbpro_3 adpcm_sbpro_4 adpcm_ct` },
  aiffparse: { audio: APPLE },
  auparse: { audio: `${COMPANDED} adpcm_g722 adpcm_g726le` },
  id3demux: { audio: 'mp1 mp2 mp3 aac flac' },
  apedemux: { audio: 'mp1 mp2 mp3 aac wavpack ape musepack7 musepack8 tta' },
  ivfparse: { video: 'vp8 vp9 av1' },
  '4xm': { video: '4xm', audio: 'pcm adpcm_4xm' },
  adx: { audio: 'adpcm_adx' },
  apm: { audio: 'adpcm_ima_apm' },
  argo_asf: { audio: 'adpcm_argo' },
  ast: { audio: 'adpcm_afc pcm_s16be_planar' },
  bink: { video: 'binkvideo', audio: 'binkaudio_dct binkaudio_rdft' },
  brstm: { audio: `adpcm_thp adpcm_thp_le ${PLANAR}` },
  dirac: { video: 'dirac' },
  dnxhd: { video: 'dnxhd' },
  dsf: { audio: 'dsd_lsbf_planar dsd_msbf_planar' },
  dtshd: { audio: 'dts' },
  film_cpk: { video: 'cinepak rawvideo', audio: `pcm adpcm_adx ${PLANAR}` },
  flic: { video: 'flic', audio: 'pcm' },
  gsm: { audio: 'gsm' },
  gxf: { video: 'mjpeg dvvideo mpeg1video mpeg2video dnxhd h264', audio: 'pcm ac3' },
  hca: { audio: 'hca' },
  iff: { video: 'iff_ilbm rawvideo', audio: `${COMPANDED} pcm_s8_planar 8svx_fib 8svx_exp dsd_msbf dst` },
  ipmovie: { video: 'interplayvideo', audio: 'pcm interplay_dpcm' },
  ircam: { audio: COMPANDED },
  j2k_pipe: { video: 'jpeg2000' },
  jpegxl_anim: { video: 'jpegxl_anim' },
  mlp: { audio: 'mlp' },
  mmf: { audio: 'adpcm_yamaha' },
  mpc: { audio: 'musepack7' },
  mpc8: { audio: 'musepack8' },
  nistsphere: { audio: `${COMPANDED} shorten` },
  nsv: { video: 'vp3 vp5 vp6 vp8 mpeg4 h264 rawvideo', audio: 'pcm mp3 aac speex' },
  nuv: { video: 'nuv mpeg4', audio: 'pcm mp3' },
  oma: { audio: 'pcm atrac3 atrac3p atrac3al atrac3pal aac mp3' },
  qcp: { audio: 'qcelp evrc' },
  qoa: { audio: 'qoa' },
  roq: { video: 'roq', audio: 'roq_dpcm' },
  shn: { audio: 'shorten' },
  smk: { video: 'smackvideo', audio: 'pcm smackaudio binkaudio_dct binkaudio_rdft' },
  sox: { audio: 'pcm' },
  tak: { audio: 'tak' },
  thp: { video: 'thp', audio: 'adpcm_thp' },
  truehd: { audio: 'truehd' },
  vc1test: { video: 'wmv3' },
  vqf: { audio: 'twinvq' },
  wtv: { video: 'mpeg2video h264 hevc vc1', audio: 'mp2 mp3 aac ac3 eac3', subtitle: 'dvb_subtitle dvb_teletext' },
  xwma: { audio: 'wmav2 wmapro' },
};

const RAW: Readonly<Partial<Record<string, string>>> = {
  pcm: 'audio/x-raw',
  rawvideo: 'video/x-raw; video/x-av-rawvideo',
};
const PACKING = /, (?:stream-format|alignment)=(?:\{[^}]*\}|[\w-]+)/g;

/** The media types of all the codecs of a kind that have one of GStreamer's. */
function everyType(type: StreamFacts['type']): string[] {
  const kinds = { audio: /^audio\//, video: /^(?:video|image)\//, subtitle: /^(?!audio|video|image)/ };
  const names = namedCodecs().map((codec) => codecRow(codec, type).caps.split(',')[0]);
  return [...(type === 'subtitle' ? [] : [`${type}/x-raw`]), ...names.filter((name) => kinds[type].test(name))];
}

/** The caps of the streams of one kind that a demuxer's format is known to hold, if it holds any. */
export function heldCaps(element: string, type: StreamFacts['type']): string | undefined {
  const format = element.replace(/^avdemux_/, '');
  const pictures: Holding = format.endsWith('_pipe') ? { video: format.replace(/_pipe$/, '') } : {};
  const codecs = (HOLDINGS[format] ?? pictures)[type];
  const capsOf = (codec: string): string => RAW[codec] ?? codecRow(codec, type).caps.replace(PACKING, '');
  const list = codecs === '*' ? everyType(type) : codecs?.split(/\s+/).map(capsOf);
  return list && [...new Set(list)].join('; ');
}
