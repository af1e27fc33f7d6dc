import type { MissingPlugin } from '../autoplug/missing.js';
import { nextSeqnum } from '../flow/events.js';
import type { Runtime } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import type { Log } from '../support/logger.js';
import { kebabCase } from '../support/text.js';
import { MILLISECOND } from '../time/units.js';
import type { Bin } from './bin.js';
import { findContext } from './contexts.js';
import { declarationOf, specifyProperties } from './declaration.js';
import type { Element } from './element.js';
import { Emitter } from './emitter.js';
import type { ElementEvents } from './emitter.js';
import { attribute } from './failures.js';
import type { Message, MessageBody } from './messages.js';
import { coerce, findProperty } from './properties.js';
import type { PropertySpec } from './properties.js';

/** The side of an element that has nothing to do with media: its name and place, properties, listeners and messages. */
export abstract class Component {
  /** @internal */
  _parent: Bin | undefined;
  /** @internal */
  _runtime: Runtime | undefined;
  /** @internal The first error since it was last stopped, its own or from anything inside it. */
  _error: MediaError | undefined;
  /** @internal */
  readonly _contexts = new Map<string, unknown>();
  readonly #declaration = declarationOf(this.constructor, true);
  readonly #emitter = new Emitter((error) => this.postError(error));
  #name: string | undefined;
  #specs: readonly PropertySpec[] | undefined;
  #log: Log | undefined;
  #watches: readonly { name: string | undefined; deep: boolean }[] = [];

  /** The name under which the registry knows its class, such as `filesrc`. */
  get factoryName(): string {
    return this.#declaration?.name ?? this.constructor.name.toLowerCase();
  }

  /** Its keywords, such as `Sink/Audio`. */
  get klass(): string {
    return this.#declaration?.klass ?? 'Generic';
  }

  /** Unique within its bin. It cannot change while the element is in one. */
  get name(): string {
    return this.#name ?? this.factoryName;
  }

  set name(name: string) {
    if (this._parent) throw new MediaError('property', `${this.name} cannot be renamed while it is in a bin`);
    this.#name = name;
    this.#log = undefined;
  }

  /** Its name after those of the bins around it, such as `/pipeline0/filesrc0`. */
  get path(): string {
    return `${this._parent?.path ?? ''}/${this.name}`;
  }

  /** The bin that it is in. */
  get parent(): Bin | undefined {
    return this._parent;
  }

  /** The element of that name in its bin, or else in the next bin out, and so on. */
  findNearest(name: string): Element | undefined {
    return this._parent && (this._parent.find(name) ?? this._parent.findNearest(name));
  }

  /** The runtime that made it, or that made a bin around it. */
  get runtime(): Runtime {
    const runtime = this._runtime ?? this._parent?.runtime;
    if (!runtime) throw new MediaError('failed', `${this.name} belongs to no runtime; create it with runtime.make()`);
    return runtime;
  }

  /** Writes to the debug log, as in `this.log.debug?.('text')`. The category is its factory name. */
  protected get log(): Log {
    return (this.#log ??= this._runtime?.logger.category(this.factoryName, this.name) ?? {});
  }

  /** Calls `listener` inside the call that causes each such event, until the returned function is called. */
  on<K extends keyof ElementEvents>(event: K, listener: (...args: ElementEvents[K]) => unknown): () => void {
    return this.#emitter.on(event, listener);
  }

  /** Whether an event may have listeners. Ask before emitting one for every buffer. */
  protected isHeard(event: keyof ElementEvents): boolean {
    return this.#emitter.has(event);
  }

  /** Tells its listeners. */
  protected emit<K extends keyof ElementEvents>(event: K, ...args: ElementEvents[K]): void {
    this.#emitter.emit(event, args);
  }

  /** Its declared properties. */
  get propertySpecs(): readonly PropertySpec[] {
    return (this.#specs ??= specifyProperties(this));
  }

  /** Sets properties, named `numBuffers` or `num-buffers`, from values or launch text. If one is wrong, none is set. */
  set(values: Readonly<Record<string, unknown>>): this {
    const { name, ...others } = values;
    const changes = Object.entries(others).map(([key, given]) => {
      const spec = findProperty(this.factoryName, this.propertySpecs, key);
      return { spec, value: coerce(this.factoryName, spec, given) };
    });
    if (typeof name === 'string') this.name = name;
    else if (name !== undefined) throw new MediaError('property', `name of ${this.factoryName} must be text`);
    for (const { spec, value } of changes) {
      Reflect.set(this, spec.field, value);
      this.propertyChanged?.(spec.field);
      this.emit('notify', spec.name, value);
      this.#announceChange(spec.name, value);
    }
    return this;
  }

  /** The value of a property. */
  getProperty(name: string): unknown {
    return Reflect.get(this, findProperty(this.factoryName, this.propertySpecs, name).field);
  }

  /**
   * Has a `property-notify` message posted whenever a property is set, until the returned function is called. Without
   * a name it is for every property, and with `deep` also for those of the elements inside a bin.
   */
  watchProperties({ name, deep = false }: { name?: string; deep?: boolean } = {}): () => void {
    if (name !== undefined && !deep) findProperty(this.factoryName, this.propertySpecs, name);
    const watch = { name: name && kebabCase(name), deep };
    this.#watches = [...this.#watches, watch];
    return () => void (this.#watches = this.#watches.filter((other) => other !== watch));
  }

  /** Called after `set` has changed a field. */
  protected propertyChanged?(field: string): void;

  /** Gives it, and for a bin everything inside it, something that elements share, such as a connection. */
  setContext(name: string, value: unknown): void {
    this._contexts.set(name, value);
  }

  /** Finds what is shared under a name. If nobody has it, `create` makes it, and it is shared from then on. */
  protected findContext<T>(name: string, create: () => T): T;
  protected findContext<T>(name: string): T | undefined;
  protected findContext<T>(name: string, create?: () => T): T | undefined {
    return findContext(this.#element, name, create);
  }

  /** Sends a message towards the application. */
  post(body: MessageBody, seqnum = nextSeqnum()): void {
    this._relay({ ...body, source: this.#element, time: Math.round(performance.now() * MILLISECOND), seqnum });
  }

  /** Posts an error, and returns it as posted. Throwing from a pad or state method does this for you. */
  postError(thrown: unknown): MediaError {
    const error = MediaError.from(thrown);
    if (error.element !== undefined) return error;
    this.#postMissing(error);
    this.post({ type: 'error', error: attribute(error, this.#element) });
    return error;
  }

  /** Posts a warning: something is wrong, but the stream goes on. */
  postWarning(thrown: unknown): void {
    const error = MediaError.from(thrown);
    this.#postMissing(error);
    this.post({ type: 'warning', error: attribute(error, this.#element) });
  }

  /** Lets what has been sent play to its end, and then fails the pipeline, as for a file that was cut short. */
  protected failAtEnd(thrown: unknown): void {
    this.post({ type: 'error', error: attribute(MediaError.from(thrown), this.#element), atEnd: true });
  }

  /** @internal Passes a message up, its own or a child's. */
  _relay(message: Message): void {
    if (message.type === 'error' && !message.atEnd) this._error ??= message.error;
    if (message.type === 'have-context') this._contexts.set(message.name, message.value);
    this._parent?._childMessage(this.#element, message);
  }

  #postMissing({ code, details }: MediaError): void {
    if (code === 'missing-plugin' && details.missing)
      this.post({ type: 'missing-plugin', missing: details.missing as MissingPlugin });
  }

  /** Only `Element` extends this class. */
  get #element(): Element {
    return this as Component as Element;
  }

  #announceChange(name: string, value: unknown): void {
    const watched = (owner: Component | undefined): boolean =>
      owner !== undefined &&
      (owner.#watches.some((watch) => (watch.name ?? name) === name && (watch.deep || owner === this)) ||
        watched(owner._parent));
    if (watched(this)) this.post({ type: 'property-notify', name, value });
  }
}
