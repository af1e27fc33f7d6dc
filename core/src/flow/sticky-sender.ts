import { after } from '../support/maybe-promise.js';
import type { DownstreamEvent, StickyEvent } from './events.js';
import type { FlowResult } from './flow.js';
import type { Verdict } from './probes.js';
import type { SrcPad } from './src-pad.js';
import { isSticky } from './sticky-events.js';
import type { StickyEntry } from './sticky-events.js';

/** Brings the peer of a source pad up to date with the pad's sticky events. Probes see each once, linked or not. */
export class StickySender {
  readonly #pad: SrcPad;
  #offset = 0;

  constructor(pad: SrcPad) {
    this.#pad = pad;
  }

  get offset(): number {
    return this.#offset;
  }

  set offset(offset: number) {
    this.#offset = offset;
    for (const entry of this.#pad._sticky.entries) if (entry.event.type === 'segment') entry.delivered = false;
  }

  send(): FlowResult {
    const { flushing, peer, _sticky: sticky, _probes: probes } = this.#pad;
    if (flushing) return 'flushing';
    const { entries } = sticky;
    const unprobed = entries.find(({ probed }) => !probed);
    if (unprobed) return after(probes.event(unprobed.event), (verdict) => this.#applyVerdict(unprobed, verdict));
    if (!peer) return 'not-linked';
    const entry = entries.find(({ delivered }) => !delivered);
    if (!entry) return 'ok';
    return after(peer._receiveEvent(this.#shifted(entry.event)), (flow) => {
      if (flow !== 'ok') return flow;
      entry.delivered = peer === this.#pad.peer;
      return this.send();
    });
  }

  #shifted(event: StickyEvent): StickyEvent {
    if (event.type !== 'segment' || this.#offset === 0) return event;
    return { ...event, segment: event.segment.with({ base: event.segment.base + this.#offset }) };
  }

  #applyVerdict(entry: StickyEntry, verdict: Verdict<DownstreamEvent>): FlowResult {
    if (verdict === 'flushing') return verdict;
    entry.probed = true;
    if (verdict !== entry.event) this.#pad._sticky.remove(entry);
    if (verdict !== entry.event && verdict !== 'drop' && isSticky(verdict)) this.#pad._sticky.store(verdict, true);
    return this.send();
  }
}
