import { Caps, Decoder, element, MediaBuffer, MediaError } from '@padlink/plugin-sdk';
import type { ElementClass } from '@padlink/plugin-sdk';
import { plainAssText, plainText } from '../markup.js';

const PLAIN_TEXT = Caps.parse('text/x-raw, format=utf8');
/** An event in a container has this many fields before its text. */
const ASS_FIELDS = 8;

/** Some muxers count the zero that ends a string. */
function textOf(bytes: Buffer): string {
  return bytes.toString('utf8').replaceAll('\0', '');
}

/** A length, the text, and then boxes of style. */
function timedText(sample: Buffer): string {
  const length = sample.length < 2 ? 0 : sample.readUInt16BE(0);
  if (length > 0 && 2 + length > sample.length) throw new MediaError('decode', 'a subtitle is cut short');
  const bytes = sample.subarray(2, 2 + length);
  const text = bytes[0] === 0xfe && bytes[1] === 0xff ? new TextDecoder('utf-16be').decode(bytes) : textOf(bytes);
  return text.replace(/\r\n?|[\x85\u2028\u2029]/g, '\n').trim();
}

function decoder(name: string, title: string, sink: string, read: (packet: Buffer) => string): ElementClass {
  const description = `Turns the ${title} subtitles of a container into plain text`;
  return element({ name, klass: 'Codec/Decoder/Subtitle', description, rank: 'PRIMARY', sink, src: PLAIN_TEXT })(
    class extends Decoder {
      protected configure(): void {
        this.setOutputCaps(PLAIN_TEXT);
      }

      protected decode({ data, pts, duration }: MediaBuffer): void {
        const text = read(data);
        if (text) this.output(new MediaBuffer(Buffer.from(text), { pts, duration }));
      }
    },
  );
}

/** SubRip cues, as Matroska holds them. */
export const SubRipDec = decoder('subripdec', 'SubRip', 'subtitle/x-subrip', (packet) => plainText(textOf(packet)));

/** WebVTT cues, as Matroska and WebM hold them. */
export const WebVttDec = decoder('webvttdec', 'WebVTT', 'subtitle/x-webvtt', (packet) => plainText(textOf(packet)));

/** ASS and SSA events, as Matroska holds them. */
export const SsaParse = decoder('ssaparse', 'ASS or SSA', 'application/x-ass; application/x-ssa', (packet) =>
  plainAssText(textOf(packet).split(',').slice(ASS_FIELDS).join()),
);

/** 3GPP timed text, as MP4 holds it. */
export const Tx3gDec = decoder('tx3gdec', '3GPP timed text', 'subtitle/x-tx3g', timedText);
