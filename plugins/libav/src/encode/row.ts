import type {
  AudioFormat,
  AudioInfo,
  Caps,
  Fields,
  PropertyOptions,
  Structure,
  VideoFormat,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { AnimationFormat } from './animation/writer.js';
import type { BareFormat } from './bare-file.js';
import type { Multipass } from './multipass.js';

/** FFmpeg's options by name. One that is undefined is left as FFmpeg has it. */
export type Options = Readonly<Record<string, string | number | boolean | undefined>>;

/** A property, and the value that it starts with. */
export interface Setting<T = unknown> extends PropertyOptions {
  readonly initial: T;
}

type Settings = Readonly<Record<string, Setting>>;

/** The present value of each property. */
export type Values<S extends Settings> = { readonly [Field in keyof S]: S[Field]['initial'] };

/** What was agreed with the elements on both sides. */
export interface Negotiated<Info> {
  /** Those of the input. */
  readonly caps: Structure;
  readonly info: Info;
  /** The outputs that what follows takes. */
  readonly allowed: Caps;
  readonly profile: string | undefined;
  readonly level: string | undefined;
  /** Undefined for a codec that has only one. */
  readonly streamFormat: string | undefined;
}

/** One encoder element. */
export interface EncoderRow<Info, S extends Settings = Settings> {
  readonly name: string;
  /** FFmpeg's name for the encoder. */
  readonly encoder: string;
  readonly rank: 'PRIMARY' | 'SECONDARY' | 'MARGINAL' | 'NONE';
  readonly properties: S;
  /** The values of `stream-format` that it can write, the one for a peer that takes any first. */
  readonly streamFormats?: readonly string[];
  /** Its caps, where they are not those of the codec. The first that what follows takes names the output. */
  readonly src?: string;
  /** The fields of the output's caps that FFmpeg does not give. */
  fields?(negotiated: Negotiated<Info>, values: Values<NoInfer<S>>): Fields;
  /** The encoder to use, where the element stands for several that take the same input. */
  encoderFor?(values: Values<NoInfer<S>>, allowed: Caps): string;
  /** FFmpeg's options for these properties. Throws if they make no sense. */
  options(values: Values<S>, negotiated: Negotiated<Info>): Options;
}

/** An encoder of pictures. */
export interface VideoRow<S extends Settings = Settings> extends EncoderRow<VideoInfo, S> {
  /** The formats that it takes, if not all of the encoder's. */
  readonly formats?: readonly VideoFormat[];
  /** The values of `profile` that downstream may ask for, each with the formats that it can hold. */
  readonly profiles?: Readonly<Record<string, readonly VideoFormat[]>>;
  /** The pictures that it takes, where its properties limit them. */
  takes?(values: Values<NoInfer<S>>): string;
  /** The shortest and longest side of a picture. */
  readonly sides?: readonly [number, number];
  /** A side along which colour is subsampled must be even. */
  readonly evenSides?: boolean;
  /** Whether downstream may ask for a `level`. */
  readonly hasLevels?: boolean;
  /** The form in which the codec needs a picture, where the element converts to that itself. */
  stored?(info: VideoInfo): VideoInfo;
  /** The `codec_data` for the encoder's set-up, where that is not in the form that caps need. */
  codecData?(setup: Buffer, negotiated: Negotiated<VideoInfo>): Buffer | undefined;
  /** What to write in place of an empty packet, by which the encoder repeats a picture. */
  repeat?(info: VideoInfo): Buffer;
  /** The property that holds options which the encoder only warns of when they are wrong. */
  readonly unchecked?: string;
  /** The options that an open encoder follows, which spares it a new start when their properties change. */
  readonly liveOptions?: readonly string[];
  /** The file that it can make of a whole stream. It converts the pictures for that itself. */
  readonly animation?: AnimationFormat<Values<NoInfer<S>>>;
  /** How it makes two passes. It needs the property `multipassCacheFile`. */
  readonly multipass?: Multipass<Values<NoInfer<S>>>;
}

/** An encoder of sound. */
export interface AudioRow<S extends Settings = Settings> extends EncoderRow<AudioInfo, S> {
  /** The formats that it takes, if not all of the encoder's. */
  readonly formats?: readonly AudioFormat[];
  /** The values of `profile` that downstream may ask for. */
  readonly profiles?: readonly string[];
  /** The rates that it takes, or the highest, for an encoder that lists none. */
  readonly rates?: readonly number[];
  readonly highestRate?: number;
  /** FFmpeg's masks of the layouts that it takes, or the most channels in any layout, where it lists none. */
  readonly layouts?: readonly bigint[] | number;
  /** The fewest and most channels of which its stream can say that they are for no speaker. */
  readonly unpositioned?: readonly [number, number];
  /** Its stream can say that those are ambisonic. */
  readonly statesAmbisonics?: boolean;
  /** The function that puts a header with the set-up before each packet, for a stream format that has one. */
  framer?(setup: Buffer, negotiated: Negotiated<AudioInfo>): ((packet: Buffer) => Buffer) | undefined;
  /** The file that it writes when no muxer follows. */
  readonly bare?: BareFormat;
}

/** Declares a row, with its properties' types known to its `options`. */
export const videoRow = <S extends Settings>(row: VideoRow<S>): VideoRow => row;

/** Declares a row, with its properties' types known to its `options`. */
export const audioRow = <S extends Settings>(row: AudioRow<S>): AudioRow => row;

/** A whole number. Without an initial value, the encoder or its preset decides. */
export function int(initial: number, min: number, max: number, description: string): Setting<number>;
export function int(initial: undefined, min: number, max: number, description: string): Setting<number | undefined>;
export function int(initial: number | undefined, min: number, max: number, description: string): Setting {
  return { type: 'int', initial, min, max, description };
}

/** Any number. */
export function real(initial: number, min: number, max: number, description: string): Setting<number> {
  return { type: 'number', initial, min, max, description };
}

/** True or false. Without an initial value, the encoder or its preset decides. */
export function flag(initial: boolean | undefined, description: string): Setting<boolean | undefined> {
  return { type: 'boolean', initial, description };
}

/** Text, at first empty. */
export function text(description: string): Setting<string> {
  return { initial: '', description };
}

/** The file for the statistics of a first pass. */
export function cacheFile(initial: string): Setting<string> {
  return {
    initial,
    readAtStart: true,
    description: 'The file that the first of two passes writes, and the second reads',
  };
}

/** One of some names. */
export function choice<const Name extends string>(
  initial: NoInfer<Name>,
  values: readonly Name[] | Readonly<Record<Name, number>>,
  description: string,
): Setting<Name> {
  return { initial, values, description };
}

/** The `key=value:key=value` text in which x264, x265 and SVT-AV1 take their own options, and a user's after it. */
export function parameterText(parameters: Options, extra = ''): string | undefined {
  const pairs = Object.entries(parameters).flatMap(([key, value]) =>
    value === undefined ? [] : [`${key}=${typeof value === 'boolean' ? Number(value) : value}`],
  );
  const added = extra.split(':').flatMap((pair) => (pair.includes('=') ? [pair] : pair ? [`${pair}=1`] : []));
  return [...pairs, ...added].join(':') || undefined;
}

/** FFmpeg counts quality in steps of this many for each step of a codec's own scale. */
const QUALITY_STEP = 118;

/** The options for constant quality, on the codec's own scale. */
export function fixedQuality(quality: number): Options {
  return { flags: '+qscale', global_quality: Math.round(quality * QUALITY_STEP) };
}
