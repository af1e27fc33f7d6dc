import { guarded } from '../support/callbacks.js';
import { MediaError } from '../support/errors.js';
import type { Curve } from './curves.js';
import { specifyProperties } from './declaration.js';
import { coerce, findProperty } from './spec.js';
import type { PropertySpec } from './spec.js';

const SEPARATOR = '::';

/** @internal A value that has been checked, and is yet to be stored. */
export interface Change {
  readonly owner: Configurable;
  readonly spec: PropertySpec;
  readonly value: unknown;
}

function valueOf({ owner, spec }: Change): unknown {
  return Reflect.get(owner, spec.field);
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
  readonly _propertyValues: unknown[] = [];
  /** Unset while it is being built, when assignments only give the initial values. */
  #specs: readonly PropertySpec[] | undefined;
  /** The field that is being stored. */
  #storing: string | undefined;
  /** The fields for which `propertyChanged` is running. */
  #applying: readonly string[] = [];
  /** The fields whose listeners are being told. */
  #announcing: readonly string[] = [];
  /** While a change of its own is under way: what its setters and `propertyChanged` change too, with the old values. */
  #consequences: Change[] | undefined;

  /** Its declared properties. */
  get propertySpecs(): readonly PropertySpec[] {
    return (this.#specs ??= this._specifyProperties());
  }

  /**
   * Sets properties from values or launch text. Each is named `numBuffers` or `num-buffers`, and one of a pad or a
   * child `name::property`. If one is refused, none is set; `notify` listeners are told once all are.
   */
  set(values: Readonly<Record<string, unknown>>): this {
    const plan: Plan = { changes: [], effects: [] };
    for (const [path, given] of Object.entries(values)) this._planProperty(path, given, plan);
    Configurable.#commit(plan);
    return this;
  }

  /** The value of a property, named as for `set`. */
  getProperty(name: string): unknown {
    const [first, rest] = splitPath(name);
    if (rest !== undefined) return this.#child(first).getProperty(rest);
    return Reflect.get(this, findProperty(this._titleInErrors, this.propertySpecs, name).field);
  }

  /**
   * Has a numeric property, named as for `set`, follow a curve over stream time. With `undefined` it stops, and keeps
   * the value that it has. The changes that a curve makes reach `propertyChanged`, but no `notify` listener.
   */
  abstract control(name: string, curve: Curve | undefined): this;

  /** Whether a property, named as for `set`, follows a curve. Without a name, whether any does. */
  abstract isControlled(name?: string): boolean;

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
  abstract get _titleInErrors(): string;

  /** @internal Called when a property that is `readAtStart` has changed. */
  _warnIfStarted?(name: string): void;

  /** @internal Tells the listeners. */
  abstract _notifyProperty(name: string, value: unknown): void;

  /** @internal */
  _specifyProperties(): readonly PropertySpec[] {
    return specifyProperties(this, this.constructor.name || this._titleInErrors);
  }

  /** @internal Checks one entry of `set`, and adds it to the plan. */
  _planProperty(path: string, given: unknown, plan: Plan): void {
    const [first, rest] = splitPath(path);
    if (rest === undefined) {
      const spec = findProperty(this._titleInErrors, this.propertySpecs, path);
      plan.changes.push({ owner: this, spec, value: coerce(this._titleInErrors, spec, given) });
      return;
    }
    const child = this.#child(first);
    if (child.set === Configurable.prototype.set) child._planProperty(rest, given, plan);
    else plan.effects.push(() => child.set({ [rest]: given }));
  }

  /** @internal */
  _applyProperty(field: string): void {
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
    if (!spec || spec.readOnly) return false;
    // Listeners that keep two properties equal assign each value back to where it came from.
    if (this.#announcing.includes(field) && Object.is(given, Reflect.get(this, field))) return true;
    Configurable.#commit({
      changes: [{ owner: this, spec, value: coerce(this._titleInErrors, spec, given) }],
      effects: [],
    });
    return true;
  }

  /** @internal Makes changes that need no check, and tells no listener. */
  static _changeQuietly(changes: Change[]): void {
    Configurable.#commit({ changes, effects: [] }, true);
  }

  /** The one place where properties change. */
  static #commit({ changes, effects }: Plan, isQuiet = false): void {
    const undo = changes.map((change) => ({ ...change, value: valueOf(change) }));
    const owners = new Set(changes.map(({ owner }) => owner).filter((owner) => !owner.#consequences));
    const consequences: Change[] = [];
    for (const owner of owners) owner.#consequences = consequences;
    try {
      Configurable.#change(changes, undo, consequences);
    } finally {
      for (const owner of owners) owner.#consequences = undefined;
    }
    if (isQuiet) return;
    for (const effect of effects) effect();
    const news = undo.filter(({ owner }) => owners.has(owner));
    for (const change of undo) change.owner.#consequences?.push(change);
    for (const change of consequences) {
      const isKnown = news.some(({ owner, spec }) => owner === change.owner && spec === change.spec);
      if (!isKnown && !Object.is(change.value, valueOf(change))) news.push(change);
    }
    for (const change of news) {
      const value = valueOf(change);
      if (change.spec.readAtStart && !Object.is(value, change.value)) change.owner._warnIfStarted?.(change.spec.name);
      change.owner.#announce(change.spec, value);
    }
  }

  /** Stores and applies all of the changes, or none. */
  static #change(changes: readonly Change[], undo: readonly Change[], consequences: readonly Change[]): void {
    // `propertyChanged` may correct the value that it is told of, which is still that one change.
    const fresh = changes.filter(({ owner, spec }) => !owner.#applying.includes(spec.field));
    let stored = 0;
    let applied = 0;
    try {
      for (; stored < changes.length; stored++) Configurable.#store(changes[stored]);
      while (applied < fresh.length) Configurable.#apply(fresh[applied++]);
    } catch (error) {
      const followed = [...consequences];
      // What refuses every change, as while it runs, refuses the change back too. The first refusal is the news.
      const ignore = (): void => {};
      for (const change of [...undo.slice(0, stored), ...followed].reverse())
        guarded(() => Configurable.#store(change), ignore);
      for (const change of [...fresh.slice(0, applied), ...followed])
        guarded(() => Configurable.#apply(change), ignore);
      throw error;
    }
  }

  #announce({ field, name }: PropertySpec, value: unknown): void {
    const outer = this.#announcing;
    this.#announcing = [...outer, field];
    try {
      this._notifyProperty(name, value);
    } finally {
      this.#announcing = outer;
    }
  }

  static #store({ owner, spec, value }: Change): void {
    const outer = owner.#storing;
    owner.#storing = spec.field;
    try {
      Reflect.set(owner, spec.field, value);
    } finally {
      owner.#storing = outer;
    }
  }

  static #apply({ owner, spec }: Change): void {
    owner._applyProperty(spec.field);
  }

  #child(name: string): Configurable {
    const child = this.childNamed(name);
    if (!child) throw new MediaError('property', `${this._titleInErrors} has no pad or child named "${name}"`);
    return child;
  }
}
