import { joinNalUnits, splitNalUnits, type SequenceFormat } from '@padlink/plugin-sdk/bitstream';
import {
  AV_CODEC_FLAG_GLOBAL_HEADER,
  AV_CODEC_ID_H264,
  AV_CODEC_ID_HEVC,
  AV_FRAME_FLAG_INTERLACED,
  AV_PICTURE_TYPE_NONE,
  FF_ENCODER_LIBX264,
  FF_ENCODER_LIBX265,
} from 'node-av/constants';
import { Codec, CodecContext, Rational, type Frame } from 'node-av/lib';
import { safeguardsFor } from '../codecs/h265/encoder.js';
import { parameterText, type Options } from '../encode/row.js';
import { offload } from '../native/calls.js';
import { Pool } from '../native/pool.js';
import type { NalCodecName } from '../parse/nal-codecs.js';
import { renumbered, UNITS } from './syntax.js';
import { uncuttable } from './uncuttable.js';

/** A constant rate factor at which a second encoding cannot be told from the first. */
const QUALITY = { preset: 'fast', crf: 16 };
/** By `profile_idc`. */
const AVC_PROFILES: Partial<Record<number, string>> = {
  66: 'baseline',
  77: 'main',
  100: 'high',
  110: 'high10',
  122: 'high422',
  244: 'high444',
};

/** What all the edges of a stream have in common, so that one set of parameters serves them. */
export interface Recipe {
  readonly codec: NalCodecName;
  readonly format: SequenceFormat;
  readonly rate: { readonly num: number; readonly den: number };
  /** The stream's own parameter sets as it begins. */
  readonly sets: readonly Buffer[];
  /** For the parameter sets of the edges. */
  readonly id: number;
  /** How far the stream is reordered. The edges do the same, since players learn that from the first pictures. */
  delay: number;
}

/** An encoded picture, and the number under which it went in. */
export interface Recoded {
  readonly number: number;
  readonly isKey: boolean;
  readonly slices: readonly Buffer[];
}

function avcOptions({ sets: [sps], id, delay }: Recipe): Options {
  const profile = AVC_PROFILES[sps[1]];
  if (!profile) throw uncuttable('x264 cannot write its profile');
  const reordering = { bframes: delay > 0 ? 3 : 0, 'b-pyramid': delay > 1 ? 'normal' : 'none' };
  return { profile, level: sps[3], x264opts: parameterText({ ...reordering, 'sps-id': id, stitchable: true }) };
}

function hevcOptions({ format, delay }: Recipe): Options {
  const own = {
    'log-level': 'none',
    info: false,
    'open-gop': false,
    bframes: delay > 0 ? 3 : 0,
    'b-pyramid': delay > 1,
  };
  return { 'x265-params': parameterText(own, safeguardsFor(format.width)) };
}

const CODECS = {
  h264: { id: AV_CODEC_ID_H264, encoder: FF_ENCODER_LIBX264, options: avcOptions, sets: [7, 8], lastSlice: 5 },
  hevc: { id: AV_CODEC_ID_HEVC, encoder: FF_ENCODER_LIBX265, options: hevcOptions, sets: [32, 33, 34], lastSlice: 21 },
};

/**
 * Decodes pictures from a keyframe on, and encodes some of them as a sequence of their own. Frames go from one codec to
 * the other as they are, so the new sequence states the depth, chroma, colour and aspect that the old one does.
 */
export class Recoder {
  /** Those of what it encodes, from the first such picture on. */
  sets: readonly Buffer[] = [];
  readonly #frames = Pool.ofFrames();
  readonly #packet = Pool.ofPackets().take();
  readonly #decoder = new CodecContext();
  #encoder: CodecContext | undefined;
  /** The numbers of the pictures that are to be encoded, and of those that have been, in the order of showing. */
  readonly #wanted = new Set<number>();
  readonly #encoded: number[] = [];

  /** `sets` are in force at the keyframe. A `trial` learns the delay that the stream states, and adds it to the recipe. */
  constructor(
    private readonly recipe: Recipe,
    sets: readonly Buffer[],
    private readonly isTrial = false,
  ) {
    const decoder = this.#decoder;
    const codec = Codec.findDecoder(CODECS[recipe.codec].id);
    decoder.allocContext3(codec);
    decoder.extraData = joinNalUnits(sets, 0);
    decoder.threadCount = isTrial ? 1 : 0;
    // Of H.264 that does not state how far it is reordered, FFmpeg would drop pictures until it has learnt that.
    if (!isTrial) decoder.setOption('strict', 'strict');
    if (decoder.open2Sync(codec, null) >= 0) return;
    this.close();
    throw uncuttable('its headers cannot be read');
  }

  /** Takes the units of the next picture, which is encoded if it has a number. */
  async push(units: readonly Buffer[], number: number | undefined): Promise<Recoded[]> {
    const packet = this.#packet;
    packet.unref();
    packet.data = joinNalUnits(units, 0);
    packet.pts = BigInt(number ?? -1);
    if (number !== undefined) this.#wanted.add(number);
    // A picture that refers to some before the keyframe may be refused. One that matters is missed at the end.
    await offload(this.#decoder, 'sendPacket', packet);
    return this.#recodeReady();
  }

  /** Gives the rest. */
  async finish(): Promise<Recoded[]> {
    await offload(this.#decoder, 'sendPacket', null);
    const recoded = await this.#recodeReady();
    if (this.#wanted.size > 0) throw uncuttable('a picture at a cut cannot be decoded');
    return this.#encoder ? [...recoded, ...(await this.#encode(this.#encoder, null))] : recoded;
  }

  close(): void {
    this.#decoder.freeContext();
    this.#encoder?.freeContext();
    this.#packet.free();
  }

  async #recodeReady(): Promise<Recoded[]> {
    const recoded: Recoded[] = [];
    const frame = this.#frames.take();
    try {
      while ((await offload(this.#decoder, 'receiveFrame', frame)) >= 0) {
        const number = Number(frame.pts);
        if (frame.decodeErrorFlags !== 0) throw uncuttable('it is damaged at a cut');
        if (!this.#wanted.delete(number)) continue;
        this.#check(frame);
        const encoder = this.#encoder ?? (await this.#open(frame));
        if (this.isTrial) continue;
        const pts = BigInt(this.#encoded.push(number) - 1);
        Object.assign(frame, { pts, duration: 1n, pictType: AV_PICTURE_TYPE_NONE });
        recoded.push(...(await this.#encode(encoder, frame)));
      }
      return recoded;
    } finally {
      this.#frames.recycle(frame);
    }
  }

  #check(frame: Frame): void {
    const { width, height } = this.recipe.format;
    if (frame.hasFlags(AV_FRAME_FLAG_INTERLACED)) throw uncuttable('it is interlaced');
    if (
      frame.width !== width ||
      frame.height !== height ||
      frame.format !== (this.#encoder?.pixelFormat ?? frame.format)
    )
      throw uncuttable('its format changes');
  }

  async #open(frame: Frame): Promise<CodecContext> {
    const { recipe } = this;
    const { encoder: name, options, sets } = CODECS[recipe.codec];
    const { width, height, sampleAspectRatio, colorRange, colorSpace, colorTrc, colorPrimaries, chromaLocation } =
      frame;
    const codec = Codec.findEncoderByName(name);
    if (!codec) throw uncuttable(`FFmpeg has no ${name}`);
    if (this.isTrial) recipe.delay = Math.max(recipe.delay, this.#decoder.hasBFrames);
    const encoder = (this.#encoder = new CodecContext());
    encoder.allocContext3(codec);
    Object.assign(encoder, { colorRange, colorSpace, colorTrc, colorPrimaries, chromaLocation, sampleAspectRatio });
    Object.assign(encoder, {
      width,
      height,
      pixelFormat: frame.format,
      framerate: new Rational(recipe.rate.num, recipe.rate.den),
      timeBase: new Rational(recipe.rate.den, recipe.rate.num),
      threadCount: 0,
    });
    encoder.setFlags(AV_CODEC_FLAG_GLOBAL_HEADER);
    for (const [option, value] of Object.entries({ ...QUALITY, ...options(recipe) }))
      encoder.setOption(option, String(value));
    if ((await offload(encoder, 'open2', codec, null)) < 0)
      throw uncuttable(`${name} cannot encode pictures of its format`);
    this.sets = this.#unitsIn(encoder.extraData, (type) => sets.includes(type));
    return encoder;
  }

  async #encode(encoder: CodecContext, frame: Frame | null): Promise<Recoded[]> {
    const packet = this.#packet;
    const { lastSlice } = CODECS[this.recipe.codec];
    const recoded: Recoded[] = [];
    if ((await offload(encoder, 'sendFrame', frame)) < 0) throw uncuttable('a picture at a cut cannot be encoded');
    while ((await offload(encoder, 'receivePacket', packet)) >= 0) {
      const slices = this.#unitsIn(packet.data, (type) => type <= lastSlice);
      recoded.push({ number: this.#encoded[Number(packet.pts)], isKey: packet.isKeyframe, slices });
    }
    return recoded;
  }

  #unitsIn(bytes: Buffer | null, isKept: (type: number) => boolean): Buffer[] {
    const { codec, id } = this.recipe;
    const units = splitNalUnits(bytes ?? Buffer.alloc(0), 0).filter((unit) => isKept(UNITS[codec].typeOf(unit)));
    return codec === 'hevc' ? units.map((unit) => renumbered(unit, id)) : units;
  }
}
