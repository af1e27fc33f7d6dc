import type { Caps, Fields, MediaError } from '@padlink/plugin-sdk';
import { colorimetryOf } from './colorimetry.js';
import { findControl, setControls } from './controls.js';
import type { Setting } from './controls.js';
import { deviceError } from './errors.js';
import { DeviceError, GATE } from './native/protocol.js';
import type { Control, Failure, Frame, StreamFacts } from './native/protocol.js';
import { inverse, Offer } from './offer.js';
import { CameraThread } from './thread.js';
import type { News } from './thread.js';
import type { WorkerPool } from '@padlink/plugin-sdk';

/** Drivers round frame intervals in their own ways. */
const RATE_TOLERANCE = 0.002;

/** Hears of what happens to a camera while it captures. */
export interface CameraOwner {
  postError(error: unknown): unknown;
  postWarning(error: unknown): void;
}

/** The fields of caps that are known only once the driver has been set up. */
function fieldsOf({ first }: Caps, { interval, interlaced, colour, pixelShape }: StreamFacts): Fields {
  const format = first.string('format');
  const asked = first.fraction('framerate');
  const rate = interval && inverse(interval);
  return {
    framerate: rate && Math.abs(Number(asked) / Number(rate) - 1) > RATE_TOLERANCE ? rate : asked,
    'pixel-aspect-ratio': inverse(pixelShape ?? { numerator: 1, denominator: 1 }),
    ...(format && {
      'interlace-mode': interlaced ? 'interleaved' : 'progressive',
      colorimetry: colorimetryOf(format, colour) ?? first.get('colorimetry'),
    }),
  };
}

/** An open camera. Whatever fails is a `MediaError` that names it. */
export class Camera {
  /** Why it has closed itself. */
  failure: MediaError | undefined;
  readonly #thread: CameraThread;
  readonly #owner: CameraOwner;
  readonly #gate = new Int32Array(new SharedArrayBuffer(8));
  #opened: { offer: Offer; controls: readonly Control[] } | undefined;
  #frames: Frame[] = [];

  private constructor(
    readonly path: string,
    pool: WorkerPool,
    kernel: URL,
    owner: CameraOwner,
  ) {
    this.#owner = owner;
    this.#thread = new CameraThread(pool, kernel, (news) => this.#hear(news));
  }

  static async open(path: string, pool: WorkerPool, kernel: URL, owner: CameraOwner): Promise<Camera> {
    const camera = new Camera(path, pool, kernel, owner);
    try {
      camera.#opened = { offer: await Offer.of(camera.#thread, path), controls: await camera.#thread.call('controls') };
      return camera;
    } catch (error) {
      await camera.close();
      throw camera.#explain('cannot open', error);
    }
  }

  get name(): string {
    return this.offer.deviceName;
  }

  get offer(): Offer {
    return this.#opened!.offer;
  }

  /** While set, it goes on capturing, so that its exposure stays settled, and throws the frames away. */
  set paused(paused: boolean) {
    Atomics.store(this.#gate, GATE.paused, Number(paused));
  }

  /** The value that a picture control was found with, or was last given. */
  reading(name: string): number | undefined {
    return findControl(this.#opened!.controls, name)?.value;
  }

  async adjust(settings: readonly Setting[]): Promise<void> {
    await setControls(this.#thread, this.#opened!.controls, settings, `${this.path} (${this.name})`).catch((error) => {
      throw this.#explain('cannot set a control of', error);
    });
  }

  /** Begins to capture in one of its formats, and resolves with the whole truth about that format. */
  async start(caps: Caps): Promise<Caps> {
    await this.stop();
    try {
      const facts = await this.#thread.call('start', { ...this.offer.requestFor(caps), gate: this.#gate });
      return caps.with(fieldsOf(caps, facts));
    } catch (error) {
      throw this.#explain('cannot capture from', error);
    }
  }

  /** The next frame, or `undefined` if `signal` aborts first. */
  async read(signal: AbortSignal): Promise<Frame | undefined> {
    await this.#thread.until(() => this.#frames.length > 0 || this.failure !== undefined, signal);
    if (this.failure) throw this.failure;
    if (signal.aborted) return undefined;
    Atomics.sub(this.#gate, GATE.unread, 1);
    Atomics.notify(this.#gate, GATE.unread);
    return this.#frames.shift();
  }

  async stop(): Promise<void> {
    // A thread that has failed captures nothing.
    await this.#thread.call('stop').catch(() => {});
    this.#frames = [];
    Atomics.store(this.#gate, GATE.unread, 0);
  }

  close(): Promise<void> {
    return this.#thread.end();
  }

  #hear(news: News): void {
    if (news.type === 'frame') this.#frames.push(news.frame);
    else if (news.type === 'silent')
      this.#owner.postWarning(this.#error('still waiting for', new DeviceError('silent')));
    else if (this.#opened) this.#owner.postError((this.failure = this.#error('cannot capture from', news.failure)));
  }

  #error(doing: string, failure: Failure): MediaError {
    return deviceError(doing, this.path, failure, this.#opened?.offer.deviceName);
  }

  #explain(doing: string, thrown: unknown): unknown {
    return thrown instanceof DeviceError ? this.#error(doing, thrown) : thrown;
  }
}
