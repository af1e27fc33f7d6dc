import {
  Caps,
  element,
  MediaError,
  property,
  type Fields,
  type MediaBuffer,
  type Structure,
} from '@padlink/plugin-sdk';
import { OPUS_RATE, opusHead, opusSampleCount, type OpusMapping } from '@padlink/plugin-sdk/bitstream';
import { Payloader, type TimedPacket } from '@padlink/plugin-sdk/rtp';
import { AudioDepayloader } from './audio-depayloader.js';
import { depayloaderOf, payloaderOf } from './declare.js';

const FORMAT = {
  name: 'opus',
  title: 'Opus',
  packets: 'media=audio, clock-rate=48000, encoding-name={OPUS,MULTIOPUS,X-GST-OPUS-DRAFT-SPITTKA-00}',
};
/** Where `OpusHead` states the family of its mapping, which the mapping follows. */
const FAMILY_AT = 18;
const SURROUND = 1;
/** An encoder that has nothing to send makes a packet no longer than this. */
const LONGEST_SILENCE = 2;

/** Packs Opus by RFC 7587, and more than two channels as WebRTC's `MULTIOPUS`. */
@element(payloaderOf(FORMAT, 'audio/x-opus'))
export class RtpOpusPay extends Payloader {
  @property({ description: 'Leave out the empty packets that an encoder makes of silence' }) dtx = false;

  #isResumed = true;

  protected configure(input: Structure): void {
    const channels = input.number('channels') ?? 2;
    const stereo = { 'encoding-params': '2', 'sprop-stereo': channels > 1 ? '1' : '0' };
    this.setFormat(channels > 2 ? this.#surround(channels, input.bytes('codec_data')) : stereo);
  }

  protected payload(frame: MediaBuffer): void {
    const isSilent = this.dtx && frame.size <= LONGEST_SILENCE;
    if (!isSilent)
      this.output({ parts: [frame.data], marker: this.#isResumed, ticks: opusSampleCount(frame.data) }, frame);
    this.#isResumed = isSilent;
  }

  protected override flush(): void {
    this.#isResumed = true;
  }

  #surround(channels: number, head: Buffer | undefined): Fields {
    const [family, streams, coupled, ...table] = head?.subarray(FAMILY_AT) ?? [];
    if (family !== SURROUND)
      throw new MediaError(
        'negotiation',
        `${this.name} takes more than two channels only as surround sound; downmix them`,
      );
    return {
      'encoding-name': 'MULTIOPUS',
      'encoding-params': `${channels}`,
      num_streams: `${streams}`,
      coupled_streams: `${coupled}`,
      channel_mapping: table.join(),
    };
  }
}

/** Unpacks Opus. It is stereo unless `sprop-stereo` says otherwise, since any packet may be. */
@element(depayloaderOf(FORMAT, 'audio/x-opus'))
export class RtpOpusDepay extends AudioDepayloader {
  protected configure(format: Structure): void {
    const mapping = format.get('encoding-name') === 'MULTIOPUS' ? this.#mappingOf(format) : undefined;
    const channels = mapping?.table.length ?? (this.fmtp(format, 'sprop-stereo') === '0' ? 1 : 2);
    const fields = { rate: OPUS_RATE, channels, 'channel-mapping-family': mapping?.family ?? 0 };
    this.setOutputCaps(Caps.of('audio/x-opus', { ...fields, codec_data: opusHead(channels, OPUS_RATE, mapping) }));
  }

  protected depayload(packet: TimedPacket): void {
    this.outputFrame(packet.payload, packet, opusSampleCount(packet.payload), OPUS_RATE);
  }

  #mappingOf(format: Structure): OpusMapping {
    const [streams, coupled] = ['num_streams', 'coupled_streams'].map((name) => Number(this.fmtp(format, name)));
    const table = this.fmtp(format, 'channel_mapping')?.split(',').map(Number) ?? [];
    if (streams > 0 && coupled >= 0 && table.length > 0 && table.length <= 8)
      return { family: SURROUND, streams, coupled, table };
    throw new MediaError(
      'negotiation',
      `${this.name} needs the num_streams, coupled_streams and channel_mapping of MULTIOPUS`,
    );
  }
}
