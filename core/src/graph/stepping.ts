import { nextSeqnum } from '../flow/events.js';
import { MediaError } from '../support/errors.js';
import type { Condition } from '../support/maybe-promise.js';
import { leadSink } from './aggregation.js';
import type { Bin } from './bin.js';
import type { Turn } from './call-order.js';
import type { Element } from './element.js';
import type { Pipeline } from './pipeline.js';

/**
 * How far to step: frames of the picture (samples, if there is only sound), or nanoseconds of running time. With a `rate`,
 * a playing pipeline plays that part so many times as fast, and does not skip it.
 */
export type StepAmount = ({ readonly frames: number } | { readonly time: number }) & { readonly rate?: number };

/** What steps need of their pipeline's insides. */
export interface StepHost {
  /** Is notified at each message and each request for a state. */
  readonly news: Condition;
  hasFinished(): boolean;
  requestState(state: 'paused' | 'playing'): Promise<unknown>;
  setRunningTime(runningTime: number): void;
  settled(signal: AbortSignal): Promise<void>;
}

/** The running time that a step has covered, and whether the end cut it short. */
interface Covered {
  readonly duration: number;
  readonly eos: boolean;
  /** Another call did. */
  readonly isCutShort?: boolean;
}

function refusal(text: string): MediaError {
  return new MediaError('seek', text);
}

export function checkStep(amount: StepAmount): void {
  const isValid =
    'frames' in amount
      ? Number.isInteger(amount.frames) && amount.frames >= 0
      : amount.time >= 0 && amount.time < Infinity;
  if (!isValid) throw refusal('a step is a whole number of frames, or a time, of 0 or more');
  const { rate = 1 } = amount;
  if (!(rate > 0 && rate < Infinity)) throw refusal('the rate of a step must be above 0');
}

/** A pipeline's steps. */
export class Steps {
  /** The step that is being played at a rate of its own. Other calls do not wait for it. */
  #played: { readonly stopper: AbortController; readonly done: Promise<unknown> } | undefined;

  constructor(
    private readonly pipeline: Pipeline,
    private readonly host: StepHost,
  ) {}

  async take(amount: StepAmount, turn: Turn): Promise<boolean> {
    const { pipeline } = this;
    const { target } = pipeline._machine;
    if ((target !== 'paused' && target !== 'playing') || pipeline.live)
      throw refusal('stepping needs a paused or playing pipeline that is not live');
    if (amount.rate !== undefined && target === 'paused') throw refusal('a step with a rate needs a playing pipeline');
    // The flush of the seek that calls it off is what ends the sinks' wait for data.
    if (target === 'paused') turn.signal.addEventListener('abort', turn.pass);
    await (amount.rate === undefined ? this.cutShort() : this.#played?.done);
    const seqnum = nextSeqnum();
    pipeline.post({ type: 'step-start', amount }, seqnum);
    const { duration, eos, isCutShort } = await (amount.rate !== undefined
      ? this.#play(amount, amount.rate, turn)
      : target === 'playing'
        ? this.#skipWhilePlaying(amount, turn)
        : this.#skip(amount, turn.signal));
    pipeline.post({ type: 'step-done', amount, duration, eos }, seqnum);
    return !eos && !isCutShort;
  }

  /** Ends a step that has a rate, and resolves once the speed is what it was before. */
  async cutShort(): Promise<void> {
    this.#played?.stopper.abort();
    await this.#played?.done;
  }

  async #skip(amount: StepAmount, signal: AbortSignal): Promise<Covered> {
    const { pipeline } = this;
    const { _machine: machine, runningTime: from } = pipeline;
    const { runningTime, eos } = await stepSinks(pipeline, amount, from, signal);
    // A seek meanwhile has a running time of its own.
    if (machine.heading === 'paused' && pipeline.runningTime === from && !machine.waiting && !signal.aborted)
      this.host.setRunningTime(runningTime);
    return { duration: runningTime - from, eos };
  }

  async #skipWhilePlaying(amount: StepAmount, { signal, pass }: Turn): Promise<Covered> {
    // It must be asked to play again before any later call has its turn.
    const resume = (): void => (void this.host.requestState('playing').catch(() => {}), pass());
    signal.addEventListener('abort', resume);
    try {
      if (!signal.aborted) await this.host.requestState('paused');
      await this.host.settled(signal);
      return await this.#skip(amount, signal);
    } finally {
      signal.removeEventListener('abort', resume);
      if (!signal.aborted) await this.host.requestState('playing');
    }
  }

  async #play(amount: StepAmount, factor: number, { signal, pass }: Turn): Promise<Covered> {
    const { pipeline } = this;
    const rate = pipeline.query({ type: 'rate' }) ?? 1;
    const frames = 'frames' in amount ? amount.frames : 0;
    const shown = pipeline.query({ type: 'convert', value: frames, from: 'frames', to: 'time' });
    const time = 'time' in amount ? amount.time : shown && shown / Math.abs(rate);
    if (time === undefined) throw refusal('this media has no frame rate, so give a step with a rate as a time');
    const from = pipeline.runningTime;
    const until = from + time / factor;
    const change = async (to: number, runningTime: number): Promise<boolean> =>
      pipeline.sendEvent({ type: 'instant-rate-sync', rate: to, runningTime });
    if (!pipeline.clock || !(await change(rate * factor, from)))
      throw refusal('a step with a rate needs timed media, and a clock');
    const stopper = new AbortController();
    const end = async (): Promise<Covered> => {
      await this.#reach(until, [signal, stopper.signal]);
      const reached = signal.aborted ? from : Math.min(until, pipeline.runningTime);
      // A flushing seek sets the speed itself.
      if (!signal.aborted) await change(rate, reached);
      const eos = reached < until && this.host.hasFinished();
      return { duration: Math.round((reached - from) * factor), eos, isCutShort: signal.aborted || reached < until };
    };
    const done = end();
    this.#played = { stopper, done: done.catch(() => {}) };
    pass();
    return done;
  }

  /** Waits for a running time, through pauses, unless the media ends or fails first. */
  async #reach(until: number, signals: readonly AbortSignal[]): Promise<void> {
    const { pipeline, host } = this;
    const wake = (): void => host.news.notify();
    for (const signal of signals) signal.addEventListener('abort', wake);
    const isOver = (): boolean => signals.some(({ aborted }) => aborted) || host.hasFinished() || !!pipeline.error;
    while (pipeline.runningTime < until && !isOver()) {
      const wait = pipeline.state === 'playing' ? pipeline.clock?.waitUntil(pipeline.baseTime + until) : undefined;
      await Promise.race([host.news.wait(), ...(wait ? [wait.done] : [])]);
      wait?.cancel();
    }
  }
}

/** Moves the paused sinks of a bin on together, and returns the running time that they have reached. */
async function stepSinks(
  bin: Bin,
  amount: StepAmount,
  from: number,
  signal: AbortSignal,
): Promise<{ runningTime: number; eos: boolean }> {
  const sinks = bin.descendants.filter((element) => element.isSink && !('children' in element));
  const lead = leadSink(sinks);
  const reached = (): number | undefined => lead?.query({ type: 'running-time' });
  const advance = async (elements: Element[], until?: number): Promise<boolean> =>
    !signal.aborted &&
    (await Promise.all(elements.map(async (sink) => sink.sendEvent({ type: 'step', until })))).includes(true);
  if (!lead || reached() === undefined) throw refusal('this media has no timestamps to step by');
  const isSound = lead.sinkPads[0]?.caps?.first.name.startsWith('audio/');
  const time =
    'time' in amount
      ? amount.time
      : isSound
        ? lead.query({ type: 'convert', value: amount.frames, from: 'frames', to: 'time' })
        : undefined;
  if (time !== undefined) {
    const eos = !(await advance(sinks, from + time));
    return { runningTime: eos ? Math.max(from, reached() ?? from) : from + time, eos };
  }
  // Frame by frame, so that the other streams keep up and no queue between them fills.
  const others = sinks.filter((sink) => sink !== lead);
  const frames = 'frames' in amount ? amount.frames : 0;
  for (let done = 0; done < frames; done++) {
    if (!(await advance([lead]))) return { runningTime: reached() ?? from, eos: true };
    await advance(others, reached() ?? from);
  }
  return { runningTime: reached() ?? from, eos: false };
}
