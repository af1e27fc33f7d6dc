import { element, generateFeatures } from '@padlink/plugin-sdk';
import type { Element, ElementClass, ElementOptions, PadDeclaration, PropertyOptions } from '@padlink/plugin-sdk';
import { Filter } from 'node-av/lib';
import { NoInputFilter } from './no-input.js';
import { OneInputFilter } from './one-input.js';
import { optionsOf, type OptionValue } from './options.js';
import { inputCaps, outputCaps } from './pads.js';
import type { FilterRow } from './row.js';
import { propertyName, Settings, type FilterKind } from './settings.js';
import { SeveralInputsFilter } from './several-inputs.js';
import { FILTERS } from './table.js';

type FilterElement = Element & { readonly settings: Settings };
type Base = abstract new () => Element;

const PREFIX = 'avfilter_';
/** The fields and hooks of elements that no prototype shows. */
const TAKEN = [
  'kind',
  'settings',
  'src',
  'losses',
  'open',
  'start',
  'stop',
  'close',
  'halt',
  'flush',
  'drain',
  'configure',
];

/** Gives a class an accessor for each name of each option, and returns their declarations. */
function defineProperties(type: Base, { options }: FilterKind): Record<string, PropertyOptions> {
  const prototype = type.prototype as object;
  const properties: Record<string, PropertyOptions> = {};
  for (const option of options) {
    for (const name of [option.name, ...option.aliases].map(propertyName)) {
      const camel = name.replace(/(?<=[a-z\d])-([a-z])/g, (_, letter: string) => letter.toUpperCase());
      if (Object.hasOwn(properties, camel)) continue;
      // A field that is a number would be listed before all others.
      const field = camel in prototype || TAKEN.includes(camel) || /^\d+$/.test(camel) ? `${camel}Option` : camel;
      Object.defineProperty(prototype, field, {
        configurable: true,
        get(this: FilterElement) {
          return this.settings.get(option);
        },
        set(this: FilterElement, value: OptionValue) {
          this.settings.set(option, value);
        },
      });
      const main = propertyName(option.name);
      properties[field] = { ...option.property, name, ...(name !== main && { description: `The same as ${main}` }) };
    }
  }
  return properties;
}

function padsOf(filter: Filter, row: FilterRow): [Base, Pick<ElementOptions, 'sink' | 'src' | 'pads'>] {
  const inputs = inputCaps(filter, row);
  const [sink] = inputs;
  const src = outputCaps(filter);
  if (inputs.length === 0) return [NoInputFilter, { src }];
  if (row.splits)
    return [OneInputFilter, { sink, pads: { 'src_%u': { direction: 'src', presence: 'request', caps: src } } }];
  if (!row.inputs && inputs.length === 1) return [OneInputFilter, { sink, src }];
  const pads: Record<string, PadDeclaration> = {};
  inputs.forEach((caps, index) => (pads[`sink_${index}`] = { direction: 'sink', presence: 'always', caps }));
  if (row.inputs && row.inputs.most !== inputs.length)
    pads['sink_%u'] = { direction: 'sink', presence: 'request', caps: sink };
  return [SeveralInputsFilter, { src, pads }];
}

function descriptionOf({ description, name, inputs }: Filter): string {
  const roles =
    inputs.length > 1 ? `; its inputs are ${inputs.map((pad) => pad.name?.replace('default', 'main')).join(', ')}` : '';
  return (description ?? `FFmpeg's ${name} filter`).replace(/\.$/, '') + roles;
}

function declare(filter: Filter, row: FilterRow): ElementClass {
  const kind: FilterKind = { name: PREFIX + filter.name, filter, row, options: optionsOf(filter, row) };
  const [Base, pads] = padsOf(filter, row);
  const type = class extends Base {
    readonly kind = kind;
    readonly settings = new Settings(kind);
  };
  const properties = defineProperties(type, kind);
  return element({ name: kind.name, klass: row.klass, description: descriptionOf(filter), ...pads, properties })(type);
}

/** An element for each filter of the table that this build of FFmpeg has. */
export const avfilters = generateFeatures((only) =>
  [...FILTERS].flatMap(([name, row]) => {
    const filter = (only ?? PREFIX + name) === PREFIX + name ? Filter.getByName(name) : null;
    return filter ? declare(filter, row) : [];
  }),
);
