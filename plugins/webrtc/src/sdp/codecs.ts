import { Caps, Structure } from '@padlink/plugin-sdk';
import type { Fields } from '@padlink/plugin-sdk';

export type Kind = 'audio' | 'video';

/** Leaves room for SRTP, TURN and IPv6 on any path. */
const MTU = 1200;
const PICTURES = 'videoconvert ! videoscale ! video/x-raw,format=I420';
const SOUND = 'audioconvert ! audioresample';
/** Cameras make frames of 100 ms and more, with which a browser's sound stutters. */
const SHORT_PACKETS = 'max-ptime=20000000';
const TELEPHONE = 'rate=8000, channels=1';

/** A format that WebRTC carries. */
export interface Codec {
  /** Its `encoding-name`. */
  readonly name: string;
  readonly kind: Kind;
  /** The streams that are sent as they are. */
  readonly caps: Caps;
  /** The properties of its payloader. */
  readonly packing?: string;
  /** What makes it of raw media, if it is one to fall back on. */
  readonly encoder?: string;
  /** What an offer lists of it. */
  readonly variants: readonly Fields[];
}

const h264 = (payload: number, profile: string): Fields => ({
  payload,
  'level-asymmetry-allowed': '1',
  'packetization-mode': '1',
  'profile-level-id': `${profile}1f`,
});

/** The better ones to fall back on come first. */
export const CODECS: readonly Codec[] = [
  {
    name: 'H264',
    kind: 'video',
    caps: Caps.from('video/x-h264'),
    packing: 'config-interval=-1 aggregate-mode=zero-latency',
    encoder: `${PICTURES} ! x264enc tune=zerolatency speed-preset=veryfast key-int-max=60 ! video/x-h264,profile=constrained-baseline`,
    variants: [h264(96, '42e0'), h264(97, '4200'), h264(98, '4d00'), h264(99, '6400')],
  },
  {
    name: 'VP8',
    kind: 'video',
    caps: Caps.from('video/x-vp8'),
    packing: 'picture-id-mode=15-bit',
    encoder: `${PICTURES} ! vp8enc deadline=1 cpu-used=8 end-usage=cbr buffer-size=1000 keyframe-max-dist=60`,
    variants: [{ payload: 100 }],
  },
  {
    name: 'VP9',
    kind: 'video',
    caps: Caps.from('video/x-vp9'),
    packing: 'picture-id-mode=15-bit',
    variants: [
      { payload: 101, 'profile-id': '0' },
      { payload: 102, 'profile-id': '2' },
    ],
  },
  { name: 'AV1', kind: 'video', caps: Caps.from('video/x-av1'), variants: [{ payload: 103 }] },
  {
    name: 'H265',
    kind: 'video',
    caps: Caps.from('video/x-h265'),
    packing: 'config-interval=-1',
    variants: [{ payload: 104 }],
  },
  {
    name: 'OPUS',
    kind: 'audio',
    caps: Caps.from('audio/x-opus, channels=[1,2]'),
    encoder: `${SOUND} ! audio/x-raw,rate=48000,channels=[1,2] ! opusenc`,
    variants: [{ payload: 111, 'clock-rate': 48_000, 'encoding-params': '2' }],
  },
  {
    name: 'G722',
    kind: 'audio',
    caps: Caps.from('audio/G722, channels=1'),
    packing: SHORT_PACKETS,
    variants: [{ payload: 9, 'clock-rate': 8000 }],
  },
  {
    name: 'PCMU',
    kind: 'audio',
    caps: Caps.from(`audio/x-mulaw, ${TELEPHONE}`),
    packing: SHORT_PACKETS,
    encoder: `${SOUND} ! mulawenc ! audio/x-mulaw,${TELEPHONE}`,
    variants: [{ payload: 0, 'clock-rate': 8000 }],
  },
  {
    name: 'PCMA',
    kind: 'audio',
    caps: Caps.from(`audio/x-alaw, ${TELEPHONE}`),
    packing: SHORT_PACKETS,
    encoder: `${SOUND} ! alawenc ! audio/x-alaw,${TELEPHONE}`,
    variants: [{ payload: 8, 'clock-rate': 8000 }],
  },
];

export const nameOf = (format: Structure): string => format.string('encoding-name') ?? '';

/** The formats of a codec for an offer. */
export function formatsOf({ name, kind, variants }: Codec): Structure[] {
  const feedback = { 'rtcp-fb-nack': true, ...(kind === 'video' && { 'rtcp-fb-nack-pli': true }) };
  const common = { media: kind, 'encoding-name': name, 'clock-rate': 90_000, ...feedback };
  return variants.map((fields) => new Structure('application/x-rtp', { ...common, ...fields }));
}

/** The codec of some RTP packets, if WebRTC carries them. */
export function codecOf(format: Structure): Codec | undefined {
  const name = nameOf(format).toUpperCase();
  const channels = Number(format.get('encoding-params') ?? 1);
  return CODECS.find((codec) => {
    const [{ payload, 'clock-rate': rate = 90_000 }] = codec.variants;
    const isNamed = name ? name === codec.name : Number(payload) < 96 && payload === format.get('payload');
    return isNamed && (format.get('clock-rate') ?? rate) === rate && (channels === 1 || codec.name === 'OPUS');
  });
}

/** The end of a launch line that makes the packets of a codec. */
export function payloaderOf({ name, packing = '' }: Codec): string {
  return `rtp${name.toLowerCase()}pay mtu=${MTU} ${packing}`;
}

/** How well a peer's format of the same codec suits a stream; 0 if it cannot carry that. */
export function fitness(format: Structure, own: Structure): number {
  const name = nameOf(format);
  const isSame = (field: string, usual: string): boolean => (format.get(field) ?? usual) === (own.get(field) ?? usual);
  if (name === 'VP9') return Number(isSame('profile-id', '0'));
  if (name === 'AV1') return Number(isSame('profile', '0'));
  if (name === 'H265') return 1 + Number(isSame('profile-id', '1'));
  if (name !== 'H264') return 1;
  if (format.get('packetization-mode') !== '1') return 0;
  // Browsers decode more profiles than they list, so any will do if none is right.
  const [theirs, ours] = [format, own].map((each) => parseInt(each.string('profile-level-id') ?? '42e01f', 16));
  if (theirs >> 16 !== ours >> 16) return theirs > ours ? 2 : 1;
  return (theirs & 0x4000) === (ours & 0x4000) ? 4 : 3;
}
