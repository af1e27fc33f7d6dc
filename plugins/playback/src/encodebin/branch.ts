import { Caps, Fraction } from '@padlink/plugin-sdk';
import type { Bin, Element, SrcPad } from '@padlink/plugin-sdk';
import type { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import { plugDecoder } from '../decodebin/slot.js';
import { isRaw, PLAIN_TEXT, type Plan } from './plan.js';
import type { StreamProfile } from './profile.js';
import { makeWriter } from './writers.js';

/** An encoder may hold pictures back for a long time, during which the other streams wait here, already encoded. */
const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 32 * 1024 * 1024 };

const USUAL_FRAME_RATE = new Fraction(30);

/** Of a range of frame rates, a stream that states none gets a usual one, and not the lowest. */
function restrictionFor({ first }: Caps, { restriction = Caps.ANY }: StreamProfile): Caps {
  if (first.fraction('framerate')?.numerator) return restriction;
  return restriction.map((limits) =>
    limits.with({ framerate: limits.fixate({ framerate: USUAL_FRAME_RATE }).get('framerate') }),
  );
}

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
  /** The pad that the branch ends in, once built. */
  output!: SrcPad;
  /** The formats that may leave the branch. */
  format = Caps.ANY;

  constructor(private readonly site: Site) {}

  /** Adds, links and starts its elements. With `upright`, pictures are turned as their tags say. */
  async build(input: SrcPad, caps: Caps, { passes, profile }: Plan, upright: boolean): Promise<void> {
    const { bin, signal } = this.site;
    const source = passes || isRaw(caps) ? input : (await plugDecoder(this.site, input, caps, input.stream)).srcPads[0];
    const chain = passes || !profile ? [] : await this.#encoding(profile, restrictionFor(caps, profile), upright);
    if (chain.length === 0) this.format = passes ? caps : PLAIN_TEXT;
    chain.push(await bin.runtime.make('queue', WAITING_ROOM));
    if (signal.aborted) return void (await Promise.all(chain.map((element) => element.setState('null'))));
    bin.add(...chain);
    this.output = chain[chain.length - 1].srcPads[0];
    for (let i = chain.length - 1; i > 0; i--) chain[i - 1].link(chain[i]);
    source.link(chain[0].sinkPads[0]);
    for (const element of chain.toReversed()) if (!signal.aborted) await element.syncStateWithParent();
  }

  async #encoding(profile: StreamProfile, restriction: Caps, upright: boolean): Promise<Element[]> {
    const {
      bin: { runtime },
      storable,
    } = this.site;
    const { type } = profile;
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
