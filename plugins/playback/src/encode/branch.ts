import { Caps, MediaError, missingPluginError } from '@padlink/plugin-sdk';
import type { Autoplugger, Bin, Element, SrcPad } from '@padlink/plugin-sdk';
import { isRaw, PLAIN_TEXT, type Plan } from './plan.js';
import type { StreamProfile } from './profile.js';
import { makeWriter } from './writers.js';

/** An encoder may hold pictures back for a long time, during which the other streams wait here, already encoded. */
const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 32 * 1024 * 1024 };

/** What a branch needs of its bin. */
export interface Site {
  readonly bin: Bin;
  readonly plugger: Autoplugger;
  readonly signal: AbortSignal;
  /** What the muxer takes, if there is one. */
  readonly storable: Caps | undefined;
}

/** The way of one stream from its inlet to the queue before the muxer. */
export class Branch {
  readonly elements: Element[] = [];
  /** The formats that may leave it. */
  format = Caps.ANY;

  constructor(private readonly site: Site) {}

  /** The pad that it ends in. */
  get output(): SrcPad {
    return this.elements[this.elements.length - 1].srcPads[0];
  }

  /** Adds, links and starts its elements. With `upright`, pictures are turned as their tags say. */
  async build(input: SrcPad, caps: Caps, { passes, profile }: Plan, upright: boolean): Promise<void> {
    const { bin, signal } = this.site;
    const source = passes || isRaw(caps) ? input : await this.#decode(input, caps);
    const chain = passes || !profile ? [] : await this.#encoding(profile, upright);
    if (chain.length === 0) this.format = passes ? caps : PLAIN_TEXT;
    chain.push(await bin.runtime.make('queue', WAITING_ROOM));
    if (signal.aborted) return void (await Promise.all(chain.map((element) => element.setState('null'))));
    bin.add(...chain);
    this.elements.push(...chain);
    for (let i = chain.length - 1; i > 0; i--) chain[i - 1].link(chain[i]);
    source?.link(chain[0].sinkPads[0]);
    for (const element of chain.toReversed()) if (!signal.aborted) await element.syncStateWithParent();
  }

  async #decode(pad: SrcPad, caps: Caps): Promise<SrcPad | undefined> {
    const { bin, plugger, signal } = this.site;
    const request = { pad, caps, stream: pad.stream, klass: 'Decoder & !Bin', signal };
    let { element, failures } = await plugger.plug(request);
    if (!element && failures.length === 0 && !signal.aborted) {
      const missing = await bin.runtime.resolver.resolve({ kind: 'decoder', caps });
      if (missing) throw missingPluginError(missing);
      ({ element, failures } = await plugger.plug(request));
    }
    if (element) this.elements.push(element);
    if (element || signal.aborted) return element?.srcPads[0];
    throw (
      failures.at(0) ??
      new MediaError('unsupported', `no decoder takes ${caps.summary()}; put parsebin before ${bin.name}`)
    );
  }

  async #encoding(profile: StreamProfile, upright: boolean): Promise<Element[]> {
    const {
      bin: { runtime },
      storable,
    } = this.site;
    const { type, restriction = Caps.ANY } = profile;
    this.format = storable ? profile.format.intersect(storable) : profile.format;
    const fixesRate = restriction.structures.some((limits) => limits.get('framerate') !== undefined);
    const steps =
      type === 'audio'
        ? ['audioconvert', 'audioresample', 'audioconvert', 'audiorate skip-to-first=true']
        : [
            ...(upright ? ['videoconvert', 'videoflip method=automatic'] : []),
            ...(fixesRate ? ['videorate skip-to-first=true'] : []),
            'videoconvertscale',
          ];
    const converters = await Promise.all(steps.map((line) => runtime.parseElement(line)));
    const [raw, encoded] = await Promise.all(
      [restriction, this.format].map((caps) => runtime.make('capsfilter', { caps })),
    );
    // A file has one format, so later changes of the input are converted to the first.
    const stopWatching = raw.srcPads[0].addProbe({
      event(event) {
        if (event.type !== 'caps') return;
        stopWatching();
        if (storable || type === 'audio') raw.set({ caps: fixesRate ? event.caps : event.caps.without('framerate') });
      },
    });
    return [
      ...converters,
      raw,
      ...(isRaw(this.format) ? [] : [await makeWriter(runtime, profile, 'Encoder')]),
      encoded,
    ];
  }
}
