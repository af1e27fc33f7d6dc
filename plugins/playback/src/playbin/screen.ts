import { Bin, Caps, COLORIMETRIES } from '@padlink/plugin-sdk';
import type { Element, Structure } from '@padlink/plugin-sdk';

/** PQ and HLG, and BT.2020 and the two P3, by their numbers in `range:matrix:transfer:primaries`. */
const BEYOND_BT709 = /:(14|15):\d+$|:(7|9|10)$/;
const DEEP = Caps.parse('video/x-raw, format={ I420_10LE, P010_10LE }');

function isScreen(sink: Element): boolean {
  return sink instanceof Bin ? sink.sinks.some(isScreen) : sink.klass.split('/').includes('Device');
}

function hasAlpha(format: Structure): boolean {
  return /^A|(RGB|BGR|GBR)A/.test(format.string('format') ?? '');
}

/**
 * The format to make of pictures that a screen would take and show wrongly: HDR and wide gamut, which are pale on one
 * of 8 bits, and those whose alpha hides colours.
 */
export function formatForScreen(caps: Caps, sink: Element | undefined): Caps | undefined {
  const colorimetry = caps.first.string('colorimetry') ?? '';
  const isWide = BEYOND_BT709.test(COLORIMETRIES.get(colorimetry) ?? colorimetry);
  if (!sink || !(isWide || hasAlpha(caps.first)) || !isScreen(sink)) return undefined;
  const accepted = sink.sinkPads[0].queryCaps().without('width', 'height');
  const opaque = accepted.normalize().map((format) => (hasAlpha(format) ? [] : format));
  if (opaque.isEmpty || opaque.isAny) return undefined;
  return isWide && !accepted.canIntersect(DEEP) ? opaque.with({ colorimetry: 'bt709' }) : opaque;
}
