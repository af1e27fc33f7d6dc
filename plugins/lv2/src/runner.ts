import { MediaError } from '@padlink/plugin-sdk';
import { LONGEST_BLOCK, NOMINAL_RATE, type Effect, type Instance, type Koffi, type Port } from './effect.js';
import { NS, uridOf } from './lv2/host.js';

/** While a property follows a curve, it holds each value for this many frames, as in an `AudioFilter`. */
const CONTROL_FRAMES = 32;
/** In seconds. An effect that claims a longer latency is not believed. */
const LONGEST_LATENCY = 10;
const EVENT_BYTES = 32768;

function memoryFor({ kind, size = 0 }: Port): Float32Array {
  const events = Math.ceil(Math.max(EVENT_BYTES, size) / 4);
  return new Float32Array({ audio: LONGEST_BLOCK, cv: LONGEST_BLOCK, control: 1, events, unused: 0 }[kind]);
}

/** Owns the memory of an effect's ports, and runs the effect on interleaved samples. */
export class Runner {
  /** The value of each control port, by its index. Those of outputs are from the latest block. */
  readonly values: number[];
  readonly #effect: Effect;
  #library: { koffi: Koffi; instantiate: ReturnType<Effect['load']> } | undefined;
  #instance: Instance | undefined;
  #memory: Float32Array[] = [];
  #inputs: Float32Array[] = [];
  #outputs: Float32Array[] = [];
  #rate = NOMINAL_RATE;

  constructor(effect: Effect, values: number[]) {
    this.#effect = effect;
    this.values = values;
  }

  /** The frames by which the effect delays its sound, as of the latest block. */
  get latency(): number {
    const index = this.#effect.ports.findIndex(({ control, isInput }) => control?.isLatency && !isInput);
    const frames = this.values[index];
    return frames > 0 && frames <= LONGEST_LATENCY * this.#rate ? Math.round(frames) : 0;
  }

  async load(): Promise<void> {
    try {
      if (!process.arch.endsWith('64')) throw new Error('effects can be called only on a 64-bit system');
      const koffi = await import('koffi');
      this.#library ??= { koffi, instantiate: this.#effect.load(koffi) };
    } catch (cause) {
      throw new MediaError('library', `cannot load ${this.#effect.name}: ${(cause as Error).message}`, { cause });
    }
  }

  /** Begins with a new instance, since many effects forget less than they should when they are activated again. */
  start(rate = this.#rate): void {
    const { koffi, instantiate } = this.#library!;
    const { ports, name } = this.#effect;
    this.stop();
    this.#rate = rate;
    this.#memory = ports.map(memoryFor);
    const audio = (isInput: boolean): Float32Array[] =>
      this.#memory.filter((_, index) => ports[index].kind === 'audio' && ports[index].isInput === isInput);
    this.#inputs = audio(true);
    this.#outputs = audio(false);
    this.#fillPorts(1);
    const addresses = this.#memory.map((memory) => (memory.length > 0 ? koffi.address(memory) : null));
    this.#instance = instantiate(rate, addresses);
    if (!this.#instance) throw new MediaError('library', `${name} refuses to start at ${rate} Hz`);
  }

  stop(): void {
    this.#instance?.free();
    this.#instance = undefined;
  }

  /** The output for some frames of input, or of silence. `follow` is called before each short block, with its start. */
  run(frames: number, input?: Float32Array, follow?: (frame: number) => void): Float32Array {
    if (!this.#instance) this.start();
    const output = new Float32Array(frames * this.#outputs.length);
    const step = follow ? CONTROL_FRAMES : LONGEST_BLOCK;
    for (let from = 0; from < frames; from += step) {
      const count = Math.min(step, frames - from);
      follow?.(from);
      this.#fillPorts(count);
      this.#inputs.forEach((plane, channel, { length }) => {
        for (let i = 0; i < count; i++) plane[i] = input ? input[(from + i) * length + channel] : 0;
      });
      this.#instance!.run(count);
      this.#outputs.forEach((plane, channel, { length }) => {
        for (let i = 0; i < count; i++) output[(from + i) * length + channel] = plane[i];
      });
    }
    this.#effect.ports.forEach(({ control, isInput }, index) => {
      if (control && !isInput) this.values[index] = this.#memory[index][0];
    });
    return output;
  }

  #fillPorts(frames: number): void {
    this.#effect.ports.forEach(({ kind, isInput, control }, index) => {
      const memory = this.#memory[index];
      if (control && isInput) {
        const highest = control.followsRate ? ((control.max ?? Infinity) * this.#rate) / NOMINAL_RATE : Infinity;
        memory.fill(Math.min(this.values[index], highest), 0, frames);
      } else if (kind === 'events') {
        // An input is an empty sequence, and an output a chunk that says how much room there is.
        const type = uridOf(`${NS}ext/atom#${isInput ? 'Sequence' : 'Chunk'}`);
        new Uint32Array(memory.buffer).set([isInput ? 8 : memory.byteLength - 8, type, 0, 0]);
      }
    });
  }
}
