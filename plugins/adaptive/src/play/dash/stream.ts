import { MILLISECOND, SECOND } from '@padlink/plugin-sdk';
import type { Loaded, Loader } from '@padlink/plugin-sdk/adaptive';
import { resolveUri } from '../text.js';
import { readMpd, type Mpd, type Period, type Representation } from './mpd.js';
import { SegmentIndex } from './segment-index.js';
import { dateOf } from './xml.js';

/** The least time between two loads of a manifest. */
const SHORTEST_UPDATE = SECOND / 2;
/** How long a time server is waited for. */
const CLOCK_PATIENCE = 2 * SECOND;
/** A Date header is true to the second, so a clock that is off by less is left alone. */
const CLOCK_SLACK = 1.5 * SECOND;

/** The manifest as it is now, and the clock that says which of its segments exist. */
export class DashStream {
  mpd: Mpd;
  /** The time of the presentation at which the timeline is zero. */
  origin = 0n;
  /** Counts the times that the encoder has started afresh. */
  restarts = 0;
  readonly loader: Loader;
  #loadedAt: number;
  /** The nanoseconds since 1970 at which the runtime's clock was zero. */
  #epoch: bigint;
  #loading: Promise<void> | undefined;
  readonly #indexes = new WeakMap<Representation, SegmentIndex>();

  constructor(manifest: Loaded, loader: Loader) {
    this.loader = loader;
    this.mpd = readMpd(manifest);
    this.#loadedAt = loader.now();
    this.#epoch = BigInt(Date.now()) * BigInt(MILLISECOND) - BigInt(Math.round(loader.now()));
  }

  /** The time of the presentation that is being made now. */
  get now(): bigint {
    return this.#epoch + BigInt(Math.round(this.loader.now())) - BigInt(this.mpd.availableFrom) * BigInt(MILLISECOND);
  }

  /** How long the manifest may be kept. */
  get untilUpdate(): number {
    const { isDynamic, updatePeriod = Infinity } = this.mpd;
    return isDynamic ? this.#loadedAt + Math.max(updatePeriod, SHORTEST_UPDATE) - this.loader.now() : Infinity;
  }

  get age(): number {
    return this.loader.now() - this.#loadedAt;
  }

  /** Goes by the first time server of the manifest that answers, or else by the server of the manifest itself. */
  async setClock({ uri, clockOffset }: Loaded, signal: AbortSignal): Promise<void> {
    const rough = (offset = 0): number => (Math.abs(offset) > CLOCK_SLACK ? offset : 0);
    const stopper = new AbortController();
    const stop = (): void => stopper.abort();
    void this.loader.sleep(CLOCK_PATIENCE, stopper.signal).then(stop, stop);
    signal.addEventListener('abort', stop);
    const offsetBy = async ({ scheme, value }: Mpd['clocks'][number]): Promise<number | undefined> => {
      const since = (date: number | undefined): number | undefined => date && (date - Date.now()) * MILLISECOND;
      // A manifest that states the time may have waited in a cache.
      if (scheme.includes(':direct:')) return clockOffset === undefined ? since(dateOf(value)) : undefined;
      if (!/:http-(iso|xsdate|head):/.test(scheme)) return undefined;
      const loaded = await this.loader.load({ uris: [resolveUri(value.split(/\s+/)[0], uri)] }, stopper.signal);
      return scheme.includes('head')
        ? rough(loaded.clockOffset)
        : since(dateOf(loaded.bytes.toString('latin1', 0, 100)));
    };
    let offset: number | undefined;
    for (const clock of this.mpd.clocks.slice(0, 4)) offset ??= await offsetBy(clock).catch(() => undefined);
    stop();
    signal.removeEventListener('abort', stop);
    signal.throwIfAborted();
    this.#epoch += BigInt(Math.round(offset ?? rough(clockOffset)));
  }

  async indexOf(period: Period, representation: Representation, signal: AbortSignal): Promise<SegmentIndex> {
    const index =
      this.#indexes.get(representation) ?? (await SegmentIndex.of(period, representation, this.loader, signal));
    this.#indexes.set(representation, index);
    return index;
  }

  /** Loads the manifest again, unless that has just been done. Those who ask at the same time share one request. */
  async update(signal: AbortSignal): Promise<void> {
    if (this.age < SHORTEST_UPDATE) return;
    const isShared = this.#loading !== undefined;
    await (this.#loading ??= this.#load(signal).finally(() => (this.#loading = undefined))).catch((error: unknown) =>
      isShared && !signal.aborted ? this.update(signal) : Promise.reject(error as Error),
    );
  }

  async #load(signal: AbortSignal): Promise<void> {
    const mpd = readMpd(await this.loader.load({ uris: [this.mpd.location] }, signal));
    if (!mpd.isDynamic) this.origin -= await this.#movedBy(mpd, signal);
    const shift = mpd.isDynamic ? mpd.availableFrom - this.mpd.availableFrom : 0;
    this.#loadedAt = this.loader.now();
    // An earlier start is that of a stale copy.
    if (shift < -2000) return;
    // Some packagers work out the start anew each time, and are a little off.
    const hasRestarted = shift > 2000;
    if (hasRestarted) this.restarts++;
    if (hasRestarted) this.origin -= BigInt(shift) * BigInt(MILLISECOND);
    this.mpd = hasRestarted ? mpd : { ...mpd, availableFrom: this.mpd.availableFrom };
  }

  /** How much earlier the same media lies in a manifest that has turned static, which may begin anew at zero. */
  async #movedBy({ periods }: Mpd, signal: AbortSignal): Promise<bigint> {
    const before = this.mpd.periods.at(-1);
    const after = periods.findLast(({ id }) => id === before?.id);
    const model = before?.representations.find(({ isTextFile }) => !isTextFile);
    const match = after?.representations.find(({ id }) => id === model?.id);
    if (!before || !after || !model || !match) return 0n;
    const zeroOf = async (period: Period, representation: Representation): Promise<bigint> =>
      period.start - (await this.indexOf(period, representation, signal)).statedStart;
    return (await zeroOf(before, model)) - (await zeroOf(after, match));
  }
}
