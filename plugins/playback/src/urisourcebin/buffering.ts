import type { Element, Message } from '@padlink/plugin-sdk';

type Report = Extract<Message, { type: 'buffering' }>;

/** Makes one level of those of several queues: the lowest, since playing needs every stream. */
export class BufferingLevel {
  readonly #reports = new Map<Element, Report>();
  /** For the queues of streams that were added while others played, how often each is yet to fill before it counts. */
  readonly #joining = new Map<Element, number>();
  readonly #post: (report: Report) => void;
  #posted: Report | undefined;

  constructor(post: (report: Report) => void) {
    this.#post = post;
  }

  /** Keeps a queue that starts empty from pausing what already plays. Its first fill goes straight on, to catch up. */
  join(queue: Element): void {
    this.#joining.set(queue, 2);
  }

  update(report: Report): void {
    const fills = (this.#joining.get(report.source) ?? 0) - Number(report.percent >= 100);
    if (fills > 0) return void this.#joining.set(report.source, fills);
    this.#joining.delete(report.source);
    this.#reports.set(report.source, report);
    this.#announce();
  }

  forget(queue: Element): void {
    this.#joining.delete(queue);
    if (this.#reports.delete(queue)) this.#announce();
  }

  #announce(): void {
    const lowest = [...this.#reports.values()].sort((a, b) => a.percent - b.percent).at(0);
    const report = lowest ?? (this.#posted && { ...this.#posted, percent: 100, timeLeft: 0 });
    if (report && report.percent !== this.#posted?.percent) this.#post((this.#posted = report));
  }
}
