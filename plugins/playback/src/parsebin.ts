import { Caps, element, isFramed, missingPluginError, SrcPad, streamTypeOf } from '@padlink/plugin-sdk';
import type { Element } from '@padlink/plugin-sdk';
import { AutoplugBin, Outstanding, STREAM_PADS } from './dynamic-bin.js';
import { Typefind } from './typefind.js';

/** What needs no parser or decoder. */
export const RAW_CAPS = Caps.parse('audio/x-raw; video/x-raw; text/x-raw');

/** What one start of the bin shares among its streams. */
interface Run {
  readonly signal: AbortSignal;
  readonly outstanding: Outstanding;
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

  protected override async start(signal: AbortSignal): Promise<void> {
    const typefind = await this.runtime.make(Typefind);
    const outstanding = new Outstanding(() => signal.aborted || this.#complete());
    const forget = this.on('element-removed', (removed) => outstanding.finish(removed, ...removed.pads));
    signal.addEventListener('abort', forget);
    this.add(typefind);
    this.#sink.target = typefind.sinkPads[0];
    this.#watchElement(typefind, [], { signal, outstanding });
  }

  #watchElement(element: Element, chain: string[], run: Run): void {
    if (element.padTemplates.some(({ presence }) => presence === 'sometimes')) run.outstanding.awaitPadsOf(element);
    for (const pad of element.srcPads) this.#watchPad(pad, chain, run);
    element.on('pad-added', (pad) => pad instanceof SrcPad && this.#watchPad(pad, chain, run));
  }

  /** Holds a pad at its first caps, until it has been linked or exposed. */
  #watchPad(pad: SrcPad, chain: string[], run: Run): void {
    let advancing: Promise<void> | undefined;
    const finish = (): void => {
      removeProbe();
      run.outstanding.finish(pad);
    };
    const removeProbe = pad.addProbe({
      event: (event) => {
        if (event.type === 'caps') advancing ??= this.#advance(pad, event.caps, chain, run).finally(finish);
        else if (event.type === 'eos' && !advancing) finish();
        return advancing;
      },
    });
    run.outstanding.add(pad);
  }

  async #advance(pad: SrcPad, caps: Caps, chain: string[], run: Run): Promise<void> {
    try {
      const plugged = !caps.isSubsetOf(RAW_CAPS) && (await this.#plug(pad, caps, chain, run));
      if (!plugged && !run.signal.aborted) this.addGhostPad('src_%u', pad);
    } catch (error) {
      pad.element.postError(error);
    }
  }

  /** Resolves with `false` for a stream that goes out as it is. Only a whole file that nothing can read is an error. */
  async #plug(pad: SrcPad, caps: Caps, chain: string[], run: Run): Promise<boolean> {
    const { signal } = run;
    const prepare = (next: Element): void => this.#watchElement(next, [...chain, next.factoryName], run);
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
    const streams = this.srcPads.flatMap(({ stream, caps }) =>
      stream && caps ? [{ ...stream, caps, type: stream.type === 'unknown' ? streamTypeOf(caps) : stream.type }] : [],
    );
    if (streams.length > 0) this.post({ type: 'stream-collection', streams });
    this.emit('no-more-pads');
  }
}
