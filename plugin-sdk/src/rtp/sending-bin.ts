import { Bin, SinkPad } from '@padlink/core';
import type { Caps, Element, GhostSinkPad, Pad, SrcPad } from '@padlink/core';
import { Condition, streamTypeOf } from '@padlink/core/plugin';
import { Losses } from '../facts/losses.js';
import { PacketSink } from './packet-sink.js';

/** The pads that a `SendingBin` declares. */
export const INPUT_PADS = { 'sink_%u': { direction: 'sink', presence: 'request', caps: 'ANY' } } as const;

/** What a stream that has no payloader is encoded to. */
const ENCODINGS: Readonly<Partial<Record<string, string>>> = {
  video:
    'videoconvert ! video/x-raw,format=I420 ! x264enc tune=zerolatency speed-preset=veryfast key-int-max=60 ! rtph264pay config-interval=-1',
  audio: 'audioconvert ! audioresample ! opusenc ! rtpopuspay',
};

/** The properties of a queue in which a stream waits until the formats of all are known. */
export const WAITING_ROOM = { maxSizeBuffers: 0, maxSizeTime: 0, maxSizeBytes: 8 * 1024 * 1024 };

interface Input {
  readonly ghost: GhostSinkPad;
  elements: Element[];
  /** It is not there for a stream that is left out. */
  sink?: PacketSink;
}

/** A sink that puts each of its inputs into RTP packets, with a payloader and if need be an encoder. */
export abstract class SendingBin extends Bin {
  readonly #inputs = new Map<Pad, Input>();
  readonly #settled = new Condition();
  readonly #losses = new Losses(this);
  #run: AbortSignal | undefined;
  #stopper = new AbortController();

  /** It has no sinks inside until it starts. */
  override get isSink(): boolean {
    return true;
  }

  /** Resolves with the sink of each track, once all know their formats. */
  protected async tracks(signal: AbortSignal): Promise<PacketSink[]> {
    const wake = (): void => this.#settled.notify();
    const sinks = (): PacketSink[] => [...this.#inputs.values()].flatMap(({ sink }) => sink ?? []);
    signal.addEventListener('abort', wake);
    while (!signal.aborted && !(this.#run && sinks().every(({ format, hasEnded }) => format ?? hasEnded)))
      await this.#settled.wait();
    signal.removeEventListener('abort', wake);
    signal.throwIfAborted();
    return sinks().filter(({ format }) => format);
  }

  /** Called with the sink of each input as the bin starts, and with the pad that its stream is to come from. */
  protected trackAdded?(sink: PacketSink, input: SrcPad): void;

  /** Makes what puts a stream into packets. A sink in its place leaves the stream out, and nothing passes it as it is. */
  protected async wayFor(caps: Caps): Promise<Element | undefined> {
    return caps.first.name === 'application/x-rtp' ? undefined : this.#usualWay(caps);
  }

  /** Gives a track another way into packets, which `make` is given the format of its input for. That waits for PLAYING. */
  protected async reroute(sink: PacketSink, make: (caps: Caps) => Promise<Element>): Promise<void> {
    const elements = [...this.#inputs.values()].find((input) => input.sink === sink)?.elements ?? [];
    const caps = elements.at(0)?.srcPads[0].caps;
    const fresh = caps && (await make(caps));
    const old = elements.at(2);
    if (!fresh || !old) return;
    // A stop must find both while the one waits to take over from the other.
    elements.push(fresh);
    await this.replace(old, fresh);
    elements.splice(2, 1);
  }

  /** Adds an input. */
  protected override padRequested(name: string): Pad {
    const ghost = this.addGhostPad(name, 'sink');
    this.#inputs.set(ghost, { ghost, elements: [] });
    return ghost;
  }

  /** Removes an input. */
  protected override padReleased(pad: Pad): void {
    void this.#clear(this.#inputs.get(pad));
    this.#inputs.delete(pad);
    this.#settled.notify();
  }

  /** Opens the inputs. An override must call it. */
  protected override async start(_signal: AbortSignal): Promise<void> {
    const { signal } = (this.#stopper = new AbortController());
    this.#losses.reset();
    for (const input of this.#inputs.values()) await this.#open(input, signal);
    this.#run = signal;
    this.#settled.notify();
  }

  /** Removes what it has plugged. An override must call it. */
  protected override async stop(): Promise<void> {
    this.#stopper.abort();
    this.#run = undefined;
    for (const input of this.#inputs.values()) await this.#clear(input);
  }

  async #clear(input: Input | undefined): Promise<void> {
    for (const element of input?.elements.splice(0).reverse() ?? []) {
      element.stateLocked = true;
      await element.setState('null');
      if (element.parent === this) this.remove(element);
    }
  }

  async #open(input: Input, signal: AbortSignal): Promise<void> {
    const [queue, sink] = await Promise.all([this.runtime.make('queue', WAITING_ROOM), this.runtime.make(PacketSink)]);
    const [pad] = queue.srcPads;
    this.add(queue, sink);
    input.elements = [queue, sink];
    input.sink = sink;
    input.ghost.target = queue.sinkPads[0];
    sink.onSettled = () => this.#settled.notify();
    this.trackAdded?.(sink, pad);
    let plugging: Promise<void> | undefined;
    const stopWatching = pad.addProbe({
      event: (event) => {
        if (event.type === 'eos' && !plugging) void sink.sinkPads[0].sendEvent(event);
        if (event.type !== 'caps') return plugging;
        return (plugging ??= this.#plug(input, pad, event.caps, signal)
          .catch((error) => void (signal.aborted || this.postError(error)))
          .finally(stopWatching));
      },
    });
  }

  async #plug(input: Input, pad: SrcPad, caps: Caps, signal: AbortSignal): Promise<void> {
    const sink = input.elements[1];
    const way = await this.wayFor(caps);
    signal.throwIfAborted();
    if (way) {
      input.elements.push(way);
      this.add(way);
    }
    if (way?.isSink) {
      this.#losses.report('stream', 'RTP has no format for it', { value: caps.first.name, pad });
      input.sink = undefined;
      void sink.sinkPads[0].sendEvent({ type: 'eos' });
      this.#settled.notify();
    } else way?.link(sink);
    await way?.syncStateWithParent();
    const [inlet] = (way ?? sink).sinkPads;
    if (inlet instanceof SinkPad && !signal.aborted) pad.link(inlet);
  }

  async #usualWay(caps: Caps): Promise<Element> {
    const { runtime } = this;
    const isRaw = caps.first.name.endsWith('/x-raw');
    const fitting = isRaw ? [] : runtime.registry.find({ klass: 'Payloader', accepts: caps, minRank: 'MARGINAL' });
    const encoding = ENCODINGS[streamTypeOf(caps)];
    if (fitting.length === 0)
      return runtime.parseElement(encoding ? `${isRaw ? '' : 'decodebin ! '}${encoding}` : 'fakesink async=false');
    const [{ name, properties }] = fitting;
    // A client that joins late needs the parameter sets with its first keyframe.
    const repeats =
      /^video\/x-h26[45]$/.test(caps.first.name) && properties.some((each) => each.name === 'config-interval');
    return runtime.make(name, repeats ? { configInterval: -1 } : {});
  }
}
