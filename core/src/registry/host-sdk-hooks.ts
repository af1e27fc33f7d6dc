// Runs in this thread or, before Node 22.15, in Node's thread for module hooks.
import type { ResolveHookContext } from 'node:module';

/** The modules that are to get the host's SDK, and the URLs of its entry points by the names of their workspaces. */
export interface Loan {
  readonly prefix: string;
  readonly urls: Readonly<Record<string, string | undefined>>;
}

const loans: Loan[] = [];

export function initialize(loan: Loan): void {
  loans.push(loan);
}

export function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => unknown,
): unknown {
  const name = specifier.replace(/^padlink$/, '@padlink/core').replace(/^padlink\/sdk/, '@padlink/plugin-sdk');
  const url =
    name.startsWith('@padlink/') && loans.find(({ prefix }) => context.parentURL?.startsWith(prefix))?.urls[name];
  return url ? { url, shortCircuit: true } : next(specifier, context);
}
