import { after, all, Caps, Condition, Element, element } from '@padlink/plugin-sdk';
import type { DownstreamEvent, EventOf, FlowResult, MaybePromise, MediaBuffer } from '@padlink/plugin-sdk';
import type { Segment, SinkPad, SrcPad, StreamType, UpstreamEvent } from '@padlink/plugin-sdk';
import { Serial } from '../serial.js';

/** A decoded stream of one file. */
export interface Input {
  readonly file: object;
  readonly type: StreamType;
  readonly pad: SinkPad;
  ended: boolean;
  /** Its segment as the sinks get it, and the timestamp at which its data ends. */
  segment?: Segment;
  reached?: number;
}

/** The pad for one type of stream. Without an input it rests: its sink stays open, and waits for nothing. */
interface Outlet {
  readonly type: StreamType;
  readonly pad: SrcPad;
  readonly serial: Serial;
  input?: Input;
  resting: boolean;
  /** Its next buffer is the first of a file that follows on from another. */
  joining: boolean;
}

/** Tells the one who chooses the files how far the current one has come. */
export interface JoinerListener {
  progressed(input: Input): void;
  drained(): void;
}

/**
 * Puts the streams of one file after those of another, with no gap in running time. The streams of the files to come
 * wait at its pads, and EOS is held back until it is told that nothing follows.
 */
@element({
  name: 'joiner',
  klass: 'Generic',
  description: 'Plays files one after another',
  pads: {
    'sink_%u': { direction: 'sink', presence: 'sometimes' },
    ...Object.fromEntries(
      ['audio', 'video', 'text'].map((name) => [name, { direction: 'src', presence: 'sometimes' }]),
    ),
  },
})
export class Joiner extends Element {
  listener: JoinerListener | undefined;
  #inputs: Input[] = [];
  #outlets: Outlet[] = [];
  #file: object | undefined;
  readonly #changed = new Condition();
  /** The running time at which the current file began, and the speed that it took over from the one before. */
  #offset = 0;
  #speed = 1;
  #flushing = false;
  /** The sinks have been sent EOS. */
  #ended = false;
  /** That of the latest EOS. */
  #seqnum: number | undefined;

  /** Whether all of the current file has passed. */
  get isDrained(): boolean {
    return !this.#flushing && this.#current.every(({ ended }) => ended);
  }

  get isReversed(): boolean {
    return (this.#lead?.segment?.rate ?? 1) < 0;
  }

  addInput(file: object, type: StreamType): SinkPad {
    const pad: SinkPad = this.addSinkPad('sink_%u', {
      chain: (buffer) => this.#chain(input, buffer),
      event: (event) => this.#event(input, event),
      across: () => this.#outlets.flatMap((outlet) => (outlet.input?.pad === pad ? [outlet.pad] : [])),
      // Converters are put in after it.
      queries: { caps: () => Caps.ANY, 'accept-caps': () => true },
    });
    const input: Input = { file, type, pad, ended: false };
    this.#inputs.push(input);
    return pad;
  }

  /** Forgets the inputs of a file, or just one of them. */
  removeInputs(file: object, only?: SinkPad): void {
    const gone = this.#inputs.filter((input) => input.file === file && input.pad === (only ?? input.pad));
    this.#inputs = this.#inputs.filter((input) => !gone.includes(input));
    for (const { pad } of gone) if (this.pads.includes(pad)) this.removePad(pad);
    this.#changed.notify();
    if (file === this.#file && only) this.connect();
  }

  addOutlet(type: StreamType): SrcPad {
    const pad: SrcPad = this.addSrcPad(type, {
      across: () => [this.#outlets.find((outlet) => outlet.pad === pad)?.input?.pad ?? this.#lead?.pad ?? []].flat(),
      event: (event) => this.#upstream(pad, event),
      // A sink asks for the position until it has shown something, and a demuxer would say how far it has read.
      queries: { caps: () => pad.caps ?? Caps.ANY, position: ({ format }) => beginningOf(pad.segment, format) },
    });
    this.#outlets.push({ type, pad, serial: new Serial(), resting: false, joining: false });
    return pad;
  }

  removeOutlet(pad: SrcPad): void {
    this.#outlets = this.#outlets.filter((outlet) => outlet.pad !== pad);
    this.removePad(pad);
  }

  /** Goes on with another file, from the running time at which the current one ends. */
  play(file: object): void {
    const dense = this.#current.filter(({ type }) => type !== 'text');
    this.#offset = Math.max(this.#offset, ...(dense.length > 0 ? dense : this.#current).map(endOf));
    this.#speed = Math.abs(this.#lead?.segment?.rate ?? this.#speed);
    for (const outlet of this.#outlets) {
      outlet.joining = outlet.input !== undefined;
      outlet.resting = false;
    }
    this.#file = file;
    this.#ended = false;
    this.connect();
  }

  /** Gives each outlet the latest stream of its type in the current file, or else lets it rest. */
  connect(): void {
    for (const outlet of this.#outlets) {
      const input = this.#current.findLast(({ type }) => type === outlet.type);
      // The end of a flush that came by way of the old input, or of the lead, would not reach it any more.
      const isStranded = input !== outlet.input && outlet.pad.flushing && !(input ?? this.#lead)?.pad.flushing;
      if (isStranded && !this.#flushing) void this.#send(outlet, { type: 'flush-stop', resetTime: true });
      if (input && input !== outlet.input) {
        outlet.resting = false;
        // A flush may have turned these away while they waited, and they are not sent twice.
        const known = input.pad.stickyEvents.filter(({ type }) => type === 'stream-start' || type === 'caps');
        void outlet.serial.run(() => known.forEach((event) => outlet.pad.store(event)));
      }
      outlet.input = input;
      if (!input && !outlet.resting && !this.#ended) this.#rest(outlet);
    }
    this.#changed.notify();
  }

  /** Takes the current file to have ended where it is. */
  abandon(): void {
    for (const input of this.#current) input.ended = true;
  }

  /** Throws away what the sinks hold of the current file, which `stop` must silence. */
  async cut(stop: () => Promise<void>): Promise<void> {
    this.#flushing = true;
    await all(this.#outlets.map(({ pad }) => pad.pushEvent({ type: 'flush-start' })));
    await stop();
    this.#speed = Math.abs(this.#lead?.segment?.rate ?? 1);
    for (const input of this.#current) {
      input.ended = true;
      input.segment = undefined;
    }
    await all(this.#outlets.map((outlet) => this.#send(outlet, { type: 'flush-stop', resetTime: true })));
    this.#offset = 0;
    this.#flushing = false;
  }

  /** Tells the sinks that nothing follows. */
  end(): void {
    this.#ended = true;
    for (const outlet of this.#outlets) void this.#send(outlet, { type: 'eos', seqnum: this.#seqnum });
  }

  protected override halt(): void {
    this.#changed.notify();
  }

  get #current(): Input[] {
    return this.#inputs.filter(({ file }) => file === this.#file);
  }

  /** The input that resting outlets follow. */
  get #lead(): Input | undefined {
    return this.#current.findLast(({ type }) => type !== 'text') ?? this.#current.at(-1);
  }

  #outletOf(input: Input): Outlet | undefined {
    return this.#outlets.find((outlet) => outlet.input === input);
  }

  /** Whether an input that has no outlet is yet to get one. */
  #mayWait(input: Input): boolean {
    const replaced = this.#outlets.some((outlet) => outlet.type === input.type && outlet.input?.file === input.file);
    return !input.pad.flushing && !(replaced && this.#current.findLast(({ type }) => type === input.type) !== input);
  }

  #rest(outlet: Outlet): void {
    outlet.resting = true;
    void this.#send(outlet, { type: 'stream-start', stream: { id: 'none', type: outlet.type, sparse: true } });
    void this.#send(outlet, { type: 'stream-group-done' });
  }

  #send({ pad, serial }: Outlet, event: DownstreamEvent): MaybePromise<boolean> {
    return event.type === 'flush-start' ? pad.pushEvent(event) : serial.run(() => pad.pushEvent(event));
  }

  #chain(input: Input, buffer: MediaBuffer): FlowResult {
    const outlet = this.#outletOf(input);
    if (!outlet && this.#mayWait(input)) return this.#changed.wait().then(() => this.#chain(input, buffer));
    if (!outlet || input.ended) {
      buffer.release();
      return input.pad.flushing ? 'flushing' : 'eos';
    }
    const { pts, duration = 0 } = buffer;
    if (pts !== undefined) input.reached = Math.max(input.reached ?? -Infinity, pts + duration);
    // An audio sink then lets it follow on, however the container rounded the times.
    if (outlet.joining) {
      buffer.discont = false;
      outlet.joining = false;
    }
    this.listener?.progressed(input);
    return outlet.serial.run(() => outlet.pad.push(buffer));
  }

  #event(input: Input, event: DownstreamEvent): MaybePromise<boolean> {
    const outlet = this.#outletOf(input);
    if (event.type === 'flush-start' || event.type === 'flush-stop') return this.#flush(input, outlet, event);
    if (!outlet)
      return this.#mayWait(input) ? this.#changed.wait().then(() => this.#event(input, event)) : !input.pad.flushing;
    switch (event.type) {
      case 'stream-start':
        input.ended = false;
        break;
      case 'segment':
        input.segment = this.#shifted(event);
        input.reached = undefined;
        return this.#send(outlet, { ...event, segment: input.segment });
      case 'eos':
        input.ended = true;
        this.#seqnum = event.seqnum;
        if (this.isDrained) this.listener?.drained();
        // Its sink must not wait for more while the other streams go on.
        return this.isDrained || after(this.#send(outlet, { type: 'stream-group-done' }), () => !input.pad.flushing);
    }
    return this.#send(outlet, event);
  }

  #flush(input: Input, own: Outlet | undefined, event: EventOf<'flush-start' | 'flush-stop'>): MaybePromise<boolean> {
    input.ended = false;
    this.#changed.notify();
    if (!own) return true;
    this.#ended = false;
    if (event.type === 'flush-stop' && event.resetTime) {
      this.#offset = 0;
      this.#speed = 1;
      own.joining = false;
    }
    const resting = input === this.#lead ? this.#outlets.filter((outlet) => !outlet.input) : [];
    const sent = all([own, ...resting].map((outlet) => this.#send(outlet, event)));
    if (event.type === 'flush-stop') for (const outlet of resting) this.#rest(outlet);
    return after(sent, () => true);
  }

  #shifted({ segment, seqnum }: EventOf<'segment'>): Segment {
    const speed = seqnum === undefined ? this.#speed : 1;
    if (segment.format !== 'time' || (this.#offset === 0 && speed === 1)) return segment;
    return segment.with({ rate: segment.rate * speed, base: this.#offset + Math.round(segment.base / speed) });
  }

  #upstream(pad: SrcPad, event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type !== 'qos') return pad.forward(event);
    const runningTime = (event.runningTime - this.#offset) * this.#speed;
    return runningTime >= 0 && pad.forward({ ...event, runningTime });
  }
}

function beginningOf(segment: Segment | undefined, format: Segment['format']): number | undefined {
  if (segment?.format !== format) return undefined;
  return segment.toStreamTime(segment.rate < 0 ? segment.stop : segment.start);
}

/** The running time at which the data of an input ends. */
function endOf({ segment, reached }: Input): number {
  if (segment?.format !== 'time') return 0;
  return segment.toRunningTime(Math.min(reached ?? segment.start, segment.stop ?? Infinity)) ?? segment.base;
}
