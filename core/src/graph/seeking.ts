import { nextSeqnum } from '../flow/events.js';
import type { SeekEvent } from '../flow/events.js';
import { MediaError } from '../support/errors.js';
import type { CallOrder, Turn } from './call-order.js';
import type { Pipeline } from './pipeline.js';
import { isBelow } from './states.js';
import type { Steps } from './stepping.js';

/** Options of `pipeline.seek`. By default it flushes, is exact, and plays to the end at normal speed. */
export type SeekOptions = Partial<
  Pick<SeekEvent, 'format' | 'stop' | 'rate' | 'flush' | 'snap' | 'segment' | 'keyframesOnly'>
> & {
  /** What the start and `stop` count from. From the `position` or the `end` they may be negative. */
  readonly from?: 'start' | 'position' | 'end';
};

/** A seek that has been neither carried out nor refused. */
interface PendingSeek {
  readonly start: number | undefined;
  readonly options: SeekOptions;
  readonly flush: boolean;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

function refusal(text: string): MediaError {
  return new MediaError('seek', text);
}

/** Whether a seek depends on where the calls before it lead. */
function needsPosition({ start, options }: Pick<PendingSeek, 'start' | 'options'>): boolean {
  return start === undefined || options.from === 'position';
}

/** Whether a seek means the same whatever came before. Any other has to ask the sinks, so it lets those calls finish. */
function isFixed({ start, options: { from = 'start' } }: PendingSeek): boolean {
  return start !== undefined && from === 'start';
}

function check(start: number | undefined, options: SeekOptions): void {
  const { rate = 1, flush = true, stop = Infinity, from = 'start' } = options;
  if (!['start', 'position', 'end'].includes(from)) throw refusal('a seek counts from the start, position or end');
  const least = from === 'start' ? 0 : -Infinity;
  const isRange = start === undefined ? stop >= least : Number.isFinite(start) && start >= least && stop >= start;
  if (!isRange || !Number.isFinite(rate) || !rate)
    throw refusal('a seek needs a start of 0 or more, a stop that is not before it, and a rate other than 0');
  if (!flush && needsPosition({ start, options }))
    throw refusal('a seek from the position must flush, since the data under way is already past that');
}

/** The part of the media that a seek means now, and its rate. */
function partOf(pipeline: Pipeline, { start, options }: PendingSeek): Pick<SeekEvent, 'start' | 'stop' | 'rate'> {
  const { format = 'time', from = 'start' } = options;
  const ask = (type: 'position' | 'duration'): number => {
    const answer = pipeline.query({ type, format });
    if (answer === undefined) throw refusal(`this seek needs the ${type} of the media, which is not known`);
    return answer;
  };
  const origin = from === 'start' ? 0 : ask(from === 'end' ? 'duration' : 'position');
  const last = from === 'start' ? Infinity : (pipeline.query({ type: 'duration', format }) ?? Infinity);
  const place = (offset: number): number => Math.max(0, Math.min(origin + offset, last));
  const stop = options.stop === undefined ? undefined : place(options.stop);
  if (start !== undefined) return { start: place(start), stop, rate: options.rate ?? 1 };
  const { rate = pipeline.query({ type: 'rate' }) ?? 1 } = options;
  if (rate < 0) return { start: 0, stop: stop ?? ask('position'), rate };
  return { start: Math.min(ask('position'), stop ?? Infinity), stop, rate };
}

/** A pipeline's seeks, from the call until the sources have taken or refused each. */
export class Seeks {
  /** If it waits for data, that is only because of a seek, so another need not wait for the elements to be plugged. */
  hasSeeked = false;
  /** Oldest first. One that a flushing seek has called off stays here until that one has been accepted. */
  readonly #pending = new Set<PendingSeek>();
  /** One that was called off after its flush had begun. No data comes until it or another is carried out. */
  #halfDone: PendingSeek | undefined;

  /** `settled` resolves once the sinks have data, or the signal aborts. */
  constructor(
    private readonly pipeline: Pipeline,
    private readonly calls: CallOrder,
    private readonly steps: Steps,
    private readonly settled: (signal: AbortSignal) => Promise<void>,
  ) {}

  request(start: number | undefined, options: SeekOptions): Promise<void> {
    const { flush = true } = options;
    check(start, options);
    // A call that waits for its turn may yet start the pipeline.
    if (!this.calls.isBusy) this.#checkStarted();
    return new Promise<void>((resolve, reject) => {
      const seek: PendingSeek = { start, options, flush, resolve, reject };
      this.#pending.add(seek);
      if (flush && isFixed(seek)) this.calls.supersede();
      void this.calls.run(true, (turn) => this.#seekInTurn(seek, turn));
    });
  }

  /** Resolves the seeks that have been called off for good. */
  concludeAll(): void {
    this.#halfDone = undefined;
    for (const seek of this.#pending) this.#conclude(seek);
  }

  #checkStarted(): void {
    if (isBelow(this.pipeline._machine.target, 'paused')) throw refusal('call pause() or play() before seeking');
  }

  /** If a flushing seek is refused, those that it called off hold after all, from the latest flush that is accepted. */
  async #seekInTurn(seek: PendingSeek, turn: Turn): Promise<void> {
    if (turn.signal.aborted) return;
    const pending = [...this.#pending];
    const due = seek.flush ? pending.slice(0, pending.indexOf(seek) + 1) : [seek];
    const standsAlone = (each: PendingSeek): boolean => each.flush && (each === seek || isFixed(each));
    let at = due.length - 1;
    while (at >= 0 && !(standsAlone(due[at]) && (await this.#attempt(due[at], turn)))) at--;
    for (const [index, other] of due.entries()) {
      if (turn.signal.aborted) return;
      if (index < at) this.#conclude(other);
      else if (!standsAlone(other)) await this.#attempt(other, turn);
    }
  }

  /** Resolves with `false` if the seek failed. One that is called off is left for the seek that takes its place. */
  async #attempt(seek: PendingSeek, turn: Turn): Promise<boolean> {
    try {
      if (!(await this.#sendSeek(seek, turn))) {
        const backwards = (seek.options.rate ?? 1) < 0;
        throw this.pipeline._error ?? refusal(`this media cannot seek${backwards ? ' backwards' : ''}`);
      }
      if (!turn.signal.aborted) this.#conclude(seek);
      return true;
    } catch (error) {
      this.#pending.delete(seek);
      seek.reject(error);
      return false;
    }
  }

  #conclude(seek: PendingSeek): void {
    this.#pending.delete(seek);
    seek.resolve();
  }

  /** Resolves with `false` only if the seek was refused. */
  async #sendSeek(pending: PendingSeek, turn: Turn): Promise<boolean> {
    const { format = 'time', snap, segment, keyframesOnly } = pending.options;
    const { flush } = pending;
    const { signal } = turn;
    const hurries = flush && this.hasSeeked && isFixed(pending);
    if (flush) await this.steps.cutShort();
    await (hurries ? this.pipeline._machine.idle() : this.settled(signal));
    if (signal.aborted) return true;
    if (this.pipeline._error) throw this.pipeline._error;
    this.#checkStarted();
    const { start, stop, rate } = partOf(this.pipeline, pending);
    const manner = { format, flush, snap, segment, keyframesOnly };
    const inTime = (value: number | undefined): number | undefined =>
      value === undefined ? undefined : this.pipeline.query({ type: 'convert', value, from: format, to: 'time' });
    const time = format === 'time' ? undefined : inTime(start);
    const place = time === undefined ? { start, stop } : ({ format: 'time', start: time, stop: inTime(stop) } as const);
    const seek = { type: 'seek', rate, ...manner, ...place, seqnum: nextSeqnum(), signal } as const;
    // Sinks that are flushed do not know their units.
    const isPremature = hurries && format !== 'time' && this.pipeline._machine.waiting;
    const sent = !isPremature && this.pipeline.sendEvent(seek);
    // Without a flush, a seek waits for the data before it to play, which may take a later call.
    if (!flush) turn.pass();
    const handled = await sent;
    if (handled && flush) {
      this.hasSeeked = this.pipeline._machine.waiting;
      this.#halfDone = signal.aborted && this.#pending.has(pending) ? pending : undefined;
      // It has moved the position, so it must not count from there if it is tried again.
      if (this.#halfDone) Object.assign(pending, { start: seek.start, options: seek });
    }
    if (handled || signal.aborted) return true;
    if (!hurries) return false;
    const unfinished = this.#halfDone;
    this.#halfDone = undefined;
    if (unfinished) await this.#sendSeek(unfinished, turn);
    this.hasSeeked = false;
    return this.#sendSeek(pending, turn);
  }
}
