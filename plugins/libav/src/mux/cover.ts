import { MediaBuffer } from '@padlink/plugin-sdk';
import { AV_DISPOSITION_ATTACHED_PIC, AVMEDIA_TYPE_ATTACHMENT, AVMEDIA_TYPE_VIDEO } from 'node-av/constants';
import { Rational, type FormatContext } from 'node-av/lib';
import { asBuffer, withDictionary } from '../native/ffmpeg.js';
import type { MuxFormat } from './formats.js';
import { codecNamed } from './stream-setup.js';

const KINDS = [
  { signature: '\xff\xd8\xff', codec: 'mjpeg', mimetype: 'image/jpeg', filename: 'cover.jpg' },
  { signature: '\x89PNG', codec: 'png', mimetype: 'image/png', filename: 'cover.png' },
];
const FRONT_COVER = 3;

/** FLAC's picture block, which Vorbis comments carry too. The size and depth of the picture are left unstated. */
function pictureBlock(mimetype: string, picture: Buffer): Buffer {
  const head = Buffer.alloc(32 + mimetype.length);
  head.writeUInt32BE(FRONT_COVER, 0);
  head.writeUInt32BE(mimetype.length, 4);
  head.write(mimetype, 8, 'latin1');
  head.writeUInt32BE(picture.length, head.length - 4);
  return Buffer.concat([head, picture]);
}

/** Adds a JPEG or PNG cover in the container's way. That may leave a frame to write, or tags to add. */
export function addCover(
  context: FormatContext,
  { cover }: MuxFormat,
  bytes: Uint8Array,
): { frame?: MediaBuffer; metadata?: Record<string, string> } {
  const picture = asBuffer(bytes);
  const kind = KINDS.find(({ signature }) => picture.toString('latin1', 0, signature.length) === signature);
  if (!kind || !cover) return {};
  const { codec, mimetype, filename } = kind;
  if (cover === 'comment')
    return { metadata: { METADATA_BLOCK_PICTURE: pictureBlock(mimetype, picture).toString('base64') } };
  const stream = context.newStream(null);
  stream.codecpar.codecId = codecNamed(codec).id;
  if (cover === 'attachment') {
    Object.assign(stream.codecpar, { codecType: AVMEDIA_TYPE_ATTACHMENT, extradata: picture });
    withDictionary({ mimetype, filename }, (metadata) => (stream.metadata = metadata));
    return {};
  }
  // FFmpeg insists on a size, though it writes none.
  Object.assign(stream.codecpar, { codecType: AVMEDIA_TYPE_VIDEO, width: 1, height: 1 });
  stream.timeBase = new Rational(1, 1000);
  stream.disposition = AV_DISPOSITION_ATTACHED_PIC;
  return { frame: new MediaBuffer(picture) };
}
