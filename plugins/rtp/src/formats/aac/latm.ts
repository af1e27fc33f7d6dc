import { MediaError } from '@padlink/plugin-sdk';
import { BitReader, packBits } from '@padlink/plugin-sdk/bitstream';
import { bytesAt } from '../bytes.js';
import { invalid } from '../declare.js';
import { digits, readConfig, skipConfigStart, type AacConfig } from './config.js';

/** A `StreamMuxConfig` of ISO/IEC 14496-3, with one layer of one program. */
export interface MuxConfig {
  readonly audio: AacConfig;
  /** How many frames an `AudioMuxElement` holds. */
  readonly frames: number;
}

/** Room for the fields that some senders leave off the end of a config. */
const PADDING = Buffer.alloc(4);

function readValue(fields: BitReader): number {
  return fields.bits(8 * (fields.bits(2) + 1));
}

/** The digits of the `AudioSpecificConfig` that comes next. Its length is worked out, unless it is given. */
function takeAudioConfig(fields: BitReader, length?: number): string {
  const start = fields.position;
  if (length !== undefined) fields.skip(length);
  else {
    if (skipConfigStart(fields) === 0) throw invalid('LATM with a list of channels in its config is not supported');
    fields.skip(1);
    if (fields.flag()) fields.skip(14);
    // The three flags of error resilience, a further extension flag and the kind of error protection
    if (fields.flag()) fields.skip(6);
  }
  const count = fields.position - start;
  fields.position = start;
  return Array.from({ length: count }, () => fields.bits(1)).join('');
}

function takeMuxConfig(fields: BitReader): MuxConfig {
  const hasLengths = fields.flag();
  const isReserved = hasLengths && fields.flag();
  if (hasLengths) readValue(fields);
  fields.skip(1);
  const frames = fields.bits(6) + 1;
  if (isReserved || fields.bits(7) > 0) throw invalid('LATM with several programs or layers is not supported');
  const audio = readConfig(packBits(takeAudioConfig(fields, hasLengths ? readValue(fields) : undefined)));
  if (!audio) throw invalid('the config of LATM is broken');
  fields.skip(11);
  if (fields.flag()) {
    if (hasLengths) readValue(fields);
    else while (fields.bits(9) > 0xff);
  }
  if (fields.flag()) fields.skip(8);
  return { audio, frames };
}

/** Reads the `config` of a session description. A broken one throws. */
export function readMuxConfig(bytes: Buffer): MuxConfig {
  return takeMuxConfig(new BitReader(Buffer.concat([bytes, PADDING])));
}

/** The `config` for one frame to an element. */
export function writeMuxConfig({ bytes, channels }: AacConfig): Buffer {
  if (!channels) throw new MediaError('unsupported', 'LATM cannot describe these channels; use rtpmp4gpay');
  return packBits(
    `01${digits(0, 13)}${takeAudioConfig(new BitReader(Buffer.concat([bytes, PADDING])))}000${digits(0xff, 8)}00`,
  );
}

/** The frames of elements that have no config in them. */
export function readFrames(bytes: Buffer): Buffer[] {
  const frames = [];
  for (let at = 0; at < bytes.length;) {
    let length = 0;
    do length += bytesAt(bytes, at, 1)[0];
    while (bytes[at++] === 0xff);
    frames.push(bytesAt(bytes, at, length));
    at += length;
  }
  return frames;
}

/** What goes before a frame: its length, as bytes that add up to it. */
export function lengthOf({ length }: Buffer): Buffer {
  return Buffer.alloc(Math.floor(length / 0xff) + 1, 0xff).fill(length % 0xff, Math.floor(length / 0xff));
}

/** Reads an element that may begin with a config, and else has the `known` one. With neither, it gives nothing. */
export function readElement(
  bytes: Buffer,
  known: MuxConfig | undefined,
): { config: MuxConfig; frames: Buffer[] } | undefined {
  const fields = new BitReader(bytes);
  const config = fields.flag() ? known : takeMuxConfig(fields);
  if (!config) return undefined;
  const frames = Array.from({ length: config.frames }, () => {
    let length = 0;
    for (let byte = 0xff; byte === 0xff; length += byte) byte = fields.bits(8);
    const at = fields.position >> 3;
    const shift = fields.position & 7;
    fields.skip(8 * length);
    return Buffer.from(
      bytes.subarray(at, at + length).map((byte, i) => (byte << shift) | (bytes[at + i + 1] >> (8 - shift))),
    );
  });
  return { config, frames };
}
