import { sep } from 'node:path';
import { withCleanHeap } from '../clean-heap.js';
import { activate, LONGEST_BLOCK, openLibrary, prototypeOf } from '../effect.js';
import type { Callbacks, Effect, Instance, Koffi, Pointer } from '../effect.js';

export const NS = 'http://lv2plug.in/ns/';
const PROMISES = ['lv2core#hardRTCapable', 'lv2core#inPlaceBroken', 'ext/buf-size#boundedBlockLength'];
const SERVICES = ['ext/urid#map', 'ext/urid#unmap', 'ext/options#options', 'ext/worker#schedule'] as const;
/** What an effect may require of this host. */
export const FEATURES = [...PROMISES, ...SERVICES].map((name) => NS + name);

interface Descriptor extends Callbacks {
  readonly uri: string;
  readonly instantiate: Pointer;
  readonly extensionData: Pointer | null;
}

/** The URIs that have numbers, from 1, and each as a C string. A library may keep the numbers between its instances. */
const uris = new Map<string, number>();
const uriTexts: Buffer[] = [];

/** The number that stands for a URI. */
export function uridOf(uri: string): number {
  if (!uris.has(uri)) uris.set(uri, uriTexts.push(Buffer.from(`${uri}\0`)));
  return uris.get(uri)!;
}

/** Does an effect's slow work at once, and hands it the results after the block, so that its output is repeatable. */
class Worker {
  readonly #koffi: Koffi;
  readonly #responses: Buffer[] = [];
  readonly #requests: Buffer[] = [];
  readonly schedule: Pointer;
  readonly #respond: Pointer;

  constructor(koffi: Koffi) {
    const type = koffi.pointer(prototypeOf(koffi, 'int', 'void *', 'uint32_t', 'void *'));
    const collect = (list: Buffer[]): Pointer =>
      koffi.register((_: unknown, size: number, data: Pointer) => {
        list.push(size > 0 ? Buffer.from(koffi.decode(data, 'uint8_t', size) as Uint8Array) : Buffer.alloc(0));
        return 0;
      }, type);
    this.#koffi = koffi;
    this.schedule = collect(this.#requests);
    this.#respond = collect(this.#responses);
  }

  /** `methods` is the effect's `LV2_Worker_Interface`. */
  serve(handle: Pointer, methods: Pointer): void {
    const koffi = this.#koffi;
    const [work, answer, endRun] = koffi.decode(methods, 'void *', 3) as (Pointer | null)[];
    const call = (method: Pointer | null, types: string[], ...values: unknown[]): unknown =>
      method && koffi.call(method, prototypeOf(koffi, 'int', 'void *', ...types), handle, ...values);
    for (const data of this.#requests.splice(0))
      call(work, ['void *', 'void *', 'uint32_t', 'void *'], this.#respond, null, data.length, data);
    for (const data of this.#responses.splice(0)) call(answer, ['uint32_t', 'void *'], data.length, data);
    call(endRun, []);
  }

  free(): void {
    for (const callback of [this.schedule, this.#respond]) this.#koffi.unregister(callback);
  }
}

/** What is made once for a process, since koffi frees neither. */
let shared: { descriptor: ReturnType<Koffi['struct']>; map: Pointer; unmap: Pointer } | undefined;

function share(koffi: Koffi): NonNullable<typeof shared> {
  const textOf = (urid: number): Pointer | null => (uriTexts[urid - 1] ? koffi.address(uriTexts[urid - 1]) : null);
  const callback = <T>(answer: (value: T) => unknown, result: string, parameter: string): Pointer =>
    koffi.register(
      (_: unknown, value: T) => answer(value),
      koffi.pointer(prototypeOf(koffi, result, 'void *', parameter)),
    );
  // prettier-ignore
  return (shared ??= {
    descriptor: koffi.struct({
      uri: 'str', instantiate: 'void *', connectPort: 'void *', activate: 'void *', run: 'void *',
      deactivate: 'void *', cleanup: 'void *', extensionData: 'void *',
    }),
    map: callback(uridOf, 'uint32_t', 'str'),
    unmap: callback(textOf, 'void *', 'uint32_t'),
  });
}

/** The list of `LV2_Feature` for an instance, on a 64-bit system. All that it points to is added to `kept`. */
function featuresFor(koffi: Koffi, rate: number, worker: Worker, kept: unknown[]): Pointer {
  const place = (memory: ArrayBufferView): Pointer => (kept.push(memory), koffi.address(memory));
  const words = (...values: bigint[]): Pointer => place(BigUint64Array.from(values));
  const option = (key: string, type: string, value: ArrayBufferView): bigint[] => [
    0n,
    BigInt(uridOf(`${NS}ext/${key}`)) | (BigInt(value.byteLength) << 32n),
    BigInt(uridOf(`${NS}ext/atom#${type}`)),
    place(value),
  ];
  const { map, unmap } = share(koffi);
  const options = [
    option('parameters#sampleRate', 'Float', Float32Array.of(rate)),
    option('buf-size#minBlockLength', 'Int', Int32Array.of(1)),
    option('buf-size#maxBlockLength', 'Int', Int32Array.of(LONGEST_BLOCK)),
    [0n, 0n, 0n, 0n],
  ];
  const data: Record<(typeof SERVICES)[number], Pointer> = {
    'ext/urid#map': words(0n, map),
    'ext/urid#unmap': words(0n, unmap),
    'ext/options#options': words(...options.flat()),
    'ext/worker#schedule': words(0n, worker.schedule),
  };
  const features = [...PROMISES.map((name) => [name, 0n] as const), ...Object.entries(data)];
  return words(...features.map(([name, value]) => words(place(Buffer.from(`${NS}${name}\0`)), value)), 0n);
}

/** Opens the library of an LV2 effect. */
export function loadBinary(koffi: Koffi, file: string, uri: string, bundle: string): ReturnType<Effect['load']> {
  const descriptorAt = openLibrary(koffi, file).func('void *lv2_descriptor(uint32_t)');
  for (let index = 0, address; (address = descriptorAt(index) as Pointer | null); index++) {
    const descriptor = koffi.decode(address, share(koffi).descriptor) as Descriptor;
    if (descriptor.uri === uri) return instantiate.bind(undefined, koffi, descriptor, address, bundle);
  }
  throw new Error(`${file} does not hold ${uri}`);
}

function instantiate(
  koffi: Koffi,
  descriptor: Descriptor,
  address: Pointer,
  bundle: string,
  rate: number,
  ports: readonly (Pointer | null)[],
): Instance | undefined {
  const worker = new Worker(koffi);
  const kept: unknown[] = [];
  const type = prototypeOf(koffi, 'void *', 'void *', 'double', 'str', 'void *');
  const features = featuresFor(koffi, rate, worker, kept);
  const create = koffi.decode(descriptor.instantiate, type) as (...values: unknown[]) => Pointer | null;
  const handle = withCleanHeap(koffi, () => create(address, rate, bundle + sep, features));
  if (!handle) return void worker.free();
  const { extensionData } = descriptor;
  const methods = (extensionData &&
    koffi.call(extensionData, prototypeOf(koffi, 'void *', 'str'), `${NS}ext/worker#interface`)) as Pointer | null;
  const instance = activate(koffi, descriptor, 'uint32_t', handle, ports);
  return {
    run(frames) {
      instance.run(frames);
      if (methods) worker.serve(handle, methods);
    },
    free() {
      instance.free();
      worker.free();
      kept.length = 0;
    },
  };
}
