import type { Caps } from '@padlink/core';
import { splitNalUnits } from '@padlink/plugin-sdk/bitstream';
import { codecOf, isHdr } from '../run/codecs.js';
import type { OutputFormat } from './formats.js';

/** The files that every browser plays. */
export const WEB_EXTENSIONS = ['mp4', 'm4v', 'm4a', 'webm', 'mp3', 'm3u8', 'mpd'];
/** H.264's baseline, main and high profiles, which have 8 bits and 4:2:0. */
const WEB_PROFILES = [66, 77, 100];
const SEQUENCE_SET = 7;
/** AAC's low-complexity profile, and the two that are built on it. */
const WEB_OBJECT_TYPES = [2, 5, 29];

function h264ProfileOf(setup: Buffer | undefined): number | undefined {
  if (!setup || setup[0] === 1) return setup?.[1];
  return splitNalUnits(setup, 0).find((unit) => (unit[0] & 0x1f) === SEQUENCE_SET)?.[1];
}

/** Whether every browser plays a stream as it is, in a file of this format. */
export function playsOnTheWeb(caps: Caps, { holds }: OutputFormat): boolean {
  const { first } = caps;
  const setup = first.bytes('codec_data');
  const isWebm = !holds.canIntersect('video/x-h264; audio/mpeg');
  const isPlain =
    !isHdr(caps) &&
    (first.number('bit-depth-luma') ?? 8) === 8 &&
    (first.string('chroma-format') ?? '4:2:0') === '4:2:0' &&
    (first.string('interlace-mode') ?? 'progressive') === 'progressive';
  switch (codecOf(caps)) {
    case 'h264':
      return isPlain && WEB_PROFILES.includes(h264ProfileOf(setup) ?? 0);
    case 'vp8':
    case 'vp9':
      return isWebm && isPlain;
    case 'aac':
      return !setup || WEB_OBJECT_TYPES.includes(setup[0] >> 3);
    case 'mp3':
      return !holds.canIntersect('video/x-h264');
    default:
      return isWebm && first.name.startsWith('audio/');
  }
}
