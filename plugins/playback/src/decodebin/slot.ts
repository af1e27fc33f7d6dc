import { MediaError } from '@padlink/plugin-sdk';
import { missingPluginError } from '@padlink/plugin-sdk/autoplug';
import type {
  Bin,
  Caps,
  DownstreamEvent,
  Element,
  GhostSrcPad,
  MediaBuffer,
  SrcPad,
  Stream,
} from '@padlink/plugin-sdk';
import type { Autoplugger } from '@padlink/plugin-sdk/autoplug';
import type { ListedStream } from '../collection.js';
import { discard, drain } from '../dynamic-bin.js';
import type { Output } from './output.js';
import type { StreamSwitch } from './stream-switch.js';

/** What a slot needs of the bin that it is in. */
export interface SlotHost {
  readonly bin: Bin;
  readonly plugger: Autoplugger;
  readonly switcher: StreamSwitch;
  /** Aborts when the bin stops. */
  readonly signal: AbortSignal;
  /** Whether a format goes out as it is. */
  isFinal(caps: Caps): boolean;
  removePad(pad: GhostSrcPad): void;
}

const DECODERS = 'Decoder & !Bin';

/** Why a format cannot be decoded, after the resolver has had its chance to install what is missing. */
export async function whyUndecodable(host: SlotHost, caps: Caps): Promise<MediaError | undefined> {
  const { registry, resolver } = host.bin.runtime;
  if (host.isFinal(caps) || registry.find({ klass: DECODERS, accepts: caps, minRank: 'MARGINAL' }).length > 0) return;
  const missing = await resolver.resolve({ kind: 'decoder', caps });
  return missing && missingPluginError(missing);
}

/** Links a decoder to a pad whose data is held, or throws why there is none. */
export async function plugDecoder(
  { bin, plugger, signal }: Pick<SlotHost, 'bin' | 'plugger' | 'signal'>,
  pad: SrcPad,
  caps: Caps,
  stream: Stream | undefined,
): Promise<Element> {
  const request = { pad, caps, stream, klass: DECODERS, signal };
  let { element, failures } = await plugger.plug(request);
  signal.throwIfAborted();
  // Data tracks, such as time codes, are not something that a user misses.
  if (!element && failures.length === 0 && stream?.type !== 'unknown') {
    const missing = await bin.runtime.resolver.resolve({ kind: 'decoder', caps });
    if (missing) throw missingPluginError(missing);
    ({ element, failures } = await plugger.plug(request));
    signal.throwIfAborted();
  }
  if (element) return element;
  throw (
    failures[0] ??
    new MediaError('unsupported', `no decoder was chosen for ${caps.summary()}; padlink explain shows why`)
  );
}

/** The way from an output of the switch to a pad of the bin. The decoder stays for as long as it takes the format. */
export class Slot {
  readonly output: Output;
  readonly #host: SlotHost;
  #decoder: Element | undefined;
  #ghost: GhostSrcPad | undefined;
  #replacing = false;

  constructor(host: SlotHost, output: Output) {
    this.#host = host;
    this.output = output;
  }

  /** Plugs a decoder and gives the bin a pad, or throws why it cannot. */
  async open(stream: ListedStream): Promise<void> {
    const { pad } = this.output;
    await this.#plug(stream.caps, stream);
    const end = this.#decoder?.srcPads[0] ?? pad;
    end.store({ type: 'stream-start', stream });
    if (!this.#decoder) end.store({ type: 'caps', caps: stream.caps });
    this.#ghost = this.#host.bin.addGhostPad('src_%u', end);
    this.output.beforeEvent = (event) => this.#prepareFor(event);
  }

  /** Tells downstream the collection, ahead of the next buffer. */
  list(streams: readonly Stream[]): void {
    this.#ghost?.store({ type: 'stream-collection', streams });
  }

  /** Ends the stream in good order, and takes the pad away. */
  async close(): Promise<void> {
    await this.output.close(this.#host.signal);
    if (this.#host.signal.aborted) return;
    if (this.#ghost) this.#host.removePad(this.#ghost);
    await discard(this.#decoder);
  }

  async #plug(caps: Caps, stream: Stream | undefined): Promise<void> {
    if (this.#host.isFinal(caps)) return;
    this.#decoder = await plugDecoder(this.#host, this.output.pad, caps, stream);
    // Another stream would take over where this one stops, and only the samples show that if packets state no duration.
    const sounds = this.#host.switcher.tracks.filter((track) => track.stream.type === 'audio');
    if (stream?.type === 'audio' && sounds.length > 1)
      this.#decoder.srcPads[0].addProbe({ buffer: (samples) => this.output.advance(samples) });
  }

  #prepareFor(event: DownstreamEvent): Promise<void> | undefined {
    if (event.type === 'flush-start' && this.#replacing) void this.#ghost?.pushEvent(event);
    if (event.type === 'stream-start') return this.#drain();
    if (event.type !== 'caps') return undefined;
    const { caps } = event;
    const input = this.#decoder?.sinkPads[0];
    const fits = this.#host.isFinal(caps) ? !input : input?.query({ type: 'accept-caps', caps });
    if (fits) return undefined;
    const { signal } = this.#host;
    return this.#replace(caps).catch((error) => {
      if (!signal.aborted) throw error;
      // The old decoder would refuse the format, and fail a bin that is only stopping.
      this.output.pad.unlink();
    });
  }

  async #drain(): Promise<void> {
    const { pad, handover = Infinity, track } = this.output;
    if (!this.#decoder || !pad.segment) return;
    const isTakenOver = ({ pts = 0 }: MediaBuffer): boolean => track?.stream.type === 'video' && pts >= handover;
    const removeProbe = this.#decoder.srcPads[0].addProbe({ buffer: (frame) => (isTakenOver(frame) ? 'drop' : frame) });
    await drain([this.#decoder], 'stream-group-done');
    removeProbe();
  }

  async #replace(caps: Caps): Promise<void> {
    const ghost = this.#ghost;
    const { pad } = this.output;
    await this.#drain();
    this.#host.signal.throwIfAborted();
    if (!ghost) return;
    this.#replacing = true;
    ghost.target = undefined;
    await discard(this.#decoder);
    this.#decoder = undefined as Element | undefined;
    pad.store({ type: 'caps', caps });
    await this.#plug(caps, pad.stream);
    ghost.target = this.#decoder?.srcPads[0] ?? pad;
    this.#replacing = false;
  }
}
