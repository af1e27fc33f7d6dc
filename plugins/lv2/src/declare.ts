import { element, FLOAT_AUDIO } from '@padlink/plugin-sdk';
import type { ElementClass, PropertyOptions } from '@padlink/plugin-sdk';
import { channelsOf, type Control, type Effect } from './effect.js';
import { EffectFilter, EffectSink, EffectSource } from './elements.js';
import { Runner } from './runner.js';

const ROLES = {
  filter: { Base: EffectFilter, klass: 'Filter/Effect/Audio', own: [] },
  source: { Base: EffectSource, klass: 'Source/Audio', own: ['num-buffers', 'is-live', 'samplesperbuffer'] },
  sink: { Base: EffectSink, klass: 'Sink/Analyzer/Audio', own: ['sync', 'async', 'ts-offset', 'max-lateness'] },
};

/** The fields and hooks of elements that no prototype shows, and that a port might be called. */
const HIDDEN = 'runner sink src passthrough open close start stop flush drain finish preroll then'.split(' ');

/** Some effects state a default outside their bounds, or bounds the wrong way round. */
function initialOf({ type, initial, min = -Infinity, max = Infinity, labels = {} }: Control): number {
  if (type === 'boolean') return Number(initial > 0);
  const distance = (value: number): number => Math.abs(value - initial);
  if (type === 'enum') return Object.values(labels).sort((a, b) => distance(a) - distance(b))[0];
  const [low, high] = [min, max].sort((a, b) => a - b);
  const value = Math.min(Math.max(initial || 0, low), high);
  return type === 'int' ? Math.round(value) : value;
}

function optionsOf(control: Control, isInput: boolean): PropertyOptions {
  const { type, description, labels, min = -Infinity, max = Infinity } = control;
  // What an effect reports is often outside the bounds that it states.
  if (!isInput) return { description, type: type === 'boolean' ? type : 'number', readOnly: true };
  if (type === 'boolean') return { description, type };
  if (type === 'enum') return { description, values: labels };
  const bounds = [min, max].sort((a, b) => a - b).map((bound) => (type === 'int' ? Math.round(bound) : bound));
  const [low, high] = bounds.map((bound) => (Number.isFinite(bound) ? bound : undefined));
  const parse = labels && ((text: string) => (Object.hasOwn(labels, text) ? labels[text] : Number(text.trim() || NaN)));
  return { description, type, min: low, max: high, parse };
}

/** The accessor of the property for the port with that index. */
function accessorOf(index: number, { labels = {} }: Control, { type, values }: PropertyOptions): PropertyDescriptor {
  return {
    configurable: true,
    get(this: { runner: Runner }) {
      const value = this.runner.values[index];
      if (values) return Object.keys(labels).find((label) => labels[label] === value);
      return type === 'boolean' ? value > 0 : value;
    },
    set(this: { runner: Runner }, value: string | number | boolean) {
      this.runner.values[index] = values ? labels[value as string] : Number(value);
    },
  };
}

/** GStreamer's name for a property: letters, digits and hyphens, and numbered if it is taken. */
function freeName(wanted: string, taken: Set<string>): string {
  const plain = wanted.replace(/[^a-z\d-]/gi, '-').replace(/^(?![a-z])/i, 'param-');
  let name = plain;
  for (let count = 1; taken.has(name); count++) name = `${plain}-${count}`;
  taken.add(name);
  return name;
}

/** The element of an effect, unless it has no audio port. */
export function declare(effect: Effect): ElementClass | undefined {
  const { ports } = effect;
  const [inputs, outputs] = [true, false].map((isInput) => channelsOf(ports, isInput));
  if (inputs + outputs === 0) return undefined;
  const { Base, klass, own } = ROLES[inputs === 0 ? 'source' : outputs === 0 ? 'sink' : 'filter'];
  const initial = ports.map(({ control, isInput }) => (control && isInput ? initialOf(control) : 0));
  const type = class extends (Base as unknown as ElementClass) {
    readonly runner = new Runner(effect, [...initial]);
  };
  const taken = new Set(['name', 'parent', 'qos', ...own]);
  const properties: Record<string, PropertyOptions> = {};
  const inputsFirst = [...ports.entries()].sort(([, a], [, b]) => Number(b.isInput) - Number(a.isInput));
  for (const [index, { control, isInput }] of inputsFirst) {
    if (!control) continue;
    const name = freeName(control.name, taken);
    const camel = name.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());
    const field = camel in type.prototype || HIDDEN.includes(camel) ? `port_${index}` : camel;
    properties[field] = { ...optionsOf(control, isInput), name };
    Object.defineProperty(type.prototype, field, accessorOf(index, control, properties[field]));
  }
  const [sink, src] = [inputs, outputs].map((channels) => (channels > 0 ? FLOAT_AUDIO.with({ channels }) : undefined));
  const keywords = new Set([...klass.split('/'), ...effect.keywords]);
  return element({
    name: effect.name,
    klass: [...keywords].join('/'),
    description: effect.title,
    sink,
    src,
    properties,
  })(type);
}
