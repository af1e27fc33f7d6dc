import { MediaError } from '@padlink/plugin-sdk';
import { withBytes } from '../../parse/reframer.js';
import type { CodecQuirks } from '../quirks.js';

const LONGEST_TIMED_TEXT = 0xffff;

/** The sample description of MP4's timed text: white, 16 points, centred at the bottom, in one font. */
const TIMED_TEXT_SETUP = Buffer.concat([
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

/** Plain text, which each container stores in a subtitle codec of its own. */
export const PLAIN_TEXT_QUIRKS: CodecQuirks = {
  storedAs: ({ text }) => text,
  storedForm({ text }) {
    if (text === 'subrip') return undefined;
    return (frame) => withBytes(frame, (text === 'mov_text' ? timedText : cueText)(frame.data));
  },
};

/** MP4's timed text. */
export const TIMED_TEXT_QUIRKS: CodecQuirks = { usualSetup: TIMED_TEXT_SETUP };
