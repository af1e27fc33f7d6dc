// Runs in this thread or, before Node 22.15, in Node's thread for module hooks.
import type { ResolveHookContext } from 'node:module';

/** The modules that are to get the host's SDK, and the URLs of its entry points by subpath, such as `/testing`. */
export interface Loan {
  readonly prefix: string;
  readonly urls: Readonly<Record<string, string | undefined>>;
}

const SDK_ENTRY = /^(?:padlink\/sdk|@padlink\/plugin-sdk)(|\/\w+)$/;
const loans: Loan[] = [];

export function initialize(loan: Loan): void {
  loans.push(loan);
}

export function resolve(
  specifier: string,
  context: ResolveHookContext,
  next: (specifier: string, context: ResolveHookContext) => unknown,
): unknown {
  const entry = SDK_ENTRY.exec(specifier);
  const url = entry && loans.find(({ prefix }) => context.parentURL?.startsWith(prefix))?.urls[entry[1]];
  return url ? { url, shortCircuit: true } : next(specifier, context);
}
