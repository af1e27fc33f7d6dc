import { tracingChannel } from 'node:diagnostics_channel';
import type { Channel } from 'node:diagnostics_channel';
import type { MaybePromise } from './maybe-promise.js';

/** What is added to the context of a call as it ends. */
export interface Outcome<Result> {
  result?: Result;
  error?: unknown;
  /** The call returned a promise, so `asyncEnd` is still to come. */
  pending?: boolean;
}

const points: { readonly isHeardOrFailuresAre: boolean }[] = [];

/** Whether anybody listens at any trace point. Each thread has channels of its own. */
export function isTraced(): boolean {
  return points.some(({ isHeardOrFailuresAre }) => isHeardOrFailuresAre);
}

/** One kind of call, published as the `TracingChannel` named `padlink.NAME`. */
export class TracePoint<Context extends object, Result> {
  readonly #start: Channel;
  readonly #end: Channel;
  readonly #asyncStart: Channel;
  readonly #asyncEnd: Channel;
  readonly #error: Channel;

  constructor(name: string) {
    const channels = tracingChannel(`padlink.${name}`);
    this.#start = channels.start;
    this.#end = channels.end;
    this.#asyncStart = channels.asyncStart;
    this.#asyncEnd = channels.asyncEnd;
    this.#error = channels.error;
    points.push(this);
  }

  /** Ask this first, so that no context or closure is made while nobody listens. */
  get isHeard(): boolean {
    return this.#start.hasSubscribers || this.#end.hasSubscribers || this.#asyncEnd.hasSubscribers;
  }

  /** As `isHeard`, for calls that can throw. Pads turn a failure into a result, so a push is spared this question. */
  get isHeardOrFailuresAre(): boolean {
    return this.isHeard || this.#error.hasSubscribers;
  }

  /** Node's own `tracePromise` would make a promise of every result. */
  trace<T extends MaybePromise<Result>>(given: Context, call: () => T): T {
    const context: Context & Outcome<Result> = given;
    const failed = (error: unknown): void => {
      context.error = error;
      this.#error.publish(context);
    };
    const settled = (): void => {
      this.#asyncStart.publish(context);
      this.#asyncEnd.publish(context);
    };
    this.#start.publish(context);
    try {
      const result = call();
      if (result instanceof Promise) {
        context.pending = true;
        void result.then(
          (value: Result) => ((context.result = value), settled()),
          (error) => (failed(error), settled()),
        );
      } else context.result = result as Result;
      return result;
    } catch (error) {
      failed(error);
      throw error;
    } finally {
      this.#end.publish(context);
    }
  }

  /** Listens until the returned function is called. `done` comes after `end`, once the result is known. */
  subscribe(
    listeners: Partial<Record<'start' | 'end' | 'done', (context: Context & Outcome<Result>) => void>>,
  ): () => void {
    type Traced = Context & Outcome<Result>;
    const start = (context: unknown): void => listeners.start?.(context as Traced);
    const done = (context: unknown): void => listeners.done?.(context as Traced);
    const end = (context: unknown): void => {
      listeners.end?.(context as Traced);
      if (!(context as Traced).pending) done(context);
    };
    const pairs = [
      [this.#start, start],
      [this.#end, end],
      [this.#asyncEnd, done],
    ] as const;
    for (const [channel, listener] of pairs) channel.subscribe(listener);
    return () => pairs.forEach(([channel, listener]) => channel.unsubscribe(listener));
  }
}
