// For Xiph's codecs padlink has one `codec_data`, where GStreamer has packets: in `streamheader`, and as buffers too.
import { Caps } from '@padlink/plugin-sdk';
import type { Fields } from '@padlink/plugin-sdk';

interface Packing {
  split(data: Buffer): Buffer[];
  join(headers: readonly Buffer[]): Buffer;
  /** What else GStreamer's caps must say. */
  fields?(data: Buffer): Fields;
}

const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1');
/** With no vendor and no entries. */
const NO_COMMENTS = '\0'.repeat(8);

/** Three packets, after the sizes of the first two in Xiph's lacing, or each after its size in two bytes. */
const THREE_PACKETS: Packing = {
  split(data) {
    let at = 0;
    const take = (size: number): Buffer => data.subarray(at, (at += size));
    const laced = (): number => (data[at] === 255 ? take(1)[0] + laced() : (take(1).at(0) ?? 0));
    if (data[0] !== 2) return [0, 1, 2].map(() => take(take(2).reduce((size, byte) => size * 256 + byte, 0)));
    at = 1;
    return [laced(), laced(), data.length].map(take);
  },
  join(headers) {
    const lacing = ({ length }: Buffer): Buffer[] => [
      Buffer.alloc(Math.floor(length / 255), 255),
      Buffer.of(length % 255),
    ];
    return Buffer.concat([Buffer.of(headers.length - 1), ...headers.slice(0, -1).flatMap(lacing), ...headers]);
  },
};

/** How Ogg begins FLAC, up to the 34 bytes that describe the stream. */
const FLAC_START = bytesOf('\x7fFLAC\x01\0\0\x01fLaC\0\0\0\x22');

const PACKINGS = new Map<string, Packing>([
  ['audio/x-vorbis', THREE_PACKETS],
  ['video/x-theora', THREE_PACKETS],
  ['audio/x-speex', { split: (data) => [data, bytesOf(NO_COMMENTS)], join: ([first]) => first }],
  [
    'audio/x-flac',
    {
      split: (data) => [Buffer.concat([FLAC_START, data]), bytesOf(`\x84\0\0\x08${NO_COMMENTS}`)],
      join: ([first]) => first.subarray(FLAC_START.length),
    },
  ],
  [
    'audio/x-opus',
    {
      split: (data) => [data, bytesOf(`OpusTags${NO_COMMENTS}`)],
      join: ([first]) => first,
      fields: (data) => ({
        'channel-mapping-family': data[18],
        ...(data[18] > 0 && {
          'stream-count': data[19],
          'coupled-count': data[20],
          'channel-mapping': [...data.subarray(21)],
        }),
      }),
    },
  ],
]);

/** The set-up packets in GStreamer's caps for such a codec. */
export function codecHeadersOf({ first }: Caps): Buffer[] {
  const stated = PACKINGS.has(first.name) ? first.get('streamheader') : undefined;
  const headers = Array.isArray(stated) ? stated.filter((each) => each instanceof Uint8Array) : [];
  return headers.map((header) => Buffer.from(header));
}

/** A format as GStreamer states it. */
export function toWire(caps: Caps): Caps {
  const { first } = caps;
  const packing = PACKINGS.get(first.name);
  const data = first.bytes('codec_data');
  if (!packing || !data) return caps;
  return new Caps([
    first.with({ ...packing.fields?.(data), codec_data: undefined, streamheader: packing.split(data) }),
  ]);
}

/** A format as padlink states it. */
export function fromWire(caps: Caps): Caps {
  const { first } = caps;
  const headers = codecHeadersOf(caps);
  const data = headers.length > 0 ? PACKINGS.get(first.name)?.join(headers) : undefined;
  // Without the headers in it, FLAC is nothing that a parser could frame.
  const framed = first.name === 'audio/x-flac' && { framed: true };
  return data ? new Caps([first.with({ ...framed, codec_data: data, streamheader: undefined })]) : caps;
}
