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
  /** The steps that are played at a rate of their own, one after another. Other calls do not wait for them. */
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
    if (amount.rate !== undefined) return this.#playInOrder(amount, amount.rate, turn);
    await this.cutShort();
    return this.#report(amount, () =>
      target === 'playing' ? this.#skipWhilePlaying(amount, turn) : this.#skip(amount, turn.signal),
    );
  }

  /** Ends the steps that have a rate, and resolves once the speed is what it was before. */
  async cutShort(): Promise<void> {
    const played = this.#played;
    this.#played = undefined;
    played?.stopper.abort();
    await played?.done;
  }

  async #report(amount: StepAmount, cover: () => Promise<Covered>): Promise<boolean> {
    const seqnum = nextSeqnum();
    this.pipeline.post({ type: 'step-start', amount }, seqnum);
    const { duration, eos, isCutShort } = await cover();
    this.pipeline.post({ type: 'step-done', amount, duration, eos }, seqnum);
    return !eos && !isCutShort;
  }

  #playInOrder(amount: StepAmount, factor: number, { signal, pass }: Turn): Promise<boolean> {
    const { stopper = new AbortController(), done: earlier } = this.#played ?? {};
    const signals = [signal, stopper.signal];
    const play = async (): Promise<boolean> =>
      !signals.some(({ aborted }) => aborted) && this.#report(amount, () => this.#play(amount, factor, signals));
    const done = earlier ? earlier.then(play) : play();
    this.#played = { stopper, done: done.catch(() => {}) };
    pass();
    return done;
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

  async #play(amount: StepAmount, factor: number, signals: readonly AbortSignal[]): Promise<Covered> {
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
    await this.#reach(until, signals);
    const reached = Math.max(from, Math.min(until, pipeline.runningTime));
    // The seek that has called it off may yet be refused, and then sets no speed.
    await change(rate, reached);
    const eos = reached < until && this.host.hasFinished();
    return { duration: Math.round((reached - from) * factor), eos, isCutShort: reached < until };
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
    for (const signal of signals) signal.removeEventListener('abort', wake);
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
    const ends = eos ? sinks.map((sink) => sink.query({ type: 'running-time' }) ?? from) : [from + time];
    return { runningTime: Math.max(from, ...ends), eos };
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
