import { MediaBuffer, VideoInfo } from '@padlink/plugin-sdk';
import { VideoGraph } from '../video-graph.js';
import { drawing } from './ass-script.js';

const PAGE = new VideoInfo({ format: 'GRAY8', width: 192, height: 144 });
/** No font has it, so it shows what is drawn in place of a letter that is missing. */
const NO_LETTER = '\u{10fffd}';
const LETTERS = /[\p{L}\p{Emoji_Presentation}]/gu;
const MOST_SAMPLES = 64;

/** A cue's words, and the event that they are of. */
export interface Worded {
  readonly event: string;
  readonly words: string;
}

/** Fonts cover Unicode block by block, and each script of East Asia as a whole. */
function blockOf(letter: string): string | number {
  const code = letter.codePointAt(0) ?? 0;
  return code >= 0x4e00 && code < 0xa000 ? 'han' : code >= 0xac00 && code < 0xd7b0 ? 'hangul' : code >> 7;
}

/** Finds the letters that no font has, of which libass says nothing, by drawing one from each block that cues use. */
export class GlyphCheck {
  readonly #seen = new Set<string | number>();

  /** Samples of the letters that are missing, among those of blocks that it has not tried before. */
  async missing(header: string, cues: readonly Worded[], fonts: string | undefined): Promise<string[]> {
    const samples = cues.flatMap(({ event, words }) =>
      (words.match(LETTERS) ?? []).flatMap((letter) => {
        const block = blockOf(letter);
        if (this.#seen.has(block) || this.#seen.size >= MOST_SAMPLES) return [];
        this.#seen.add(block);
        const font = /^.*(\\fn[^\\}]*)/.exec(event.slice(0, event.lastIndexOf(letter)))?.[1] ?? '';
        return { letter, start: `0,0,${event.split(',')[2]},,0,0,0,,{\\an5\\fs40\\alpha0\\c&HFFFFFF&${font}}` };
      }),
    );
    if (samples.length === 0) return [];
    const events = samples.flatMap(({ letter, start }) => [start + letter, start + NO_LETTER]);
    const entries = events.map((event, index) => ({ event, from: 1000 * index, to: 1000 * (index + 1) }));
    const graph = new VideoGraph(PAGE, [drawing(header, entries, PAGE, fonts)]);
    try {
      const pages: (Buffer | undefined)[] = [];
      for (const { from } of entries) {
        graph.send(new MediaBuffer(Buffer.alloc(PAGE.size)), { pts: BigInt(from + 500) });
        pages.push((await graph.receive({}))?.writable());
      }
      return samples.flatMap(({ letter }, i) =>
        pages[2 * i]?.equals(pages[2 * i + 1] ?? Buffer.alloc(0)) ? letter : [],
      );
    } finally {
      graph.close();
    }
  }
}
