import { Bin, Condition, Element, MediaError, nextSeqnum, SrcPad } from '@padlink/plugin-sdk';
import type { Caps, Flow, MediaBuffer, Message, Pad, Runtime, SinkPad, Stream, Tags } from '@padlink/plugin-sdk';
import { FileSrc } from '../io/sources.js';

/** So many packets are read ahead. */
const READ_AHEAD = 32;

/** A packet of a fragment, and its format. */
export interface Packet {
  readonly buffer: MediaBuffer;
  readonly caps: Caps | undefined;
}

/** One stream of a fragment. */
export interface Track {
  /** Its type and its number among those of that type, as in `audio_0`, which is the same in every fragment. */
  readonly name: string;
  readonly stream: Stream;
  readonly caps: Caps;
  readonly tags: Partial<Record<'stream' | 'global', Tags>>;
}

/** Where a stream of the file ends. */
class Outlet extends Element {
  packets: Packet[] = [];
  hasEnded = false;
  /** Until all streams are known, none may wait. */
  use: 'gather' | 'read' | 'drop' = 'gather';
  readonly sink: SinkPad = this.addSinkPad('sink', {
    chain: (buffer) => {
      if (this.use === 'drop') return (buffer.release(), 'ok');
      this.packets.push({ buffer, caps: this.sink.caps });
      this.changed.notify();
      return this.use === 'read' && this.packets.length >= READ_AHEAD ? this.#room() : 'ok';
    },
    event: ({ type }) => {
      if (type === 'flush-stop') this.clear();
      if (type === 'eos' || type === 'flush-stop') this.hasEnded = type === 'eos';
      this.changed.notify();
      return true;
    },
  });

  constructor(private readonly changed: Condition) {
    super();
  }

  clear(): void {
    for (const { buffer } of this.packets.splice(0)) buffer.release();
  }

  protected override halt(): void {
    this.clear();
    this.changed.notify();
  }

  async #room(): Promise<Flow> {
    while (this.packets.length > 0 && !this.sink.flushing) await this.changed.wait();
    return this.sink.flushing ? 'flushing' : 'ok';
  }
}

/** Reads one stream of one file, a packet at a time, outside any pipeline. */
export class FragmentReader extends Bin {
  tracks: readonly Track[] = [];
  readonly #changed = new Condition();
  readonly #outlets = new Map<string, Outlet>();
  #streams: readonly Stream[] = [];
  #chosen: Outlet | undefined;
  #isListed = false;
  #failure: MediaError | undefined;
  #warn: ((warning: MediaError) => void) | undefined;

  /** Resolves when the tracks are known. The caller must call `end`. */
  static async open(
    runtime: Runtime,
    location: string,
    signal: AbortSignal,
    warn?: (warning: MediaError) => void,
  ): Promise<FragmentReader> {
    const [reader, source, parser] = await Promise.all([
      runtime.make(FragmentReader),
      runtime.make(FileSrc, { location }),
      runtime.make('parsebin'),
    ]);
    reader.#warn = warn;
    reader.add(source, parser);
    source.link(parser);
    const pads = new Map<SrcPad, Outlet>();
    parser.on('pad-added', (pad) => pad instanceof SrcPad && pads.set(pad, reader.#addOutlet(pad)));
    parser.on('no-more-pads', () => {
      reader.#isListed = true;
      reader.#changed.notify();
    });
    try {
      await reader.setState('paused');
      const hasData = ({ packets, hasEnded, sink }: Outlet): boolean =>
        packets.length > 0 || hasEnded || !!sink.segment;
      await reader.#until(() => reader.#isListed && [...pads.values()].every(hasData), signal);
      reader.#list([...pads.values()]);
      return reader;
    } catch (error) {
      await reader.end();
      throw error;
    }
  }

  /** The length that the file states. */
  get duration(): number | undefined {
    return this.#chosen?.sink.queryPeer({ type: 'duration', format: 'time' });
  }

  /** Drops every track but this one from now on, and says whether the file has it. */
  choose(name: string): boolean {
    this.#chosen = this.#outlets.get(name);
    for (const outlet of this.#outlets.values()) {
      outlet.use = outlet === this.#chosen ? 'read' : 'drop';
      if (outlet.use === 'drop') outlet.clear();
    }
    return this.#chosen !== undefined;
  }

  /** Goes to the keyframe before a time of the file, and says whether it could. */
  async seek(start: number): Promise<boolean> {
    const seek = {
      type: 'seek',
      format: 'time',
      start,
      rate: 1,
      flush: true,
      snap: 'before',
      seqnum: nextSeqnum(),
    } as const;
    return (await this.#chosen?.sink.pushEvent(seek)) ?? false;
  }

  /** The next packet of the chosen track, or `undefined` at its end. */
  async read(signal: AbortSignal): Promise<Packet | undefined> {
    const outlet = this.#chosen;
    if (!outlet) return undefined;
    if (outlet.packets.length === 0) await this.#until(() => outlet.packets.length > 0 || outlet.hasEnded, signal);
    if (outlet.packets.length === 1) this.#changed.notify();
    return outlet.packets.shift();
  }

  async end(): Promise<void> {
    await this.setState('null');
  }

  protected override interceptMessage(message: Message): boolean {
    if (message.type === 'stream-collection') this.#streams = message.streams;
    if (message.type === 'warning' || (message.type === 'error' && message.atEnd)) this.#warn?.(message.error);
    else if (message.type === 'error') this.#failure ??= message.error;
    this.#changed.notify();
    return true;
  }

  #addOutlet(pad: SrcPad): Outlet {
    const outlet = new Outlet(this.#changed).set({ name: pad.name });
    if (this.#isListed) outlet.use = 'drop';
    this.add(outlet);
    const started = outlet.setState('paused').then(() => removeProbe());
    const removeProbe = pad.addProbe({ event: () => started, buffer: () => started });
    pad.link(outlet.sink);
    return outlet;
  }

  #list(outlets: readonly Outlet[]): void {
    const counts = new Map<string, number>();
    const tagsAt = ({ stickyEvents }: Pad): Track['tags'] =>
      Object.fromEntries(stickyEvents.flatMap((event) => (event.type === 'tag' ? [[event.scope, event.tags]] : [])));
    this.tracks = this.#streams.flatMap((stream) => {
      const outlet = outlets.find(({ sink }) => sink.stream?.id === stream.id);
      if (!outlet?.sink.caps || !outlet.sink.peer || stream.type === 'unknown') return [];
      const number = counts.get(stream.type) ?? 0;
      const name = `${stream.type}_${number}`;
      counts.set(stream.type, number + 1);
      this.#outlets.set(name, outlet);
      return { name, stream, caps: outlet.sink.caps, tags: tagsAt(outlet.sink.peer) };
    });
    for (const outlet of outlets) if (![...this.#outlets.values()].includes(outlet)) outlet.use = 'drop';
    if (this.tracks.length === 0) throw new MediaError('empty', 'it holds no sound, pictures or subtitles');
  }

  async #until(isReached: () => boolean, signal: AbortSignal): Promise<void> {
    const wake = (): void => this.#changed.notify();
    signal.addEventListener('abort', wake);
    while (!isReached() && !this.#failure && !signal.aborted) await this.#changed.wait();
    signal.removeEventListener('abort', wake);
    signal.throwIfAborted();
    if (this.#failure) throw this.#failure;
  }
}
