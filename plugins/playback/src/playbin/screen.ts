import { Bin, Caps, COLORIMETRIES } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';

/** PQ and HLG, and BT.2020 and the two P3, by their numbers in `range:matrix:transfer:primaries`. */
const BEYOND_BT709 = /:(14|15):\d+$|:(7|9|10)$/;
const DEEP = Caps.parse('video/x-raw, format={ I420_10LE, P010_10LE }');

function isScreen(sink: Element): boolean {
  return sink instanceof Bin ? sink.sinks.some(isScreen) : sink.klass.split('/').includes('Device');
}

/** The format to make of HDR or wide-gamut pictures for a screen of 8 bits, which would take them and show them pale. */
export function formatForScreen(caps: Caps, sink: Element | undefined): Caps | undefined {
  const colorimetry = caps.first.string('colorimetry') ?? '';
  if (!sink || !BEYOND_BT709.test(COLORIMETRIES.get(colorimetry) ?? colorimetry) || !isScreen(sink)) return undefined;
  const accepted = sink.sinkPads[0].queryCaps();
  if (accepted.canIntersect(DEEP)) return undefined;
  return accepted.map((format) => format.with({ colorimetry: 'bt709' }).without('width', 'height'));
}
