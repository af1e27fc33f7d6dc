import { factsAt, type Fraction, type Pad, type StreamFlag } from '@padlink/plugin-sdk';

/** What a stream says of itself that a manifest repeats. */
export interface Description {
  /** As in BCP 47, such as `de` for `ger`. */
  readonly language?: string;
  readonly title?: string;
  readonly flags: readonly StreamFlag[];
  readonly isPreferred?: boolean;
  readonly frameRate?: Fraction;
  readonly pixelAspect?: Fraction;
  /** The transfer of HDR pictures. */
  readonly range?: 'PQ' | 'HLG';
  readonly sampleRate?: number;
  readonly channels?: number;
}

/** The tag of a language, unless it is none or is not well formed. */
export function languageOf(code: unknown): string | undefined {
  try {
    const [tag] = typeof code === 'string' ? Intl.getCanonicalLocales(code.replaceAll('_', '-')) : [];
    return tag === 'und' ? undefined : tag;
  } catch {
    return undefined;
  }
}

function rangeOf(colorimetry = ''): Description['range'] {
  if (/^bt2100-pq|^\d+:\d+:14:/.test(colorimetry)) return 'PQ';
  return /^bt2100-hlg|^\d+:\d+:15:/.test(colorimetry) ? 'HLG' : undefined;
}

/** Describes the stream at a pad. */
export function describe(pad: Pad): Description {
  const facts = factsAt(pad);
  const caps = pad.caps?.structures.at(0);
  const title = facts.get('track-title');
  const frameRate = caps?.fraction('framerate');
  return {
    language: languageOf(facts.get('language') ?? pad.stream?.language),
    title: typeof title === 'string' ? title.replace(/[\p{Cc}\p{Cs}\ufffe\uffff\s]+/gu, ' ').trim() : undefined,
    flags: pad.stream?.flags ?? [],
    isPreferred: pad.stream?.preferred,
    frameRate: frameRate?.numerator ? frameRate : undefined,
    pixelAspect: caps?.fraction('pixel-aspect-ratio'),
    range: rangeOf(caps?.string('colorimetry')),
    sampleRate: caps?.number('rate'),
    channels: caps?.number('channels'),
  };
}
