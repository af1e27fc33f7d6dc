import { Attachments, Chapters, isSticky, Losses, Omissions, streamTypeOf } from '@padlink/plugin-sdk';
import type { DownstreamEvent, Element, Fact, MediaBuffer, Pad, StreamFlag } from '@padlink/plugin-sdk';

const WHY = 'a presentation has no place for that';
/** A codec or WebVTT may hold these, which the element that writes the stream knows. */
const LEFT_TO_THE_WRITER: readonly Fact[] = ['interlacing', 'alpha', 'speakers', 'subtitle-style'];
/** The flags that both kinds of manifest state. */
const FLAGS: readonly StreamFlag[] = ['forced', 'hearing-impaired', 'captions', 'visually-impaired', 'descriptions'];

/** Reports what a stream states that no player of segments would find, and keeps that out of their header. */
export class Screen {
  readonly #losses: Losses;
  #hasNews = true;
  #hasShown = false;

  /** `headerLanguage` gives what the writer is told of a stream's language. */
  constructor(
    private readonly sink: Element,
    private readonly headerLanguage = (code: string): string | undefined => code,
  ) {
    this.#losses = new Losses(sink);
  }

  /** What goes on in the place of an event, if anything does. */
  pass(event: DownstreamEvent): DownstreamEvent | undefined {
    this.#hasNews ||= isSticky(event);
    if (Chapters.is(event) || Attachments.is(event) || Omissions.is(event)) return undefined;
    if (event.type === 'stream-start') {
      const { id, type, sparse } = event.stream;
      return { ...event, stream: { id, type, sparse } };
    }
    if (event.type !== 'tag') return event;
    const code = event.tags['language-code'];
    const language = typeof code === 'string' && this.headerLanguage(code);
    return { ...event, tags: language ? { 'language-code': language } : {} };
  }

  /** Sees each buffer at the pad where it arrives. */
  see(pad: Pad, { pts, decodeOnly }: MediaBuffer): void {
    if (this.#hasNews) this.#check(pad);
    this.#hasNews = false;
    if (this.#hasShown) return;
    this.#hasShown = true;
    const isHidden = decodeOnly || (pts !== undefined && pts < (pad.segment?.start ?? 0));
    if (isHidden && pad.caps && streamTypeOf(pad.caps) === 'video')
      this.#losses.report('edit-list', 'players of segments show hidden pictures, or skip to the next keyframe', {
        pad,
      });
  }

  #check(pad: Pad): void {
    const { keeps } = this.sink;
    this.#losses.check(pad, WHY, (fact) => keeps.includes(fact) || LEFT_TO_THE_WRITER.includes(fact));
    const unstated = pad.stream?.flags?.filter((flag) => !FLAGS.includes(flag));
    if (unstated?.length && keeps.includes('track-flags'))
      this.#losses.report('track-flags', WHY, { value: unstated, pad });
  }
}
