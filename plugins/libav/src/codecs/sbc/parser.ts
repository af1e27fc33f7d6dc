import { Caps, element, MediaBuffer, MediaError, Parser, SECOND } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet } from '@padlink/plugin-sdk';
import { readSbcHeader, type SbcFrame } from '@padlink/plugin-sdk/bitstream';

/** More than the longest frame and the header after it. */
const LOOKAHEAD = 528;

const capsOf = ({ fields }: SbcFrame): Caps => Caps.of('audio/x-sbc', { ...fields, parsed: true });
const durationOf = ({ samples, fields }: SbcFrame): number => (samples * SECOND) / fields.rate;

/** Cuts SBC at its sync words. */
@element({
  name: 'sbcparse',
  klass: 'Codec/Parser/Audio',
  description: 'Cuts a stream of SBC into frames',
  sink: 'audio/x-sbc',
  src: 'audio/x-sbc, parsed=true',
})
export class SbcParse extends Parser {
  #stream!: DemuxStream;
  #caps = Caps.EMPTY;
  /** It is not rounded, so that no error adds up. */
  #time = 0;

  protected async readHeader(input: ByteReader): Promise<void> {
    const frame = await this.#findFrame(input);
    if (!frame) throw new MediaError('corrupt', 'the stream has no frame of SBC');
    this.#time = 0;
    this.#stream = this.addStream({ caps: (this.#caps = capsOf(frame)) });
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    const { position } = input;
    const frame = await this.#findFrame(input);
    const skipped = input.position - position;
    if (skipped > 0)
      this.postWarning(
        new MediaError('corrupt', `leaving out ${skipped} bytes that are no SBC`, { details: { fact: 'data' } }),
      );
    if (!frame) return undefined;
    const data = await input.readExactly(frame.length, 'a frame');
    const caps = capsOf(frame);
    if (!caps.equals(this.#caps)) this.#stream.setCaps((this.#caps = caps));
    const pts = Math.round(this.#time);
    this.#time += durationOf(frame);
    const times = { pts, duration: Math.round(this.#time) - pts, discont: skipped > 0 };
    return { stream: this.#stream, buffer: new MediaBuffer(data, times) };
  }

  /** Frames differ in length, so it walks them from the start. */
  protected override async seekTo(time: number, input: ByteReader): Promise<number> {
    input.seek(0);
    for (this.#time = 0; ;) {
      const frame = await this.#findFrame(input);
      if (!frame || Math.round(this.#time + durationOf(frame)) > time) return Math.round(this.#time);
      this.#time += durationOf(frame);
      await input.read(frame.length);
    }
  }

  /** Moves to the next frame. Among other data, a sync word is believed only if another follows where it should. */
  async #findFrame(input: ByteReader): Promise<SbcFrame | undefined> {
    const next = readSbcHeader(await input.peek(3));
    if (next) return next;
    for (let bytes = await input.peek(LOOKAHEAD); bytes.length > 0; bytes = await input.peek(LOOKAHEAD)) {
      const frame = readSbcHeader(bytes);
      if (frame && (bytes.length === frame.length || bytes.subarray(frame.length).indexOf(bytes.subarray(0, 2)) === 0))
        return frame;
      const sync = bytes.indexOf(0x9c, 1);
      await input.read(sync < 0 ? bytes.length : sync);
    }
    return undefined;
  }
}
