// Runs in Node's thread for module hooks.
import type { InitializeHook, ResolveHook } from 'node:module';

const SDK_ENTRY = /^(?:padlink\/sdk|@padlink\/plugin-sdk)(\/testing)?$/;
const prefixes: string[] = [];

export const initialize: InitializeHook<string> = (prefix) => void prefixes.push(prefix);

export const resolve: ResolveHook = (specifier, context, next) => {
  const entry = SDK_ENTRY.exec(specifier);
  if (!entry || !prefixes.some((prefix) => context.parentURL?.startsWith(prefix))) return next(specifier, context);
  return next(`@padlink/plugin-sdk${entry[1] ?? ''}`, { ...context, parentURL: import.meta.url });
};
