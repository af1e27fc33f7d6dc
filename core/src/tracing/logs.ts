import type { Caps } from '../caps/caps.js';
import type { PadEvent } from '../flow/events.js';
import type { Pad } from '../flow/pad.js';
import type { Query } from '../flow/queries.js';
import { EVENT, QUERY } from '../flow/trace-points.js';
import { Bin } from '../graph/bin.js';
import type { Log } from '../support/logger.js';
import { describeEvent, pathOf } from './describe.js';
import { Watcher } from './watcher.js';

const OF_SEEKS: readonly PadEvent['type'][] = ['flush-start', 'flush-stop', 'segment', 'segment-done'];

function outcomeOf(result: unknown): string {
  return result === 'ok' || result === true ? 'accepted' : result === false ? 'refused' : String(result);
}

/** Writes the `negotiation` and `seek` categories of the debug log. */
export class LogWriter extends Watcher {
  #negotiation: Log = {};
  #seek: Log = {};

  protected subscribe(): (() => void)[] {
    const { logger } = this.pipeline.runtime;
    this.#negotiation = logger.category('negotiation');
    this.#seek = logger.category('seek');
    const events = EVENT.subscribe({
      start: ({ pad, event }) => this.#writerFor(pad, event)?.(`${pathOf(pad)} gets ${describeEvent(event)}`),
      done: ({ pad, event, result }) => {
        const isNews = event.type === 'seek' || (event.type === 'caps' && result !== 'ok');
        if (isNews) this.#writerFor(pad, event)?.(`${pathOf(pad)}: ${describeEvent(event)}: ${outcomeOf(result)}`);
      },
    });
    if (!this.#negotiation.debug) return [events];
    return [events, QUERY.subscribe({ done: ({ pad, query, result }) => this.#answered(pad, query, result) })];
  }

  #writerFor({ element }: Pad, { type }: PadEvent): Log['info'] {
    if (element instanceof Bin || !this.covers(element)) return undefined;
    if (type === 'caps') return this.#negotiation.info;
    if (type === 'reconfigure') return this.#negotiation.debug;
    return type === 'seek' ? this.#seek.info : OF_SEEKS.includes(type) ? this.#seek.debug : undefined;
  }

  #answered(pad: Pad, query: Query, answer: unknown): void {
    const write = this.measures(pad.element) ? this.#negotiation.debug : undefined;
    if (query.type === 'caps')
      write?.(`${pathOf(pad)} can carry ${(answer as Caps | undefined)?.summary() ?? 'nothing'}`);
    if (query.type === 'accept-caps')
      write?.(`${pathOf(pad)} ${answer ? 'accepts' : 'refuses'} ${query.caps.summary()}`);
  }
}
