import type { Caps } from '../caps/caps.js';
import type { ElementFactory } from './factory.js';
import type { Registry } from './registry.js';
import { klassMatcher } from '../graph/klass.js';
import { Rank } from '../graph/rank.js';

const BRIDGES = 'Converter | Decoder | Parser | Encoder | Demuxer';
const isConverter = klassMatcher('Converter');

/** The elements that one export generates wrap a library's specialities, which are no general advice. */
function isOneOfMany(registry: Registry, { name, plugin, exportName }: ElementFactory): boolean {
  const isSibling = (other: ElementFactory): boolean => other.plugin === plugin && other.exportName === exportName;
  return (
    !!plugin.directory && registry.find({ klass: 'Converter' }).some((other) => other.name !== name && isSibling(other))
  );
}

/** Words to end an error with, which name the elements that could turn one format into another. */
export function bridgeAdvice(registry: Registry, from: Caps, to: Caps): string {
  const fitting = registry.find({ klass: BRIDGES, accepts: from, produces: to });
  const specific = fitting.filter(({ padTemplates }) => padTemplates.every(({ caps }) => !caps.isAny));
  // Templates do not show which fields a converter can change, so all that fit are named.
  const converters = specific.filter((each) => isConverter(each.klass) && !isOneOfMany(registry, each));
  const named = converters.length > 0 ? converters : specific.filter(({ rank }) => rank >= Rank.MARGINAL).slice(0, 1);
  return named.length > 0 ? `; put ${named.map(({ name }) => name).join(' or ')} between them` : '';
}
