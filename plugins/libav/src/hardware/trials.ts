// Neither API tells FFmpeg's callers what a card can do, so each element's work is tried on one small picture.
import { MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import type { FFEncoderCodec } from 'node-av/constants';
import { Codec, CodecContext, Rational, type Frame } from 'node-av/lib';
import { load } from '../convert/pictures.js';
import type { VideoRow } from '../encode/row.js';
import { pixelFormatOf } from '../formats/pixel-formats.js';
import { check } from '../native/ffmpeg.js';
import { Pool } from '../native/pool.js';
import { scalingSteps } from './card-scaler.js';
import type { Card } from './card.js';
import { openDecoder } from './decoder.js';
import { Surfaces } from './surfaces.js';

/** Large enough for every card. */
const PLANAR = new VideoInfo({ format: 'I420', width: 256, height: 192 });
const PACKED = new VideoInfo({ ...PLANAR, format: 'NV12' });

const picture = (): MediaBuffer => new MediaBuffer(Buffer.alloc(PLANAR.size, 128));
const uploaded = (card: Card): Promise<Frame> => new Surfaces().upload(card, picture(), PLANAR);

/** Has an encoder take one frame, and end. */
function encode(encoder: string, frame: Frame, prepare?: (context: CodecContext) => void): CodecContext {
  const codec = Codec.findEncoderByName(encoder as FFEncoderCodec);
  const context = new CodecContext();
  const { format, width, height } = PLANAR;
  context.allocContext3(codec);
  Object.assign(context, { width, height, pixelFormat: pixelFormatOf(format), timeBase: new Rational(1, 25) });
  prepare?.(context);
  check(context.open2Sync(codec, null), `open ${encoder}`);
  frame.pts = 0n;
  for (const input of [frame, null]) check(context.sendFrameSync(input), 'encode');
  return context;
}

/** Copies a picture onto the card. */
export async function tryUploading(card: Card): Promise<void> {
  await uploaded(card);
}

/** Resizes a picture on the card. */
export async function tryScaling(card: Card): Promise<void> {
  const steps = scalingSteps(card.api, 'bilinear', PACKED, new VideoInfo({ ...PACKED, width: 128, height: 96 }));
  const filters = await card.openFilters(PACKED, steps);
  await filters.run(await uploaded(card), Pool.ofFrames().take());
}

/** Encodes a picture on the card. */
export async function tryEncoding(card: Card, { encoder }: VideoRow): Promise<void> {
  const context = encode(encoder, await uploaded(card), (context) => card.adoptEncoder(context, PACKED));
  const code = context.receivePacketSync(Pool.ofPackets().take());
  // A card has few sessions.
  context.freeContext();
  check(code, 'encode');
}

/** Decodes on the card a picture that a software encoder makes. */
export function tryDecoding(card: Card, codec: string, sampler: string): Promise<void> {
  const frames = Pool.ofFrames();
  const frame = frames.take();
  const surface = frames.take();
  const packet = Pool.ofPackets().take();
  load(frame, picture(), PLANAR);
  check(encode(sampler, frame).receivePacketSync(packet), 'make a sample');
  const context = openDecoder(card, codec);
  for (const input of [packet, null]) check(context.sendPacketSync(input), 'decode');
  check(context.receiveFrameSync(surface), 'decode');
  return card.formatOf(surface) ? Promise.resolve() : Promise.reject(new Error('FFmpeg decoded it in software'));
}
