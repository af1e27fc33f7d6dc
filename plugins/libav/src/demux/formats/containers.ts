import { asfSize } from '../../containers/asf/reading.js';
import { auSize } from '../../containers/au/reading.js';
import { cafNeedsSeeking, cafSize } from '../../containers/caf/reading.js';
import { flvSize } from '../../containers/flv/reading.js';
import { matroskaSize } from '../../containers/matroska/reading.js';
import { boxesSize, mediaBoxFirst } from '../../containers/mp4/reading.js';
import { redirectReferences } from '../../containers/mp4/references.js';
import { transportEndsEarly } from '../../containers/mpegts/reading.js';
import { nutEndsEarly } from '../../containers/nut/reading.js';
import { oggEndsEarly } from '../../containers/ogg/reading.js';
import { realMediaSize } from '../../containers/realmedia/reading.js';
import { iffSize, riffSize, wave64Size } from '../../containers/riff/reading.js';
import { y4mEndsEarly } from '../../containers/y4m/reading.js';
import { probed, signed, type FormatRow } from './row.js';

const EBML = '\x1a\x45\xdf\xa3';
const ASF_HEADER = '\x30\x26\xb2\x75\x8e\x66\xcf\x11';
/** The flag for animation, with every choice of the four above it. */
const ANIMATED_WEBP = Array.from({ length: 16 }, (_, others) => ({
  0: 'RIFF',
  8: 'WEBPVP8X',
  20: String.fromCharCode((others << 2) | 2),
}));

/**
 * The format tags of WAV that are better read here than by `wavparse`: codecs that have no blocks of one size, so that
 * only a reader that knows their frames can seek, and the rarer ones.
 */
const WAV_TAGS = {
  mpegAudio: [0x50, 0x55],
  ac3: [0x2000],
  dts: [0x2001],
  aac: [0xff, 0x1600, 0x1602, 0x706d],
  flac: [0xf1ac],
  wma: [0x160, 0x161, 0x162, 0x163],
  atrac3: [0x270],
  adpcm: [0x10, 0x17, 0x20, 0x61, 0x62],
  g722: [0x28f],
  g726: [0x45, 0x64],
  trueSpeech: [0x22],
};
const CODED_WAV = Object.values(WAV_TAGS)
  .flat()
  .map((tag) => ({ 0: 'RIFF', 8: 'WAVEfmt ', 20: String.fromCharCode(tag & 0xff, tag >> 8) }));

/** Files of any number of streams. */
export const CONTAINERS: readonly FormatRow[] = [
  {
    element: 'qtdemux',
    title: 'MP4 or QuickTime',
    sink: 'video/quicktime; video/mj2; audio/x-m4a; application/x-3gp',
    indexLast: mediaBoxFirst,
    redirect: redirectReferences,
    statedSize: boxesSize,
    cutOff: 'packet',
    types: [
      // Old files start with any box. The zero in its size keeps text from matching.
      signed(
        'video/quicktime',
        'mov',
        { 4: 'mdat' },
        ...['moov', 'free', 'skip', 'wide', 'pnot'].map((box) => ({ 0: '\0', 4: box })),
      ),
      signed('video/quicktime, variant=iso', 'mov', { 0: '\0', 4: 'ftyp' }, { 0: '\0', 4: 'styp' }),
      signed('video/quicktime, variant=apple', 'mov', { 0: '\0', 4: 'ftypqt  ' }),
      signed('audio/x-m4a', 'mov', { 0: '\0', 4: 'ftypM4A ' }, { 0: '\0', 4: 'ftypM4B ' }),
      signed('application/x-3gp', 'mov', { 0: '\0', 4: 'ftyp3g' }),
    ],
  },
  {
    element: 'matroskademux',
    title: 'Matroska or WebM',
    sink: 'video/x-matroska; audio/x-matroska; video/webm; audio/webm',
    statedSize: matroskaSize,
    types: [
      signed('video/x-matroska', 'matroska', EBML),
      // Where the common muxers put the document type. A miss only costs the more exact name.
      signed('video/webm', 'matroska', ...[8, 15, 24, 31].map((offset) => ({ 0: EBML, [offset]: 'webm' }))),
    ],
  },
  {
    element: 'oggdemux',
    title: 'Ogg',
    sink: 'application/ogg; audio/ogg; video/ogg',
    endsEarly: oggEndsEarly,
    types: [signed('application/ogg', 'ogg', 'OggS\0')],
  },
  {
    element: 'tsdemux',
    title: 'MPEG transport stream',
    endsEarly: transportEndsEarly,
    types: [{ caps: 'video/mpegts, systemstream=true', formats: ['mpegts'] }],
  },
  {
    element: 'mpegpsdemux',
    title: 'MPEG program stream',
    cutOff: 'structure',
    types: [signed('video/mpeg, systemstream=true', 'mpeg', '\0\0\x01\xba')],
  },
  {
    element: 'avidemux',
    title: 'AVI',
    statedSize: riffSize,
    // An entry of its index. FFmpeg gives no packets for the empty frames that hold the last picture.
    endsWhole: (lastBytes) => /\d\d(d[bc]|wb).{12}$/s.test(lastBytes.toString('latin1')),
    types: [signed('video/x-msvideo', 'avi', { 0: 'RIFF', 8: 'AVI ' })],
  },
  { element: 'flvdemux', title: 'Flash Video', statedSize: flvSize, types: [signed('video/x-flv', 'flv', 'FLV\x01')] },
  {
    element: 'asfdemux',
    title: 'ASF',
    statedSize: asfSize,
    types: [signed('video/x-ms-asf', 'asf', ASF_HEADER)],
  },
  {
    element: 'rmdemux',
    title: 'RealMedia',
    statedSize: realMediaSize,
    types: [signed('application/vnd.rn-realmedia', 'rm', '.RMF\0', '.ra\xfd')],
  },
  { element: 'mxfdemux', title: 'MXF', cutOff: 'packet', types: [probed('application/mxf', 'mxf')] },
  { element: 'dvdemux', title: 'DV', types: [probed('video/x-dv, systemstream=true', 'dv')] },
  {
    element: 'avdemux_caf',
    title: 'Core Audio Format',
    indexLast: cafNeedsSeeking,
    statedSize: cafSize,
    types: [signed('audio/x-caf', 'caf', 'caff\0\x01')],
  },
  {
    element: 'avdemux_nut',
    title: 'NUT',
    endsEarly: nutEndsEarly,
    types: [signed('application/x-nut', 'nut', 'nut/multimedia container\0')],
  },
  { element: 'avdemux_ape', title: "Monkey's Audio", types: [probed('application/x-ape', 'ape')] },
  { element: 'avdemux_tta', title: 'True Audio', cutOff: 'packet', types: [probed('audio/x-ttafile', 'tta')] },
  { element: 'avdemux_w64', title: 'Wave64', statedSize: wave64Size, types: [probed('audio/x-w64', 'w64')] },
  {
    element: 'avdemux_webp_anim',
    title: 'animated WebP',
    statedSize: riffSize,
    types: [signed('application/x-av-webp_anim', 'webp_anim', ...ANIMATED_WEBP)],
  },
  { element: 'avdemux_voc', title: 'Creative Voice', types: [probed('audio/x-voc', 'voc')] },
];

/** Files of one stream, in a wrapping that only they use. */
export const WRAPPERS: readonly FormatRow[] = [
  {
    element: 'aiffparse',
    title: 'AIFF',
    single: { klass: 'Audio', src: 'ANY' },
    statedSize: iffSize,
    types: [signed('audio/x-aiff', 'aiff', { 0: 'FORM', 8: 'AIFF' }, { 0: 'FORM', 8: 'AIFC' })],
  },
  {
    element: 'auparse',
    title: 'Sun AU',
    single: { klass: 'Audio', src: 'ANY' },
    statedSize: auSize,
    types: [signed('audio/x-au', 'au', '.snd\0')],
  },
  {
    element: 'amrparse',
    title: 'AMR',
    single: { klass: 'Audio', src: 'audio/AMR; audio/AMR-WB' },
    types: [signed('audio/x-amr-nb-sh', 'amr', '#!AMR\n'), signed('audio/x-amr-wb-sh', 'amr', '#!AMR-WB\n')],
  },
  {
    element: 'id3demux',
    title: 'ID3-tagged audio',
    single: { klass: 'Audio', src: 'ANY' },
    // Typefinding looks past the tag and the parsers read it themselves, so only launch lines come here.
    types: [{ caps: 'application/x-id3', formats: ['mp3', 'aac', 'flac'] }],
  },
  {
    element: 'apedemux',
    title: 'APE-tagged audio',
    single: { klass: 'Audio', src: 'ANY' },
    // As with ID3, only launch lines come here.
    types: [{ caps: 'application/x-apetag', formats: ['mp3', 'aac', 'wv', 'ape', 'mpc', 'mpc8', 'tta'] }],
  },
  {
    element: 'avdemux_wav',
    title: 'WAV',
    single: { klass: 'Audio', src: 'ANY' },
    types: [signed('application/x-av-wav', 'wav', ...CODED_WAV)],
  },
  {
    element: 'ivfparse',
    title: 'IVF',
    single: { klass: 'Video', src: 'ANY' },
    cutOff: 'packet',
    types: [signed('video/x-ivf', 'ivf', 'DKIF\0\0')],
  },
  {
    element: 'y4mdec',
    title: 'YUV4MPEG',
    single: { klass: 'Video', src: 'video/x-raw; video/x-av-rawvideo' },
    endsEarly: y4mEndsEarly,
    types: [signed('application/x-yuv4mpeg, y4mversion=2', 'yuv4mpegpipe', 'YUV4MPEG2 ')],
  },
];

/** Further formats that hold all of their media themselves and that FFmpeg's probe knows by a signature. */
export const OTHERS =
  `4xm adx apm argo_asf ast bink brstm dds_pipe dirac dnxhd dpx_pipe dsf dtshd exr_pipe film_cpk flic gsm gxf hca iff ipmovie
  ircam j2k_pipe jpegxl_anim jpegxl_pipe mlp mmf mpc mpc8 nistsphere nsv nuv oma pam_pipe pbm_pipe pgm_pipe ppm_pipe psd_pipe qcp
  qoa qoi_pipe roq sgi_pipe shn smk sox tak thp truehd vc1test vqf wtv xwma`
    .split(/\s+/)
    .map((format): FormatRow => ({
      element: `avdemux_${format}`,
      title: format.replace('_pipe', '').toUpperCase(),
      types: [probed(`application/x-av-${format}`, format)],
    }));
