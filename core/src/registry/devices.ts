import type { DeviceProviderDescription } from '@padlink/registry-cache';
import { Caps } from '../caps/caps.js';
import type { CapsLike } from '../caps/caps.js';
import { MediaError } from '../support/errors.js';
import { suggestion } from '../support/text.js';
import { SECOND, timerDelay } from '../time/units.js';
import type { Entry } from './factory.js';
import type { DeviceProvider } from './features.js';
import type { Device } from '../graph/messages.js';
import { klassMatcher } from '../graph/klass.js';
import type { KlassQuery } from '../graph/klass.js';
import type { Services } from '../support/injection.js';

/** What devices to find. Every condition that is given must hold. */
export interface DeviceFilter {
  /** Keywords combined with `&`, `|`, `!` and parentheses, such as `Source & Video`. */
  readonly klass?: KlassQuery;
  /** Formats of which the device must have one. A device whose caps are unknown has none. */
  readonly caps?: CapsLike;
}

export type ProviderEntry = Entry<DeviceProviderDescription>;

/** The answer of one provider. It has no `devices` if the provider failed. */
export interface Listing {
  readonly devices?: readonly Device[];
  readonly problems: readonly MediaError[];
}

/** With more keywords than this, asking a provider is cheaper than working out whether to. */
const MOST_KEYWORDS = 10;

const USUAL_TIME_LIMIT = 10 * SECOND;

/** Filters, of which a device must pass one. With none, every device passes. */
export class DeviceSelection {
  readonly #filters: { hasKlass: (klass: string) => boolean; caps: Caps | undefined }[];

  constructor(filters: readonly DeviceFilter[]) {
    this.#filters = (filters.length > 0 ? filters : [{}]).map((filter) => {
      if (typeof filter !== 'object' || filter === null)
        throw new MediaError('syntax', "a device filter is an object such as { klass: 'Source & Video' }");
      const { klass = 'Device', caps, ...unknown } = filter;
      for (const key of Object.keys(unknown)) {
        throw new MediaError(
          'syntax',
          `a device filter has no condition "${key}"${suggestion(key, ['klass', 'caps'])}`,
        );
      }
      return { hasKlass: klassMatcher(klass), caps: caps === undefined ? undefined : Caps.from(caps) };
    });
  }

  includes(device: Device): boolean {
    return this.#filters.some(
      ({ hasKlass, caps }) => hasKlass(`${device.klass}/Device`) && (!caps || device.caps?.canIntersect(caps)),
    );
  }

  /** Whether some choice of a provider's keywords passes, so that a search for cameras opens no sound card. */
  concerns({ description }: ProviderEntry): boolean {
    const keywords = description.klass.split('/');
    if (keywords.length > MOST_KEYWORDS) return true;
    let klasses = ['Device'];
    for (const keyword of keywords) klasses = klasses.flatMap((klass) => [klass, `${klass}/${keyword}`]);
    return this.#filters.some(({ hasKlass }) => klasses.some(hasKlass));
  }
}

function isDevice(device: Partial<Device> | null | undefined): boolean {
  const { name, klass, element, properties, caps = Caps.ANY } = device ?? {};
  return [name, klass, element].every((text) => typeof text === 'string') && !!properties && caps instanceof Caps;
}

/** Asks a provider for its devices, however long that takes. It never rejects. */
export async function askProvider(
  entry: ProviderEntry,
  selection: DeviceSelection,
  services: Services,
): Promise<Listing> {
  const problems: MediaError[] = [];
  try {
    const provider = (await entry.load()) as DeviceProvider;
    const devices = await provider.list((problem) => void problems.push(MediaError.from(problem)), services);
    if (!devices?.every?.(isDevice))
      throw new Error(
        '`list` must return devices, each with a name, klass, element and properties, and any caps as Caps',
      );
    return { devices: devices.filter((device) => selection.includes(device)), problems };
  } catch (error) {
    return { problems: [MediaError.from(error, 'plugin', `${entry.description.name} cannot list its devices`)] };
  }
}

/**
 * Waits for a provider's `work`, for at most `timeLimit` nanoseconds or until `signal` aborts. If the time runs out, it
 * resolves with a problem that says what the provider has not done, such as `listed its devices`.
 */
export async function waitForProvider(
  { description, plugin }: ProviderEntry,
  work: Promise<unknown>,
  undone: string,
  { timeLimit = USUAL_TIME_LIMIT, signal }: { timeLimit?: number; signal?: AbortSignal },
): Promise<MediaError | undefined> {
  const isLate = await new Promise<boolean>((resolve) => {
    const end = (late: boolean): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', done);
      resolve(late);
    };
    const done = (): void => end(false);
    const timer = setTimeout(end, timerDelay(timeLimit), true);
    signal?.addEventListener('abort', done);
    if (signal?.aborted) done();
    work.then(done, done);
  });
  if (!isLate) return undefined;
  const text = `${description.name} (${plugin.package}) has not ${undone} within ${timeLimit / SECOND} s`;
  return new MediaError('plugin', `${text}; a device or its driver may have hung`);
}

/** As `askProvider`, but it gives up on one that takes too long. */
export async function listDevices(
  entry: ProviderEntry,
  selection: DeviceSelection,
  services: Services,
  timeLimit?: number,
): Promise<Listing> {
  const listing = askProvider(entry, selection, services);
  const late = await waitForProvider(entry, listing, 'listed its devices', { timeLimit });
  return late ? { problems: [late] } : listing;
}
