import type { Element, Message } from '@padlink/plugin-sdk';

type Report = Extract<Message, { type: 'buffering' }>;

/** Makes one level of those of several queues: the lowest, since playing needs every stream. */
export class BufferingLevel {
  readonly #reports = new Map<Element, Report>();
  /** Queues of streams that were added while others played, until they are first full. */
  readonly #joining = new Set<Element>();
  readonly #post: (report: Report) => void;
  #posted: Report | undefined;

  constructor(post: (report: Report) => void) {
    this.#post = post;
  }

  /** Keeps a queue that starts empty from pausing what already plays. */
  join(queue: Element): void {
    this.#joining.add(queue);
  }

  update(report: Report): void {
    if (report.percent >= 100) this.#joining.delete(report.source);
    if (this.#joining.has(report.source)) return;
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
