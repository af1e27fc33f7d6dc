import { Caps } from '../caps/caps.js';
import { SCALAR_READERS } from '../caps/value-text.js';
import { Fraction } from '../caps/values.js';
import { refuseOtherCopy } from '../support/copies.js';
import { MediaError } from '../support/errors.js';
import { kebabCase, shorten, suggestion } from '../support/text.js';

/** The types of property. An `expression` is a number, or text for the element to work out. `object` is for values that only code can give. */
export type PropertyType =
  'int' | 'number' | 'expression' | 'boolean' | 'string' | 'enum' | 'caps' | 'fraction' | 'element' | 'object';

/** The declaration of a property. */
export interface PropertyOptions {
  /** What it means, in a line. */
  readonly description: string;
  /** As launch lines spell it, where the field cannot have that name because the class uses it. */
  readonly name?: string;
  /** Needed for `int`, and when the initial value does not show the type. */
  readonly type?: PropertyType;
  /** The lowest number that it takes. */
  readonly min?: number;
  /** The highest number that it takes. */
  readonly max?: number;
  /** Makes it an enum. Launch lines may also give a value's number: its index, or the one that it is mapped to. */
  readonly values?: readonly string[] | Readonly<Record<string, number>>;
  /** It reports something and cannot be set. */
  readonly readOnly?: boolean;
  /** The element reads it only as it starts, so a change while it runs gets a warning that says so. */
  readonly readAtStart?: boolean;
  /** Reads a value from the text of a launch line, which an `object` otherwise cannot be given in. */
  readonly parse?: (text: string) => unknown;
}

/** A declared property, complete. */
export interface PropertySpec extends PropertyOptions {
  /** As launch lines spell it: `num-buffers`. */
  readonly name: string;
  /** As code spells it: `numBuffers`. */
  readonly field: string;
  /** As declared, or as the initial value shows. */
  readonly type: PropertyType;
  /** The number of each value of an enum. */
  readonly values?: Readonly<Record<string, number>>;
  /** Its value in a new instance. */
  readonly initial: unknown;
}

const isNumber = (value: unknown): value is number => typeof value === 'number' && !Number.isNaN(value);

/** For each type: how a person would name it, how to read it from text, and whether a value is of it. */
const TYPES: Record<PropertyType, { noun: string; read?: (text: string) => unknown; is: (value: unknown) => boolean }> =
  {
    int: { noun: 'a whole number', read: SCALAR_READERS.int, is: Number.isInteger },
    number: { noun: 'a number', read: (text) => SCALAR_READERS.double(text)?.value, is: isNumber },
    expression: { noun: 'a number or an expression', is: (value) => isNumber(value) || typeof value === 'string' },
    boolean: { noun: 'true or false', read: SCALAR_READERS.boolean, is: (value) => typeof value === 'boolean' },
    string: { noun: 'text', is: (value) => typeof value === 'string' },
    enum: { noun: 'a name', is: (value) => typeof value === 'string' },
    caps: { noun: 'caps', read: (text) => Caps.parse(text), is: (value) => value instanceof Caps },
    fraction: {
      noun: 'a fraction such as 30/1',
      read: SCALAR_READERS.fraction,
      is: (value) => value instanceof Fraction,
    },
    element: { noun: 'an element', is: (value) => typeof value === 'object' && value !== null && 'setState' in value },
    object: { noun: 'an object', is: (value) => typeof value === 'object' || typeof value === 'function' },
  };

const INFERRED_TYPES: PropertyType[] = ['number', 'boolean', 'string', 'caps', 'fraction', 'element'];

/** Completes a declaration from the field's initial value, and throws if it makes no sense. */
export function specify(owner: string, field: string, options: PropertyOptions, initial: unknown): PropertySpec {
  const wrong = (mistake: string): never => {
    throw new MediaError('plugin', `property ${field} of ${owner} ${mistake}`);
  };
  if (typeof options?.description !== 'string') wrong('needs a description');
  const type = options.values ? 'enum' : (options.type ?? INFERRED_TYPES.find((name) => TYPES[name].is(initial)));
  if (type === undefined) return wrong('needs an initial value or a `type`');
  if (!Object.hasOwn(TYPES, type)) wrong(`has the unknown type "${type}"; use one of ${Object.keys(TYPES).join(', ')}`);
  if (type === 'enum' && !options.values) wrong('is an enum and needs `values`');
  const values = Array.isArray(options.values)
    ? Object.fromEntries((options.values as string[]).map((name, index) => [name, index]))
    : (options.values as PropertySpec['values']);
  const spec = { ...options, name: options.name ?? kebabCase(field), field, type, values, initial };
  if (initial !== undefined && !fits(spec, initial))
    wrong(`starts as ${show(initial)}, but must be ${expectation(spec)}`);
  return spec;
}

function show(value: unknown): string {
  return typeof value === 'string' ? `"${shorten(value, 60)}"` : String(value);
}

function expectation({ type, values, min, max }: PropertySpec): string {
  if (values) return `one of ${Object.keys(values).join(', ')}`;
  if (min !== undefined && max !== undefined) return `${TYPES[type].noun} from ${min} to ${max}`;
  return TYPES[type].noun + (min !== undefined ? ` of at least ${min}` : max !== undefined ? ` of at most ${max}` : '');
}

function fits({ name, type, values, min = -Infinity, max = Infinity }: PropertySpec, value: unknown): boolean {
  if (!TYPES[type].is(value)) {
    refuseOtherCopy(value, `the value of ${name}`);
    return false;
  }
  return values ? Object.hasOwn(values, value as string) : !isNumber(value) || (value >= min && value <= max);
}

/** The property of that name, spelled either way. */
export function findProperty(owner: string, specs: readonly PropertySpec[], name: string): PropertySpec {
  const named = (spelling: string): PropertySpec | undefined => specs.find((candidate) => candidate.name === spelling);
  const spec = named(name) ?? named(kebabCase(name));
  if (spec) return spec;
  const names = specs.map((candidate) => candidate.name);
  const help = suggestion(kebabCase(name), names) || (names.length > 0 ? `; it has ${names.join(', ')}` : '');
  throw new MediaError('property', `${owner} has no property "${name}"${help}`);
}

/** The value to store for a given one, which may be launch text. Throws if the property cannot take it. */
export function coerce(owner: string, spec: PropertySpec, given: unknown): unknown {
  if (spec.readOnly) throw new MediaError('property', `${spec.name} of ${owner} cannot be set: it is read-only`);
  if (given === undefined && spec.initial === undefined) return undefined;
  const byNumber = Object.entries(spec.values ?? {}).find(([, number]) => String(number) === String(given))?.[0];
  const read = spec.parse ?? TYPES[spec.type].read;
  const value = byNumber ?? (typeof given === 'string' && read ? read(given) : given);
  if (fits(spec, value)) return value;
  throw new MediaError('property', `${spec.name} of ${owner} must be ${expectation(spec)}, not ${show(given)}`);
}
