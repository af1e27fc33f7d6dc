import { Condition, Element, element, isSticky, property } from '@padlink/plugin-sdk';
import type {
  DownstreamEvent,
  FlowResult,
  MaybePromise,
  MediaBuffer,
  Pad,
  Segment,
  SinkPad,
  SrcPad,
  UpstreamEvent,
} from '@padlink/plugin-sdk';
import { endOfClip, fillWithSilence, isSharedClip } from './clips.js';
import { hasEnded } from './pads.js';

/**
 * Plays its inputs one after another, in the order in which their pads were requested. A seek acts on the current one.
 * Where several of these each join one stream of the same clips, all go on from the end of a clip's longest stream.
 */
@element({
  name: 'concat',
  klass: 'Generic/Connector',
  description: 'Passes on several streams, one after another',
  src: 'ANY',
  pads: { 'sink_%u': { direction: 'sink', presence: 'request' } },
})
export class Concat extends Element {
  @property({ description: 'Make each stream go on from the running time at which the last one ended' })
  adjustBase = true;

  readonly #src: SrcPad = this.addSrcPad('src', {
    across: () => (this.activePad ? [this.activePad] : []),
    event: (event) => this.#srcEvent(event),
    queries: {
      // One input cannot speak for the bytes of them all.
      seeking: (query) => (query.format === 'bytes' ? { seekable: false } : this.#src.forwardQuery(query)),
      duration: (query) => (query.format === 'bytes' ? undefined : this.#src.forwardQuery(query)),
    },
  });
  readonly #turnChanged = new Condition();
  #active: SinkPad | undefined;
  /** The running time, or the byte offset, at which the active input began, and the one that the output has reached. */
  #began = 0;
  #reached = 0;
  #offset = 0;
  /** The timestamp at which the data of the active input ends so far. */
  #dataEnd: number | undefined;

  @property({ type: 'object', readOnly: true, description: 'The sink pad whose turn it is' })
  get activePad(): SinkPad | undefined {
    return this.#active ?? this.sinkPads.at(0);
  }

  protected override padRequested(name: string): Pad {
    const pad: SinkPad = this.addSinkPad(name, {
      proxyCaps: true,
      chain: (buffer) => this.#chain(pad, buffer),
      event: (event) => this.#sinkEvent(pad, event),
    });
    return pad;
  }

  protected override padReleased(pad: Pad): void {
    if (!this.#src.flushing && (pad === this.#active || !this.#active)) void this.#advance();
    else if (pad === this.#active) this.#active = undefined;
    this.#turnChanged.notify();
  }

  protected override halt(): void {
    this.#turnChanged.notify();
  }

  protected override stop(): void {
    this.#active = undefined;
    this.#began = 0;
    this.#reached = 0;
    this.#offset = 0;
    this.#dataEnd = undefined;
  }

  #hasTurn(pad: SinkPad): boolean {
    this.#active ??= this.sinkPads.at(0);
    return pad === this.#active;
  }

  #chain(pad: SinkPad, buffer: MediaBuffer): FlowResult {
    if (pad.flushing) {
      buffer.release();
      return 'flushing';
    }
    if (!this.#hasTurn(pad)) return this.#turnChanged.wait().then(() => this.#chain(pad, buffer));
    if (pad.segment?.format === 'bytes') this.#reached = Math.max(this.#reached, (this.#offset += buffer.size));
    else this.#reach(buffer.pts ?? buffer.dts, buffer.duration);
    const { pts, duration = 0 } = buffer;
    const startsLate = this.#dataEnd === undefined && this.#began > 0 && pts !== undefined && this.#keepsStep(pad);
    this.#dataEnd = Math.max(this.#dataEnd ?? -Infinity, (pts ?? -Infinity) + duration);
    if (!startsLate) return this.#src.push(buffer);
    return fillWithSilence(this.#src, pad.segment?.start ?? 0, pts).then(() => this.#src.push(buffer));
  }

  #sinkEvent(pad: SinkPad, event: DownstreamEvent): MaybePromise<boolean> {
    if (event.type === 'flush-start') this.#turnChanged.notify();
    if (!this.#hasTurn(pad)) {
      // A sticky event waits on its pad until that has its turn.
      if (pad.flushing || event.type === 'flush-stop' || isSticky(event)) return true;
      return this.#turnChanged.wait().then(() => this.#sinkEvent(pad, event));
    }
    if (event.type === 'eos') return this.#keepsStep(pad) ? this.#endClip(pad, event) : this.#advance(event);
    if (event.type === 'segment') this.#dataEnd = undefined;
    if (event.type === 'gap') this.#reach(event.pts, event.duration);
    if (event.type === 'flush-stop' && event.resetTime) {
      this.#began = 0;
      this.#reached = 0;
    }
    return this.#src.pushEvent(event.type === 'segment' ? { ...event, segment: this.#shift(event.segment) } : event);
  }

  #srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'reconfigure') for (const pad of this.sinkPads) void pad.pushEvent(event);
    if (event.type === 'qos' && this.adjustBase) event = { ...event, runningTime: event.runningTime - this.#began };
    return event.type === 'reconfigure' || this.#src.forward(event);
  }

  #keepsStep(pad: SinkPad): boolean {
    let root = this.parent;
    while (root?.parent) root = root.parent;
    return this.adjustBase && pad.segment?.format === 'time' && isSharedClip(pad, root?.findAll(Concat) ?? []);
  }

  /** Makes a stream that another follows last as long as its clip. */
  async #endClip(pad: SinkPad, eos: DownstreamEvent): Promise<boolean> {
    const from = this.#dataEnd ?? pad.segment?.start ?? 0;
    const end = this.sinkPads.every(hasEnded) ? undefined : endOfClip(pad, from);
    if (end !== undefined) {
      await fillWithSilence(this.#src, from, end);
      if (pad.flushing) return false;
      this.#reached = this.#src.segment?.with({ stop: undefined }).toRunningTime(end) ?? this.#reached;
    }
    return this.#advance(eos);
  }

  /** Gives the turn to the next input that has not ended, or ends the stream. */
  #advance(end: DownstreamEvent = { type: 'eos' }): MaybePromise<boolean> {
    const next = this.sinkPads.find((pad) => !hasEnded(pad));
    if (!next) return this.#src.pushEvent(end);
    this.#active = next;
    this.#began = this.#reached;
    this.#dataEnd = undefined;
    for (const event of next.stickyEvents)
      this.#src.store(event.type === 'segment' ? { ...event, segment: this.#shift(event.segment) } : event);
    this.#turnChanged.notify();
    this.emit('notify', 'active-pad', next);
    if (next.queryPeer({ type: 'latency' })?.live) this.post({ type: 'latency' });
    return true;
  }

  /** Bytes are always moved, as a sink would otherwise write each stream over the last. */
  #shift(segment: Segment): Segment {
    if (segment.format !== 'bytes')
      return this.adjustBase ? segment.with({ base: segment.base + this.#began }) : segment;
    this.#offset = segment.start + this.#began;
    return segment.with({ start: this.#offset, stop: undefined });
  }

  #reach(start: number | undefined, duration = 0): void {
    const { segment } = this.#src;
    const inside = start === undefined ? undefined : segment?.clip(start, start + duration);
    const ends = [inside?.start, inside?.stop].map((time) => segment?.toRunningTime(time) ?? 0);
    this.#reached = Math.max(this.#reached, ...ends);
  }
}
