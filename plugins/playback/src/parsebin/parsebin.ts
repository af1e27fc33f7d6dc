import { Caps, element, isFramed, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import { missingPluginError } from '@padlink/plugin-sdk/autoplug';
import type { Element, GhostSrcPad, Pad, Stream } from '@padlink/plugin-sdk';
import { listStream } from '../collection.js';
import { AutoplugBin, discard, Outstanding, STREAM_PADS } from '../dynamic-bin.js';
import { Typefind } from './typefind.js';

/** What needs no parser or decoder. */
export const RAW_CAPS = Caps.parse('audio/x-raw; video/x-raw; text/x-raw');

/** What one start of the bin shares among its streams. */
interface Run {
  readonly signal: AbortSignal;
  readonly outstanding: Outstanding;
}

/** The way that a stream has come. */
interface Route {
  /** The names of the elements that it has passed. */
  readonly chain: readonly string[];
  /** Its place in the file: how many pads the demuxers had added before its own. */
  readonly place: number;
}

/** Finds the format, then plugs demuxers and parsers until each stream is ready for a decoder. */
@element({
  name: 'parsebin',
  klass: 'Generic/Bin/Parser',
  description: 'Splits any format into its elementary streams',
  sink: 'ANY',
  pads: STREAM_PADS,
})
export class ParseBin extends AutoplugBin {
  readonly #sink = this.addGhostPad('sink', 'sink');
  readonly #exposed = new Map<GhostSrcPad, { readonly stream: Stream; readonly place: number }>();
  #places = 0;

  protected override async start(signal: AbortSignal): Promise<void> {
    this.#exposed.clear();
    const typefind = await this.runtime.make(Typefind);
    const outstanding = new Outstanding(() => signal.aborted || this.#complete());
    const forget = this.on('element-removed', (removed) => outstanding.finish(removed, ...removed.pads));
    signal.addEventListener('abort', forget);
    this.add(typefind);
    this.#sink.target = typefind.sinkPads[0];
    this.#watchElement(typefind, { chain: [], place: 0 }, { signal, outstanding });
  }

  #watchElement(element: Element, route: Route, run: Run): void {
    if (element.padTemplates.some(({ presence }) => presence === 'sometimes')) run.outstanding.awaitPadsOf(element);
    for (const pad of element.srcPads) this.#watchPad(pad, route, run);
    element.on('pad-added', (pad) => {
      if (pad instanceof SrcPad) this.#watchPad(pad, { ...route, place: ++this.#places }, run);
    });
    element.on('pad-removed', (pad) => run.signal.aborted || this.#prune(pad, run));
  }

  /** Takes away what a stream that has ended for good was passing through. */
  async #prune(pad: Pad, run: Run): Promise<void> {
    const isLoose = (element: Element): boolean => element.sinkPads.every(({ peer }) => !peer);
    const isFed = (from: Element | undefined): boolean =>
      from instanceof Typefind || (from !== undefined && !isLoose(from) && isFed(from.sinkPads[0].peer?.element));
    const ended = [...this.#exposed.keys()].filter(({ target }) => !isFed(target?.element));
    for (const ghost of ended) {
      this.#exposed.delete(ghost);
      this.removePad(ghost);
    }
    run.outstanding.finish(pad);
    if (ended.length > 0) this.#announce();
    for (const child of this.children.filter((child) => !isFed(child) && !child.stateLocked)) await discard(child);
  }

  /** Holds a pad at its first caps, until it has been linked or exposed. */
  #watchPad(pad: SrcPad, route: Route, run: Run): void {
    let advancing: Promise<void> | undefined;
    const finish = (): void => {
      removeProbe();
      run.outstanding.finish(pad);
    };
    const removeProbe = pad.addProbe({
      event: (event) => {
        if (event.type === 'caps') advancing ??= this.#advance(pad, event.caps, route, run).finally(finish);
        else if (event.type === 'eos' && !advancing) finish();
        return advancing;
      },
    });
    run.outstanding.add(pad);
  }

  async #advance(pad: SrcPad, caps: Caps, route: Route, run: Run): Promise<void> {
    try {
      const plugged = !caps.isSubsetOf(RAW_CAPS) && (await this.#plug(pad, caps, route, run));
      if (plugged || run.signal.aborted) return;
      this.#exposed.set(this.addGhostPad('src_%u', pad), { stream: listStream(pad, caps), place: route.place });
    } catch (error) {
      pad.element.postError(error);
    }
  }

  /** Resolves with `false` for a stream that goes out as it is. Only a whole file that nothing can read is an error. */
  async #plug(pad: SrcPad, caps: Caps, { chain, place }: Route, run: Run): Promise<boolean> {
    const { signal } = run;
    this.runtime.limits.enforce('autoplugDepth', chain.length);
    const prepare = (next: Element): void =>
      this.#watchElement(next, { chain: [...chain, next.factoryName], place }, run);
    const request = {
      pad,
      caps,
      stream: pad.stream,
      klass: '(Demuxer | Parser) & !Decoder & !Bin',
      chain,
      prepare,
      signal,
    };
    const { element, failures } = await this.plugger.plug(request);
    if (element || signal.aborted || this.#isDecodable(caps)) return element !== undefined;
    const isWholeFile = chain.length === 0 && !isFramed(caps);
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

  #complete(): void {
    this.#announce();
    this.emit('no-more-pads');
  }

  #announce(): void {
    const streams = [...this.#exposed.values()].sort((a, b) => a.place - b.place).map(({ stream }) => stream);
    if (streams.length > 0) this.post({ type: 'stream-collection', streams: Object.freeze(streams) });
  }
}
