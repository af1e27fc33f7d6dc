import '../support/injection.js';
import { specify } from './spec.js';
import type { PropertyOptions, PropertySpec } from './spec.js';

const PROPERTIES = 'padlink:properties';

type Declared = Readonly<Record<string, PropertyOptions>>;

/** What has properties, as its accessors see it. */
interface Owner {
  readonly _values: unknown[];
  /** Makes the change and returns `true`, unless the value is only to be stored. */
  _takesAssignment(field: string, value: unknown): boolean;
}

/** Where the value of a property is kept. */
interface Store {
  readonly get?: () => unknown;
  readonly set?: (value: unknown) => void;
}

function declaredOn(type: object): Declared {
  return (Reflect.getMetadata(PROPERTIES, type) as Declared | undefined) ?? {};
}

/** By index, since V8 takes one keyed load that serves every property for a slow one. */
function plainStore(index: number): Store {
  return {
    get(this: Owner) {
      return this._values[index];
    },
    set(this: Owner, value) {
      this._values[index] = value;
    },
  };
}

/** An accessor that sends every assignment through its owner's `set`, which then comes back to store the value. */
export function interceptor(field: string, { get, set: store }: Store): PropertyDescriptor {
  function set(this: Owner, value: unknown): void {
    if (!this._takesAssignment(field, value)) store?.call(this, value);
  }
  return { configurable: true, get, set: store && set };
}

function inheritedAccessor(holder: object | null, field: string): Store | undefined {
  if (holder === null) return undefined;
  const found = Object.getOwnPropertyDescriptor(holder, field);
  if (!found) return inheritedAccessor(Object.getPrototypeOf(holder) as object | null, field);
  return 'value' in found ? undefined : found;
}

/** Declares a property of a class, and returns the accessor that its prototype now has for it. */
export function declareProperty(type: object, field: string, options: PropertyOptions): PropertyDescriptor | undefined {
  const known = declaredOn(type);
  if (known[field] === options) return undefined;
  const declared = { ...known, [field]: options };
  Reflect.defineMetadata(PROPERTIES, declared, type);
  if (options?.readOnly) return undefined;
  const { prototype } = type as { prototype: object };
  const accessor = interceptor(
    field,
    inheritedAccessor(prototype, field) ?? plainStore(Object.keys(declared).indexOf(field)),
  );
  Object.defineProperty(prototype, field, accessor);
  return accessor;
}

/** Declares a field or accessor as a property: its type, range check, launch-text form and documentation. */
export function property(options: PropertyOptions): (target: unknown, field: string | DecoratorContext) => void {
  return (target, field) => {
    // TypeScript's own decorators put an accessor back as it was, unless they are given another.
    if (typeof field === 'string') return declareProperty((target as object).constructor, field, options);
    // A standard decorator is not told its class, so it waits for an instance.
    (field as ClassFieldDecoratorContext<object>).addInitializer(function () {
      declareProperty(this.constructor, String(field.name), options);
    });
    return undefined;
  };
}

/** The properties of an instance that has been built, with its present values as the initial ones. */
export function specifyProperties(instance: object, owner: string): PropertySpec[] {
  return Object.entries(declaredOn(instance.constructor)).map(([field, options]) => {
    const initial: unknown = Reflect.get(instance, field);
    const spec = specify(owner, field, options, initial);
    // A class field of JavaScript hides the accessor on the prototype.
    if (!spec.readOnly && Object.hasOwn(instance, field) && Reflect.deleteProperty(instance, field))
      Reflect.set(instance, field, initial);
    return spec;
  });
}
