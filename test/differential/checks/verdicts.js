// What a check says of one fact. A check yields nothing for a fact that the input does not have.

/** The output states the fact as the input does, so a warning of its loss is a false alarm. */
export const kept = (fact) => ({ fact, verdict: 'kept' });

/** The output shows or plays as it should without stating the same. A warning is allowed. */
export const applied = (fact) => ({ fact, verdict: 'applied' });

/** A warning must name the fact, or one of the `others` that cover this loss as well. */
export const lost = (fact, why, others = []) => ({ fact, verdict: 'lost', why, names: [fact, ...others] });

/** No warning excuses this. */
export const wrong = (fact, why) => ({ fact, verdict: 'lost', why, names: [] });

export const show = (value) =>
  JSON.stringify(value, (_, part) => (typeof part === 'number' ? Number(part.toFixed(3)) : part)) ?? 'none';

/** Kept if the output has the same value. */
export const same = (fact, wanted, found, others) =>
  show(wanted) === show(found) ? kept(fact) : lost(fact, `${show(wanted)} became ${show(found)}`, others);
