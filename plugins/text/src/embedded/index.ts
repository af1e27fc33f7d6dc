import { Caps, CueStyle, Decoder, element, MediaBuffer, WebVttSettings } from '@padlink/plugin-sdk';
import type { ElementClass } from '@padlink/plugin-sdk';
import { plainAssText, plainText } from '../markup.js';
import { isDrawing, textField } from '../subtitles/ass.js';
import { lookOf, type Look } from '../subtitles/styling.js';
import { readTimedText } from './timed-text.js';

const PLAIN_TEXT = Caps.parse('text/x-raw, format=utf8');

/** Gives the words of a packet and their style. `script` is the text in the caps. */
type Reader = (
  packet: Buffer,
  context: { script: string; settings?: string },
) => { text: string; look: Look | undefined };

/** Some muxers count the zero that ends a string. */
function textOf(bytes: Buffer): string {
  return bytes.toString('utf8').replaceAll('\0', '');
}

const readMarkup: Reader = (packet, { settings }) => ({
  text: plainText(textOf(packet)),
  look: lookOf(textOf(packet), settings),
});

const readEvent: Reader = (packet, { script }) => {
  const event = textOf(packet);
  return { text: plainAssText(textField(event)), look: { event, script } };
};

function decoder(name: string, title: string, sink: string, read: Reader): ElementClass {
  const description = `Turns the ${title} subtitles of a container into plain text, with their style as metadata`;
  return element({ name, klass: 'Codec/Decoder/Subtitle', description, rank: 'PRIMARY', sink, src: PLAIN_TEXT })(
    class extends Decoder {
      #setup = '';

      protected configure({ first }: Caps): void {
        this.#setup = textOf(first.bytes('codec_data') ?? Buffer.alloc(0));
        this.setOutputCaps(PLAIN_TEXT);
      }

      protected decode(packet: MediaBuffer): void {
        const { data, pts, duration } = packet;
        const { text, look } = read(data, { script: this.#setup, settings: WebVttSettings.get(packet) });
        if (!text && !(look && isDrawing(look.event))) return;
        const cue = new MediaBuffer(Buffer.from(text), { pts, duration });
        const end = pts === undefined || duration === undefined ? undefined : pts + duration;
        if (look) CueStyle.set(cue, { ...look, start: pts, end });
        this.output(cue);
      }
    },
  );
}

/** SubRip cues, as Matroska holds them. */
export const SubRipDec = decoder('subripdec', 'SubRip', 'subtitle/x-subrip', readMarkup);

/** WebVTT cues, as Matroska and WebM hold them. */
export const WebVttDec = decoder('webvttdec', 'WebVTT', 'subtitle/x-webvtt', readMarkup);

/** ASS and SSA events, as Matroska holds them. */
export const SsaParse = decoder('ssaparse', 'ASS or SSA', 'application/x-ass; application/x-ssa', readEvent);

/** 3GPP timed text, as MP4 holds it. */
export const Tx3gDec = decoder('tx3gdec', '3GPP timed text', 'subtitle/x-tx3g', readTimedText);
