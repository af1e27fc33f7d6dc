import { nextSeqnum } from '../flow/events.js';
import { Bus } from '../graph/bus.js';
import { Element } from '../graph/element.js';
import type { MessageBody } from '../graph/messages.js';
import type { Runtime } from '../runtime.js';
import { MediaError } from '../support/errors.js';
import { MILLISECOND } from '../time/units.js';
import { askProvider, DeviceSelection, waitForProvider } from './devices.js';
import type { DeviceFilter, Listing, ProviderEntry } from './devices.js';
import type { DeviceProvider } from './features.js';
import type { Device } from '../graph/messages.js';

/** A device stays the same one for as long as the same element and properties open it. */
function identityOf({ element, properties }: Device): string {
  return JSON.stringify([element, Object.entries(properties).sort()]);
}

function looksOf({ name, klass, caps }: Device): string {
  return JSON.stringify([name, klass, caps]);
}

/** Keeps the devices of one provider up to date, and posts how they change, until `signal` aborts. */
class Tracker {
  devices = new Map<string, Device>();
  /** Messages come from elements, so one stands for the provider. */
  readonly #source = new Element();
  #reported = new Set<string>();
  #listing: Promise<void> = Promise.resolve();
  /** Settles with the latest listing, or when that is late. */
  #awaited: Promise<void> = Promise.resolve();
  #queued = false;

  constructor(
    private readonly entry: ProviderEntry,
    private readonly selection: DeviceSelection,
    private readonly runtime: Runtime,
    private readonly bus: Bus,
    private readonly signal: AbortSignal,
    private readonly timeLimit: number | undefined,
  ) {
    this.#source.name = entry.description.name;
  }

  /** Watches first and lists second, so that nothing can come or go in between. */
  async start(): Promise<void> {
    await this.#waitFor(this.#watch(), 'begun to watch its devices');
    await this.#refresh();
  }

  async #watch(): Promise<void> {
    // The listing reports a provider that does not load.
    const provider = (await this.entry.load().catch(() => undefined)) as DeviceProvider | undefined;
    const failed = (cause: unknown): void => {
      const error = MediaError.from(cause, 'plugin', `${this.#source.name} cannot watch its devices`);
      this.#post({ type: 'warning', error });
    };
    try {
      if (!this.signal.aborted)
        await provider?.watch?.({ changed: () => void this.#refresh(), failed, signal: this.signal });
    } catch (error) {
      failed(error);
    }
  }

  /** One listing runs at a time, and any number of changes during it cause one more. A late one still counts. */
  #refresh(): Promise<void> {
    if (this.#queued) return this.#awaited;
    this.#queued = true;
    this.#listing = this.#listing.then(() => this.#list());
    return (this.#awaited = this.#waitFor(this.#listing, 'listed its devices'));
  }

  async #list(): Promise<void> {
    this.#queued = false;
    if (!this.signal.aborted) this.#update(await askProvider(this.entry, this.selection, this.runtime));
  }

  async #waitFor(work: Promise<void>, undone: string): Promise<void> {
    const error = await waitForProvider(this.entry, work, undone, { timeLimit: this.timeLimit, signal: this.signal });
    if (!error || this.#reported.has(error.message)) return;
    this.#reported.add(error.message);
    this.#post({ type: 'warning', error });
  }

  #update({ devices, problems }: Listing): void {
    for (const error of problems) if (!this.#reported.has(error.message)) this.#post({ type: 'warning', error });
    this.#reported = new Set(problems.map(({ message }) => message));
    if (!devices) return;
    const before = this.devices;
    this.devices = new Map(devices.map((device) => [identityOf(device), device]));
    for (const [identity, device] of before) {
      if (!this.devices.has(identity)) this.#post({ type: 'device-removed', device });
    }
    for (const [identity, device] of this.devices) {
      const previous = before.get(identity);
      if (!previous) this.#post({ type: 'device-added', device });
      else if (looksOf(previous) !== looksOf(device)) this.#post({ type: 'device-changed', device, previous });
      else this.devices.set(identity, previous);
    }
  }

  #post(body: MessageBody): void {
    if (this.signal.aborted) return;
    const time = Math.round(performance.now() * MILLISECOND);
    this.bus.post({ ...body, source: this.#source, time, seqnum: nextSeqnum() });
  }
}

/** Lists cameras, sound cards and the like, and follows them as they are plugged in and out. */
export class DeviceMonitor implements AsyncDisposable {
  /** Carries `device-added`, `device-removed`, `device-changed`, a `warning` for what cannot be listed, and an `error` if a listener fails. */
  readonly bus: Bus = new Bus((thrown, message) => {
    const error = MediaError.from(thrown, 'failed', `a listener for ${message.type} failed`);
    // A listener that fails at every message must not be given its own failure for ever.
    if (message.type === 'error') process.emitWarning(error);
    else this.bus.post({ type: 'error', error, source: message.source, time: message.time, seqnum: nextSeqnum() });
  });
  readonly #runtime: Runtime;
  readonly #selection: DeviceSelection;
  #running: { stopper: AbortController; trackers: Tracker[]; started: Promise<unknown> } | undefined;

  /** @internal */
  constructor(runtime: Runtime, filters: readonly DeviceFilter[]) {
    this.#runtime = runtime;
    this.#selection = new DeviceSelection(filters);
  }

  /** The devices that pass its filters, those of the best provider first. It has none unless it is started. */
  get devices(): Device[] {
    return this.#running?.trackers.flatMap(({ devices }) => [...devices.values()]) ?? [];
  }

  /**
   * Begins to watch, which keeps the process alive. It posts `device-added` for each device that is there already, and
   * resolves once every provider has answered or been warned of as late, or the monitor is disposed.
   */
  async start(): Promise<void> {
    if (!this.#running) {
      const stopper = new AbortController();
      const { signal } = stopper;
      const { scanTimeout } = this.#runtime._portableOptions;
      const entries = this.#runtime.registry._providersFor(this.#selection);
      const trackers = entries.map(
        (entry) => new Tracker(entry, this.#selection, this.#runtime, this.bus, signal, scanTimeout),
      );
      this.bus.flushing = false;
      const started = Promise.all(trackers.map((tracker) => tracker.start()));
      this.#running = { stopper, trackers, started };
    }
    await this.#running.started;
  }

  /** Makes the element that opens a device, with any further properties. */
  make(device: Device, properties: Readonly<Record<string, unknown>> = {}): Promise<Element> {
    return this.#runtime.make<string>(device.element, { ...device.properties, ...properties });
  }

  /** Stops watching and flushes the bus, which ends a loop over it. It can be started again. */
  dispose(): Promise<void> {
    this.#running?.stopper.abort();
    this.#running = undefined;
    this.bus.flushing = true;
    return Promise.resolve();
  }

  /** The same as `dispose`, for `await using`. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.dispose();
  }
}
