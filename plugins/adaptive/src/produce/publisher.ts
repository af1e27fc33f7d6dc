import { MediaError, SECOND } from '@padlink/plugin-sdk';
import { Cues } from './cues.js';
import { readHeader, splitHeader } from './init-segment.js';
import { headerName, partName } from './names.js';
import type { Presentation } from './presentation.js';
import { endOf, type Period, type Rendition } from './rendition.js';
import type { Piece, Span } from './segmenter.js';
import type { SegmentStore } from './store.js';

/** For how many target durations from the end parts are listed, and kept for the players that read an older playlist. */
const PARTS = { listed: 3, kept: 6 };

/** What a publisher needs of its element. */
export interface PublisherHost {
  readonly store: SegmentStore;
  readonly stopped: AbortSignal;
  /** The name and text of each manifest that tells of these renditions, after those that it refers to. */
  manifests(changed: readonly Rendition[], cuesOf: (text: Rendition) => Cues): Iterable<readonly [string, string]>;
  warn(warning: MediaError): void;
}

/** What is held or kept of a rendition, beside what is listed. */
interface Backlog {
  /** The bytes of the parts of its open segment. */
  readonly open: Buffer[];
  readonly cues: Cues;
  readonly segments: { readonly name: string; readonly init: string | undefined }[];
  /** The latest that was stored. */
  header?: Buffer;
  readonly parts: { readonly name: string; readonly end: number }[];
}

/** Stores a presentation. A file is whole in the store before a manifest lists it, and is unlisted before it goes. */
export class Publisher {
  readonly #backlogs = new Map<Rendition, Backlog>();
  /** What each manifest says in the store. */
  readonly #written = new Map<string, string>();
  #turn = Promise.resolve();
  #hasWarned = false;

  constructor(
    readonly presentation: Presentation,
    private readonly host: PublisherHost,
  ) {}

  /** The cues of a rendition of subtitles. */
  readonly cuesOf = (text: Rendition): Cues => this.#backlogOf(text).cues;

  /** Stores the next piece of a rendition. Those of different renditions are stored side by side. */
  async add(rendition: Rendition, { duration, isIndependent, segment }: Piece, bytes: Buffer): Promise<void> {
    const { names, count, parts } = rendition;
    const { open } = this.#backlogOf(rendition);
    const isFirst = (count === 0 && parts.length === 0) || rendition.period.number !== this.presentation.period;
    const [period, media] = isFirst ? await this.#beginPeriod(rendition, bytes) : [rendition.period, bytes];
    const name = this.presentation.layout.partTime > 0 && partName(names.segment(count), parts.length);
    open.push(media);
    const whole = segment && Buffer.concat(open.splice(0));
    if (name) await this.#set(name, media);
    if (whole) await this.#set(names.segment(count), whole);
    await this.#inTurn(async () => {
      const { longest } = this.presentation;
      rendition.period = period;
      if (name) rendition.parts.push({ name, duration, isIndependent });
      if (name) longest.part = Math.max(longest.part, duration);
      if (segment && whole) {
        rendition.frameRate = Math.max(rendition.frameRate, (segment.frames * SECOND) / segment.duration);
        rendition.hasLeadingFrames ||= segment.hasLeadingFrames;
        this.#list(rendition, segment, whole.length);
      }
      if (this.presentation.grows) await this.#publish([rendition]);
    });
  }

  /** Says that a rendition has no more. */
  end(rendition: Rendition): Promise<void> {
    return this.#inTurn(async () => {
      const { presentation } = this;
      rendition.ended = true;
      if (presentation.ended && presentation.listed.length === 0)
        this.host.warn(new MediaError('empty', 'there is no sound and there are no pictures, so nothing is written'));
      if (presentation.ended || presentation.grows) await this.#publish(presentation.renditions);
    });
  }

  #backlogOf(rendition: Rendition): Backlog {
    const backlog = this.#backlogs.get(rendition) ?? { open: [], cues: new Cues(), segments: [], parts: [] };
    this.#backlogs.set(rendition, backlog);
    return backlog;
  }

  /** The presentation changes, and its manifests are stored, for one caller at a time. A failure ends all later work. */
  #inTurn(work: () => Promise<void>): Promise<void> {
    return (this.#turn = this.#turn.then(work));
  }

  /** Takes any header off the first bytes of a period. One that is as before keeps its name, as FFmpeg reads only one. */
  async #beginPeriod(rendition: Rendition, bytes: Buffer): Promise<[Period, Buffer]> {
    const number = this.presentation.period;
    const backlog = this.#backlogOf(rendition);
    if (!rendition.names.init) return [{ number, init: undefined }, bytes];
    const [header, media] = splitHeader(bytes);
    if (backlog.header?.equals(header)) return [{ number, init: rendition.period.init }, media];
    const init = headerName(rendition.names.init, number);
    rendition.header = readHeader(header);
    await this.#set(init, (backlog.header = Buffer.from(header)));
    return [{ number, init }, media];
  }

  #list(rendition: Rendition, span: Span, size: number): void {
    const { presentation } = this;
    const { longest, grows, target, epoch } = presentation;
    const { segments, parts } = this.#backlogOf(rendition);
    segments.push({ name: rendition.names.segment(rendition.count), init: rendition.period.init });
    parts.push(...rendition.parts.map(({ name }) => ({ name, end: endOf(span) })));
    rendition.add(span, size);
    longest.segment = Math.max(longest.segment, span.duration);
    if (epoch === undefined || !grows || presentation.target === target || this.#hasWarned) return;
    this.#hasWarned = true;
    const lengths = `lasts ${(span.duration / SECOND).toFixed(1)} s, and the target is ${target / SECOND} s`;
    const remedy = 'give the stream more keyframes, or the segments more time';
    this.host.warn(new MediaError('encode', `a live segment ${lengths}, so players may stall; ${remedy}`));
  }

  async #publish(changed: readonly Rendition[]): Promise<void> {
    const { renditions } = this.presentation;
    const texts = renditions.filter(({ type }) => type === 'text');
    const all = [...new Set([...changed, ...texts])];
    for (const text of texts) await this.#cutText(text);
    const stale = all.flatMap((rendition) => this.#slide(rendition));
    for (const [name, text] of this.host.manifests(all, this.cuesOf)) {
      if (this.#written.get(name) !== text) await this.#set(name, Buffer.from(text));
      this.#written.set(name, text);
    }
    for (const name of stale) await this.#attempt('remove', name, () => this.host.store.delete(name));
  }

  /** Subtitles are cut where the lead is. */
  async #cutText(text: Rendition): Promise<void> {
    const last = text.segments.at(-1);
    for (const span of this.presentation.lead?.segments.filter(({ start }) => !last || start > last.start) ?? []) {
      const bytes = Buffer.from(this.cuesOf(text).segment(span));
      if (text.names.playlist) await this.#set(text.names.segment(text.count), bytes);
      this.#list(text, span, bytes.length);
    }
  }

  /** Takes what is too old off the list, and gives the files that are no longer kept. */
  #slide(rendition: Rendition): string[] {
    const { target, layout, depth } = this.presentation;
    const { segments, parts, cues } = this.#backlogOf(rendition);
    const last = rendition.segments.at(-1);
    if (!last) return [];
    if (layout.window > 0) {
      // Beside pictures whose keyframes are rare, sound has shorter segments, and needs more to reach as far back.
      const isBeyond = (each: Span): boolean => endOf(last) - endOf(each) >= depth - layout.segmentTime / 2;
      const beyond = rendition.type === 'audio' ? rendition.segments.filter(isBeyond).length : Infinity;
      const isLead = rendition === this.presentation.lead;
      rendition.segments.splice(0, Math.min(rendition.segments.length - layout.window, isLead ? Infinity : beyond));
      cues.forget(rendition.segments[0].start);
    }
    for (const each of rendition.segments) if (endOf(last) - endOf(each) >= PARTS.listed * target) each.parts = [];
    const listed = rendition.segments.length;
    const kept =
      layout.kept > 0 ? Math.max(layout.kept, listed + Math.max(0, layout.kept - (layout.window || listed))) : Infinity;
    const old = parts.filter(({ end }) => endOf(last) - end >= PARTS.kept * target).length;
    const gone = segments.splice(0, segments.length - kept);
    const headers = new Set(gone.flatMap(({ init }) => (init && init !== segments[0].init ? init : [])));
    const stale = [...[...gone, ...parts.splice(0, old)].map(({ name }) => name), ...headers];
    return rendition.type === 'text' && !rendition.names.playlist ? [] : stale;
  }

  #set(name: string, data: Buffer): Promise<void> {
    return this.#attempt('write', name, () => this.host.store.set(name, data));
  }

  async #attempt(verb: string, name: string, work: () => unknown): Promise<void> {
    this.host.stopped.throwIfAborted();
    try {
      await work();
    } catch (error) {
      throw MediaError.from(error, 'write', `cannot ${verb} ${name}`);
    }
  }
}
