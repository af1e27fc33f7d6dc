import { createRequire } from 'node:module';
import type {} from 'reflect-metadata';
import type * as Tsyringe from 'tsyringe';

/** The build writes this as a bare `require`, which an application's bundler follows and which fails anywhere else. */
declare const BUNDLED_REQUIRE: (name: string) => unknown;

/** Both packages are CommonJS, and load three times faster by `require` than by `import`. */
function load(name: string, bundled: () => unknown): unknown {
  try {
    return bundled();
  } catch {
    return createRequire(import.meta.url)(name);
  }
}

load('reflect-metadata', () => BUNDLED_REQUIRE('reflect-metadata'));
let loaded: unknown;

/** tsyringe is dozens of files, so it is loaded only once an element or the application has a use for it. */
export function tsyringe(): typeof Tsyringe {
  loaded ??= load('tsyringe', () => BUNDLED_REQUIRE('tsyringe'));
  return loaded as typeof Tsyringe;
}

const SERVICE = 'padlink:service';

/** A class under which a service is registered and asked for. */
export type ServiceClass<T extends object = object> = abstract new (...services: never[]) => T;

/** Where services come from. A runtime is one. */
export interface Services {
  /** The one instance of a service: what the application has registered in the container, or else the usual one. */
  service<T extends object>(type: ServiceClass<T>): T;
}

/** Declares a service: each runtime makes one instance when that is first asked for, unless it is given another. */
export function service<C extends new (...services: never[]) => object>(type: C, _context?: unknown): C {
  Reflect.defineMetadata(SERVICE, true, type);
  if (takesServices(type)) tsyringe().injectable()(type);
  return type;
}

export function isService(type: unknown): type is new () => object {
  return typeof type === 'function' && Reflect.hasOwnMetadata(SERVICE, type);
}

/** The declared services that the constructor of a class asks for, by the types of its parameters or by `@inject`. */
export function servicesOf(type: ServiceClass): (new () => object)[] {
  const parameters = (Reflect.getMetadata('design:paramtypes', type) ?? []) as unknown[];
  const tokens = (Reflect.getMetadata('injectionTokens', type) ?? {}) as Record<number, { token?: unknown }>;
  return [...parameters, ...Object.values(tokens).map((entry) => entry.token ?? entry)].filter(isService);
}

/** Whether the constructor of a class asks for anything. */
export function takesServices(type: abstract new (...services: never[]) => unknown): boolean {
  const parameters = Reflect.getMetadata('design:paramtypes', type) as unknown[] | undefined;
  return type.length > 0 || (parameters?.length ?? 0) > 0 || Reflect.hasMetadata('injectionTokens', type);
}

/** Marks a constructor parameter of an element as a service of the runtime, as in `@inject(Registry)`. */
export const inject: typeof Tsyringe.inject = (...args) => tsyringe().inject(...args);
