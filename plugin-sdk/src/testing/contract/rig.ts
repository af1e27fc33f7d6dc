import { Pipeline, SinkPad, SrcPad } from '@padlink/core';
import type { DownstreamEvent, Element, Flow, MediaError, Message, Pad, Runtime, State } from '@padlink/core';
import { Condition } from '@padlink/core/plugin';
import { Source } from '../../source/source.js';
import { Feeder } from './feeder.js';
import type { Chunk } from './feeds.js';
import { Broken } from './findings.js';
import type { Findings, Rule } from './findings.js';
import { Observer } from './observer.js';

/** The element under check, and what checking it needs. */
export interface Subject {
  readonly runtime: Runtime;
  readonly name: string;
  readonly properties: Readonly<Record<string, unknown>>;
  /** Caps that narrow what is fed to a pad, by its name. */
  readonly inputs: Readonly<Record<string, string>>;
  /** Its format states no lengths, so that it cannot tell a cut-off file from a whole one. */
  readonly isOpenEnded: boolean;
  /** How long to wait for any one thing, in milliseconds. */
  readonly timeoutMs: number;
  readonly findings: Findings;
}

/** Runs `play` on a new instance of the element, whose feeders have their feeds, and stops it afterwards. */
export type Trial = <T>(play: (rig: Rig) => Promise<T>) => Promise<T>;

const LATE = Symbol('late');

/** A pipeline keeps an error that is to follow the end until its sinks have ended, and observers are no sinks. */
class RigPipeline extends Pipeline {
  errorAtEnd: MediaError | undefined;

  protected override interceptMessage(message: Message): boolean {
    if (message.type === 'error' && message.atEnd) this.errorAtEnd ??= message.error;
    return false;
  }
}

/** One instance of an element, with a feeder on each input and an observer on each output, and no clock. */
export class Rig {
  readonly feeders: Feeder[] = [];
  observers: Observer[] = [];
  /** Called as a `latency` message is posted. */
  onLatency: (() => unknown) | undefined;
  error: MediaError | undefined;
  readonly warnings: MediaError[] = [];
  readonly #changed = new Condition();
  readonly #watchers: ((observer: Observer) => unknown)[] = [];
  #count = 0;

  private constructor(
    readonly subject: Subject,
    readonly element: Element,
    readonly pipeline: RigPipeline,
  ) {}

  static async create(subject: Subject): Promise<Rig> {
    const { runtime, name, properties } = subject;
    const rig = new Rig(subject, await runtime.make(name, { ...properties, name }), await runtime.make(RigPipeline));
    rig.#connect();
    return rig;
  }

  /** The error with which the element has asked to fail once its output has played. */
  get errorAtEnd(): MediaError | undefined {
    return this.pipeline.errorAtEnd;
  }

  /** Whether every output has ended, or if it is a sink, the element itself. */
  get ended(): boolean {
    if (this.observers.length === 0) return this.element.isSink ? this.element.ended : !this.#hasOutputs;
    return this.observers.every((observer) => observer.saw('eos'));
  }

  /** Whether the element makes a stream of its own, which no input ends or flushes. One such as `imagefreeze` has an input too. */
  get isSource(): boolean {
    return this.feeders.length === 0 || this.element instanceof Source;
  }

  get #hasOutputs(): boolean {
    return this.element.padTemplates.some(({ direction }) => direction === 'src');
  }

  /** Calls `watcher` with each observer, also those of pads that appear later. */
  watch(watcher: (observer: Observer) => unknown): void {
    this.#watchers.push(watcher);
    for (const observer of this.observers) watcher(observer);
  }

  /** Settles as `work` does, or with `undefined` if that takes longer than `time`. */
  async race<T>(work: Promise<T>, time: number): Promise<{ value: T } | undefined> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<typeof LATE>((resolve) => (timer = setTimeout(resolve, time, LATE)));
    const value = await Promise.race([work, late]).finally(() => clearTimeout(timer));
    return value === LATE ? undefined : { value };
  }

  /** Waits for `work`. If it takes too long, that is a breach, which `problem` explains. */
  async within<T>(rule: Rule, problem: string, work: Promise<T>): Promise<T> {
    const done = await this.race(work, this.subject.timeoutMs);
    if (done) return done.value;
    throw new Broken(rule, problem.replace('%t', `${this.subject.timeoutMs / 1000} s`), true);
  }

  /** Waits for a condition, and rejects with the element's error if it posts one. */
  async until(reached: () => boolean): Promise<void> {
    while (!this.error && !reached()) await this.#changed.wait();
    if (this.error) throw this.error;
  }

  async goTo(state: State): Promise<void> {
    const problem = `going from ${this.element.state} to ${state} did not finish in %t; every wait must end when its signal aborts or \`halt\` is called`;
    await this.within('states', problem, this.pipeline.setState(state));
  }

  /** Plays, and opens each feeder's stream. */
  async start(): Promise<void> {
    for (const observer of this.observers) observer.clear();
    await this.goTo('playing');
    await this.announce();
  }

  async announce(): Promise<void> {
    await this.#each('the events that open a stream', (feeder) => feeder.announce());
  }

  /** Pushes on every input at once. */
  push(choose: (feeder: Feeder) => readonly Chunk[]): Promise<Flow[]> {
    return this.#each('buffers', (feeder) => feeder.push(choose(feeder)));
  }

  async send(event: DownstreamEvent): Promise<void> {
    await this.#each(event.type, async ({ src }) => src.pushEvent(event));
  }

  /** Ends the input, and waits for the output to end. */
  async finish(): Promise<void> {
    await this.send({ type: 'eos' });
    await this.awaitEnd();
  }

  async awaitEnd(): Promise<void> {
    const problem = 'EOS had not come out %t after the stream ended, so a pipeline would never finish; pass EOS on';
    await this.within(
      'eos',
      problem,
      this.until(() => this.ended),
    );
  }

  /** Stops the element, and looks at what became of the buffers that it was given. */
  async dispose(): Promise<void> {
    await this.goTo('null');
    const { findings } = this.subject;
    for (const { details, message } of this.warnings)
      if (details.hook) findings.breach('states', `${message}; pass the signal to whatever it waits for`);
    const unreleased = this.feeders.reduce((sum, feeder) => sum + feeder.unreleased, 0);
    if (unreleased > 0 && !this.error) {
      const text = `${unreleased} of its input buffers were never released, which holds native memory; push or release each, and what it keeps, at a flush and in \`stop\``;
      findings.breach('buffers', text);
    }
    if (this.feeders.some(({ overwritten }) => overwritten)) {
      const text = 'it changed bytes that other branches share; write to `buffer.writable()`, not to `buffer.data`';
      findings.breach('buffers', text);
    }
  }

  async #each<T>(what: string, work: (feeder: Feeder) => Promise<T>): Promise<T[]> {
    const problem = `it had not taken ${what} after %t; a promise that it returned never settles`;
    const results = await this.within('streaming', problem, Promise.all(this.feeders.map(work)));
    if (this.error) throw this.error;
    return results;
  }

  #connect(): void {
    const { element, pipeline } = this;
    pipeline.useClock(null).add(element);
    pipeline.bus.syncHandler = (message) => {
      if (message.type === 'error') this.error ??= message.error;
      if (message.type === 'warning') this.warnings.push(message.error);
      if (message.type === 'latency') this.onLatency?.();
      this.#changed.notify();
    };
    for (const { name, presence } of element.padTemplates) if (presence === 'request') element.requestPad(name);
    for (const pad of element.pads) this.#attach(pad);
    element.on('pad-added', (pad) => this.#attach(pad));
    element.on('pad-removed', (pad) => (this.observers = this.observers.filter(({ watched }) => watched !== pad)));
  }

  #attach(pad: Pad): void {
    if (pad instanceof SinkPad) {
      const feeder = Object.assign(new Feeder(pad), { name: `feeder${this.#count++}` });
      this.pipeline.add(feeder);
      this.feeders.push(feeder);
      feeder.src.link(pad);
    } else if (pad instanceof SrcPad) {
      const observer = new Observer(pad, this.subject.findings, () => this.#changed.notify());
      this.pipeline.add(Object.assign(observer, { name: `observer${this.#count++}` }));
      this.observers.push(observer);
      for (const watcher of this.#watchers) watcher(observer);
      pad.link(observer.sink);
      if (this.element.state === 'null') return;
      // Data waits until the new observer is running.
      const started = observer.syncStateWithParent().then(() => release());
      const release = pad.addProbe({ event: () => started, buffer: () => started });
    }
  }
}
