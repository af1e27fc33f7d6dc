// A tree may hold several copies of padlink. Their objects look alike, but each copy's code works only on its own.
import { MediaError } from './errors.js';

const COPY = Symbol.for('padlink.copy');

/** The package that holds this module: `padlink`, or `@padlink/core` where that is installed or built on its own. */
const HERE = import.meta.dirname.replace(
  /[\\/](dist[\\/]node_modules[\\/]@padlink[\\/]core[\\/])?dist[\\/]support$/,
  '',
);

/** Has the instances of a class tell which copy they are from. */
export function markCopy(type: { readonly prototype: object }): void {
  Object.defineProperty(type.prototype, COPY, { value: HERE });
}

/** Throws, naming both copies, if a value is a marked class of another copy or an instance of one. */
export function refuseOtherCopy(value: unknown, subject: string): void {
  const instance: unknown = typeof value === 'function' ? value.prototype : value;
  const other = (instance as { [COPY]?: string } | undefined)?.[COPY];
  if (other === undefined || other === HERE) return;
  const remedy =
    'keep one, with `npm dedupe` or by making padlink a peer dependency of the package that brings the other';
  throw new MediaError(
    'plugin',
    `${subject} is from another copy of padlink, ${other}, and this is ${HERE}; ${remedy}`,
    {
      details: { copies: [other, HERE] },
    },
  );
}
