import { MediaError } from '@padlink/plugin-sdk';
import type { MediaBuffer, SinkPad, Structure } from '@padlink/plugin-sdk';
import { readSdp } from '@padlink/plugin-sdk/rtp';

export const RTP = 'application/x-rtp';
export const RTCP = 'application/x-rtcp';
/** The static payload types from this one up are of video. */
const FIRST_VIDEO_TYPE = 25;

/** The running time at which a buffer arrived, if it has one. */
export function arrivalOf({ segment }: SinkPad, { pts, dts = pts }: MediaBuffer): number | undefined {
  return segment?.format === 'time' ? segment.toRunningTime(dts) : undefined;
}

export function isLive(pad: SinkPad): boolean {
  return pad.queryPeer({ type: 'latency' })?.live ?? false;
}

/** The formats of the packets that come to a pad: what its caps say, or else what a static payload type does. */
export class Formats {
  readonly #known = new Map<number, Structure | undefined>();
  #stated: Structure | undefined;

  constructor(private readonly pad: SinkPad) {}

  of(payloadType: number): Structure | undefined {
    const stated = this.pad.caps?.first;
    if (stated !== this.#stated) this.#known.clear();
    this.#stated = stated;
    if (!this.#known.has(payloadType)) this.#known.set(payloadType, this.#find(payloadType, stated));
    return this.#known.get(payloadType);
  }

  #find(payload: number, stated: Structure | undefined): Structure | undefined {
    const own = stated?.number('payload') ?? payload;
    if (own === payload && stated?.get('clock-rate')) return stated.with({ payload });
    const { media } = readSdp(`m=${payload < FIRST_VIDEO_TYPE ? 'audio' : 'video'} 0 RTP/AVP ${payload}`);
    if (own === payload && media[0].formats.length > 0) return media[0].formats[0].first;
    if (payload === stated?.number('rtx-payload')) return undefined;
    const { element } = this.pad;
    const hint = `give its source caps such as "${RTP}, media=video, clock-rate=90000, encoding-name=H264"`;
    if (own === payload)
      throw new MediaError('negotiation', `${element.name} does not know the clock rate of its packets; ${hint}`);
    const text = `passing over packets of the payload type ${payload}, since the caps at ${element.name} say ${own}`;
    element.postWarning(new MediaError('wrong-type', text, { details: { fact: 'stream', payload } }));
    return undefined;
  }
}
