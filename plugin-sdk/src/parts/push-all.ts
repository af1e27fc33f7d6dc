import type { FlowResult, MediaBuffer, SrcPad } from '@padlink/core';
import { after } from '@padlink/core/plugin';

/** Pushes buffers in order, and releases those that are left when one is refused. */
export function pushAll(pad: SrcPad, buffers: readonly MediaBuffer[], from = 0): FlowResult {
  for (let index = from; index < buffers.length; index++) {
    const result = pad.push(buffers[index]);
    if (result === 'ok') continue;
    return after(result, (flow) => {
      if (flow === 'ok') return pushAll(pad, buffers, index + 1);
      for (const unsent of buffers.slice(index + 1)) unsent.release();
      return flow;
    });
  }
  return 'ok';
}
