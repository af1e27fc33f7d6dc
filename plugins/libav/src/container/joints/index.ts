import type { Joining } from './cutter.js';
import { PROGRAM_STREAM, TRANSPORT_STREAM } from './mpeg.js';
import { OGG } from './ogg.js';

/** By the library's name, the containers whose files stay playable when they are joined end to end. */
export const JOININGS: Readonly<Record<string, Joining | undefined>> = {
  ogg: OGG,
  mpegts: TRANSPORT_STREAM,
  mpeg: PROGRAM_STREAM,
};
