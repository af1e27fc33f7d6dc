import { MediaError } from '../support/errors.js';
import { specifyProperties } from './declaration.js';
import { coerce, findProperty } from './spec.js';
import type { PropertySpec } from './spec.js';

const SEPARATOR = '::';

/** A value that has been checked, and is yet to be stored. */
interface Change {
  readonly owner: Configurable;
  readonly spec: PropertySpec;
  readonly value: unknown;
}

/** @internal What one call of `set` will do, once all of it has been checked. */
export interface Plan {
  readonly changes: Change[];
  /** What is not a declared property. These run when nothing can fail any more. */
  readonly effects: (() => void)[];
}

/** @internal The first name of a path such as `sink_0::volume`, and the rest if there is any. */
export function splitPath(path: string): [first: string, rest: string | undefined] {
  const at = path.indexOf(SEPARATOR);
  return at < 0 ? [path, undefined] : [path.slice(0, at), path.slice(at + SEPARATOR.length)];
}

/** What has properties: an element or a pad. Assigning to a property's field is the same as calling `set`. */
export abstract class Configurable {
  /** @internal The values of its plain fields. */
  readonly _values: unknown[] = [];
  /** Unset while it is being built, when assignments only give the initial values. */
  #specs: readonly PropertySpec[] | undefined;
  /** The field that is being stored. */
  #storing: string | undefined;
  /** The fields for which `propertyChanged` is running. */
  #applying: readonly string[] = [];

  /** Its declared properties. */
  get propertySpecs(): readonly PropertySpec[] {
    return (this.#specs ??= this._specify());
  }

  /**
   * Sets properties from values or launch text. Each is named `numBuffers` or `num-buffers`, and one of a pad or a
   * child `name::property`. If one is refused, none is set; `notify` listeners are told once all are.
   */
  set(values: Readonly<Record<string, unknown>>): this {
    const plan: Plan = { changes: [], effects: [] };
    for (const [path, given] of Object.entries(values)) this._plan(path, given, plan);
    Configurable.#commit(plan);
    return this;
  }

  /** The value of a property, named as for `set`. */
  getProperty(name: string): unknown {
    const [first, rest] = splitPath(name);
    if (rest !== undefined) return this.#child(first).getProperty(rest);
    return Reflect.get(this, findProperty(this._title, this.propertySpecs, name).field);
  }

  /**
   * Called when a field has changed, however it was set; for a pad's, as in `sink_0::volume`. Throwing refuses the
   * change: the old values come back, and it is called for them.
   */
  protected propertyChanged?(field: string): void;

  /** What has the properties that are written `name::property`. */
  protected childNamed(_name: string): Configurable | undefined {
    return undefined;
  }

  /** @internal What errors call it. */
  abstract get _title(): string;

  /** @internal Tells the listeners. */
  abstract _notify(name: string, value: unknown): void;

  /** @internal */
  _specify(): readonly PropertySpec[] {
    return specifyProperties(this, this.constructor.name || this._title);
  }

  /** @internal Checks one entry of `set`, and adds it to the plan. */
  _plan(path: string, given: unknown, plan: Plan): void {
    const [first, rest] = splitPath(path);
    if (rest === undefined) {
      const spec = findProperty(this._title, this.propertySpecs, path);
      plan.changes.push({ owner: this, spec, value: coerce(this._title, spec, given) });
      return;
    }
    const child = this.#child(first);
    if (child.set === Configurable.prototype.set) child._plan(rest, given, plan);
    else plan.effects.push(() => child.set({ [rest]: given }));
  }

  /** @internal */
  _apply(field: string): void {
    const outer = this.#applying;
    this.#applying = [...outer, field];
    try {
      this.propertyChanged?.(field);
    } finally {
      this.#applying = outer;
    }
  }

  /** @internal Called by the accessor of each property. */
  _takesAssignment(field: string, given: unknown): boolean {
    const spec = this.#storing === field ? undefined : this.#specs?.find((each) => each.field === field);
    if (spec)
      Configurable.#commit({ changes: [{ owner: this, spec, value: coerce(this._title, spec, given) }], effects: [] });
    return spec !== undefined;
  }

  /** The one place where properties change. */
  static #commit({ changes, effects }: Plan): void {
    // `propertyChanged` may correct the value that it is told of, which is still that one change.
    const fresh = changes.filter(({ owner, spec }) => !owner.#applying.includes(spec.field));
    const undo = changes.map((change) => ({
      ...change,
      value: Reflect.get(change.owner, change.spec.field) as unknown,
    }));
    let stored = 0;
    let applied = 0;
    try {
      for (; stored < changes.length; stored++) Configurable.#store(changes[stored]);
      while (applied < fresh.length) Configurable.#apply(fresh[applied++]);
    } catch (error) {
      try {
        undo.slice(0, stored).reverse().forEach(Configurable.#store);
        fresh.slice(0, applied).forEach(Configurable.#apply);
      } catch {
        // What refuses every change, as while it runs, refuses the change back too. The first refusal is the news.
      }
      throw error;
    }
    for (const effect of effects) effect();
    for (const { owner, spec } of fresh) owner._notify(spec.name, Reflect.get(owner, spec.field));
  }

  static #store(this: void, { owner, spec, value }: Change): void {
    const outer = owner.#storing;
    owner.#storing = spec.field;
    try {
      Reflect.set(owner, spec.field, value);
    } finally {
      owner.#storing = outer;
    }
  }

  static #apply(this: void, { owner, spec }: Change): void {
    owner._apply(spec.field);
  }

  #child(name: string): Configurable {
    const child = this.childNamed(name);
    if (!child) throw new MediaError('property', `${this._title} has no pad or child named "${name}"`);
    return child;
  }
}
