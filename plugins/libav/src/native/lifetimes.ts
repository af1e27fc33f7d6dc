// node-av hands FFmpeg whatever pointer an object holds, so a call that comes too late crashes the process. This module
// makes such a call throw instead, for every class that the plugin uses and whatever element makes the mistake.
import {
  BitStreamFilterContext,
  CodecContext,
  CodecParameters,
  CodecParser,
  Dictionary,
  FilterGraph,
  FormatContext,
  Frame,
  HardwareFramesContext,
  IOContext,
  Packet,
  SoftwareResampleContext,
  SoftwareScaleContext,
  Stream,
} from 'node-av/lib';

/** One of node-av's objects. Everything that it does goes through `native`. */
interface Wrapper {
  native: unknown;
}
type Method = (this: Wrapper, ...args: unknown[]) => unknown;
type WrapperClass = { readonly name: string; readonly prototype: object };

/** Each class, the methods that free one of its objects, and the members that give a part which is freed with it. */
const LIFETIMES: [type: WrapperClass, frees: string[], parts?: string[]][] = [
  [FormatContext, ['freeContext', 'closeInputSync'], ['streams', 'newStream']],
  [Stream, [], ['codecpar']],
  [FilterGraph, ['free'], ['filters', 'createFilter', 'allocFilter', 'getFilter']],
  [BitStreamFilterContext, ['free'], ['inputCodecParameters', 'outputCodecParameters']],
  [CodecContext, ['freeContext']],
  [HardwareFramesContext, ['free']],
  [IOContext, ['freeContext']],
  [SoftwareScaleContext, ['freeContext']],
  [SoftwareResampleContext, ['free']],
  [CodecParser, ['close']],
  [CodecParameters, ['free']],
  [Dictionary, ['free']],
  [Frame, ['free']],
  [Packet, ['free']],
];

const owners = new WeakMap<object, Wrapper>();
const freed = new WeakSet<object>();
/** The files whose header has been written, and their trailer not yet. */
const writing = new WeakSet<object>();
/** The objects that a call on another thread is using, each with the end of that call. */
const inUse = new Map<unknown, Promise<unknown>>();
/** A call is being made whose objects have been held since before any was freed. */
let isCatchingUp = false;

/** Puts another method or getter in the place of one of a class. */
function replace({ prototype }: WrapperClass, name: string, wrap: (original: Method) => Method): void {
  const member = Object.getOwnPropertyDescriptor(prototype, name) as Record<string, Method | undefined>;
  const kind = member.get ? 'get' : 'value';
  Object.defineProperty(prototype, name, { ...member, [kind]: wrap(member[kind]!) });
}

function guardAccess(object: Wrapper, isGone: () => boolean): void {
  const { native } = object;
  const get = (): unknown => {
    if (!isCatchingUp && isGone())
      throw new Error(`FFmpeg's ${object.constructor.name} was used after it had been closed`);
    return native;
  };
  Object.defineProperty(object, 'native', { get, configurable: true });
}

function isFreed(object: Wrapper | undefined): boolean {
  return object !== undefined && (freed.has(object) || isFreed(owners.get(object)));
}

const freeing = (free: Method): Method =>
  function () {
    if (freed.has(this)) return;
    const handle = { native: this.native };
    freed.add(this);
    guardAccess(this, () => true);
    whenUnused(this, () => free.call(handle));
  };

const lending = (give: Method): Method =>
  function (...args) {
    const given = give.apply(this, args);
    for (const part of [given ?? []].flat() as Wrapper[]) {
      if (owners.has(part)) continue;
      owners.set(part, this);
      guardAccess(part, () => isFreed(part));
    }
    return given;
  };

const whileWriting = (write: Method): Method =>
  function (...args) {
    if (!writing.has(this)) throw new Error("FFmpeg's muxer was used outside the file that it writes");
    return write.apply(this, args);
  };

function whenUnused(object: object, act: () => unknown): void {
  const call = inUse.get(object);
  if (call) void call.then(() => whenUnused(object, act));
  else act();
}

/** Whether a call on another thread is using an object. Freeing it then takes effect when that call ends. */
export function isInUse(object: object): boolean {
  return inUse.size > 0 && inUse.has(object);
}

/** Lets a call be made later on objects that are whole now. They must be held from now on. */
export function postponable<T>(call: () => T, objects: readonly unknown[]): () => T {
  if (objects.some((each) => typeof each === 'object' && each !== null && isFreed(each as Wrapper))) return call;
  return () => {
    isCatchingUp = true;
    try {
      return call();
    } finally {
      isCatchingUp = false;
    }
  };
}

/** Keeps objects, and those that they are parts of, from being freed until a call on another thread has ended. */
export function holdDuring<T>(call: Promise<T>, objects: readonly unknown[]): Promise<T> {
  const held = objects.flatMap((each) => (typeof each === 'object' && each ? [each, owners.get(each) ?? each] : []));
  const release = (): void => {
    for (const each of held) if (inUse.get(each) === ended) inUse.delete(each);
  };
  const ended: Promise<void> = call.then(release, release);
  for (const each of held) inUse.set(each, ended);
  return call;
}

for (const [type, frees, parts = []] of LIFETIMES) {
  for (const name of frees) replace(type, name, freeing);
  for (const name of parts) replace(type, name, lending);
}
replace(FormatContext, 'writeFrameSync', whileWriting);
replace(
  FormatContext,
  'writeHeaderSync',
  (write) =>
    function (...args) {
      const code = write.apply(this, args) as number;
      if (code >= 0) writing.add(this);
      return code;
    },
);
replace(FormatContext, 'writeTrailerSync', (write) =>
  whileWriting(function () {
    writing.delete(this);
    return write.call(this);
  }),
);
