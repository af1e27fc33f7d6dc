import { MediaBuffer, Structure } from '@padlink/plugin-sdk';
import type { Clock, FlowResult, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import { RtpSender } from '@padlink/plugin-sdk/rtp';
import { KEYFRAME_REQUEST } from './output.js';

/** The sending half of a session. Packets pass through it unchanged, and it speaks of them in RTCP. */
export class Sending {
  readonly sender: RtpSender;

  constructor(
    readonly sink: SinkPad,
    readonly src: SrcPad,
    clock: Clock,
    options: { readonly cname: string; readonly sendRtcp: (bytes: Buffer) => void; readonly resends: boolean },
  ) {
    this.sender = new RtpSender(clock, {
      ...options,
      // A packet with no time goes out as soon as the one that the sink is waiting with has.
      resend: options.resends ? (bytes) => void src.push(new MediaBuffer(bytes)) : undefined,
      keyframeWanted: () =>
        void sink.pushEvent({ type: 'custom', structure: new Structure(KEYFRAME_REQUEST, { 'all-headers': true }) }),
    });
  }

  chain(buffer: MediaBuffer): FlowResult {
    const { segment, caps, element } = this.sink;
    // Before the pipeline plays, its running time has no place on the clock.
    const isTimed = element.state === 'playing' && segment?.format === 'time';
    this.sender.sent(buffer.keep().data, isTimed ? segment.toRunningTime(buffer.pts) : undefined, caps?.first);
    return this.src.push(buffer);
  }
}
