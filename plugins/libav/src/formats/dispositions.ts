import type { StreamFlag } from '@padlink/plugin-sdk';
import {
  AV_DISPOSITION_CAPTIONS,
  AV_DISPOSITION_CLEAN_EFFECTS,
  AV_DISPOSITION_COMMENT,
  AV_DISPOSITION_DESCRIPTIONS,
  AV_DISPOSITION_DUB,
  AV_DISPOSITION_FORCED,
  AV_DISPOSITION_HEARING_IMPAIRED,
  AV_DISPOSITION_KARAOKE,
  AV_DISPOSITION_LYRICS,
  AV_DISPOSITION_ORIGINAL,
  AV_DISPOSITION_VISUAL_IMPAIRED,
} from 'node-av/constants';

const BITS: Readonly<Record<StreamFlag, number>> = {
  forced: AV_DISPOSITION_FORCED,
  commentary: AV_DISPOSITION_COMMENT,
  'hearing-impaired': AV_DISPOSITION_HEARING_IMPAIRED,
  'visually-impaired': AV_DISPOSITION_VISUAL_IMPAIRED,
  captions: AV_DISPOSITION_CAPTIONS,
  descriptions: AV_DISPOSITION_DESCRIPTIONS,
  original: AV_DISPOSITION_ORIGINAL,
  dub: AV_DISPOSITION_DUB,
  lyrics: AV_DISPOSITION_LYRICS,
  karaoke: AV_DISPOSITION_KARAOKE,
  'clean-effects': AV_DISPOSITION_CLEAN_EFFECTS,
};

/** The flags in what FFmpeg calls a stream's disposition. */
export function flagsOf(disposition: number): StreamFlag[] {
  return (Object.keys(BITS) as StreamFlag[]).filter((flag) => disposition & BITS[flag]);
}

/** Flags as FFmpeg's bits. */
export function dispositionOf(flags: readonly StreamFlag[]): number {
  return flags.reduce((bits, flag) => bits | BITS[flag], 0);
}
