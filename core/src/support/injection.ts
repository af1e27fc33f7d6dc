import { createRequire } from 'node:module';
import type {} from 'reflect-metadata';
import type * as Tsyringe from 'tsyringe';

// Both are CommonJS, and load three times faster by `require` than by `import`.
const require = createRequire(import.meta.url);
require('reflect-metadata');

/** It is dozens of files, so it is loaded only once an element or the application has a use for it. */
export function tsyringe(): typeof Tsyringe {
  return require('tsyringe') as typeof Tsyringe;
}

/** Whether the constructor of a class asks for anything. */
export function takesServices(type: abstract new (...services: never[]) => unknown): boolean {
  const parameters = Reflect.getMetadata('design:paramtypes', type) as unknown[] | undefined;
  return type.length > 0 || (parameters?.length ?? 0) > 0 || Reflect.hasMetadata('injectionTokens', type);
}

/** Marks a constructor parameter of an element as a service of the runtime, as in `@inject(Registry)`. */
export const inject: typeof Tsyringe.inject = (...args) => tsyringe().inject(...args);
