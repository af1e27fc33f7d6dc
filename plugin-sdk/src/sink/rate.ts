import type { EventOf, SinkPad } from '@padlink/core';
import { after } from '@padlink/core/plugin';
import type { MaybePromise } from '@padlink/core/plugin';
import type { SinkTimeline } from './timeline.js';

/**
 * A sink's part in a change of speed without a flush. First it asks the pipeline for a running time that all sinks
 * share. Given that, it leaves the change to an element upstream if one takes it, and else bends its own timeline.
 */
export function changeRateAtSink(
  event: EventOf<'instant-rate-change' | 'instant-rate-sync'>,
  pad: SinkPad,
  timeline: SinkTimeline,
  changed: () => void,
): MaybePromise<boolean> {
  if (!timeline.canChangeRate(event.rate) || pad.queryPeer({ type: 'latency' })?.live) return false;
  if (event.type === 'instant-rate-change') {
    pad.element.post({ type: 'instant-rate-request', rate: event.rate }, event.seqnum);
    return true;
  }
  return after(pad.pushEvent(event), (delegated) => {
    if (delegated) timeline.delegatedRate = event.rate;
    else timeline.changeRate(event.rate, event.runningTime);
    changed();
    return true;
  });
}
