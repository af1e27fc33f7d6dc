import { writeSdp } from '@padlink/plugin-sdk/rtp';
import type { PacketSink } from '@padlink/plugin-sdk/rtp';
import { writeRange } from '../protocol/playing.js';

const FEEDBACK = { 'rtcp-fb-nack': true, 'rtcp-fb-nack-pli': true };

export function controlOf(index: number): string {
  return `stream=${index}`;
}

/** The SDP of some tracks. Stored media has a `duration`. */
export function descriptionOf(tracks: readonly PacketSink[], duration?: number): string {
  const media = tracks.map(({ format }, index) => {
    const type = format!.first.string('media') ?? 'application';
    const formats = [type === 'video' ? format!.with(FEEDBACK) : format!];
    return { type, port: 0, protocol: 'RTP/AVP', formats, attributes: new Map([['control', [controlOf(index)]]]) };
  });
  const range = writeRange(duration === undefined ? {} : { start: 0, stop: duration });
  return writeSdp({ attributes: new Map(Object.entries({ control: ['*'], range: [range] })), media });
}
