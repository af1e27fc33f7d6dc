import { createRequire } from 'node:module';
import type {} from 'reflect-metadata';
import type * as Tsyringe from 'tsyringe';

// Both are CommonJS, and load three times faster by `require` than by `import`.
const require = createRequire(import.meta.url);
require('reflect-metadata');
const tsyringe = require('tsyringe') as typeof Tsyringe;

export const rootContainer = tsyringe.container;
export const injectable = tsyringe.injectable;

/** Marks a constructor parameter of an element as a service of the runtime, as in `@inject(Registry)`. */
export const inject = tsyringe.inject;
