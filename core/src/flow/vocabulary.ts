// Events, queries and metadata that plugins declare. All are plain data known by a name, so two plugins need share no
// module to agree on one, and they can cross to a worker.
import { MediaError } from '../support/errors.js';
import type { MediaBuffer } from './buffer.js';

/**
 * How an event travels. A `serialized` one keeps its place among the buffers. So does a `sticky` one, and pads also
 * keep the latest for whatever is linked later. One that is `out-of-band` goes downstream at once, past queued data.
 */
export type Delivery = 'serialized' | 'sticky' | 'out-of-band' | 'upstream';

/** An event of a kind that `declareEvent` made. */
export interface DeclaredEvent<Value = unknown, How extends Delivery = Delivery> {
  /** The same for every declared event. */
  readonly type: 'declared';
  /** The name of its kind. */
  readonly name: string;
  /** How it travels. */
  readonly delivery: How;
  /** What it says. */
  readonly value: Value;
}

/** A kind of event. */
export interface EventKind<Value, How extends Delivery = Delivery> {
  /** Such as `rtp/packet-lost`. */
  readonly name: string;
  /** How its events travel. */
  readonly delivery: How;
  /** An event to push. */
  create(value: Value): DeclaredEvent<Value, How>;
  /** Whether an event is of this kind. */
  is(event: { readonly type: string }): event is DeclaredEvent<Value, How>;
}

/** A query of a kind that `declareQuery` made. */
export interface DeclaredQuery<Question = unknown, Reply = NonNullable<unknown>> {
  /** The same for every declared query. */
  readonly type: 'declared';
  /** The name of its kind. */
  readonly name: string;
  /** What it asks. */
  readonly value: Question;
  /** Never present: it only tells the compiler the type of the answer. */
  readonly reply?: Reply;
}

/** A kind of query. */
export interface QueryKind<Question, Reply> {
  /** Such as `rtp/statistics`. */
  readonly name: string;
  /** A query to ask a pad or an element. */
  create(value: Question): DeclaredQuery<Question, Reply>;
}

/** A kind of metadata on buffers. */
export interface MetaKind<Value> {
  /** Its key in `buffer.meta`, such as `vision/regions`. */
  readonly name: string;
  /** The value on a buffer, if that has one. */
  get(buffer: MediaBuffer): Value | undefined;
  /** Puts a value on a buffer, or with `undefined` takes it off. Buffers that share the content are not changed. */
  set(buffer: MediaBuffer, value: Value | undefined): void;
}

const DELIVERIES: readonly Delivery[] = ['serialized', 'sticky', 'out-of-band', 'upstream'];

function checkName(what: string, name: string): void {
  if (typeof name === 'string' && /^[\w.@-]+(\/[\w.-]+)+$/.test(name)) return;
  throw new MediaError('plugin', `the ${what} "${name}" needs a name with its owner in it, as in my-plugin/something`);
}

/** Declares a kind of event that travels against the data. */
export function declareEvent<Value = void>(name: string, delivery: 'upstream'): EventKind<Value, 'upstream'>;
/** Declares a kind of event that pads remember. */
export function declareEvent<Value = void>(name: string, delivery: 'sticky'): EventKind<Value, 'sticky'>;
/** Declares a kind of event that travels with the data, or ahead of it. */
export function declareEvent<Value = void>(
  name: string,
  delivery: 'serialized' | 'out-of-band',
): EventKind<Value, 'serialized' | 'out-of-band'>;
export function declareEvent<Value>(name: string, delivery: Delivery): EventKind<Value> {
  checkName('event', name);
  if (!DELIVERIES.includes(delivery))
    throw new MediaError('plugin', `the delivery of the event ${name} must be one of ${DELIVERIES.join(', ')}`);
  return {
    name,
    delivery,
    create: (value) => ({ type: 'declared', name, delivery, value }),
    is: (event): event is DeclaredEvent<Value> => event.type === 'declared' && (event as DeclaredEvent).name === name,
  };
}

/** Declares a kind of query. It goes on from pad to pad, in either direction, until one answers. */
export function declareQuery<Reply extends NonNullable<unknown>, Question = void>(
  name: string,
): QueryKind<Question, Reply> {
  checkName('query', name);
  return { name, create: (value) => ({ type: 'declared', name, value }) };
}

/** Declares a kind of metadata. */
export function declareMeta<Value>(name: string): MetaKind<Value> {
  checkName('metadata', name);
  return {
    name,
    get: (buffer) => buffer.meta?.[name] as Value | undefined,
    set(buffer, value) {
      const meta = { ...buffer.meta, [name]: value };
      if (value === undefined) delete meta[name];
      buffer.meta = meta;
    },
  };
}

/** The wall-clock time at which the media in a buffer was captured, where its source knows that. See `WallTime`. */
export const CaptureTime = declareMeta<bigint>('padlink/capture-time');
