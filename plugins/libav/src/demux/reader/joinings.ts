import type { Joining } from './cutter.js';
import { PROGRAM_STREAM, TRANSPORT_STREAM } from '../../containers/mpegts/joints.js';
import { OGG } from '../../containers/ogg/joints.js';

/** By FFmpeg's name, the containers whose files stay playable when they are joined end to end. */
export const JOININGS: Readonly<Record<string, Joining | undefined>> = {
  ogg: OGG,
  mpegts: TRANSPORT_STREAM,
  mpeg: PROGRAM_STREAM,
};
