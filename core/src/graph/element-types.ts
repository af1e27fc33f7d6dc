import type { Element } from './element.js';

/**
 * The type of each element, by name. The `padlink` entry point fills it with its own, and a plugin adds to it with the
 * file that `padlink types` writes. While it is empty, any name compiles.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Elements {}

/** An element of which the compiler knows only the properties. */
export interface ElementWith<Properties extends Readonly<Record<string, unknown>>> extends Element {
  /** Sets properties, as `Element.set` does. */
  set(values: Properties): this;
}

/** The names in `Known`, which the editor offers, and `N` itself unless it is a literal that names no element. */
export type ElementName<N extends string, Known = keyof Elements> =
  Known | ([Known] extends [never] ? N : Record<never, never> extends Record<N, true> ? N : N & Known);

/** The element of a name. */
export type ElementNamed<N extends string> = N extends keyof Elements ? Elements[N] : Element;

/** The properties with which an element can be made. One that takes an element also takes a launch line. */
export type PropertiesOf<E> = E extends { set(values: infer P): unknown }
  ? { [K in keyof P]: Element extends P[K] ? P[K] | string : P[K] } & Omit<{ worker?: boolean | string | URL }, keyof P>
  : never;
