import { Caps, Demuxer, element, MediaBuffer, MediaError, SECOND, typefinder } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet } from '@padlink/plugin-sdk';

const SUP = 'application/x-pgs';
const PGS = 'subpicture/x-pgs';
/** `PG`, two times of four bytes, and then the segment's own type and length. */
const HEADER = 13;
const SEGMENT_AT = 10;
const COMPOSITION = 0x16;
const CLOCK = 90_000;

/** Recognises the subtitles of Blu-ray in a file of their own. */
export const supFiles = typefinder({
  name: 'application-x-pgs',
  description: 'Recognises .sup files of Blu-ray subtitles',
  caps: SUP,
  magic: [{ 0: 'PG', [SEGMENT_AT]: '\x16\0' }],
});

/** Sends each segment of a `.sup` file at the time of its display set. */
@element({
  name: 'supparse',
  klass: 'Codec/Parser/Subtitle',
  description: 'Reads .sup files of Blu-ray subtitles',
  rank: 'PRIMARY',
  sink: SUP,
  src: PGS,
})
export class SupParse extends Demuxer {
  #stream!: DemuxStream;
  #pts = 0;

  protected readHeader(): void {
    this.#stream = this.addStream({ caps: Caps.parse(PGS), sparse: true });
  }

  protected async readPacket(input: ByteReader): Promise<Packet | undefined> {
    if ((await input.peek(1)).length === 0) return undefined;
    const header = await input.readExactly(HEADER, 'a segment');
    if (header.toString('latin1', 0, 2) !== 'PG')
      throw new MediaError('corrupt', `no segment begins at byte ${input.position - HEADER}`);
    if (header[SEGMENT_AT] === COMPOSITION) this.#pts = Math.round((header.readUInt32BE(2) * SECOND) / CLOCK);
    const body = await input.readExactly(header.readUInt16BE(SEGMENT_AT + 1), 'a segment');
    const buffer = new MediaBuffer(Buffer.concat([header.subarray(SEGMENT_AT), body]), { pts: this.#pts });
    return { stream: this.#stream, buffer };
  }
}
