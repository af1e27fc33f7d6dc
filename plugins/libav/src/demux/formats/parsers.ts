import { xingSize } from '../../containers/elementary/reading.js';
import { gifEndsEarly, jpegEndsEarly, pngEndsEarly } from '../../containers/images/reading.js';
import { probed, signed, type FileType, type FormatRow } from './row.js';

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

/** By the length of their header, which is all that Windows and OS/2 fill in alike. */
const BITMAPS = [12, 16, 40, 52, 56, 64, 108, 124].map((length) => ({
  0: 'BM',
  14: `${String.fromCharCode(length)}\0\0\0`,
}));
const MPEG_VIDEO = 'video/mpeg, systemstream=false';

/** Streams of one codec with no container around them, and still images. */
export const PARSERS: readonly FormatRow[] = [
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
    // FFmpeg's probe for it also claims fonts and bytecode.
    signed(
      'video/x-h266, stream-format=byte-stream, parsed=false',
      'vvc',
      ...[...'\x71\x79\xa1'].map((unit) => `\0\0\0\x01\0${unit}`),
    ),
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
    signed(`${MPEG_VIDEO}, mpegversion=4, parsed=false`, 'm4v', '\0\0\x01\xb0', '\0\0\x01\0\0\0\x01\x20'),
  ),
  parser(
    'h263parse',
    'H.263',
    'Video',
    'video/x-h263',
    signed('video/x-h263, variant=itu, parsed=false', 'h263', '\0\0\x80\x02'),
  ),
  {
    ...parser('mpegaudioparse', 'MPEG audio', 'Audio', 'audio/mpeg, mpegversion=1', {
      caps: 'audio/mpeg, mpegversion=1',
      formats: ['mp3'],
    }),
    statedSize: xingSize,
  },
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
  {
    ...parser(
      'jpegparse',
      'JPEG',
      'Image',
      'image/jpeg',
      signed('image/jpeg, parsed=false', 'jpeg_pipe', '\xff\xd8\xff'),
    ),
    endsEarly: jpegEndsEarly,
  },
  {
    ...parser('pngparse', 'PNG', 'Image', 'image/png; image/apng', {
      caps: 'image/png, parsed=false',
      formats: ['png_pipe', 'apng'],
      magic: [{ 0: '\x89PNG\r\n\x1a\n' }],
    }),
    endsEarly: pngEndsEarly,
  },
  {
    ...parser('gifparse', 'GIF', 'Image', 'image/gif', probed('image/gif, parsed=false', 'gif')),
    endsEarly: gifEndsEarly,
  },
  parser(
    'webpparse',
    'WebP',
    'Image',
    'image/webp',
    signed('image/webp, parsed=false', 'webp_pipe', { 0: 'RIFF', 8: 'WEBP' }),
  ),
  parser('bmpparse', 'BMP', 'Image', 'image/bmp', signed('image/bmp, parsed=false', 'bmp_pipe', ...BITMAPS)),
  parser('tiffparse', 'TIFF', 'Image', 'image/tiff', signed('image/tiff, parsed=false', 'tiff_pipe', 'II*\0', 'MM\0*')),
];
