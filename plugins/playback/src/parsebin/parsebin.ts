import { Caps, element, GhostSinkPad, GhostSrcPad, isFramed, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import { missingPluginError } from '@padlink/plugin-sdk/autoplug';
import type { Element, Message, Pad, Stream } from '@padlink/plugin-sdk';
import { collectionAt } from '../collection.js';
import type { ListedStream } from '../collection.js';
import { AutoplugBin, discard, endDownstream, INPUT_PADS, STREAM_PADS } from '../dynamic-bin.js';
import { InputGate } from './input-gate.js';
import type { GatePads } from './input-gate.js';
import { MergedCollection } from './merged-collection.js';
import type { Route } from './merged-collection.js';
import { Typefind } from './typefind.js';

/** What needs no parser or decoder. */
export const RAW_CAPS = Caps.parse('audio/x-raw; video/x-raw; text/x-raw; subpicture/x-raw');

const PARSERS = '(Demuxer | Parser | Depayloader) & !Decoder & !Bin';

/** One stream that comes in, and all that is plugged for it. */
interface Input {
  readonly number: number;
  readonly ghost: GhostSinkPad;
  readonly pads: GatePads;
  /** Aborts when the input is released or the bin stops. */
  readonly stopper: AbortController;
  /** The elements and pads that may still lead to a stream. */
  readonly work: Set<object>;
  /** Data is due, because the pad was requested or some has come. Otherwise the input counts only while linked. */
  expected: boolean;
  /** The other inputs need not wait for this one's `work`. */
  excused: boolean;
}

/** Where one of a parsebin's streams comes from. */
export interface Origin {
  readonly stream: ListedStream;
  readonly input: GhostSinkPad;
  /** The same for streams that one task sends, interleaved. */
  readonly group: object;
  /** Has `no-more-pads` come without whatever else the input may hold. */
  readonly excuse: () => void;
}

/** Finds the format of each input, then plugs demuxers and parsers until each stream is ready for a decoder. */
@element({
  name: 'parsebin',
  klass: 'Generic/Bin/Parser/Demuxer',
  description: 'Splits any format into its elementary streams',
  sink: 'ANY',
  pads: { ...INPUT_PADS, ...STREAM_PADS },
})
export class ParseBin extends AutoplugBin {
  readonly #sink = this.addGhostPad('sink', 'sink');
  readonly #inputs = new Map<Pad, Input>();
  readonly #origins = new WeakMap<Pad, Origin>();
  /** The pads of elements inside that list their own streams, as an adaptive demuxer does, and send each by itself. */
  readonly #listingPads = new WeakSet<Pad>();
  /** For the work of an input, the last such pad before it. */
  readonly #carriers = new WeakMap<object, Pad | undefined>();
  #gate: InputGate | undefined;
  #collection = new MergedCollection();
  #announced: readonly Stream[] = [];
  /** What upstream was last asked for, and what it was asked for in vain before that. */
  #latest: Readonly<Record<'ids' | 'unwanted', readonly string[]>> = { ids: [], unwanted: [] };
  /** Work has begun since the last `no-more-pads`. */
  #isIncomplete = false;
  #expectsInputs = false;
  #count = 0;

  /** @internal The streams that upstream lists, and that have no pad. */
  get _unsent(): readonly ListedStream[] {
    return this.#collection.unsent;
  }

  /** @internal Whether pads may yet come of the present inputs. */
  get _isBusy(): boolean {
    return this.#expectsInputs || this.#counted.some(({ work }) => work.size > 0);
  }

  /** @internal */
  _originOf(pad: Pad): Origin | undefined {
    return pad instanceof GhostSrcPad && pad.target ? this.#origins.get(pad.target) : undefined;
  }

  /** @internal While set, `no-more-pads` waits for inputs that are yet to be requested. */
  _expectInputs(expects: boolean): void {
    this.#expectsInputs = expects;
    this.#checkComplete();
  }

  /** @internal Whether there are, or may be, several inputs. */
  get _hasSeveralInputs(): boolean {
    return this.#expectsInputs || this.#counted.length > 1;
  }

  /** @internal Has `no-more-pads` come without the streams that are still unknown. */
  _stopWaiting(): void {
    for (const input of this.#inputs.values()) input.excused = input.work.size > 0;
    this._expectInputs(false);
  }

  /**
   * @internal Has upstream send what carries these streams, from a stream time on, and stop the rest. An input whose
   * streams are not known yet stays, unless it was asked for and `abandoned`.
   */
  async _request(ids: readonly string[], position?: number, abandoned: readonly string[] = []): Promise<void> {
    const unwanted = [...new Set([...this.#latest.unwanted, ...abandoned])].filter((id) => !ids.includes(id));
    this.#latest = { ids, unwanted };
    const inputAt = (pad: SrcPad): Input | undefined =>
      [...this.#inputs.values()].find(({ pads }) => pads.src.peer?.element === pad.element);
    const isUnderWay = (pad: SrcPad): boolean =>
      (inputAt(pad)?.work.size ?? 0) > 0 && !unwanted.includes(pad.stream?.id ?? '');
    for (const pad of await this.#collection.request(ids, position, isUnderWay)) {
      const input = inputAt(pad);
      if (!input) continue;
      // The source has taken its pad away, and may link that of another stream.
      this.#disconnect(input);
      this.#connect(input.ghost, false);
    }
  }

  protected override padRequested(name: string): Pad {
    const ghost = this.addGhostPad(name, 'sink');
    this.#connect(ghost, true);
    return ghost;
  }

  protected override padReleased(pad: Pad): void {
    const input = this.#inputs.get(pad);
    if (input) this.#disconnect(input);
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    const gate = await this.runtime.make(InputGate);
    signal.throwIfAborted();
    this.add((this.#gate = gate));
    this.#collection = new MergedCollection();
    this.#announced = [];
    this.#latest = { ids: [], unwanted: [] };
    for (const pad of this.sinkPads) if (pad instanceof GhostSinkPad) this.#connect(pad, pad !== this.#sink);
    const forget = this.on('element-removed', (removed) => {
      for (const input of this.#inputs.values()) this.#finish(input, removed, ...removed.pads);
    });
    signal.addEventListener('abort', () => {
      forget();
      for (const { stopper } of this.#inputs.values()) stopper.abort(signal.reason);
      this.#inputs.clear();
      this.#gate = undefined;
    });
  }

  /** An element whose input was released may fail for lack of data before it is stopped. */
  protected override interceptMessage(message: Message): boolean {
    if (super.interceptMessage(message)) return true;
    const { type, source } = message;
    return type === 'error' && this.#gate !== undefined && source.parent === this && !this.#isFed(source);
  }

  get #counted(): Input[] {
    // Every pad answers a scheduling query, and a ghost pad with nothing behind it does not.
    const isLinked = ({ ghost }: Input): boolean => ghost.queryPeer({ type: 'scheduling' }) !== undefined;
    return [...this.#inputs.values()].filter((input) => input.expected || isLinked(input));
  }

  #connect(ghost: GhostSinkPad, expected: boolean): void {
    if (!this.#gate) return;
    const pads = this.#gate.addInput((src) => this.#addTypefind(input, src));
    const input: Input = {
      number: this.#count++,
      ghost,
      pads,
      stopper: new AbortController(),
      work: new Set([pads]),
      expected,
      excused: false,
    };
    this.#inputs.set(ghost, input);
    ghost.target = pads.sink;
  }

  #disconnect(input: Input): void {
    input.stopper.abort();
    this.#inputs.delete(input.ghost);
    this.#gate?.removeInput(input.pads);
    this.#prune();
    this.#checkComplete();
  }

  async #addTypefind(input: Input, src: SrcPad): Promise<void> {
    input.expected = true;
    const typefind = await this.runtime.make(Typefind);
    if (input.stopper.signal.aborted) return;
    this.add(typefind);
    src.link(typefind.sinkPads[0]);
    this.#watchElement(typefind, { chain: [], pads: [], input: input.number, place: 0 }, input);
    this.#awaitCollection(typefind, input);
    await typefind.syncStateWithParent();
  }

  /** A collection comes after the caps, so an input that is pushed is not complete before one has, or data instead. */
  #awaitCollection(typefind: Typefind, input: Input): void {
    const [pad] = typefind.srcPads;
    const finish = (): void => this.#finish(input, input.pads);
    let isListed = false;
    const ignoreCollections = this.#takeCollections(pad, () => {
      isListed = true;
      finish();
    });
    const removeProbe = pad.addProbe({
      buffer: () => {
        // Probes slow a pad down.
        if (!isListed) ignoreCollections();
        removeProbe();
        finish();
      },
      event: ({ type }) => {
        if (type === 'eos' || type === 'gap' || (type === 'caps' && typefind._isPulled)) finish();
        if (type === 'gap') this.#excuse(input);
      },
    });
  }

  /** Upstream's collections go no further, as the merged one takes their place. */
  #takeCollections(pad: SrcPad, onTaken?: () => void): () => void {
    return pad.addProbe({
      event: (event) => {
        if (event.type !== 'stream-collection') return undefined;
        this.#collection.list(pad, event.streams);
        onTaken?.();
        // Only now can upstream be told through this pad that its stream is not wanted after all.
        if (this.#latest.unwanted.includes(pad.stream?.id ?? ''))
          this._request(this.#latest.ids).catch((error) => this.postError(error));
        if (!this.#isIncomplete) this.#announce();
        return 'drop';
      },
    });
  }

  #carrierOn({ pads }: Route): Pad | undefined {
    return pads.findLast((pad) => this.#listingPads.has(pad));
  }

  #begin(input: Input, work: object, route: Route): void {
    input.work.add(work);
    this.#carriers.set(work, this.#carrierOn(route));
    this.#isIncomplete = true;
  }

  #finish(input: Input, ...work: object[]): void {
    const known = work.filter((item) => input.work.delete(item));
    if (known.length === 0 || input.work.size > 0) return;
    input.excused = false;
    this.#isIncomplete = true;
    this.#checkComplete();
  }

  #excuse(input: Input): void {
    if (input.work.size === 0 || input.excused) return;
    input.excused = true;
    this.#checkComplete();
  }

  #checkComplete(): void {
    if (!this.#isIncomplete || this.#expectsInputs) return;
    const inputs = this.#counted;
    if (inputs.length === 0 || inputs.some(({ work, excused }) => work.size > 0 && !excused)) return;
    // With nothing to play meanwhile, nothing is gained by going on without an input.
    if (this.#collection.exposed.size === 0 && inputs.some(({ excused }) => excused)) return;
    this.#isIncomplete = false;
    this.#announce();
    this.emit('no-more-pads');
  }

  #announce(): void {
    const { streams } = this.#collection;
    const old = this.#announced;
    if (streams.length === old.length && streams.every((stream, index) => stream === old[index])) return;
    for (const pad of this.srcPads) pad.store({ type: 'stream-collection', streams });
    this.#announced = streams;
    if (streams.length > 0) this.post({ type: 'stream-collection', streams });
  }

  #watchElement(element: Element, route: Route, input: Input): void {
    if (element.padTemplates.some(({ presence }) => presence === 'sometimes')) this.#begin(input, element, route);
    for (const pad of element.srcPads) this.#watchPad(pad, route, input);
    element.on('pad-added', (pad) => {
      this.#begin(input, element, route);
      if (pad instanceof SrcPad) this.#watchPad(pad, { ...route, place: this.#count++ }, input);
    });
    element.on('no-more-pads', () => this.#finish(input, element));
    element.on('pad-removed', (pad) => {
      if (input.stopper.signal.aborted) return;
      this.#prune();
      this.#finish(input, pad);
    });
  }

  #isFed(element: Element | undefined): boolean {
    return element !== undefined && (element === this.#gate || this.#isFed(element.sinkPads.at(0)?.peer?.element));
  }

  /** Takes away what streams that have ended for good were passing through. */
  #prune(): void {
    const { exposed } = this.#collection;
    const ended = [...exposed.keys()].filter(({ target }) => !this.#isFed(target?.element));
    this.#collection.keepCarriers((pad) => pad.element.pads.includes(pad) && this.#isFed(pad.element));
    for (const ghost of ended) {
      exposed.delete(ghost);
      endDownstream(ghost);
      this.removePad(ghost);
    }
    if (ended.length > 0) this.#announce();
    for (const child of this.children.filter((child) => !this.#isFed(child) && !child.stateLocked)) void discard(child);
  }

  /** Holds a pad at its first caps, until it has been linked or exposed. */
  #watchPad(pad: SrcPad, before: Route, input: Input): void {
    const route = { ...before, pads: [...before.pads, pad] };
    const collection = collectionAt(pad);
    if (collection) {
      this.#collection.list(pad, collection);
      this.#listingPads.add(pad);
      this.#takeCollections(pad);
    }
    let advancing: Promise<void> | undefined;
    const finish = (): void => {
      removeProbe();
      this.#finish(input, pad);
    };
    const removeProbe = pad.addProbe({
      event: (event) => {
        if (event.type === 'caps') advancing ??= this.#advance(pad, event.caps, route, input).finally(finish);
        else if (event.type === 'eos' && !advancing) finish();
        return advancing;
      },
    });
    this.#begin(input, pad, route);
  }

  async #advance(pad: SrcPad, caps: Caps, route: Route, input: Input): Promise<void> {
    try {
      const plugged = !caps.isSubsetOf(RAW_CAPS) && (await this.#plug(pad, caps, route, input));
      if (plugged instanceof Caps) return await this.#advance(pad, plugged, route, input);
      if (!plugged && !input.stopper.signal.aborted) this.#expose(pad, caps, route, input);
    } catch (error) {
      pad.element.postError(error);
    }
  }

  #expose(pad: SrcPad, caps: Caps, route: Route, input: Input): void {
    const stream = this.#collection.identify(pad, caps, route);
    if (pad.stream && pad.stream.id !== stream.id) rename(pad, stream);
    const carrier = this.#carrierOn(route);
    // A stream that waits holds up only what comes by the same pad.
    const heldUp = (): object[] => [...input.work].filter((work) => this.#carriers.get(work) === carrier);
    const excuse = (): void => (carrier ? this.#finish(input, ...heldUp()) : this.#excuse(input));
    const origin = { stream, input: input.ghost, group: carrier ?? input, excuse };
    this.#origins.set(pad, origin);
    this.#collection.exposed.set(this.addGhostPad('src_%u', pad), { stream, route });
  }

  /**
   * Resolves with `false` for a stream that goes out as it is, and with caps if another typefinder's answer is to be
   * tried. Only a whole file that nothing can read is an error.
   */
  async #plug(pad: SrcPad, caps: Caps, route: Route, input: Input): Promise<boolean | Caps> {
    const { chain } = route;
    const { signal } = input.stopper;
    this.runtime.limits.enforce('autoplugDepth', chain.length);
    const prepare = (next: Element): void =>
      this.#watchElement(next, { ...route, chain: [...chain, next.factoryName] }, input);
    const request = { pad, caps, stream: pad.stream, klass: PARSERS, chain, prepare, signal };
    const { element, failures } = await this.plugger.plug(request);
    if (element || signal.aborted || this.#isDecodable(caps)) return element !== undefined;
    const other = pad.element instanceof Typefind ? await pad.element._reconsider() : undefined;
    if (other) return other;
    const isOneOfSeveral = input.pads.src.caps !== undefined && this.#counted.length > 1;
    const isWholeFile = chain.length === 0 && !isFramed(caps) && !isOneOfSeveral;
    if (isWholeFile && failures.length > 0) throw failures[0];
    if (!isWholeFile && (isFramed(caps) || !['audio', 'video'].includes(streamTypeOf(caps)))) return false;
    const missing = await this.runtime.resolver.resolve({ kind: 'decoder', caps });
    if (missing && isWholeFile) throw missingPluginError(missing);
    return !missing && (await this.plugger.plug(request)).element !== undefined;
  }

  #isDecodable(caps: Caps): boolean {
    const decoders = this.runtime.registry.find({ klass: 'Decoder', accepts: caps, minRank: 'MARGINAL' });
    return decoders.some(({ padTemplates }) =>
      padTemplates.some((pad) => pad.direction === 'sink' && caps.isSubsetOf(pad.caps)),
    );
  }
}

/** Has a pad's stream go by another description. */
function rename(pad: SrcPad, stream: Stream): void {
  // A stream-start clears the tags that are stored.
  const tags = pad.stickyEvents.filter(({ type }) => type === 'tag');
  for (const event of [{ type: 'stream-start', stream } as const, ...tags]) pad.store(event);
}
