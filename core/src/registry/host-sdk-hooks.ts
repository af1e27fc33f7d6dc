// Runs in this thread or, before Node 22.15, in Node's thread for module hooks.
import type { ResolveHookContext } from 'node:module';

/** The modules that are to get the host's SDK, and the URLs of its two entry points. */
export interface Loan {
  readonly prefix: string;
  readonly sdk: string;
  readonly testing: string;
}

const SDK_ENTRY = /^(?:padlink\/sdk|@padlink\/plugin-sdk)(\/testing)?$/;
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
  const loan = entry && loans.find(({ prefix }) => context.parentURL?.startsWith(prefix));
  return loan ? { url: entry[1] ? loan.testing : loan.sdk, shortCircuit: true } : next(specifier, context);
}
