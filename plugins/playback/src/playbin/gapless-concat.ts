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
  /** The segment as the sinks get it, and the timestamp at which the data ends. */
  segment?: Segment;
  reached?: number;
}

/** The pad for one type of stream. Without an input the output is idle: its sink stays open, and waits for nothing. */
interface Output {
  readonly type: StreamType;
  readonly pad: SrcPad;
  readonly serial: Serial;
  input?: Input;
  idle: boolean;
  /** The next buffer is the first of a file that follows on from another. */
  continues: boolean;
}

/** Tells the one who chooses the files how far the current one has come. */
export interface ConcatListener {
  progressed(input: Input): void;
  drained(): void;
}

/**
 * Puts the streams of one file after those of another, with no gap in running time. The streams of the files to come
 * wait at its pads, and EOS is held back until `end` says that nothing follows.
 */
@element({
  name: 'gaplessconcat',
  klass: 'Generic',
  description: 'Plays files one after another',
  pads: {
    'sink_%u': { direction: 'sink', presence: 'sometimes' },
    ...Object.fromEntries(
      ['audio', 'video', 'text'].map((name) => [name, { direction: 'src', presence: 'sometimes' }]),
    ),
  },
})
export class GaplessConcat extends Element {
  listener: ConcatListener | undefined;
  #inputs: Input[] = [];
  #outputs: Output[] = [];
  #file: object | undefined;
  readonly #changed = new Condition();
  /** The running time at which the current file began, and the speed that it took over from the one before. */
  #offset = 0;
  #speed = 1;
  #flushing = false;
  /** The current file is live, and has not shown its streams yet. */
  #awaitsInputs = false;
  /** The sinks have been sent EOS. */
  #ended = false;
  /** That of the latest EOS. */
  #seqnum: number | undefined;

  /** Whether all of the current file has passed. */
  get isDrained(): boolean {
    return !this.#flushing && !this.#awaitsInputs && this.#current.every(({ ended }) => ended);
  }

  get isReversed(): boolean {
    return (this.#primary?.segment?.rate ?? 1) < 0;
  }

  addInput(file: object, type: StreamType): SinkPad {
    const pad: SinkPad = this.addSinkPad('sink_%u', {
      chain: (buffer) => this.#chain(input, buffer),
      event: (event) => this.#event(input, event),
      across: () => this.#outputs.flatMap((output) => (output.input?.pad === pad ? [output.pad] : [])),
      // Converters are put in downstream.
      queries: { caps: () => Caps.ANY, 'accept-caps': () => true },
    });
    const input: Input = { file, type, pad, ended: false };
    this.#inputs.push(input);
    if (file === this.#file) this.#awaitsInputs = false;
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

  addOutput(type: StreamType): SrcPad {
    const pad: SrcPad = this.addSrcPad(type, {
      across: () => [this.#outputs.find((output) => output.pad === pad)?.input?.pad ?? this.#primary?.pad ?? []].flat(),
      event: (event) => this.#upstream(pad, event),
      // A sink asks for the position until it has shown something, and a demuxer would say how far it has read.
      queries: { caps: () => pad.caps ?? Caps.ANY, position: ({ format }) => beginningOf(pad.segment, format) },
    });
    this.#outputs.push({ type, pad, serial: new Serial(), idle: false, continues: false });
    return pad;
  }

  removeOutput(pad: SrcPad): void {
    this.#outputs = this.#outputs.filter((output) => output.pad !== pad);
    this.removePad(pad);
  }

  /** Goes on with another file, from the running time at which the current one ends. Live data has its own running time. */
  play(file: object, live: boolean): void {
    const dense = this.#current.filter(({ type }) => type !== 'text');
    this.#offset = Math.max(this.#offset, ...(dense.length > 0 ? dense : this.#current).map(endOf));
    this.#speed = Math.abs(this.#primary?.segment?.rate ?? this.#speed);
    if (live) {
      this.#offset = 0;
      this.#speed = 1;
    }
    for (const output of this.#outputs) {
      output.continues = output.input !== undefined && !live;
      output.idle = false;
    }
    this.#file = file;
    this.#awaitsInputs = live && this.#current.length === 0;
    this.#ended = false;
    this.connect();
  }

  /** Gives each output the latest stream of its type in the current file, or else makes the output idle. */
  connect(): void {
    for (const output of this.#outputs) {
      const input = this.#current.findLast(({ type }) => type === output.type);
      // The end of a flush that came by way of the old input, or of the primary one, would not reach this output any more.
      const missesFlushStop = input !== output.input && output.pad.flushing && !(input ?? this.#primary)?.pad.flushing;
      if (missesFlushStop && !this.#flushing) void this.#send(output, { type: 'flush-stop', resetTime: true });
      if (input && input !== output.input) {
        output.idle = false;
        // A flush may have turned these away while they waited, and they are not sent twice.
        const known = input.pad.stickyEvents.filter(({ type }) => type === 'stream-start' || type === 'caps');
        void output.serial.run(() => known.forEach((event) => output.pad.store(event)));
      }
      output.input = input;
      if (!input && !output.idle && !this.#ended) this.#setIdle(output);
    }
    this.#changed.notify();
  }

  /** Takes the current file to have ended where it is. */
  abandon(): void {
    this.#awaitsInputs = false;
    for (const input of this.#current) input.ended = true;
  }

  /** Throws away what the sinks hold of the current file, which `stop` must silence. */
  async cut(stop: () => Promise<void>): Promise<void> {
    this.#flushing = true;
    await all(this.#outputs.map(({ pad }) => pad.pushEvent({ type: 'flush-start' })));
    await stop();
    this.#awaitsInputs = false;
    this.#speed = Math.abs(this.#primary?.segment?.rate ?? 1);
    for (const input of this.#current) {
      input.ended = true;
      input.segment = undefined;
    }
    await all(this.#outputs.map((output) => this.#send(output, { type: 'flush-stop', resetTime: true })));
    this.#offset = 0;
    this.#flushing = false;
  }

  /** Tells the sinks that nothing follows. */
  end(): void {
    this.#ended = true;
    for (const output of this.#outputs) void this.#send(output, { type: 'eos', seqnum: this.#seqnum });
  }

  protected override halt(): void {
    this.#changed.notify();
  }

  get #current(): Input[] {
    return this.#inputs.filter(({ file }) => file === this.#file);
  }

  /** The input that idle outputs follow. */
  get #primary(): Input | undefined {
    return this.#current.findLast(({ type }) => type !== 'text') ?? this.#current.at(-1);
  }

  #outputOf(input: Input): Output | undefined {
    return this.#outputs.find((output) => output.input === input);
  }

  /** Whether an input that has no output is yet to get one. */
  #mayWait(input: Input): boolean {
    const replaced = this.#outputs.some((output) => output.type === input.type && output.input?.file === input.file);
    return !input.pad.flushing && !(replaced && this.#current.findLast(({ type }) => type === input.type) !== input);
  }

  #setIdle(output: Output): void {
    output.idle = true;
    void this.#send(output, { type: 'stream-start', stream: { id: 'none', type: output.type, sparse: true } });
    void this.#send(output, { type: 'stream-group-done' });
  }

  #send({ pad, serial }: Output, event: DownstreamEvent): MaybePromise<boolean> {
    return event.type === 'flush-start' ? pad.pushEvent(event) : serial.run(() => pad.pushEvent(event));
  }

  #chain(input: Input, buffer: MediaBuffer): FlowResult {
    const output = this.#outputOf(input);
    if (!output && this.#mayWait(input)) return this.#changed.wait().then(() => this.#chain(input, buffer));
    if (!output || input.ended) {
      buffer.release();
      return input.pad.flushing ? 'flushing' : 'eos';
    }
    const { pts, duration = 0 } = buffer;
    if (pts !== undefined) input.reached = Math.max(input.reached ?? -Infinity, pts + duration);
    // An audio sink then lets the buffer follow on, however the container rounded the times.
    if (output.continues) {
      buffer.discont = false;
      output.continues = false;
    }
    this.listener?.progressed(input);
    return output.serial.run(() => output.pad.push(buffer));
  }

  #event(input: Input, event: DownstreamEvent): MaybePromise<boolean> {
    const output = this.#outputOf(input);
    if (event.type === 'flush-start' || event.type === 'flush-stop') return this.#flush(input, output, event);
    if (!output)
      return this.#mayWait(input) ? this.#changed.wait().then(() => this.#event(input, event)) : !input.pad.flushing;
    switch (event.type) {
      case 'stream-start':
        input.ended = false;
        break;
      case 'segment':
        input.segment = this.#shifted(event);
        input.reached = undefined;
        return this.#send(output, { ...event, segment: input.segment });
      case 'eos':
        input.ended = true;
        this.#seqnum = event.seqnum;
        if (this.isDrained) this.listener?.drained();
        // This stream's sink must not wait for more while the other streams go on.
        return this.isDrained || after(this.#send(output, { type: 'stream-group-done' }), () => !input.pad.flushing);
    }
    return this.#send(output, event);
  }

  #flush(input: Input, own: Output | undefined, event: EventOf<'flush-start' | 'flush-stop'>): MaybePromise<boolean> {
    input.ended = false;
    this.#changed.notify();
    if (!own) return true;
    this.#ended = false;
    if (event.type === 'flush-stop' && event.resetTime) {
      this.#offset = 0;
      this.#speed = 1;
      own.continues = false;
    }
    const idle = input === this.#primary ? this.#outputs.filter((output) => !output.input) : [];
    // An output may have become idle within the flush.
    if (event.type === 'flush-stop')
      for (const output of idle) if (!output.pad.flushing) void this.#send(output, { type: 'flush-start' });
    const sent = all([own, ...idle].map((output) => this.#send(output, event)));
    if (event.type === 'flush-stop') for (const output of idle) this.#setIdle(output);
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
