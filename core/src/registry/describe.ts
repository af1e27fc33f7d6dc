import type { FeatureDescription, PadTemplateDescription, PropertyDescription } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import { declarationOf } from '../graph/declaration.js';
import type { ElementClass } from '../graph/declaration.js';
import { Element } from '../graph/element.js';
import type { PropertySpec } from '../properties/spec.js';
import { checkDeclaration, featuresOf, identify, KIND } from './features.js';
import type { Feature } from './features.js';
import { Rank, toRank } from '../graph/rank.js';
import type { PadTemplate } from '../flow/pad.js';
import { construct } from '../graph/pad-list.js';

function describeProperty({
  name,
  type,
  description,
  initial,
  min,
  max,
  values,
  readOnly,
}: PropertySpec): PropertyDescription {
  const shown = type === 'caps' || type === 'fraction' ? (initial as Caps | undefined)?.toString() : initial;
  const finite = (bound: number | undefined): number | undefined => (Number.isFinite(bound) ? bound : undefined);
  const isPlain = typeof shown === 'string' || typeof shown === 'boolean' || Number.isFinite(shown);
  const value = isPlain ? (shown as string | number | boolean) : undefined;
  return {
    name,
    type,
    description,
    default: value,
    min: finite(min),
    max: finite(max),
    values: values && Object.keys(values),
    readOnly,
  };
}

function describePad(owner: Element, template: PadTemplate, known: CapsLike | undefined): PadTemplateDescription {
  const { name, direction, presence, caps, type } = template;
  const pad = type && construct(owner, name.replace(/%[ud]/, '0'), template, {});
  return {
    name,
    direction,
    presence,
    caps: (known === undefined ? caps : caps.intersect(known)).toString(),
    ...(pad && { properties: pad.propertySpecs.map(describeProperty) }),
  };
}

/** A feature as plain data. An element is built once, since only an instance shows its properties' initial values. */
export function describeFeature(
  feature: Feature,
  exportName: string,
  build: (type: ElementClass) => Element,
): FeatureDescription {
  const common = { name: identify(feature).name, export: exportName };
  if (typeof feature === 'function') {
    const {
      klass,
      description,
      rank,
      templates,
      uriSchemes,
      extensions,
      keeps,
      pads: declared,
    } = declarationOf(feature)!;
    const instance = build(feature);
    const properties = instance.propertySpecs.map(describeProperty);
    checkDeclaration('element', common.name, {
      'it is built on another copy of padlink; load the SDK with `import`, not `require`, or remove that copy': !(
        feature.prototype instanceof Element
      ),
      'with `uriSchemes` it needs a `uri` property':
        uriSchemes.length > 0 && !properties.some(({ name }) => name === 'uri'),
    });
    const pads = templates.map((template) => describePad(instance, template, declared[template.name]?.knownCaps));
    const files = { ...(extensions.length > 0 && { extensions }), ...(keeps.length > 0 && { keeps }) };
    return { ...common, kind: 'element', klass, description, rank, pads, properties, uriSchemes, ...files };
  }
  const rank = toRank(feature.rank ?? Rank.PRIMARY);
  if (feature[KIND] === 'device-provider') {
    return { ...common, kind: 'device-provider', klass: feature.klass, description: feature.description, rank };
  }
  const caps = Caps.from(feature.caps);
  const { description = `Recognises ${caps.structures[0]?.name ?? 'several formats'}`, probability = 100 } = feature;
  return {
    ...common,
    kind: 'typefinder',
    description,
    rank,
    caps: caps.toString(),
    magic: [feature.magic ?? []].flat(),
    probability,
    ...(feature.text && { text: true }),
  };
}

/** The features that a plugin's module exports or generates, as plain data. */
export async function describeExports(
  module: Record<string, unknown>,
  build: (type: ElementClass) => Element,
): Promise<FeatureDescription[]> {
  const features = new Map<string, FeatureDescription>();
  for (const [name, exported] of Object.entries(module)) {
    const isAlias = Object.keys(module).find((other) => module[other] === exported) !== name;
    for (const feature of isAlias ? [] : await featuresOf(exported)) {
      const description = describeFeature(feature, name, build);
      const key = `${description.kind} ${description.name}`;
      if (features.has(key)) throw new Error(`it declares the ${key} twice`);
      features.set(key, description);
    }
  }
  return [...features.values()];
}
