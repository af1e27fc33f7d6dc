import { factsAt, type Fact, type Fields, type Losses, type Pad, type Structure } from '@padlink/plugin-sdk';
import { AV_CODEC_FLAG_OUTPUT_CORRUPT, AV_CODEC_FLAG2_SHOW_ALL, AVCOL_RANGE_JPEG } from 'node-av/constants';
import { Codec, CodecContext, type Frame } from 'node-av/lib';
import { applyCaps } from '../codecs/apply-caps.js';
import { colorimetryOf, colorOf } from '../formats/colorimetry.js';
import { completedColor, HDR_FIELDS, markedFields } from '../formats/picture-fields.js';
import { sideDataFields } from '../formats/side-data.js';
import { Pool } from '../native/pool.js';
import type { MuxFormat } from './formats.js';
import { keptByCodec, keptByContainer, PICTURES } from './keeps.js';
import { holdsWhole } from './pictures.js';
import { codecNamed, type StreamPlan } from './stream-setup.js';

/** How far a ratio may be rounded, as to the few bits that MPEG-4 has for it. */
const ASPECT_TOLERANCE = 0.005;
/** Room for the blocks by which a coded picture is larger than it is shown. */
const CODED_MARGIN = 256;

function fieldsBeside(frame: Frame): Fields {
  return sideDataFields(({ ofFrame }) => (ofFrame === undefined ? undefined : frame.getSideData(ofFrame)));
}

/** For each fact that a codec may hold, whether a picture that was decoded without its container states it. */
const STATES: Partial<Record<Fact, (frame: Frame, caps: Structure) => boolean>> = {
  aspect: ({ sampleAspectRatio: { num, den } }, caps) =>
    Math.abs(num / den / Number(caps.fraction('pixel-aspect-ratio')) - 1) < ASPECT_TOLERANCE,
  interlacing: (frame, caps) =>
    caps.string('interlace-mode') === 'mixed' || markedFields(frame)?.['field-order'] === caps.string('field-order'),
  colour(frame, caps) {
    const stated = colorOf(caps.string('colorimetry'));
    // Limited range goes without saying.
    const own = completedColor(frame, colorOf('2:0:0:0'));
    const isFull = stated.colorRange === AVCOL_RANGE_JPEG;
    return (
      (!isFull || own.colorRange === AVCOL_RANGE_JPEG) &&
      colorimetryOf(completedColor(stated, own)) === colorimetryOf(own)
    );
  },
  hdr(frame, caps) {
    const own = fieldsBeside(frame);
    const { colorTrc } = completedColor(colorOf(caps.string('colorimetry')), frame);
    return colorTrc === frame.colorTrc && HDR_FIELDS.every((field) => field in own || !caps.get(field));
  },
  stereo(frame, caps) {
    const own = fieldsBeside(frame);
    return (
      own['multiview-mode'] === caps.string('multiview-mode') &&
      !own['right-view-first'] === !caps.boolean('right-view-first')
    );
  },
};

/** Those of the facts that the first keyframe of a stream does not state. One that does not decode tells nothing. */
function unstated(facts: readonly Fact[], { codec, caps: { first: caps }, frames }: StreamPlan): Fact[] {
  const keyframe = frames.find(({ delta }) => !delta);
  if (facts.length === 0 || !keyframe) return [];
  const decoder = Codec.findDecoder(codecNamed(codec).id);
  const context = new CodecContext();
  const packet = Pool.ofPackets().take();
  const frame = Pool.ofFrames().take();
  context.allocContext3(decoder);
  try {
    applyCaps(context, caps.without('colorimetry'));
    context.setOption('max_pixels', BigInt((context.width + CODED_MARGIN) * (context.height + CODED_MARGIN)));
    context.setFlags(AV_CODEC_FLAG_OUTPUT_CORRUPT);
    context.setFlags2(AV_CODEC_FLAG2_SHOW_ALL);
    packet.data = keyframe.data;
    if (context.open2Sync(decoder, null) < 0 || context.sendPacketSync(packet) < 0) return [];
    context.sendPacketSync(null);
    return context.receiveFrameSync(frame) < 0 ? [] : facts.filter((fact) => !STATES[fact]?.(frame, caps));
  } finally {
    frame.free();
    packet.free();
    context.freeContext();
  }
}

/**
 * Reports the facts of pictures that the table says are kept, and that this stream loses all the same: the container does
 * not hold such a value, or the codec could state it and does not.
 */
export function reportPictureLosses(losses: Losses, pad: Pad, row: MuxFormat, plan: StreamPlan): void {
  const stated = factsAt(pad);
  const inCodec = keptByCodec(plan.codec);
  const doubted = [...new Set([...keptByContainer(row.format), ...inCodec])].filter(
    (fact) => fact in PICTURES && stated.has(fact) && !holdsWhole(row, fact, plan.caps.first),
  );
  const report = (fact: Fact, why: string): void => losses.report(fact, why, { value: stated.get(fact), pad });
  for (const fact of doubted)
    if (!inCodec.includes(fact)) report(fact, `${row.title} cannot state that of this stream`);
  const checked = doubted.filter((fact) => inCodec.includes(fact) && fact in STATES);
  for (const fact of unstated(checked, plan))
    report(fact, `${row.title} has no place for that, and the stream itself does not state it`);
}
