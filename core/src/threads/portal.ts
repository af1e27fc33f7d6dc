import type { MediaBuffer } from '../flow/buffer.js';
import { isOutOfBand } from '../flow/events.js';
import type { DownstreamEvent, UpstreamEvent } from '../flow/events.js';
import type { Flow, FlowResult } from '../flow/flow.js';
import type { Answer, Query, QueryHandlers } from '../flow/queries.js';
import type { SinkPad } from '../flow/sink-pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import { Element } from '../graph/element.js';
import type { MaybePromise } from '../support/maybe-promise.js';
import { Condition } from '../support/maybe-promise.js';
import type { Channel } from './channel.js';

/** What each thread does for the other's pads. A pad is known by its name, which its counterpart shares. */
export interface PadService {
  buffer(pad: string, buffer: MediaBuffer): FlowResult;
  event(pad: string, event: DownstreamEvent): MaybePromise<boolean>;
  upstreamEvent(pad: string, event: UpstreamEvent): MaybePromise<boolean>;
  query(pad: string, query: Query): Answer<Query>;
}

/** How many buffers may be on their way at once. With fewer, a thread would wait for the other between buffers. */
const WINDOW = 3;

/** The queries whose answers can cross. The others are about memory, which threads do not share. */
const CROSSING = [
  ...['caps', 'accept-caps', 'position', 'duration', 'seeking', 'convert', 'formats', 'segment', 'rate'],
  ...['running-time', 'latency', 'buffering', 'uri', 'custom', 'declared', 'drain'],
] as Query['type'][];

/** One end of a way between threads: what enters one of its pads leaves the pad of that name at the other end. */
export abstract class Portal extends Element {
  readonly #changed = new Condition();
  readonly #inFlight = new Map<string, { count: number; flow: Flow }>();
  /** For each source pad, the latest of the pushes that take their turns there. */
  readonly #turns = new Map<string, Promise<unknown>>();
  /** The data that it has sent and that is not acknowledged, and the data that it has been sent and holds. */
  protected readonly load = { sent: 0, held: 0 };

  protected readonly padService: PadService = {
    buffer: (pad, buffer) => this.#inTurn(pad, (src) => src.push(buffer)),
    event: (pad, event) =>
      event.type === 'flush-start' || isOutOfBand(event)
        ? this.#src(pad).pushEvent(event)
        : this.#inTurn(pad, (src) => src.pushEvent(event)),
    upstreamEvent: (pad, event) => (this.pad(pad) as SinkPad).pushEvent(event),
    query: (pad, query) =>
      query.type === 'drain'
        ? this.#inTurn(pad, async (src) => void (await src.queryPeer(query)))
        : this.pad(pad)?.queryPeer(query),
  };

  /** The way to the other end, while there is one. */
  protected abstract get channel(): Channel<PadService> | undefined;

  /** Whether the other end has anything to say to a query. If not, it goes on from here. */
  protected abstract isAnsweredBeyond(pad: string, type: Query['type']): boolean;

  /** Called when `load` has changed. */
  protected loadChanged?(): void;

  /** Resolves as `call` does, or with `otherwise` once its failure has been posted. */
  protected orReport<T>(call: Promise<T> | undefined, otherwise: T): Promise<T> {
    const failed = (error: unknown): T => {
      this.postError(error);
      return otherwise;
    };
    return call?.catch(failed) ?? Promise.resolve(otherwise);
  }

  protected addEntrance(name: string): SinkPad {
    const pad: SinkPad = this.addSinkPad(name, {
      chain: (buffer) => this.#send(pad, buffer),
      event: (event) => this.#sendEvent(pad, event),
      _outOfBand: (event) => this.orReport(this.channel?.call('event', name, event), false),
      queries: this.#queries(name),
    });
    return pad;
  }

  protected addExit(name: string): SrcPad {
    const event = (event: UpstreamEvent): Promise<boolean> => {
      // What was refused before the change may be taken after it.
      for (const state of this.#inFlight.values())
        if (event.type === 'reconfigure' && state.flow === 'not-linked') state.flow = 'ok';
      const plain = event.type === 'seek' ? { ...event, signal: undefined } : event;
      return this.orReport(this.channel?.call('upstreamEvent', name, plain), false);
    };
    return this.addSrcPad(name, { event, queries: this.#queries(name) });
  }

  protected override halt(): MaybePromise<void> {
    this.#inFlight.clear();
    this.#changed.notify();
  }

  #src(name: string): SrcPad {
    return this.pad(name) as SrcPad;
  }

  #queries(name: string): QueryHandlers {
    const answer = (query: Query): Answer<Query> => {
      const { channel } = this;
      if (channel && query.type === 'drain')
        return this.orReport(channel.call('query', name, query), undefined).then(() => {});
      if (channel && this.isAnsweredBeyond(name, query.type)) return channel.ask('query', name, query);
      return this.pad(name)?.forwardQuery(query);
    };
    return Object.fromEntries(CROSSING.map((type) => [type, answer]));
  }

  #count<T>(side: 'sent' | 'held', work: Promise<T>): Promise<T> {
    const add = (amount: number): void => {
      this.load[side] += amount;
      this.loadChanged?.();
    };
    add(1);
    return work.finally(() => add(-1));
  }

  #inTurn<T>(name: string, push: (pad: SrcPad) => MaybePromise<T>): Promise<T> {
    const result = (this.#turns.get(name) ?? Promise.resolve()).then(() => push(this.#src(name)));
    this.#turns.set(
      name,
      result.catch(() => {}),
    );
    return this.#count('held', result);
  }

  /** Answers with the flow of an earlier buffer, as a queue does. */
  #send(pad: SinkPad, buffer: MediaBuffer): FlowResult {
    const state = this.#inFlight.get(pad.name) ?? { count: 0, flow: 'ok' };
    if (state.count >= WINDOW && !pad.flushing) return this.#changed.wait().then(() => this.#send(pad, buffer));
    const call = pad.flushing ? undefined : this.channel?.call('buffer', pad.name, buffer);
    buffer.release();
    if (!call) return pad.flushing ? 'flushing' : 'error';
    this.#inFlight.set(pad.name, state);
    state.count++;
    void this.#count('sent', call)
      .catch((error): Flow => (this.postError(error), 'error'))
      .then((flow) => {
        state.count = state.count - 1;
        state.flow = flow;
        this.#changed.notify();
      });
    return state.flow;
  }

  async #sendEvent(pad: SinkPad, event: DownstreamEvent): Promise<boolean> {
    const call = this.channel?.call('event', pad.name, event);
    const isFlush = event.type === 'flush-start' || event.type === 'flush-stop';
    if (isFlush) this.#changed.notify();
    const sent = isFlush ? this.orReport(call, false) : call && this.#count('sent', call);
    const accepted = await sent?.catch((error) => !this.postError(error));
    const state = this.#inFlight.get(pad.name);
    if (event.type === 'flush-stop' || event.type === 'stream-start' || event.type === 'segment') {
      this.#inFlight.delete(pad.name);
    } else if (event.type === 'eos' && state && state.flow !== 'ok') this.reportFlow(state.flow);
    // A refusal that has a cause is posted where that is. Here it could not be told from a flush further on.
    return accepted === true || event.type !== 'caps' || this._error === undefined;
  }
}
