import { after, MILLISECOND } from '@padlink/plugin-sdk';
import type { MaybePromise, MediaBuffer, Segment, StyledCue, VideoInfo } from '@padlink/plugin-sdk';
import { literal, MOST_CHARACTERS } from '../text/script.js';
import { VideoGraph } from '../video-graph.js';
import { drawing, plainScript, type Entry } from './ass-script.js';
import { FontFolder } from './font-folder.js';
import { GlyphCheck } from './glyphs.js';

/** Scripts count in hundredths of a second. */
const TICK = 10;
/** How long a cue with no end is given, in milliseconds. */
const ENDLESS = 3_600_000;
/** How many cues that are not due yet go into a script. */
const MOST_AHEAD = 1024;

/** A subtitle that is text. Its times are milliseconds of its own stream, in which its animations run. */
export class TextCue {
  readonly event: string;
  readonly script: string | undefined;
  readonly start: number;
  readonly end: number;

  constructor(
    readonly words: string,
    given: StyledCue | undefined,
    { pts = 0, duration }: MediaBuffer,
    readonly segment: Segment | undefined,
  ) {
    const style = words.length > MOST_CHARACTERS ? undefined : given;
    const end = style?.end ?? (duration === undefined ? undefined : pts + duration);
    this.words = words.slice(0, MOST_CHARACTERS);
    this.event = style?.event ?? `0,0,Default,,0,0,0,,${literal(this.words)}`;
    this.script = style?.script;
    this.start = (style?.start ?? pts) / MILLISECOND;
    this.end = end === undefined ? this.start + ENDLESS : end / MILLISECOND;
  }
}

/** What a typesetter needs of its element. */
export interface TypesetterHost {
  readonly fontDesc: () => string;
  readonly lacks: (letters: readonly string[]) => void;
  readonly cannotLoadFonts: (error: unknown) => void;
}

/**
 * Draws cues with libass. FFmpeg's filter takes a whole script and no further events, so a script is made of the cues
 * that are known, and made again at the first picture on which it would not show exactly those that are due.
 */
export class Typesetter {
  #graph: VideoGraph | undefined;
  #entries = new Map<TextCue, Entry>();
  #info: VideoInfo | undefined;
  #fonts: readonly Uint8Array[] = [];
  #folder: FontFolder | undefined;
  #hasNewFonts = false;
  #glyphs = new GlyphCheck();

  constructor(private readonly host: TypesetterHost) {}

  /** Takes the fonts that came with the media. */
  useFonts(fonts: readonly Uint8Array[]): void {
    if (fonts.length === this.#fonts.length && fonts.every((font, index) => font === this.#fonts[index])) return;
    this.#fonts = fonts;
    this.#hasNewFonts = true;
    this.restyle();
  }

  /** Makes the next picture get a new script. */
  restyle(): void {
    this.#info = undefined;
  }

  /** A picture with the cues that are due at a running time. `ahead` gives those to come. */
  draw(
    picture: MediaBuffer,
    info: VideoInfo,
    runningTime: number,
    due: readonly TextCue[],
    ahead: () => readonly TextCue[],
  ): MaybePromise<MediaBuffer | undefined> {
    const { segment } = due[0];
    const exact = Math.max(
      0,
      Math.floor((segment?.format === 'time' ? segment.fromRunningTime(runningTime) : runningTime) / MILLISECOND),
    );
    // The filter may round a time down by a millisecond, which must not take it over the start of an event.
    const time = exact % TICK === 0 ? exact + 1 : exact;
    const isReady = info === this.#info && this.#shows(due, time);
    return after(isReady ? undefined : this.#prepare(info, time, due, ahead()), () => {
      this.#graph?.send(picture, { pts: BigInt(time) });
      return this.#graph?.receive(picture);
    });
  }

  close(): void {
    this.#graph?.close();
    this.#folder?.remove();
    this.#graph = this.#folder = this.#info = undefined;
    this.#entries.clear();
    this.#fonts = [];
    this.#glyphs = new GlyphCheck();
  }

  #shows(due: readonly TextCue[], time: number): boolean {
    const covers = (entry: Entry | undefined): boolean => entry !== undefined && entry.from <= time && time < entry.to;
    const count = [...this.#entries.values()].filter(covers).length;
    return count === due.length && due.every((cue) => covers(this.#entries.get(cue)));
  }

  async #prepare(info: VideoInfo, time: number, due: readonly TextCue[], ahead: readonly TextCue[]): Promise<void> {
    const { script, segment } = due[0];
    const header = script || plainScript(this.host.fontDesc(), info);
    const before = time - (time % TICK);
    const nearest = (at: number): number => Math.max(0, Math.round(at / TICK) * TICK);
    const entries = new Map<TextCue, Entry>();
    for (const cue of due)
      entries.set(cue, {
        event: cue.event,
        from: Math.min(nearest(cue.start), before),
        to: Math.max(nearest(cue.end), before + TICK),
      });
    for (const cue of ahead.slice(0, MOST_AHEAD)) {
      const entry = { event: cue.event, from: nearest(cue.start), to: nearest(cue.end) };
      if (cue.script === script && cue.segment === segment && entry.from > time && entry.to > entry.from)
        entries.set(cue, entry);
    }
    this.#graph?.close();
    this.#graph = undefined;
    if (this.#hasNewFonts) this.#writeFonts();
    this.#graph = new VideoGraph(info, [drawing(header, [...entries.values()], info, this.#folder?.path)]);
    this.#entries = entries;
    this.#info = info;
    const missing = await this.#glyphs.missing(header, [...entries.keys()], this.#folder?.path);
    if (missing.length > 0) this.host.lacks(missing);
  }

  #writeFonts(): void {
    this.#folder?.remove();
    this.#folder = undefined;
    this.#hasNewFonts = false;
    try {
      if (this.#fonts.length > 0) this.#folder = new FontFolder(this.#fonts);
    } catch (error) {
      this.host.cannotLoadFonts(error);
    }
  }
}
