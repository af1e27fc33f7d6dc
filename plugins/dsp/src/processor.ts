import { MediaError } from '@padlink/plugin-sdk';
import type { Library, Pointer } from './library.js';

/** The library works on periods of 10 ms. */
export const PERIODS_A_SECOND = 100;

/** What can change while it runs, as the library's numbers. */
export type Settings = Record<keyof Library['setters'], number>;

/** Options that are on or off, by the names of their classes. */
export type Options = Record<'ExtendedFilter' | 'DelayAgnostic' | 'ExperimentalAgc', boolean>;

/**
 * A `webrtc::Config`, whose methods are inline and so not in the library. It is a `std::map` of libstdc++, which is only
 * searched, so its tree may be a chain of right-hand children. Offsets are in words.
 */
function configOf(library: Library, options: Options): BigUint64Array {
  const ROOT = 2;
  const NODE = { right: 3, key: 4, holder: 5, valueAddress: 7, value: 8, size: 9 };
  const entries = Object.entries(options).map(([name, on]) => ({ key: library.keyOf(name), on }));
  const words = new BigUint64Array(NODE.size * (entries.length + 1));
  const addressOf = (word: number): Pointer => library.addressOf(words) + BigInt(8 * word);
  let link = ROOT;
  for (const [index, { key, on }] of entries.sort((a, b) => Number(a.key - b.key)).entries()) {
    const node = NODE.size * (index + 1);
    words[link] = addressOf(node);
    words[node + NODE.key] = key;
    words[node + NODE.holder] = addressOf(node + NODE.valueAddress - 1);
    words[node + NODE.valueAddress] = addressOf(node + NODE.value);
    words[node + NODE.value] = BigInt(on);
    link = node + NODE.right;
  }
  return words;
}

/** One period of sound, as the library takes it. */
class Period {
  readonly planes: Float32Array[];
  readonly #addresses: BigUint64Array;
  /** A `webrtc::StreamConfig`. */
  readonly #format: Int32Array;

  constructor(
    library: Library,
    readonly rate: number,
    channels: number,
  ) {
    this.planes = Array.from({ length: channels }, () => new Float32Array(rate / PERIODS_A_SECOND));
    this.#addresses = BigUint64Array.from(this.planes, library.addressOf);
    this.#format = Int32Array.of(rate, channels, 0, 0, rate / PERIODS_A_SECOND, 0);
  }

  /** The arguments that have it processed in place. */
  get inPlace(): ArrayBufferView[] {
    return [this.#addresses, this.#format, this.#format, this.#addresses];
  }
}

function check(code: number, what: string): void {
  if (code !== 0) throw new MediaError('library', `WebRTC's audio processing refuses ${what}, with error ${code}`);
}

/** One `webrtc::AudioProcessing`, for one format. */
export class Processor {
  readonly #library: Library;
  readonly #self: Pointer;
  readonly #captured: Period;
  readonly #applied: Partial<Settings> = {};
  #played: Period;

  constructor(library: Library, rate: number, channels: number, options: Options) {
    this.#library = library;
    this.#self = library.create(configOf(library, options));
    this.#captured = new Period(library, rate, channels);
    this.#played = new Period(library, rate, 1);
  }

  /** The period that `process` changes, with a plane for each channel. */
  get planes(): readonly Float32Array[] {
    return this.#captured.planes;
  }

  /** Whether the latest period had a voice in it, if that is being detected. */
  get hasVoice(): boolean {
    return this.#library.hasVoice(this.#self);
  }

  /** Sets only what has changed, since some setters make a stage forget what it has learnt. */
  apply(settings: Settings): void {
    for (const name of Object.keys(this.#library.setters) as (keyof Settings)[]) {
      if (this.#applied[name] !== settings[name]) check(this.#library.setters[name](this.#self, settings[name]), name);
      this.#applied[name] = settings[name];
    }
  }

  /** Tells the echo canceller what is played during the next period, which `fill` writes as mono at that rate. */
  hear(fill: (plane: Float32Array) => void, rate = this.#played.rate): void {
    if (rate !== this.#played.rate) this.#played = new Period(this.#library, rate, 1);
    fill(this.#played.planes[0]);
    check(this.#library.processPlayed(this.#self, ...this.#played.inPlace), 'the played sound');
    this.#library.setDelay(this.#self, 0);
  }

  process(): void {
    check(this.#library.processCaptured(this.#self, ...this.#captured.inPlace), 'the captured sound');
  }

  free(): void {
    this.#library.destroy(this.#self);
  }
}
