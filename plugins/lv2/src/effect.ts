// What LV2 and LADSPA have in common. The process that examines LADSPA libraries loads this without the SDK.
import { readdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';

/** The address of something that an effect's library owns. */
export type Pointer = bigint;
export type Koffi = typeof import('koffi');

/** Bounds that are multiples of the sample rate are declared for this one, as GStreamer's are. */
export const NOMINAL_RATE = 44100;
/** The most frames that an effect is given at once. */
export const LONGEST_BLOCK = 8192;

/** What the values of a control port mean. */
export interface Control {
  /** The name of its property. */
  readonly name: string;
  readonly description: string;
  readonly type: 'number' | 'int' | 'boolean' | 'enum';
  readonly min?: number;
  readonly max?: number;
  readonly initial: number;
  /** The values that have names. */
  readonly labels?: Readonly<Record<string, number>>;
  /** `max` holds at the nominal rate, and is in proportion at others. */
  readonly followsRate?: boolean;
  /** It tells by how many frames the effect delays its sound. */
  readonly isLatency?: boolean;
}

/** A `cv` port is a control with a value for each frame, and `events` are LV2's atoms. */
export interface Port {
  readonly kind: 'audio' | 'control' | 'cv' | 'events' | 'unused';
  readonly isInput: boolean;
  readonly control?: Control;
  /** The bytes that it needs for events. */
  readonly size?: number;
}

/** An effect as plain data. */
export interface Description {
  /** The name of its element. */
  readonly name: string;
  readonly title: string;
  /** Its standard, and its categories, for the klass. */
  readonly keywords: readonly string[];
  /** In the order of their indices. */
  readonly ports: readonly Port[];
}

/** A running copy of an effect. */
export interface Instance {
  run(frames: number): void;
  free(): void;
}

/** An effect that can be run. */
export interface Effect extends Description {
  /** Opens its library. The result starts an instance with its ports at those addresses, unless the effect refuses. */
  load(koffi: Koffi): (rate: number, ports: readonly (Pointer | null)[]) => Instance | undefined;
}

/** The functions that both standards' descriptors point to. */
export type Callbacks = Readonly<Record<'connectPort' | 'activate' | 'run' | 'deactivate' | 'cleanup', Pointer | null>>;

const prototypes = new Map<string, ReturnType<Koffi['proto']>>();

/** The type of a C function. koffi never frees a type, so each is made once. */
export function prototypeOf(koffi: Koffi, result: string, ...parameters: string[]): ReturnType<Koffi['proto']> {
  const key = [result, ...parameters].join();
  if (!prototypes.has(key)) prototypes.set(key, koffi.proto(result, parameters));
  return prototypes.get(key)!;
}

const libraries = new Map<string, ReturnType<Koffi['load']>>();

/** A library stays loaded, since koffi would unload it while an instance runs that is known only by its address. */
export function openLibrary(koffi: Koffi, file: string): ReturnType<Koffi['load']> {
  if (!libraries.has(file)) libraries.set(file, koffi.load(file));
  return libraries.get(file)!;
}

/** Connects and activates a new instance. `index` is the C type in which its standard counts. */
export function activate(
  koffi: Koffi,
  callbacks: Callbacks,
  index: string,
  handle: Pointer,
  ports: readonly (Pointer | null)[],
): Instance {
  const method = (name: keyof Callbacks, ...types: string[]): ((...values: unknown[]) => void) => {
    const type = prototypeOf(koffi, 'void', 'void *', ...types);
    return (...values) => void (callbacks[name] && koffi.call(callbacks[name], type, handle, ...values));
  };
  ports.forEach((address, port) => method('connectPort', index, 'void *')(port, address));
  method('activate')();
  return { run: method('run', index), free: () => (method('deactivate')(), method('cleanup')()) };
}

/** The number of its audio inputs, or outputs. */
export function channelsOf(ports: readonly Port[], isInput: boolean): number {
  return ports.filter((port) => port.kind === 'audio' && port.isInput === isInput).length;
}

/** Text as part of the name of an element. */
export function canonical(text: string): string {
  return text.replace(/[^a-z\d+-]/gi, '-');
}

/** The manifest watches the same folders. */
const LIBRARY_FOLDERS = ['local/lib', 'local/lib64', 'lib', 'lib64', 'lib/x86_64-linux-gnu', 'lib/aarch64-linux-gnu'];

/** What lies in the folders of a standard's search path, in its order. */
export function installed(standard: 'lv2' | 'ladspa'): string[] {
  const usual = [`~/.${standard}`, ...LIBRARY_FOLDERS.map((folder) => `/usr/${folder}/${standard}`)];
  const folders = process.env[`${standard.toUpperCase()}_PATH`]?.split(delimiter).filter(Boolean) ?? usual;
  return folders.flatMap((given) => {
    const folder = resolve(given.replace(/^~(?=\/)/, homedir));
    try {
      return readdirSync(folder)
        .sort()
        .map((name) => join(folder, name));
    } catch {
      return [];
    }
  });
}
