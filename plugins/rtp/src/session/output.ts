import { Caps, Segment, Structure } from '@padlink/plugin-sdk';
import type { MediaBuffer, UpstreamEvent } from '@padlink/plugin-sdk';
import type { ReceiverOptions } from '@padlink/plugin-sdk/rtp';
import type { Outlet } from './outlet.js';

export const KEYFRAME_REQUEST = 'GstForceKeyUnit';

export function isKeyframeRequest(event: UpstreamEvent): boolean {
  return event.type === 'custom' && event.structure.name === KEYFRAME_REQUEST;
}

/** What leads the packets of a receiver to an outlet, in running time. `tellsLoss` says whether a hole gets an event. */
export function deliveryTo(outlet: Outlet, tellsLoss: () => boolean): Pick<ReceiverOptions, 'deliver' | 'lost'> {
  let sent: Structure | undefined;
  let previous = 0;
  let hole: { count: number; seqnum: number } | undefined;
  return {
    lost: (count, seqnum) => (hole = tellsLoss() ? { count, seqnum } : undefined),
    deliver(packet: MediaBuffer, format: Structure): void {
      const { pts = 0 } = packet;
      if (format !== sent) outlet.send({ type: 'caps', caps: new Caps([format]) });
      if (!sent) outlet.send({ type: 'segment', segment: new Segment() });
      if (hole) {
        const each = Math.max(0, Math.round((pts - previous) / (hole.count + 1)));
        const fields = { ...hole, timestamp: Math.min(pts, previous + each), duration: hole.count * each };
        outlet.send({ type: 'custom', structure: new Structure('GstRTPPacketLost', fields) });
      }
      sent = format;
      previous = pts;
      hole = undefined;
      outlet.send(packet);
    },
  };
}
