import { MediaError, Rank, type CapsLike, type ElementOptions } from '@padlink/plugin-sdk';

/** What the payloader and the depayloader of one format have in common. */
export interface RtpFormat {
  /** What is between `rtp` and `pay` in their names. */
  readonly name: string;
  readonly title: string;
  /** The fields that all its `application/x-rtp` caps have. */
  readonly packets: string;
  /** Its static payload types, which need no other field. */
  readonly payloads?: readonly number[];
}

/** Declares the payloader of a format, which takes `sink`. */
export function payloaderOf({ name, title, packets }: RtpFormat, sink: CapsLike): ElementOptions {
  return {
    name: `rtp${name}pay`,
    klass: 'Codec/Payloader/Network/RTP',
    description: `Puts ${title} into RTP packets`,
    rank: Rank.SECONDARY,
    sink,
    src: `application/x-rtp, ${packets}, payload=[0,127]`,
  };
}

/** Declares the depayloader of a format, which gives `src`. */
export function depayloaderOf({ name, title, packets, payloads = [] }: RtpFormat, src: CapsLike): ElementOptions {
  // Some senders have a clock of their own, where the format prescribes one.
  const named = packets.replace(/clock-rate=(\d+)/, 'clock-rate={$1,[1,MAX]}');
  return {
    name: `rtp${name}depay`,
    klass: 'Codec/Depayloader/Network/RTP',
    description: `Takes ${title} out of RTP packets`,
    rank: Rank.SECONDARY,
    sink: [named, ...payloads.map((type) => `payload=${type}`)]
      .map((fields) => `application/x-rtp, ${fields}`)
      .join('; '),
    src,
  };
}

/** What a depayloader throws to have a packet counted as invalid. */
export function invalid(why: string): MediaError {
  return new MediaError('corrupt', why);
}
