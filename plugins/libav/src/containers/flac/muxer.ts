import { declareEvent, type MediaBuffer } from '@padlink/plugin-sdk';
import type { MuxFormat } from '../../mux/formats.js';
import { LibavMuxer, type MuxSettings } from '../../mux/libav-muxer.js';
import { FLAC_BLOCKS } from './annotator.js';

/** FLAC frames after their blocks of metadata. */
export const FLAC_FILE: MuxFormat = {
  title: 'FLAC',
  format: 'flac',
  src: 'audio/x-flac',
  pads: { sink: ['audio'] },
  video: '',
  audio: 'flac',
  stores: {},
  annotator: FLAC_BLOCKS,
};

/** The set-up of a stream as its encoder knows it at the end. FLAC's then has the length and a checksum. */
export const FinalSetup = declareEvent<Uint8Array>('libav/final-setup', 'sticky');

const INFO_AT = 8;
const INFO_SIZE = 34;
/** Where STREAMINFO has the 36 bits that count the samples, and the checksum of those. */
const COUNT_AT = 13;
const CHECKSUM_AT = 18;

/** The samples in a frame, which its header states as a code or after its number. */
function samplesIn(frame: Buffer): number {
  const code = frame[2] >> 4;
  const after = 4 + Math.max(1, Math.clz32(~(frame[4] << 24)));
  if (code === 6 || code === 7) return frame.length < after + 2 ? 0 : frame.readUIntBE(after, code - 5) + 1;
  return code >= 8 ? 256 << (code - 8) : code === 1 ? 192 : code && 576 << (code - 2);
}

/** Writes a FLAC file from frames, which it leaves as they are. */
export abstract class FlacMuxer extends LibavMuxer {
  /** How many samples the file has, if its header can be finished. */
  #count: number | undefined;

  protected settings(seekable: boolean): MuxSettings {
    this.#count = seekable ? 0 : undefined;
    const beforeFrame = (_: number, frame: MediaBuffer): undefined => void (this.#count! += samplesIn(frame.data));
    return seekable ? { repair: () => ({ beforeFrame }) } : {};
  }

  /** A checksum is that of other samples if the length that comes with it is not the file's. */
  protected override finished(): void {
    const [{ pad, caps }] = this.inputs;
    const final = pad.stickyEvents.flatMap((event) => (FinalSetup.is(event) ? [event.value] : [])).at(0);
    const info = Buffer.from(final ?? caps?.first.bytes('codec_data') ?? []);
    if (this.#count === undefined || info.length !== INFO_SIZE) return;
    const word = info.readUIntBE(COUNT_AT, 5);
    const stated = word % 2 ** 36;
    if (stated !== this.#count) info.fill(0, CHECKSUM_AT).writeUIntBE(word - stated + this.#count, COUNT_AT, 5);
    this.deliver({ position: INFO_AT, bytes: info });
  }
}
