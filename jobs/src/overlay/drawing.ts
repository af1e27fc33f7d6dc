import { Caps, ValueList } from '@padlink/core';
import type { Element } from '@padlink/core';
import { factsAt, Losses, rawVideoCaps } from '@padlink/plugin-sdk';
import { capsStep, type Step } from '../convert/steps.js';
import { isHdr } from '../run/codecs.js';

/** What is drawn on the pictures of one output. */
export interface Overlays {
  /** `index` is their place among the streams of the input, if they are one of those. */
  subtitles?: { readonly step: Step; readonly index: number | undefined };
  watermark?: Step;
}

/** The encodings whose pictures have standard range, whatever they are given. */
const STANDARD_RANGE = /format=\{?I420[,-]|->image\//;

/** encodebin reports what its own converters lose, and does not see this one. */
function reporting(converter: Element): Element {
  const [input] = converter.sinkPads;
  const [output] = converter.srcPads;
  const stopWatching = output.addProbe({
    buffer() {
      stopWatching();
      const after = factsAt(output);
      new Losses(converter).check(
        input,
        'the pictures are tone-mapped',
        (fact) => fact !== 'dolby-vision' || after.has(fact),
      );
    },
  });
  return converter;
}

/**
 * The steps that make pictures fit to draw on. Grey ones would make a logo grey. HDR that is to be tone-mapped is that
 * first, or white letters would be dimmed with the rest.
 */
export function groundFor(caps: Caps | undefined, encoding = ''): Step[] {
  if (isHdr(caps) && STANDARD_RANGE.test(encoding))
    return [{ element: 'videoconvert', wrap: reporting }, capsStep(Caps.parse('video/x-raw, format=I420'))];
  const { items } = rawVideoCaps().first.get('format') as ValueList;
  const format = new ValueList(items.filter((name) => typeof name === 'string' && !name.startsWith('GRAY')));
  return [{ element: 'videoconvert' }, capsStep(Caps.of('video/x-raw', { format }))];
}
