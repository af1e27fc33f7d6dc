import '../support/injection.js';
import { specify } from './spec.js';
import type { PropertyOptions, PropertySpec } from './spec.js';

const PROPERTIES = 'padlink:properties';

type Declared = Readonly<Record<string, PropertyOptions>>;

/** What has properties, as its accessors see it. */
interface Owner {
  readonly _propertyValues: unknown[];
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

/** For each prototype: the index after its own last value, and after the last of any subclass. */
const taken = new WeakMap<object, number>();
const takenBelow = new WeakMap<object, number>();

/** By index, since V8 takes one keyed load that serves every property for a slow one. */
function plainStore(index: number, inherited: unknown): Store {
  return {
    get(this: Owner) {
      const values = this._propertyValues;
      return inherited === undefined || index in values ? values[index] : inherited;
    },
    set(this: Owner, value) {
      this._propertyValues[index] = value;
    },
  };
}

/** The setters that `interceptor` has made. */
const intercepting = new WeakSet<object>();

/** An accessor that sends every assignment through its owner's `set`, which then comes back to store the value. */
export function interceptor(field: string, { get, set: store }: Store): PropertyDescriptor {
  function set(this: Owner, value: unknown): void {
    if (!this._takesAssignment(field, value)) store?.call(this, value);
  }
  intercepting.add(set);
  return { configurable: true, get, set: store && set };
}

function descriptorOf(holder: object | null, field: string): PropertyDescriptor | undefined {
  if (holder === null) return undefined;
  return (
    Object.getOwnPropertyDescriptor(holder, field) ??
    descriptorOf(Object.getPrototypeOf(holder) as object | null, field)
  );
}

/**
 * The next free index among the values of a class and all those related to it. Standard decorators declare as instances
 * are made, so a subclass may have taken some before its parent asks.
 */
function freeIndex(prototype: object): number {
  const lineage: object[] = [];
  for (let each: object | null = prototype; each; each = Object.getPrototypeOf(each) as object | null)
    lineage.push(each);
  const index = Math.max(takenBelow.get(prototype) ?? 0, ...lineage.map((each) => taken.get(each) ?? 0));
  taken.set(prototype, index + 1);
  for (const each of lineage) takenBelow.set(each, Math.max(takenBelow.get(each) ?? 0, index + 1));
  return index;
}

/** Sees to it that assignments to a field of `holder` are intercepted, and returns the accessor that does it. */
function intercept(holder: object, field: string): PropertyDescriptor {
  const found = descriptorOf(holder, field);
  const store: Store = found && !('value' in found) ? found : plainStore(freeIndex(holder), found?.value);
  if (!store.set || intercepting.has(store.set)) return store;
  const accessor = interceptor(field, store);
  Object.defineProperty(holder, field, accessor);
  return accessor;
}

/** Declares a property of a class, and returns the accessor that its prototype now has for it. */
export function declareProperty(type: object, field: string, options: PropertyOptions): PropertyDescriptor | undefined {
  const known = declaredOn(type);
  if (known[field] === options) return undefined;
  if (Reflect.hasOwnMetadata(PROPERTIES, type)) Object.assign(known, { [field]: options });
  else Reflect.defineMetadata(PROPERTIES, { ...known, [field]: options }, type);
  return options?.readOnly ? undefined : intercept((type as { prototype: object }).prototype, field);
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

/** A class field of JavaScript hides the accessor of its property, and so does an accessor that overrides that. */
function uncover(instance: object, field: string): void {
  const own = Object.getOwnPropertyDescriptor(instance, field);
  if (own?.configurable === false) return;
  if (own && !('value' in own)) return void intercept(instance, field);
  const { set } = intercept(Object.getPrototypeOf(instance) as object, field) as Store;
  if (own && set && Reflect.deleteProperty(instance, field)) Reflect.set(instance, field, own.value);
}

/** The latest spec of each declaration, unless it would keep an object alive. */
const latestSpecs = new WeakMap<PropertyOptions, PropertySpec>();

/** Instances nearly always start alike, and then share their specs. */
function specOf(owner: string, field: string, options: PropertyOptions, initial: unknown): PropertySpec {
  const latest = latestSpecs.get(options);
  if (latest?.field === field && Object.is(latest.initial, initial)) return latest;
  const spec = specify(owner, field, options, initial);
  if (initial !== Object(initial)) latestSpecs.set(options, spec);
  return spec;
}

/** The properties of an instance that has been built, with its present values as the initial ones. */
export function specifyProperties(instance: object, owner: string): PropertySpec[] {
  return Object.entries(declaredOn(instance.constructor)).map(([field, options]) => {
    const initial: unknown = Reflect.get(instance, field);
    const spec = specOf(owner, field, options, initial);
    if (!spec.readOnly) uncover(instance, field);
    return spec;
  });
}
