import type { SrcPad } from '../flow/src-pad.js';
import { PUSH } from '../flow/trace-points.js';
import type { Element } from '../graph/element.js';
import type { ElementStats } from '../graph/stats.js';
import { Tally, Watcher } from './watcher.js';

export type Level = Readonly<Record<'buffers' | 'bytes' | 'time', number>>;

/** What an element holds, if it says so in the three `current-level` properties that queues have. */
function levelOf(element: Element | undefined): Level | undefined {
  const {
    currentLevelBuffers: buffers,
    currentLevelBytes: bytes,
    currentLevelTime: time,
  } = (element ?? {}) as Record<string, unknown>;
  return typeof buffers === 'number' && typeof bytes === 'number' && typeof time === 'number'
    ? { buffers, bytes, time }
    : undefined;
}

/** The queues on both sides of a link, with their levels. */
export function levelsAt(pad: SrcPad): { element: Element; level: Level }[] {
  return [pad.element, pad.peer?.element].flatMap((element) => {
    const level = levelOf(element);
    return element && level ? { element, level } : [];
  });
}

/** Measures how full the queues are. */
export class QueueTracer extends Watcher {
  #tallies = new WeakMap<Element, Record<keyof Level, Tally>>();

  statsOf(element: Element): Partial<ElementStats> | undefined {
    const tally = this.#tallies.get(element);
    return tally && { level: { buffers: tally.buffers.summary, bytes: tally.bytes.summary, time: tally.time.summary } };
  }

  protected subscribe(): (() => void)[] {
    this.#tallies = new WeakMap();
    return [PUSH.subscribe({ end: ({ pad }) => this.covers(pad.element) && this.#sample(pad) })];
  }

  #sample(pad: SrcPad): void {
    for (const { element, level } of levelsAt(pad)) {
      const tally = this.#tallies.get(element) ?? { buffers: new Tally(), bytes: new Tally(), time: new Tally() };
      this.#tallies.set(element, tally);
      for (const unit of ['buffers', 'bytes', 'time'] as const) tally[unit].add(level[unit]);
    }
  }
}
