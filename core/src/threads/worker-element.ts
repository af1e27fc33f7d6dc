import { MessageChannel, Worker } from 'node:worker_threads';
import type { MessagePort } from 'node:worker_threads';
import type { Query } from '../flow/queries.js';
import { Bin } from '../graph/bin.js';
import type { Element } from '../graph/element.js';
import type { ElementEvents } from '../graph/emitter.js';
import type { MessageBody } from '../graph/messages.js';
import { PadList } from '../graph/pad-list.js';
import type { Curve } from '../properties/curves.js';
import type { PropertySpec } from '../properties/spec.js';
import { endsOf, isBelow } from '../graph/states.js';
import type { State, Transition } from '../graph/states.js';
import type { RuntimeOptions } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import { atExit } from '../support/thread-ending.js';
import { Channel, PATIENCE, sharedCells } from './channel.js';
import { Portal } from './portal.js';
import type { PadService } from './portal.js';
import { interceptor } from '../properties/declaration.js';

/** What a worker is started with. */
export interface WorkerSetup {
  readonly port: MessagePort;
  readonly cells: Int32Array;
  readonly options: RuntimeOptions;
}

/** Which element a worker is to make. With `module`, its class is an export of that and not in the registry. */
export interface Order {
  readonly factory: string;
  readonly module: string | undefined;
  readonly name: string;
  readonly properties: Readonly<Record<string, unknown>>;
}

/** What the worker does for the main thread. */
export interface WorkerService extends PadService {
  /** Resolves with the queries that each pad of the element has its own answer to. */
  make(order: Order): Promise<Record<string, readonly Query['type'][]>>;
  setState(state: State): Promise<void>;
  set(field: string, value: unknown): void;
  get(field: string): unknown;
  control(name: string, curve: Curve | undefined): void;
  listen(event: string): void;
  exit(): void;
}

/** What the main thread does for the worker. */
export interface MainService extends PadService {
  post(message: MessageBody, seqnum: number): void;
  emit(event: string, args: unknown[]): void;
}

/** The events that the stand-in has itself. */
const OWN_EVENTS = new Set(['notify', 'pad-added', 'pad-removed']);

function objection(element: Element): string | undefined {
  if (element instanceof Bin) return 'it is a bin; set worker on the elements inside it';
  if (element.isSink || element.srcPads.length === 0) return "it is a sink, which must follow the pipeline's clock";
  if (element.sinkPads.length === 0) return 'it is a source, which drives the pipeline';
  return element.padTemplates.some(({ presence }) => presence !== 'always') ? 'its pads come and go' : undefined;
}

/** Stands in a pipeline for an element that runs on a thread of its own, from READY until NULL. */
export class WorkerElement extends Portal {
  /** @internal */
  override readonly _pads: PadList;
  /** An instance that never runs, and tells what the real one is like. */
  readonly #model: Element;
  readonly #module: string | undefined;
  readonly #properties: Record<string, unknown> = {};
  readonly #curves = new Map<string, Curve | undefined>();
  readonly #heard = new Set<string>();
  #thread: { worker: Worker; channel: Channel<WorkerService>; exited: Promise<unknown> } | undefined;
  #answered: Record<string, readonly Query['type'][]> = {};
  /** The calls under way that end whether or not data flows. */
  #errands = 0;

  constructor(model: Element, module: string | undefined) {
    super();
    const reason = objection(model);
    if (reason) throw new MediaError('settings', `${model.factoryName} cannot run on a worker: ${reason}`);
    this.#model = model;
    this.#module = module;
    this._pads = new PadList(model.padTemplates);
    for (const { name } of model.sinkPads) this.addEntrance(name);
    for (const { name } of model.srcPads) this.addExit(name);
    for (const spec of this.propertySpecs) this.#mirror(spec);
  }

  override get factoryName(): string {
    return this.#model.factoryName;
  }

  override get klass(): string {
    return this.#model.klass;
  }

  /** @internal */
  override _specifyProperties(): readonly PropertySpec[] {
    return this.#model.propertySpecs;
  }

  override on<K extends keyof ElementEvents>(event: K, listener: (...args: ElementEvents[K]) => unknown): () => void {
    if (!OWN_EVENTS.has(event) && !this.#heard.has(event)) {
      this.#heard.add(event);
      void this.orReport(this.channel?.call('listen', event), undefined);
    }
    return super.on(event, listener);
  }

  override control(name: string, curve: Curve | undefined): this {
    if (typeof curve === 'function') {
      const text = `${name} of ${this.name} cannot follow a function, which cannot reach its worker; give points or a wave`;
      throw new MediaError('property', text);
    }
    const reached = curve === undefined && this.isControlled(name) ? this.getProperty(name) : undefined;
    this.#model.control(name, curve);
    // The order counts, since a name has two spellings.
    this.#curves.delete(name);
    this.#curves.set(name, structuredClone(curve));
    void this.orReport(this.channel?.call('control', name, curve), undefined);
    return reached === undefined ? this : this.set({ [name]: reached });
  }

  override isControlled(name?: string): boolean {
    return this.#model.isControlled(name);
  }

  /** The element on the worker abandons its own calls. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  protected get channel(): Channel<WorkerService> | undefined {
    return this.#thread?.channel;
  }

  protected isAnsweredBeyond(pad: string, type: Query['type']): boolean {
    return type === 'caps' || type === 'accept-caps' || this.#answered[pad]?.includes(type);
  }

  /** It keeps the process alive only while it works, so that a pipeline which is paused or stuck does not. */
  protected override loadChanged(): void {
    const isWorking = this.#errands > 0 || (this.load.sent > 0 && this.load.held === 0);
    this.#thread?.worker[isWorking ? 'ref' : 'unref']();
  }

  protected override orReport<T>(call: Promise<T> | undefined, otherwise: T): Promise<T> {
    return super.orReport(call && this.#errand(call), otherwise);
  }

  protected override async open(): Promise<void> {
    const channel = this.#spawn();
    const order = { factory: this.factoryName, module: this.#module, name: this.name, properties: this.#properties };
    try {
      this.#answered = await this.#errand(channel.call('make', order));
      for (const [name, curve] of this.#curves) await this.#errand(channel.call('control', name, curve));
      for (const event of this.#heard) await this.#errand(channel.call('listen', event));
      await this.#errand(channel.call('setState', 'ready'));
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  protected override async halt(): Promise<void> {
    await super.halt();
    await this.#lower('ready');
  }

  protected override async close(): Promise<void> {
    await this.#lower('null');
    const thread = this.#thread;
    if (!thread) return;
    thread.channel.call('exit').catch(() => {});
    this.#thread = undefined;
    thread.worker.ref();
    await thread.exited;
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    const [from, to] = endsOf(transition);
    if (transition === 'playing-to-paused') await this.#lower(to);
    await super.changeState(transition, signal);
    if (isBelow(to, from) || to === 'ready') return;
    if (!this.#thread) throw new MediaError('failed', `the thread of ${this.name} has ended; go through NULL first`);
    await this.#errand(this.#thread.channel.call('setState', to));
  }

  #errand<T>(call: Promise<T>): Promise<T> {
    this.#errands++;
    this.loadChanged();
    return call.finally(() => {
      this.#errands--;
      this.loadChanged();
    });
  }

  /** The way down is always open: a thread that does not come along is ended. */
  async #lower(state: State): Promise<void> {
    const thread = this.#thread;
    const timer = setTimeout(() => void thread?.worker.terminate(), PATIENCE);
    await this.orReport(thread?.channel.call('setState', state), undefined);
    clearTimeout(timer);
  }

  #mirror({ field, readOnly }: PropertySpec): void {
    const model = this.#model;
    Object.defineProperty(
      this,
      field,
      interceptor(field, {
        get: (): unknown =>
          (readOnly || model.isControlled(field)) && this.channel
            ? this.channel.ask('get', field)
            : Reflect.get(model, field),
        set: (value: unknown) => {
          Reflect.set(model, field, value);
          this.#properties[field] = value;
          void this.orReport(this.channel?.call('set', field, value), undefined);
        },
      }),
    );
  }

  #spawn(): Channel<WorkerService> {
    const { port1, port2: port } = new MessageChannel();
    const workerData: WorkerSetup = { port, cells: sharedCells(), options: this.runtime._portableOptions };
    const worker = new Worker(new URL('../worker-main.js', import.meta.url), { workerData, transferList: [port] });
    const service: MainService = {
      ...this.padService,
      post: (message, seqnum) => {
        if ('error' in message) message.error.element = this.path;
        this.post(message, seqnum);
      },
      emit: (event, args) => this.emit(event as 'handoff', ...(args as ElementEvents['handoff'])),
    };
    const channel = new Channel<WorkerService>(port1, workerData.cells, service);
    port1.unref();
    const forget = atExit(() => {
      try {
        channel.ask('exit');
      } catch {
        // A thread that has ended gives no answer.
      }
    });
    let cause: Error | undefined;
    worker.on('error', (error) => (cause = error));
    const exited = new Promise((resolve) => worker.once('exit', resolve)).then((code) => {
      const why = cause ? `: ${MediaError.from(cause).message}` : `, with the exit code ${String(code)}`;
      const error = new MediaError('failed', `the thread of ${this.name} has died${why}`, { cause });
      const isUnexpected = this.#thread?.worker === worker;
      if (isUnexpected) this.#thread = undefined;
      channel.end(isUnexpected ? this.postError(error) : error);
      forget();
      port1.close();
    });
    this.#thread = { worker, channel, exited };
    return channel;
  }
}
