import type { MaybePromise } from '../support/maybe-promise.js';

/** What became of a buffer that was pushed or pulled. Anything but `ok` tells the sender to stop. */
export type Flow = 'ok' | 'not-linked' | 'flushing' | 'eos' | 'not-negotiated' | 'error';

/** A flow, which is a promise only if something had to wait. */
export type FlowResult = MaybePromise<Flow>;

/** The flow of an element that has several source pads, from the latest flow of each. */
export function combineFlows(flows: Iterable<Flow>): Flow {
  let combined: Flow = 'not-linked';
  for (const flow of flows) {
    if (flow === 'ok') combined = 'ok';
    else if (flow === 'eos') combined = combined === 'ok' ? 'ok' : 'eos';
    else if (flow !== 'not-linked') return flow;
  }
  return combined;
}
