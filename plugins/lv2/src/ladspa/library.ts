import { basename } from 'node:path';
import { activate, canonical, channelsOf, NOMINAL_RATE, openLibrary, prototypeOf } from '../effect.js';
import type { Callbacks, Control, Description, Effect, Koffi, Pointer, Port } from '../effect.js';

const PORT = { input: 1, audio: 8 };
const HINT = { below: 1, above: 2, toggled: 4, rate: 8, logarithmic: 0x10, integer: 0x20, default: 0x3c0 };
/** The defaults that lie between the bounds, by how far up, and those that are fixed numbers. */
const BETWEEN: Partial<Record<number, number>> = { 0x40: 0, 0x80: 0.25, 0xc0: 0.5, 0x100: 0.75, 0x140: 1 };
const FIXED: Partial<Record<number, number>> = { 0x200: 0, 0x240: 1, 0x280: 100, 0x2c0: 440 };

interface Descriptor extends Callbacks {
  readonly label: string;
  readonly name: string | null;
  readonly portCount: number;
  readonly portKinds: Pointer;
  readonly portNames: Pointer;
  readonly hints: Pointer;
  readonly instantiate: Pointer | null;
}

interface Hint {
  readonly flags: number;
  readonly lower: number;
  readonly upper: number;
}

/** An effect, and where it is. */
export interface Found extends Description {
  readonly file: string;
  readonly label: string;
}

let types: Record<'descriptor' | 'hint', ReturnType<Koffi['struct']>> | undefined;

/** Each descriptor of a library, with its address. */
function* descriptorsIn(koffi: Koffi, file: string): Generator<[Descriptor, Pointer]> {
  // prettier-ignore
  types ??= {
    descriptor: koffi.struct({
      id: 'ulong', label: 'str', properties: 'int', name: 'str', maker: 'void *', copyright: 'void *',
      portCount: 'ulong', portKinds: 'void *', portNames: 'void *', hints: 'void *', data: 'void *',
      instantiate: 'void *', connectPort: 'void *', activate: 'void *', run: 'void *', runAdding: 'void *',
      setAddingGain: 'void *', deactivate: 'void *', cleanup: 'void *',
    }),
    hint: koffi.struct({ flags: 'int', lower: 'float', upper: 'float' }),
  };
  const descriptorAt = openLibrary(koffi, file).func('void *ladspa_descriptor(unsigned long)');
  for (let index = 0, address; (address = descriptorAt(index) as Pointer | null); index++)
    yield [koffi.decode(address, types.descriptor) as Descriptor, address];
}

function controlOf(title: string, { flags, lower, upper }: Hint): Control {
  const has = (hint: keyof typeof HINT): boolean => (flags & HINT[hint]) !== 0;
  const [low, high] = [lower, upper].map((bound) => Number((bound * (has('rate') ? NOMINAL_RATE : 1)).toPrecision(7)));
  const min = has('below') ? low : undefined;
  const part = BETWEEN[flags & HINT.default];
  const between = (up: number): number =>
    has('logarithmic') && low > 0 ? low ** (1 - up) * high ** up : low * (1 - up) + high * up;
  const unitless = title.replace(/\(.*?(\)|$)|\[.*?(\]|$)/g, '');
  return {
    name: unitless.trim().toLowerCase(),
    description: title,
    type: has('toggled') ? 'boolean' : has('integer') ? 'int' : 'number',
    min,
    max: has('above') ? high : undefined,
    initial: part === undefined ? (FIXED[flags & HINT.default] ?? min ?? 0) : Number(between(part).toPrecision(7)),
    followsRate: has('rate'),
    isLatency: /^_?latency$/i.test(title),
  };
}

/** The effects of a library, which is loaded to ask it. */
export function describe(koffi: Koffi, file: string): Found[] {
  return [...descriptorsIn(koffi, file)].map(([{ label, name, portCount, portKinds, portNames, hints }]) => {
    const ports = Array.from({ length: portCount }, (_, index): Port => {
      const at = <T>(array: Pointer, type: Parameters<Koffi['sizeof']>[0]): T =>
        koffi.decode(array, index * koffi.sizeof(type), type) as T;
      const kind = at<number>(portKinds, 'int');
      const isInput = (kind & PORT.input) !== 0;
      if (kind & PORT.audio) return { kind: 'audio', isInput };
      return { kind: 'control', isInput, control: controlOf(at(portNames, 'str'), at(hints, types!.hint)) };
    });
    const role = channelsOf(ports, true) === 0 ? 'src' : channelsOf(ports, false) === 0 ? 'sink' : '';
    const element = canonical(`ladspa${role}-${basename(file)}-${label}`).toLowerCase();
    return { name: element, title: name || label, keywords: ['LADSPA'], ports, file, label };
  });
}

/** Makes a description runnable. */
export function runnable(found: Found): Effect {
  const load: Effect['load'] = (koffi) => {
    const match = [...descriptorsIn(koffi, found.file)].find(([{ label }]) => label === found.label);
    if (!match) throw new Error(`${found.file} no longer has it`);
    const [descriptor, address] = match;
    const type = prototypeOf(koffi, 'void *', 'void *', 'ulong');
    return (rate, ports) => {
      const handle = koffi.call(descriptor.instantiate, type, address, rate) as Pointer | null;
      return handle ? activate(koffi, descriptor, 'ulong', handle, ports) : undefined;
    };
  };
  return { ...found, load };
}
