/** The limits of a runtime that apply to reading a container. */
export const LIMIT_NAMES = ['pixels', 'channels', 'streams', 'tagBytes'] as const;

/** Their values, as plain data that can cross between threads. */
export type LimitValues = Readonly<Record<(typeof LIMIT_NAMES)[number], number>>;

/** What there is too much of. The element words the refusal, as only it has the runtime. */
export interface Excess {
  readonly limit: keyof LimitValues;
  readonly amount: number;
}

/** Unwinds a call that has met an excess. */
export class OverLimit extends Error {
  constructor(readonly excess: Excess) {
    super(`too many ${excess.limit}`);
  }
}

/** Throws `OverLimit` if `amount` is past a limit. */
export function enforce(limits: LimitValues, limit: keyof LimitValues, amount: number): void {
  if (amount > limits[limit]) throw new OverLimit({ limit, amount });
}
