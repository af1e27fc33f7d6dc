import { Caps } from '@padlink/core';
import type { ElementFactory, Registry, Stream } from '@padlink/core';
import type { Overlays } from '../overlay/drawing.js';
import { AUDIO_CODECS, VIDEO_CODECS } from '../run/codecs.js';
import type { Destination } from '../run/destination.js';
import { refusal } from '../run/options.js';
import { chosenStreams } from './choice.js';
import { encodingFor, type OutputFormat } from './formats.js';
import { rungsOf, type Rung } from './ladder.js';
import type { OutputOptions } from './options.js';
import { pictureChangeFor } from './pictures.js';
import type { Presentation } from './presentation.js';
import { soundStepsFor, type Gain } from './sound.js';
import { hastening, tagging, type Step } from './steps.js';
import { loopingFor, type Rate } from './tuning.js';
import { playsOnTheWeb } from './web.js';

const PLAIN_TEXT = 'text/x-raw, format=utf8';

/** The kinds of stream that can be encoded. */
export type Kind = 'audio' | 'video';

/** One output, and what earlier passes have learnt about it. Streams go by their places in the input. */
export interface Output {
  readonly options: OutputOptions;
  readonly destination: Destination;
  readonly format: OutputFormat;
  /** What writes it in the place of `destination`, if it is manifests and their segments. */
  readonly presentation?: Presentation;
  /** The streams whose copy has failed, each with the reason. */
  readonly mended: Map<number, string>;
  readonly gains: Map<number, Gain>;
  readonly rates: Record<Kind, Rate>;
  overlays?: Overlays;
}

/** The way of one stream into one output. */
export interface Track {
  readonly index: number;
  readonly stream: Stream;
  readonly isCopied: boolean;
  /** What its raw media passes, if it is encoded, and then what it passes in any case. */
  readonly rawSteps: readonly Step[];
  readonly lastSteps: readonly Step[];
  /** Which size of a ladder it is, if it is one. */
  readonly rung?: Rung;
}

/** What goes into an output, and how. */
export interface Plan {
  /** For encodebin. */
  readonly profile: string;
  /** The part of that for each kind. */
  readonly encodings: Partial<Record<Kind, string>>;
  readonly tracks: readonly Track[];
  readonly leftOut: readonly (readonly [stream: Stream, why: string])[];
  /** What encodes each kind, if that is installed. */
  readonly encoders: Partial<Record<Kind, ElementFactory>>;
}

function textDecoderFor(registry: Registry, caps: Caps): ElementFactory | undefined {
  return registry.find({ klass: 'Decoder & !Bin', accepts: caps, produces: PLAIN_TEXT, minRank: 'MARGINAL' }).at(0);
}

/** Whether the muxer takes these subtitles as they are, or as the plain text that a decoder makes of them. */
function holdsText(registry: Registry, { holds }: OutputFormat, caps: Caps): boolean {
  const decoders = registry.find({ klass: 'Decoder', accepts: caps, produces: PLAIN_TEXT, minRank: 'MARGINAL' });
  return holds.canIntersect(decoders.length > 0 ? caps.union(PLAIN_TEXT) : caps);
}

/** Why a stream cannot go into the output, if it cannot. */
function objectionTo(
  stream: Stream,
  all: readonly Stream[],
  format: OutputFormat,
  registry: Registry,
): string | undefined {
  const { type, caps } = stream;
  if (type !== 'audio' && type !== 'video')
    return type === 'text' && format.video && caps && holdsText(registry, format, caps)
      ? undefined
      : 'this format cannot hold it';
  if (!format[type]) return `this format holds no ${type}`;
  const alike = all.filter((other) => other.type === type);
  const isFirstChoice = stream === (alike.find(({ preferred }) => preferred) ?? alike[0]);
  // Players take all the pictures of a presentation for sizes of one film.
  const isSingle = format.single || (format.segmenter && type === 'video');
  return isSingle && !isFirstChoice ? `this format holds one ${type} stream` : undefined;
}

function encoderOf(registry: Registry, encoding: string): ElementFactory | undefined {
  const target = encoding.replace(/^.*->/, '');
  if (!target.includes('/')) return registry.get(target);
  return target.includes('/x-raw')
    ? undefined
    : registry.find({ klass: 'Encoder', produces: target, minRank: 'MARGINAL' }).at(0);
}

/** How many times an animation says that it plays. Other pictures play for ever, which is 0. */
export function loopsOf(caps: Caps | undefined): number {
  return caps?.structures.at(0)?.number('loops') ?? 0;
}

/** Whether a stream can go in as it is, as far as its format and the options other than filters go. */
function fitsAsItIs({ type, caps = Caps.EMPTY, tags }: Stream, { options, format, rates }: Output): boolean {
  const kind = type as Kind;
  const codec = options[`${kind}Codec`];
  const codecs: Partial<Record<string, string>> = { ...VIDEO_CODECS, ...AUDIO_CODECS };
  const promised = format.only && !codec ? [format.audio ?? '', ...format.only].join(';') : codecs[codec ?? ''];
  return (
    caps.canIntersect(format.holds) &&
    caps.canIntersect(promised ?? Caps.ANY) &&
    (codec !== undefined || !caps.canIntersect(format.onRequest ?? Caps.EMPTY)) &&
    // Raw media that a job has made is to be encoded, and only a file's own PCM to be copied.
    (!caps.first.name.endsWith('/x-raw') || tags?.['audio-codec'] !== undefined) &&
    !options.reencode &&
    (options.loop === undefined || options.loop === loopsOf(caps)) &&
    (rates[kind].quality ?? rates[kind].bitRate) === undefined &&
    (!options.web || playsOnTheWeb(caps, format))
  );
}

/** The encoder would otherwise be given the nearest that it takes, which is not what was asked for. */
function checkAccepted(
  encoder: ElementFactory | undefined,
  name: string,
  fields: Record<string, number | undefined>,
): void {
  const asked = Object.entries(fields).flatMap(([field, value]) => (value === undefined ? [] : `${field} ${value}`));
  const layout = name === 'video/x-raw' && encoder?.accepts('video/x-raw, format=I420') ? { format: 'I420' } : {};
  if (encoder && asked.length > 0 && !encoder.accepts(Caps.of(name, { ...fields, ...layout })))
    throw refusal(
      `${encoder.name} cannot encode ${asked.join(' with ')}${'format' in layout ? '; try even sides' : ''}`,
    );
}

/** Decides what becomes of each stream in one output. `isCut` says that only parts of the input are read. */
export function planOutput(
  registry: Registry,
  output: Output,
  streams: readonly Stream[],
  isCut: boolean,
  isLive = false,
): Plan {
  const { options, format, mended, gains, overlays } = output;
  const burnt = options.subtitles === undefined ? overlays?.subtitles?.index : undefined;
  const chosen = chosenStreams(streams, options).filter((stream) => streams.indexOf(stream) !== burnt);
  if (overlays && !chosen.some(({ type }) => type === 'video'))
    throw refusal(`\`${overlays.watermark ? 'watermark' : 'burnSubtitles'}\` needs pictures, and the input has none`);
  if (options.ladder && !chosen.some(({ type }) => type === 'video'))
    throw refusal('`ladder` needs pictures, and there are none');
  const objections = chosen.map((stream) => [stream, objectionTo(stream, chosen, format, registry)] as const);
  const kept = objections.flatMap(([stream, why]) => (why ? [] : stream));
  const [video, audio] = (['video', 'audio'] as const).map((kind) => {
    const first = kept.find(({ type }) => type === kind);
    return encodingFor(kind, format, options, first?.caps);
  });
  const encoders = {
    video: video ? encoderOf(registry, video) : undefined,
    audio: audio ? encoderOf(registry, audio) : undefined,
  };
  if (options.loop !== undefined && !loopingFor(encoders.video?.name, options.loop))
    throw refusal('`loop` needs a format that can say how often it plays: gif or webp');
  const rawStepsOf = (stream: Stream, index: number, rung?: Rung): readonly Step[] => {
    if (stream.type === 'audio') {
      checkAccepted(encoders.audio, 'audio/x-raw', { rate: options.sampleRate, channels: options.channels });
      return soundStepsFor(stream, options, gains.get(index));
    }
    const sized = rung ? ({ ...options, width: rung.width, height: rung.height, fit: 'fill' } as const) : options;
    const { steps, size } = pictureChangeFor(stream, sized, format.container ? 2 : 1, overlays, video);
    checkAccepted(encoders.video, 'video/x-raw', { ...size });
    return steps;
  };
  const trackOf = (stream: Stream, rung?: Rung, hasOtherRungs = false): Track => {
    const index = streams.indexOf(stream);
    const lastSteps = tagging(options.tags, kept.length === 1);
    if (stream.type === 'text') {
      const { caps = Caps.EMPTY } = stream;
      // encodebin has a decoder of its own, and a presentation's subtitles pass none.
      const decoder = format.segmenter && !caps.canIntersect(PLAIN_TEXT) && textDecoderFor(registry, caps);
      const steps = [...(decoder ? [{ element: decoder.name }] : []), ...hastening(options.speed), ...lastSteps];
      return { index, stream, isCopied: true, rawSteps: [], lastSteps: steps };
    }
    const rawSteps = rawStepsOf(stream, index, rung);
    const isPinned = options[`${stream.type as Kind}Codec`] === 'copy';
    // Rungs must have their keyframes together, which a copy among them would not.
    const isUnchanged = rawSteps.length === 0 && !hasOtherRungs && fitsAsItIs(stream, output);
    const isCopied = isUnchanged && !mended.has(index) && (isPinned || !isCut);
    if (isPinned && !isCopied)
      throw refusal(
        `\`${stream.type}Codec\` is copy, and the ${stream.type} must be encoded for this format or these options`,
      );
    // Players of segments wait for all renditions to begin, so sound that begins late gets silence.
    const isBesidePictures = stream.type === 'audio' && kept.some(({ type }) => type === 'video');
    const padding = format.segmenter && isBesidePictures && !isCopied && !isLive ? [{ element: 'audiorate' }] : [];
    return { index, stream, isCopied, rawSteps: [...padding, ...rawSteps], lastSteps, rung };
  };
  const tracks = kept.flatMap((stream) =>
    options.ladder && stream.type === 'video'
      ? rungsOf(stream, options.ladder, options).map((rung, _, all) => trackOf(stream, rung, all.length > 1))
      : trackOf(stream),
  );
  return {
    profile: [format.container ?? '', ...[video, audio].filter(Boolean), ...(format.only ?? [])].join(':'),
    encodings: { video, audio },
    tracks,
    leftOut: objections.flatMap(([stream, why]) => (why ? [[stream, why] as const] : [])),
    encoders,
  };
}
