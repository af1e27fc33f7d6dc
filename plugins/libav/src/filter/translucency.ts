import { ValueList, type Caps, type SrcPad } from '@padlink/plugin-sdk';
import { hasAlpha } from '../convert/colors.js';
import { LIGHT_FIELDS } from '../convert/light.js';
import { VIDEO_FORMATS } from '../formats/pixel-formats.js';
import { convertTo, type Step } from './video-graph.js';

const WITH_ALPHA = new ValueList(VIDEO_FORMATS.filter(hasAlpha));

/** For an effect that makes pictures translucent: the formats across it. It gives alpha if `src`'s peer takes that. */
export function translucentCaps(caps: Caps, towards: 'src' | 'sink', src: SrcPad): Caps {
  const any = caps.without('format', 'colorimetry', 'chroma-site', ...LIGHT_FIELDS);
  if (towards === 'sink') return any;
  const translucent = any.with({ format: WITH_ALPHA });
  return src.peerCaps(translucent).isEmpty ? any : translucent;
}

/** The steps that multiply the opacity of every pixel. */
export function fade(alpha: number): Step[] {
  return [convertTo('RGBA'), ['lut', { a: `val*${alpha}` }]];
}
