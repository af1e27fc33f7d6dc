import type { Caps } from '../caps/caps.js';
import type { Registry } from './registry.js';
import { klassMatcher } from '../graph/klass.js';
import { Rank } from '../graph/rank.js';

const BRIDGES = 'Converter | Decoder | Parser | Encoder | Demuxer';
const isConverter = klassMatcher('Converter');

/** Words to end an error with, which name the elements that could turn one format into another. */
export function bridgeAdvice(registry: Registry, from: Caps, to: Caps): string {
  const fitting = registry.find({ klass: BRIDGES, accepts: from, produces: to });
  const specific = fitting.filter(({ padTemplates }) => padTemplates.every(({ caps }) => !caps.isAny));
  // Templates do not show which fields a converter can change, so all that fit are named.
  const converters = specific.filter(({ klass }) => isConverter(klass));
  const named = converters.length > 0 ? converters : specific.filter(({ rank }) => rank >= Rank.MARGINAL).slice(0, 1);
  return named.length > 0 ? `; put ${named.map(({ name }) => name).join(' or ')} between them` : '';
}
