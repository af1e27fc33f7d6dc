import { after, element, generateFeatures, property } from '@padlink/plugin-sdk';
import type { Caps, Demuxer, ElementClass, MaybePromise, Packet } from '@padlink/plugin-sdk';
import { CodecParser } from './codec-parser.js';

/** The parser of H.264 or H.265. */
abstract class NalParser extends CodecParser {
  @property({
    type: 'int',
    min: -1,
    max: 3600,
    description: 'Repeat the parameter sets at a keyframe after this many seconds; -1 is at each, 0 only as needed',
  })
  configInterval = 0;

  protected override get repeatInterval(): number {
    return this.configInterval;
  }
}

/** The class of the parser for these caps. `reader` extends a base class with the reading of bytes. */
export function parserClass(caps: string, reader: (Base: typeof Demuxer) => ElementClass): ElementClass {
  const Reader: unknown = reader(/^video\/x-h26[45]$/.test(caps) ? NalParser : CodecParser);
  return class extends (Reader as typeof CodecParser) {
    protected override readPacket(): MaybePromise<Packet | undefined> {
      return after(super.readPacket(), (packet) => this.converted(packet));
    }
  };
}

/** The parser of a codec that has no sync words, so that its frames must come whole. */
abstract class PacketParser extends CodecParser {
  protected override framedCaps(caps: Caps): Caps {
    return caps;
  }
}

const PACKET_PARSERS = [
  { name: 'opusparse', title: 'Opus', klass: 'Codec/Parser/Audio', caps: 'audio/x-opus' },
  { name: 'vorbisparse', title: 'Vorbis', klass: 'Codec/Parser/Audio', caps: 'audio/x-vorbis' },
  { name: 'theoraparse', title: 'Theora', klass: 'Codec/Parser/Video', caps: 'video/x-theora' },
  { name: 'vp9parse', title: 'VP9', klass: 'Codec/Parser/Video', caps: 'video/x-vp9' },
];

/** Parsers for launch lines. Decoders and muxers do without them, so they are never autoplugged. */
export const packetParsers = generateFeatures((only) =>
  PACKET_PARSERS.filter(({ name }) => (only ?? name) === name).map(({ title, ...options }) =>
    element({ ...options, description: `Passes ${title} packets on, with complete caps` })(
      class extends PacketParser {},
    ),
  ),
);
