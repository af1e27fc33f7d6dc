import { MediaError, type MediaBuffer, type VideoInfo } from '@padlink/plugin-sdk';
import { unpadRows } from '../formats/planes.js';
import { withBytes } from '../parse/reframer.js';
import type { MuxFormat } from './formats.js';

const LONGEST_TIMED_TEXT = 0xffff;

/** The sample description of MP4's timed text: white, 18 points, centred at the bottom, in one font. */
export const TIMED_TEXT_SETUP = Buffer.concat([
  Buffer.from('00000000' + '01ff' + '00000000' + '0000000000000000' + '0000000000010012ffffffff', 'hex'),
  Buffer.from('\0\0\0\x17ftab\0\x01\0\x01\x0aSans-Serif', 'latin1'),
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

/** The function that gives frames of text or raw video the bytes that the container stores. Others stay as they are. */
export function storedForm(
  { text }: MuxFormat,
  codec: string,
  pictures: VideoInfo | undefined,
): (frame: MediaBuffer) => MediaBuffer {
  if (pictures) return (frame) => withBytes(frame, unpadRows(frame.data, pictures));
  if (codec !== 'text' || text === 'subrip') return (frame) => frame;
  return (frame) => withBytes(frame, (text === 'mov_text' ? timedText : cueText)(frame.data));
}
