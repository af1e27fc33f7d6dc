import { Caps, factsAt, streamTypeOf } from '@padlink/plugin-sdk';
import type { Bin, Element, Fact, SinkPad, SrcPad } from '@padlink/plugin-sdk';
import type { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import { plugDecoder } from '../decodebin/slot.js';
import { discard, drain } from '../dynamic-bin.js';
import { Audit } from './audit.js';
import type { Inlet } from './inlet.js';
import { isRaw, PLAIN_TEXT, type Plan } from './plan.js';
import type { Profile, StreamProfile } from './profile.js';
import { preparationFor } from './steps.js';
import { makeWriter } from './writers.js';

/** An encoder may hold pictures back for a long time, during which the other streams wait here, already encoded. */
const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 32 * 1024 * 1024 };

/** The buffers that wait where no encoder holds any back. Small packets cost far more memory than their bytes. */
const SHORT_QUEUE = 200;

/** What the converters can hold steady when their input changes. */
// prettier-ignore
const FORMAT_FIELDS = [
  'format', 'width', 'height', 'pixel-aspect-ratio', 'colorimetry', 'chroma-site', 'rate', 'channels', 'channel-mask', 'layout',
];

/** What a branch needs of its bin. */
export interface Site {
  readonly bin: Bin;
  readonly plugger: Autoplugger;
  readonly signal: AbortSignal;
  readonly profile: Profile;
  readonly muxer: Element | undefined;
  /** What the muxer takes, if there is one. */
  readonly storable: Caps | undefined;
  /** Video that is copied is cut to its segments. */
  readonly cutsCopies: boolean;
}

/** The way of one stream from its inlet to the queue before the muxer. */
export class Branch {
  /** The pad that the branch ends in, once built. */
  output!: SrcPad;
  /** The formats that may leave the branch. */
  format = Caps.ANY;
  audit: Audit | undefined;
  #decoder: Element | undefined;
  /** Where raw media enters, unless the stream is copied. */
  #rawInput: SinkPad | undefined;
  #converted: SrcPad | undefined;
  #encoder: Element | undefined;

  constructor(
    private readonly site: Site,
    private readonly inlet: Inlet,
  ) {}

  /** Adds, links and starts its elements. With `upright`, pictures are turned as their tags say. */
  async build(caps: Caps, { passes, profile }: Plan, upright: boolean): Promise<void> {
    const { bin, signal } = this.site;
    const source = passes ? this.inlet.src : await this.#decode(caps);
    const chain = passes || !profile ? [] : await this.#encoding(caps, profile, upright);
    if (chain.length === 0) this.format = passes ? caps : PLAIN_TEXT;
    if (passes && this.site.cutsCopies && bin.runtime.registry.get('smartencoder')?.accepts(caps))
      chain.push(await bin.runtime.make('smartencoder'));
    chain.push(await bin.runtime.make('queue', WAITING_ROOM));
    if (signal.aborted) return void (await Promise.all(chain.map((element) => element.setState('null'))));
    bin.add(...chain);
    this.output = chain[chain.length - 1].srcPads[0];
    this.#rawInput = passes ? undefined : chain[0].sinkPads[0];
    this.audit = new Audit(bin, {
      input: this.inlet.sink,
      converted: this.#converted,
      output: this.output,
      codec: (this.format.structures.at(0) ?? caps.first).name,
      keeps: this.#codecKeeps,
      hasMuxer: this.site.muxer !== undefined,
      elements: chain,
    });
    for (let i = chain.length - 1; i > 0; i--) chain[i - 1].link(chain[i]);
    source.link(chain[0].sinkPads[0]);
    for (const element of chain.toReversed()) if (!signal.aborted) await element.syncStateWithParent();
  }

  get encodesPictures(): boolean {
    return this.#encoder !== undefined && streamTypeOf(this.format) === 'video';
  }

  /** Says that no other branch holds data back, so that its queue can be short. */
  tighten(): void {
    this.output.element.set({ maxSizeBuffers: SHORT_QUEUE });
  }

  /** Puts another decoder in place, if the stream is decoded and changes to a format that needs one. */
  async follow(caps: Caps): Promise<void> {
    const decoder = this.#decoder;
    const fits = decoder ? decoder.sinkPads[0].query({ type: 'accept-caps', caps }) : isRaw(caps);
    if (fits || !this.#rawInput) return;
    if (decoder) await drain([decoder], 'stream-group-done');
    if (this.site.signal.aborted) return;
    this.inlet.src.unlink();
    await discard(decoder);
    this.inlet.src.store({ type: 'caps', caps });
    (await this.#decode(caps)).link(this.#rawInput);
  }

  /** Of a stream that is copied, that is what the encoders of its format hold. */
  get #codecKeeps(): readonly Fact[] {
    const { muxer, bin } = this.site;
    if (this.#encoder || muxer) return this.#encoder?.keeps ?? [];
    return bin.runtime.registry.find({ klass: 'Encoder', produces: this.format }).flatMap(({ keeps }) => keeps);
  }

  async #decode(caps: Caps): Promise<SrcPad> {
    const { src } = this.inlet;
    this.#decoder = isRaw(caps) ? undefined : await plugDecoder(this.site, src, caps, src.stream);
    return this.#decoder?.srcPads[0] ?? src;
  }

  async #encoding(caps: Caps, profile: StreamProfile, upright: boolean): Promise<Element[]> {
    const { bin, storable, muxer } = this.site;
    const { runtime } = bin;
    const { sink } = this.inlet;
    this.format = storable ? profile.format.intersect(storable) : profile.format;
    this.#encoder = isRaw(this.format) ? undefined : await makeWriter(runtime, profile, 'Encoder');
    // Without a container of its own, the bin cannot tell what will be done with an orientation.
    const ofFile: readonly Fact[] = muxer?.keeps ?? ['orientation', 'aspect'];
    // An encoder that knows nothing of fields blends them, whatever the container says.
    const keeps = [
      ...(this.#encoder?.keeps ?? []),
      ...ofFile.filter((fact) => fact !== 'interlacing' || !this.#encoder),
    ];
    const isBesideVideo = this.site.profile.streams.some(({ type }) => type === 'video');
    const { steps, restriction, fixesRate } = preparationFor({
      caps,
      profile,
      keeps,
      upright,
      isTurned: factsAt(sink).has('orientation') || sink.stream?.tags?.['image-orientation'] !== undefined,
      padsStart: isBesideVideo && !keeps.includes('timing') && !sink.queryPeer({ type: 'latency' })?.live,
    });
    const converters = await Promise.all(steps.map((line) => runtime.parseElement(line)));
    const [raw, encoded] = await Promise.all(
      [restriction, this.format].map((caps) => runtime.make('capsfilter', { caps })),
    );
    this.#converted = raw.srcPads[0];
    // A file has one format, so later changes of the input are converted to the first. The restriction stays, as
    // caps that lost one of its fields would start the encoder again.
    const stopWatching = this.#converted.addProbe({
      buffer() {
        stopWatching();
        const first = raw.srcPads[0].caps?.first;
        const fields = [...FORMAT_FIELDS, ...(fixesRate ? ['framerate'] : [])].map(
          (name) => [name, first?.get(name)] as const,
        );
        if (first && (storable || profile.type === 'audio'))
          raw.set({ caps: restriction.intersect(Caps.of(first.name, Object.fromEntries(fields))) });
      },
    });
    return [...converters, raw, ...(this.#encoder ? [this.#encoder] : []), encoded];
  }
}
