import type { Caps } from '../caps/caps.js';
import { nextSeqnum } from '../flow/events.js';
import type { SinkPad } from '../flow/sink-pad.js';
import type { SrcPad } from '../flow/src-pad.js';
import type { Stream } from '../flow/streams.js';
import type { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import { displayUri } from '../graph/failures.js';
import type { Message } from '../graph/messages.js';
import type { ElementFactory } from '../registry/factory.js';
import { klassMatcher } from '../graph/klass.js';
import { Rank } from '../graph/rank.js';
import { MediaError } from '../support/errors.js';
import { guarded } from '../support/callbacks.js';
import { AUTOPLUG } from '../tracing/trace-points.js';

/** One choice that autoplugging made. */
export interface AutoplugStep {
  /** Rises in the order in which the steps began. A step can end after those that its element led to. */
  readonly seqnum: number;
  /** The format that needed an element. */
  readonly caps: Caps;
  /** The klass expression of what was looked for. */
  readonly klass: string;
  /** What was plugged, if anything was. */
  readonly chosen: ElementFactory | undefined;
  /** Every other element that takes this media type, and why it lost. */
  readonly rejected: readonly { readonly factory: ElementFactory; readonly reason: string }[];
}

/** How an application takes part in autoplugging. */
export interface AutoplugHooks {
  /** Filters or reorders the candidates, which come best first. */
  select?(candidates: readonly ElementFactory[], caps: Caps): readonly ElementFactory[];
  /** Sets up an element before it starts. */
  setup?(element: Element): void;
  /** Told of each choice. */
  onStep?(step: AutoplugStep): void;
}

/** A stream that needs its next element. */
export interface PlugRequest {
  /** The pad to link from. Hold its data, with a probe, until `plug` has settled. */
  readonly pad: SrcPad;
  /** The format that the element must take. */
  readonly caps: Caps;
  /** The stream to introduce to it, if known. */
  readonly stream: Stream | undefined;
  /** Which elements to consider, such as `Demuxer | Parser`. */
  readonly klass: string;
  /** The names of the elements that this stream has passed already. */
  readonly chain?: readonly string[];
  /** Called with each candidate before it starts, to watch its source pads. */
  readonly prepare?: (element: Element) => void;
  /** Aborted when the bin stops. */
  readonly signal: AbortSignal;
}

/** The element that was plugged, or else why each candidate that was tried failed. */
export interface PlugResult {
  /** Linked, and in the state of its bin. */
  readonly element?: Element;
  /** One for each candidate that was tried in vain. */
  readonly failures: readonly MediaError[];
}

/** Stands for a reason that is put into words only if somebody asks, which takes longer than the choice. */
const UNFIT = 'it takes other formats';

const isParser = klassMatcher('Parser');

/** Finds, tries and links the next element of a stream, inside a bin. */
export class Autoplugger {
  readonly #bin: Bin;
  /** The candidates on trial, each with the error that it posted. */
  readonly #trials = new Map<Element, MediaError | undefined>();

  constructor(bin: Bin) {
    this.#bin = bin;
  }

  /** Call this from the bin's `interceptMessage`: the errors of a candidate that is passed over go no further. */
  intercept(message: Message): boolean {
    if (message.type !== 'error') return false;
    for (let source: Element | undefined = message.source; source; source = source.parent) {
      if (!this.#trials.has(source)) continue;
      this.#trials.set(source, this.#trials.get(source) ?? message.error);
      return true;
    }
    return false;
  }

  /** Tries the candidates in order, until one loads, links, starts and takes the caps. */
  plug(request: PlugRequest): Promise<PlugResult> {
    const { pad, caps, klass } = request;
    return AUTOPLUG.trace({ bin: this.#bin, pad, caps, klass }, () => this.#plug(request));
  }

  /** A hook's failure is the application's, so it must not pass for that of a candidate. */
  #callHook<T>(name: keyof AutoplugHooks, call: () => T): T | undefined {
    return guarded(call, (error) =>
      this.#bin.postError(MediaError.from(error, 'failed', `the autoplug hook ${name} failed`)),
    );
  }

  async #plug(request: PlugRequest): Promise<PlugResult> {
    const { caps, klass } = request;
    const seqnum = nextSeqnum();
    const { registry, autoplug: hooks, logger } = this.#bin.runtime;
    const related = registry.find({ klass, accepts: caps.first.name });
    const reasons = new Map(related.map((factory) => [factory, objection(factory, request)]));
    const eligible = related.filter((factory) => !reasons.get(factory));
    eligible.sort((a, b) => Number(isParser(b.klass)) - Number(isParser(a.klass)));
    const candidates = this.#callHook('select', () => hooks.select?.([...eligible], caps)) ?? eligible;
    if (candidates instanceof Promise)
      throw new MediaError('failed', 'the autoplug hook select must return a list at once');
    for (const factory of eligible)
      if (!candidates.includes(factory)) reasons.set(factory, 'the application left it out');
    const failures: MediaError[] = [];
    let chosen: ElementFactory | undefined;
    let element: Element | undefined;
    for (const factory of candidates) {
      try {
        element = await this.#try(factory, request);
        chosen = factory;
        break;
      } catch (error) {
        if (request.signal.aborted) return { failures: [] };
        const { message, details, location } = MediaError.from(error);
        const reason = message.replace(`${displayUri(String(details.uri))}: `, '');
        failures.push(new MediaError('unsupported', `${factory.name} failed: ${reason}`, { cause: error }));
        reasons.set(factory, `it failed: ${reason}${location ? `, at ${location}` : ''}`);
      }
    }
    const losers = hooks.onStep ? [...reasons].filter(([factory]) => factory !== chosen) : [];
    const rejected = losers.map(([factory, reason]) => ({
      factory,
      reason: reason === UNFIT ? whatItTakes(factory) : (reason ?? `${chosen?.name} comes before it`),
    }));
    logger.category('autoplug').info?.(`${chosen?.name ?? 'nothing'} for ${caps.summary()}`);
    this.#callHook('onStep', () => hooks.onStep?.({ seqnum, caps, klass, chosen, rejected }));
    return { element, failures };
  }

  async #try(factory: ElementFactory, { pad, caps, stream, prepare, signal }: PlugRequest): Promise<Element> {
    const bin = this.#bin;
    const element = await bin.runtime.make(factory.name);
    signal.throwIfAborted();
    this.#callHook('setup', () => bin.runtime.autoplug.setup?.(element));
    element.stateLocked = true;
    this.#trials.set(element, undefined);
    try {
      bin.add(element);
      const sink = element.sinkPads.at(0);
      if (!sink) throw new MediaError('link', `${factory.name} has no sink pad`);
      pad.link(sink);
      prepare?.(element);
      await element.setState('paused');
      await this.#introduce(sink, caps, stream);
      const error = this.#trials.get(element);
      if (error) throw error;
      signal.throwIfAborted();
    } catch (error) {
      await element.setState('null');
      if (element.parent === bin) bin.remove(element);
      throw error;
    } finally {
      this.#trials.delete(element);
    }
    element.stateLocked = false;
    await element.syncStateWithParent();
    return element;
  }

  async #introduce(sink: SinkPad, caps: Caps, stream: Stream | undefined): Promise<void> {
    if (stream) await sink.sendEvent({ type: 'stream-start', stream });
    await sink.sendEvent({ type: 'caps', caps });
  }
}

function inputsOf({ padTemplates }: ElementFactory): Caps[] {
  return padTemplates.filter(({ direction }) => direction === 'sink').map(({ caps }) => caps);
}

function whatItTakes(factory: ElementFactory): string {
  const inputs = inputsOf(factory).map((caps) => caps.summary());
  return `it takes only ${inputs.join('; ')}`;
}

function objection(factory: ElementFactory, { caps, chain }: PlugRequest): string | undefined {
  if (factory.rank < Rank.MARGINAL) return `its rank is ${factory.rank || 'NONE'}, below MARGINAL`;
  if (chain?.includes(factory.name)) return 'it is already in this chain';
  return inputsOf(factory).some((input) => caps.isSubsetOf(input)) ? undefined : UNFIT;
}
