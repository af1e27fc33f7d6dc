import { MediaError, VideoInfo, type Caps, type MediaBuffer } from '@padlink/plugin-sdk';
import { unpadRows } from '../formats/planes.js';
import { withBytes } from '../parse/reframer.js';
import type { MuxFormat } from './formats.js';

const LONGEST_TIMED_TEXT = 0xffff;

/** The sample description of MP4's timed text: white, 16 points, centred at the bottom, in one font. */
export const TIMED_TEXT_SETUP = Buffer.concat([
  Buffer.from('00000000' + '01ff' + '00000000' + '0000000000000000' + '0000000000010010ffffffff', 'hex'),
  Buffer.from('\0\0\0\x12ftab\0\x01\0\x01\x05Arial', 'latin1'),
]);

function timedText(text: Buffer): Buffer {
  if (text.length > LONGEST_TIMED_TEXT)
    throw new MediaError('unsupported', `a subtitle of ${text.length} bytes is too long for MP4; use matroskamux`);
  return Buffer.concat([Buffer.of(text.length >> 8, text.length), text]);
}

function cueText(text: Buffer): Buffer {
  const escaped = text.toString().replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  return Buffer.from(escaped);
}

/** The function that gives frames the bytes that the container stores, where those are not what a reframer gives. */
export function storedForm(
  { text, headerless }: MuxFormat,
  codec: string,
  caps: Caps,
): (frame: MediaBuffer) => MediaBuffer {
  if (codec === 'rawvideo') {
    const info = VideoInfo.fromCaps(caps);
    return (frame) => withBytes(frame, unpadRows(frame.data, info));
  }
  if (codec === 'text' && text !== 'subrip')
    return (frame) => withBytes(frame, (text === 'mov_text' ? timedText : cueText)(frame.data));
  const headers = headerless && /^mpeg\d/.test(codec) ? caps.first.bytes('codec_data') : undefined;
  if (!headers) return (frame) => frame;
  const startCode = headers.subarray(0, 4);
  return (frame) =>
    frame.delta || startCode.equals(frame.data.subarray(0, 4))
      ? frame
      : withBytes(frame, Buffer.concat([headers, frame.data]));
}
