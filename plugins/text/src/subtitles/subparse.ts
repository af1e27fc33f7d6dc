import { Caps, CueStyle, element, MediaBuffer, MediaError, property, typefinder } from '@padlink/plugin-sdk';
import type { ByteReader, DemuxStream, Packet } from '@padlink/plugin-sdk';
import type { Guess } from '../encoding.js';
import { sampleLines, TextFileReader } from '../text-file.js';
import { isAss, parseAss } from './ass.js';
import type { Cue } from './cue.js';
import { isWebVtt, parseTimedBlocks, timesOn } from './timed-blocks.js';

const SUBTITLES = 'application/x-subtitle';
const WEBVTT = 'application/x-subtitle-vtt';
const PLAIN_TEXT = 'text/x-raw, format=utf8';

/** Recognises subtitle files in any encoding. */
export const subtitleFiles = typefinder({
  name: 'application-x-subtitle',
  description: 'Recognises SubRip, WebVTT, ASS and SSA files',
  caps: `${SUBTITLES}; ${WEBVTT}`,
  text: true,
  async find(input) {
    const lines = (await sampleLines(input)) ?? [];
    if (isWebVtt(lines)) return { caps: WEBVTT, probability: 100 };
    const first = isAss(lines) ? 0 : lines.findIndex(timesOn);
    return first < 0 ? undefined : { caps: SUBTITLES, probability: first < 3 ? 100 : 60 };
  },
});

/** Reads a subtitle file whole, so it can seek whatever its source, and sends a buffer of plain text for each cue. */
@element({
  name: 'subparse',
  klass: 'Codec/Parser/Subtitle',
  description: 'Reads SubRip, WebVTT, ASS and SSA files as timed plain text, with its style as metadata',
  rank: 'PRIMARY',
  sink: `${SUBTITLES}; ${WEBVTT}`,
  src: PLAIN_TEXT,
})
export class SubParse extends TextFileReader {
  @property({ type: 'string', description: 'The encoding of files that are not Unicode; by default it is detected' })
  subtitleEncoding: string | undefined;

  protected readonly encodingProperty = 'subtitle-encoding';
  #stream: DemuxStream | undefined;
  #cues: readonly Cue[] = [];
  #next = 0;
  /** The time up to which cues and gaps have been sent. */
  #covered = 0;

  protected override get seekable(): boolean {
    return this.#stream !== undefined;
  }

  protected override async guess(bytes: Buffer): Promise<Guess> {
    return (await import('../guess.js')).guessEncoding(bytes);
  }

  protected async readHeader(input: ByteReader): Promise<void> {
    const lines = await this.readLines(input);
    const { cues, faults } = isAss(lines) ? parseAss(lines) : parseTimedBlocks(lines);
    this.warnOf('corrupt', faults);
    if (cues.length === 0 && faults.length > 0) throw new MediaError('corrupt', 'none of its cues can be read');
    if (cues.length === 0 && !isAss(lines) && !isWebVtt(lines) && !lines.some(timesOn))
      throw new MediaError('wrong-type', 'it is not SubRip, WebVTT, ASS or SSA: no line has the times of a cue');
    this.#cues = cues.sort((a, b) => a.start - b.start);
    this.duration = cues.reduce((latest, { end }) => Math.max(latest, end), 0);
    this.seekTo(0);
    this.#stream = this.addStream({ caps: Caps.parse(PLAIN_TEXT), sparse: true });
  }

  protected async readPacket(): Promise<Packet | undefined> {
    const { start: from, stop: to = Infinity } = this.segment;
    let cue: Cue | undefined;
    do cue = this.#cues.at(this.#next++);
    while (cue && cue.start < from && cue.end <= from);
    if (!cue || !this.#stream) return undefined;
    const pts = Math.min(Math.max(cue.start, from), to);
    const end = Math.min(cue.end, to);
    const covered = this.#covered;
    this.#covered = Math.max(covered, end);
    if (pts > covered) await this.srcPads[0].pushEvent({ type: 'gap', pts: covered, duration: pts - covered });
    const buffer = new MediaBuffer(Buffer.from(cue.text), { pts, duration: end - pts });
    if (cue.look) CueStyle.set(buffer, { ...cue.look, start: cue.start, end: cue.end });
    return { stream: this.#stream, buffer };
  }

  protected override seekTo(time: number): number {
    this.#next = 0;
    return (this.#covered = time);
  }

  protected override stop(): void {
    this.#stream = undefined;
    this.#cues = [];
  }
}
