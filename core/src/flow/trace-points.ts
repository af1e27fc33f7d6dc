import type { Element } from '../graph/element.js';
import { TracePoint } from '../support/channels.js';
import type { MediaBuffer } from './buffer.js';
import type { PadEvent } from './events.js';
import type { Flow } from './flow.js';
import type { Pad } from './pad.js';
import type { Query } from './queries.js';
import type { SrcPad } from './src-pad.js';

/** A buffer leaves `pad`. */
export const PUSH = new TracePoint<{ pad: SrcPad; buffer: MediaBuffer }, Flow>('push');

/** Bytes are pulled from `pad`. */
export const PULL = new TracePoint<{ pad: SrcPad; offset: number; size: number }, MediaBuffer | Flow>('pull');

/** An event arrives at `pad`. The result is a flow for one that travels with the data. */
export const EVENT = new TracePoint<{ pad: Pad; event: PadEvent }, Flow | boolean>('event');

/** `pad` is asked. */
export const QUERY = new TracePoint<{ pad: Pad; query: Query }, unknown>('query');

/** The task of `element` does one step. */
export const STEP = new TracePoint<{ element: Element }, boolean>('step');
