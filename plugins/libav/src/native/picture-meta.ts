import { ClosedCaptions, CodecAlpha, type BufferMeta, type MediaBuffer } from '@padlink/plugin-sdk';
import { AV_FRAME_DATA_A53_CC, AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL } from 'node-av/constants';
import type { Frame, Packet } from 'node-av/lib';

/** FFmpeg puts the number of an addition to a Matroska block before its bytes. Alpha has number 1. */
const ALPHA_ID = Buffer.of(0, 0, 0, 0, 0, 0, 0, 1);

/** The alpha channel that FFmpeg has noted on a packet, as metadata that any plugin can read. */
export function alphaMetaOf(packet: Packet): BufferMeta | undefined {
  const data = packet.getSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL);
  if (!data?.subarray(0, ALPHA_ID.length).equals(ALPHA_ID)) return undefined;
  return { [CodecAlpha.name]: data.subarray(ALPHA_ID.length) };
}

/** Tells FFmpeg the alpha channel that a buffer has. */
export function noteAlpha(packet: Packet, buffer: MediaBuffer): void {
  const alpha = CodecAlpha.get(buffer);
  if (alpha) packet.addSideData(AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL, Buffer.concat([ALPHA_ID, alpha]));
}

/** Takes the closed captions off a decoded frame, as metadata. */
export function takeCaptions(frame: Frame): BufferMeta | undefined {
  const data = frame.getSideData(AV_FRAME_DATA_A53_CC);
  if (!data) return undefined;
  const meta = { [ClosedCaptions.name]: Buffer.from(data) };
  frame.removeSideData(AV_FRAME_DATA_A53_CC);
  return meta;
}
