import { asfSize, auSize, boxesSize, iffSize, matroskaSize, riffSize, type StatedSize } from './stated-size.js';

/** Bytes by offset. */
export type Signature = Readonly<Record<number, string>>;

/** One kind of file that an element reads. */
export interface FileType {
  /** Fixed caps, which typefinding answers. */
  readonly caps: string;
  /** The library's formats for it. With several, the content decides. */
  readonly formats: readonly string[];
  /** Signatures, any of which makes it certain. */
  readonly magic?: readonly Signature[];
  /** The library's probe for it is strict enough to be believed. */
  readonly probed?: boolean;
}

/** One demuxer or parser. */
export interface FormatRow {
  readonly element: string;
  /** What people call the format. */
  readonly title: string;
  /** The first is assumed for input that has no caps. */
  readonly types: readonly FileType[];
  /** The caps of its sink pad, where they are wider than its types. */
  readonly sink?: string;
  /** For a format of one stream, which gets an always pad: the kind of the stream and the caps of that pad. */
  readonly single?: { readonly klass: 'Audio' | 'Video' | 'Image'; readonly src: string };
  /** Its packets can be found only through an index, which may come after them. */
  readonly indexed?: boolean;
  readonly statedSize?: StatedSize;
  /** How a cut-off file shows: by its stated size, by a last packet cut short, or by its stated duration. */
  readonly cutOff?: 'size' | 'packet' | 'duration';
}

const EBML = '\x1a\x45\xdf\xa3';
const ASF_HEADER = '\x30\x26\xb2\x75\x8e\x66\xcf\x11';

function signed(caps: string, format: string, ...magic: (Signature | string)[]): FileType {
  return { caps, formats: [format], magic: magic.map((each) => (typeof each === 'string' ? { 0: each } : each)) };
}

function probed(caps: string, format: string): FileType {
  return { caps, formats: [format], probed: true };
}

/** A parser, which takes a codec's stream whether or not it is cut into frames already. */
function parser(
  element: string,
  title: string,
  klass: 'Audio' | 'Video' | 'Image',
  caps: string,
  ...types: FileType[]
): FormatRow {
  return { element, title, types, sink: caps, single: { klass, src: caps } };
}

const CONTAINERS: readonly FormatRow[] = [
  {
    element: 'qtdemux',
    title: 'MP4 or QuickTime',
    sink: 'video/quicktime; video/mj2; audio/x-m4a; application/x-3gp',
    indexed: true,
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
    cutOff: 'size',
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
    types: [signed('application/ogg', 'ogg', 'OggS\0')],
  },
  {
    element: 'tsdemux',
    title: 'MPEG transport stream',
    types: [{ caps: 'video/mpegts, systemstream=true', formats: ['mpegts'] }],
  },
  {
    element: 'mpegpsdemux',
    title: 'MPEG program stream',
    types: [signed('video/mpeg, systemstream=true', 'mpeg', '\0\0\x01\xba')],
  },
  {
    element: 'avidemux',
    title: 'AVI',
    statedSize: riffSize,
    cutOff: 'size',
    types: [signed('video/x-msvideo', 'avi', { 0: 'RIFF', 8: 'AVI ' })],
  },
  { element: 'flvdemux', title: 'Flash Video', cutOff: 'packet', types: [signed('video/x-flv', 'flv', 'FLV\x01')] },
  {
    element: 'asfdemux',
    title: 'ASF',
    statedSize: asfSize,
    cutOff: 'size',
    types: [signed('video/x-ms-asf', 'asf', ASF_HEADER)],
  },
  {
    element: 'rmdemux',
    title: 'RealMedia',
    types: [signed('application/vnd.rn-realmedia', 'rm', '.RMF\0', '.ra\xfd')],
  },
  { element: 'mxfdemux', title: 'MXF', cutOff: 'packet', types: [probed('application/mxf', 'mxf')] },
  { element: 'dvdemux', title: 'DV', types: [probed('video/x-dv, systemstream=true', 'dv')] },
  {
    element: 'avdemux_caf',
    title: 'Core Audio Format',
    cutOff: 'duration',
    types: [signed('audio/x-caf', 'caf', 'caff\0\x01')],
  },
  { element: 'avdemux_nut', title: 'NUT', types: [signed('application/x-nut', 'nut', 'nut/multimedia container\0')] },
  { element: 'avdemux_ape', title: "Monkey's Audio", types: [probed('application/x-ape', 'ape')] },
  { element: 'avdemux_tta', title: 'True Audio', types: [probed('audio/x-ttafile', 'tta')] },
  { element: 'avdemux_w64', title: 'Wave64', types: [probed('audio/x-w64', 'w64')] },
  { element: 'avdemux_voc', title: 'Creative Voice', types: [probed('audio/x-voc', 'voc')] },
];

/** Files of one stream, in a wrapping that only they use. */
const WRAPPERS: readonly FormatRow[] = [
  {
    element: 'aiffparse',
    title: 'AIFF',
    single: { klass: 'Audio', src: 'ANY' },
    statedSize: iffSize,
    cutOff: 'size',
    types: [signed('audio/x-aiff', 'aiff', { 0: 'FORM', 8: 'AIFF' }, { 0: 'FORM', 8: 'AIFC' })],
  },
  {
    element: 'auparse',
    title: 'Sun AU',
    single: { klass: 'Audio', src: 'ANY' },
    statedSize: auSize,
    cutOff: 'size',
    types: [signed('audio/x-au', 'au', '.snd\0')],
  },
  {
    element: 'amrparse',
    title: 'AMR',
    single: { klass: 'Audio', src: 'audio/AMR; audio/AMR-WB' },
    types: [signed('audio/x-amr-nb-sh', 'amr', '#!AMR\n'), signed('audio/x-amr-wb-sh', 'amr', '#!AMR-WB\n')],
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
    types: [signed('application/x-yuv4mpeg, y4mversion=2', 'yuv4mpegpipe', 'YUV4MPEG2 ')],
  },
];

const MPEG_VIDEO = 'video/mpeg, systemstream=false';

const PARSERS: readonly FormatRow[] = [
  parser(
    'h264parse',
    'H.264',
    'Video',
    'video/x-h264',
    probed('video/x-h264, stream-format=byte-stream, parsed=false', 'h264'),
  ),
  parser(
    'h265parse',
    'H.265',
    'Video',
    'video/x-h265',
    probed('video/x-h265, stream-format=byte-stream, parsed=false', 'hevc'),
  ),
  parser(
    'h266parse',
    'H.266',
    'Video',
    'video/x-h266',
    probed('video/x-h266, stream-format=byte-stream, parsed=false', 'vvc'),
  ),
  parser(
    'av1parse',
    'AV1',
    'Video',
    'video/x-av1',
    probed('video/x-av1, stream-format=obu-stream, parsed=false', 'obu'),
    probed('video/x-av1, stream-format=annexb, parsed=false', 'av1'),
  ),
  parser(
    'mpegvideoparse',
    'MPEG video',
    'Video',
    `${MPEG_VIDEO}, mpegversion={1,2}`,
    probed(`${MPEG_VIDEO}, mpegversion=2, parsed=false`, 'mpegvideo'),
  ),
  parser(
    'mpeg4videoparse',
    'MPEG-4 video',
    'Video',
    `${MPEG_VIDEO}, mpegversion=4`,
    probed(`${MPEG_VIDEO}, mpegversion=4, parsed=false`, 'm4v'),
  ),
  parser(
    'h263parse',
    'H.263',
    'Video',
    'video/x-h263',
    signed('video/x-h263, variant=itu, parsed=false', 'h263', '\0\0\x80\x02'),
  ),
  parser('mpegaudioparse', 'MPEG audio', 'Audio', 'audio/mpeg, mpegversion=1', {
    caps: 'audio/mpeg, mpegversion=1',
    formats: ['mp3'],
  }),
  parser(
    'aacparse',
    'AAC',
    'Audio',
    'audio/mpeg, mpegversion={2,4}',
    { caps: 'audio/mpeg, stream-format=adts', formats: ['aac'] },
    { caps: 'audio/mpeg, stream-format=loas', formats: ['loas'] },
  ),
  parser(
    'ac3parse',
    'AC-3',
    'Audio',
    'audio/x-ac3; audio/x-eac3',
    { caps: 'audio/x-ac3', formats: ['ac3'] },
    { caps: 'audio/x-eac3', formats: ['eac3'] },
  ),
  parser('dcaparse', 'DTS', 'Audio', 'audio/x-dts', probed('audio/x-dts, framed=false', 'dts')),
  {
    ...parser('flacparse', 'FLAC', 'Audio', 'audio/x-flac', {
      ...signed('audio/x-flac, framed=false', 'flac', 'fLaC\0', 'fLaC\x80'),
      probed: true,
    }),
    cutOff: 'duration',
  },
  {
    ...parser(
      'wavpackparse',
      'WavPack',
      'Audio',
      'audio/x-wavpack',
      signed('audio/x-wavpack, framed=false', 'wv', { 0: 'wvpk', 9: '\x04' }),
    ),
    cutOff: 'duration',
  },
  parser('jpegparse', 'JPEG', 'Image', 'image/jpeg', signed('image/jpeg, parsed=false', 'jpeg_pipe', '\xff\xd8\xff')),
  parser('pngparse', 'PNG', 'Image', 'image/png; image/apng', {
    caps: 'image/png, parsed=false',
    formats: ['png_pipe', 'apng'],
    magic: [{ 0: '\x89PNG\r\n\x1a\n' }],
  }),
  parser('gifparse', 'GIF', 'Image', 'image/gif', probed('image/gif, parsed=false', 'gif')),
  parser(
    'webpparse',
    'WebP',
    'Image',
    'image/webp',
    signed('image/webp, parsed=false', 'webp_pipe', { 0: 'RIFF', 8: 'WEBP' }),
  ),
  parser(
    'bmpparse',
    'BMP',
    'Image',
    'image/bmp',
    signed('image/bmp, parsed=false', 'bmp_pipe', { 0: 'BM', 6: '\0\0\0\0', 15: '\0\0\0' }),
  ),
  parser('tiffparse', 'TIFF', 'Image', 'image/tiff', signed('image/tiff, parsed=false', 'tiff_pipe', 'II*\0', 'MM\0*')),
];

/** Further formats that hold all of their media themselves and that the library's probe knows by a signature. */
const OTHERS =
  `4xm adx apm argo_asf ast bink brstm dds_pipe dirac dnxhd dpx_pipe dsf dtshd exr_pipe film_cpk flic gxf hca iff ipmovie
  ircam j2k_pipe jpegxl_anim jpegxl_pipe mlp mmf mpc mpc8 nistsphere nsv nuv oma pam_pipe pbm_pipe pgm_pipe ppm_pipe psd_pipe qcp
  qoa qoi_pipe roq sgi_pipe shn smk sox tak thp truehd vc1test vqf webp_anim wtv xwma`
    .split(/\s+/)
    .map((format): FormatRow => ({
      element: `avdemux_${format}`,
      title: format.replace('_pipe', '').toUpperCase(),
      types: [probed(`application/x-av-${format}`, format)],
    }));

/** Every demuxer and parser. */
export const FORMATS: readonly FormatRow[] = [...CONTAINERS, ...WRAPPERS, ...PARSERS, ...OTHERS];
