import { declareMeta, Element, SECOND } from '@padlink/core';
import type { Caps, DownstreamEvent, Flow, MediaBuffer, SinkPad, SrcPad, Tags } from '@padlink/core';
import { element, type MaybePromise } from '@padlink/plugin-sdk';
import { SlotMeta, type Skipper } from './skipper.js';
import { ROUNDING } from './wishes.js';

/** Sound outlasts the pictures a little in most files. By more than this, the last picture is one that stays. */
const OVERHANG = SECOND / 2;

/** A picked frame, and the places of the wishes that it answers. */
export interface Pick {
  readonly time: number;
  readonly duration: number;
  readonly index: number | undefined;
  readonly from: number;
  readonly until: number;
  /** Its format as it was decoded. */
  readonly caps: Caps;
}

export const PickMeta = declareMeta<Pick>('padlink-jobs/pick');

/** What a picker needs of its job. */
export interface PickerHost {
  readonly skipper: Skipper;
  /** Readies the elements that follow for pictures of another format. */
  prepare(caps: Caps, tags: Tags): void;
  /** How long the input lasts, if it is all there. It is `Infinity` for what may be a still. */
  duration(): number | undefined;
}

interface Held {
  readonly picture: MediaBuffer;
  readonly events: readonly DownstreamEvent[];
  readonly caps: Caps;
  readonly time: number;
  readonly index: number | undefined;
  /** When the next is shown, if the packets have told. */
  readonly end: number | undefined;
  isSent: boolean;
}

/** Passes the pictures that are wished, so that no other is converted. A picture is on display until the next. */
@element({
  name: 'framepicker',
  klass: 'Filter/Video',
  description: 'Passes the frames that are asked for',
  sink: 'ANY',
  src: 'ANY',
})
export class Picker extends Element {
  host!: PickerHost;
  /** The time of the latest picture, and once the stream has ended, that up to which it has pictures. */
  position: number | undefined;

  readonly #sink: SinkPad = this.addSinkPad('sink', {
    chain: (picture) => this.#chain(picture),
    event: (event) => this.#event(event),
  });
  readonly #src: SrcPad = this.addSrcPad('src');
  #held: Held | undefined;
  /** The wishes before this place have been answered. */
  #answered = -Infinity;
  /** How many frames there are up to the latest, if that is known. */
  #count: number | undefined = 0;
  #told: readonly DownstreamEvent[] = [];

  protected override stop(): void {
    this.#held?.picture.release();
    this.#held = undefined;
  }

  /** Sticky events go on with the picture that they came before. */
  #event(event: DownstreamEvent): MaybePromise<boolean> {
    return event.type !== 'eos' || this.#finish().then(() => this.#sink.forward(event));
  }

  async #chain(picture: MediaBuffer): Promise<Flow> {
    const { skipper } = this.host;
    const time = (this.position = picture.pts ?? 0);
    const stated = SlotMeta.get(picture);
    const slot = stated?.time === time ? stated : undefined;
    const index = slot?.index ?? (skipper.hasSkipped && skipper.wishes.axis === 'time' ? undefined : this.#count);
    this.#count = index === undefined ? undefined : index + 1;
    const before = this.#held;
    const { stickyEvents, caps } = this.#sink;
    const held = { picture, events: [...stickyEvents], caps: caps!, time, index, end: slot?.end, isSent: false };
    this.#held = held;
    let flow = before ? await this.#answer(before, time).finally(() => before.picture.release()) : 'ok';
    if (flow === 'ok' && held.end !== undefined) flow = await this.#answer(held, held.end);
    return flow;
  }

  async #finish(): Promise<void> {
    const held = this.#held;
    if (!held) return;
    const { wishes, hasEndedEarly } = this.host.skipper;
    const own = held.time + (held.picture.duration ?? 0);
    const whole = this.host.duration() ?? 0;
    if (wishes.kind === 'list') {
      // A player that is put at the very end shows the last picture.
      const end = (this.position = Math.max(own, whole < Infinity || held.index === 0 ? whole : 0));
      await this.#answer(held, own, hasEndedEarly ? Infinity : end + ROUNDING + 1);
    } else {
      const end = (this.position = whole < Infinity && whole > own + OVERHANG ? whole : own);
      await this.#answer(held, end, hasEndedEarly ? Infinity : Math.max(end - ROUNDING, held.time + 1));
    }
  }

  /** Sends a picture that is shown until `end`, if it answers a wish before `limit`. */
  async #answer(held: Held, end: number, limit = end - ROUNDING): Promise<Flow> {
    const { skipper } = this.host;
    const { wishes } = skipper;
    const { time, index, caps } = held;
    // Each frame of a span counts, even where times repeat or go back.
    const isSpan = wishes.kind === 'span';
    const from = wishes.axis === 'index' ? index! : isSpan ? time - ROUNDING : this.#answered;
    const until = wishes.axis === 'index' ? from + 1 : isSpan ? Math.max(limit, time + 1) : limit;
    const isDue = (wishes.next(from) ?? Infinity) < until && !(held.isSent && (isSpan || wishes.axis === 'index'));
    this.#answered = Math.max(this.#answered, until);
    skipper.isDone ||= wishes.next(this.#answered) === undefined;
    if (!isDue) return 'ok';
    held.isSent = true;
    const picture = held.picture.share();
    PickMeta.set(picture, { time, duration: Math.max(0, (held.end ?? end) - time), index, from, until, caps });
    await this.#tell(held);
    return this.#src.push(picture);
  }

  async #tell({ events, caps }: Held): Promise<void> {
    const news = events.filter((event) => !this.#told.includes(event));
    this.#told = events;
    const tagsOf = (scope: string): Tags | undefined =>
      events.flatMap((event) => (event.type === 'tag' && event.scope === scope ? [event.tags] : [])).at(0);
    if (news.some(({ type }) => type === 'caps' || type === 'tag'))
      this.host.prepare(caps, { ...tagsOf('global'), ...tagsOf('stream') });
    for (const event of news) await this.#src.pushEvent(event);
  }
}
