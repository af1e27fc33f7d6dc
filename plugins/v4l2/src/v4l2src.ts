import { fileURLToPath, pathToFileURL } from 'node:url';
import {
  Caps,
  element,
  MediaBuffer,
  MediaError,
  property,
  Rank,
  SECOND,
  Source,
  WorkerPool,
} from '@padlink/plugin-sdk';
import type { Transition } from '@padlink/plugin-sdk';
import { Camera } from './camera.js';
import { isPictureControl, parseSettings, PICTURE_CONTROLS } from './controls.js';
import type { PictureControl, Setting } from './controls.js';
import { TEMPLATE_CAPS } from './formats.js';
import type { Frame } from './native/protocol.js';
import { KERNEL } from './thread.js';
import { CaptureTiming } from './timing.js';

const DEFAULT_DEVICE = '/dev/video0';
const PICTURE_FIELDS = Object.keys(PICTURE_CONTROLS) as PictureControl[];

/** Captures from a camera or a capture card. */
@element({
  name: 'v4l2src',
  klass: 'Source/Video/Device',
  description: 'Captures from a camera or a capture card, through Video4Linux2',
  rank: Rank.PRIMARY,
  caps: TEMPLATE_CAPS,
  uriSchemes: ['v4l2'],
})
export class V4l2Src extends Source {
  @property({ readAtStart: true, description: 'The path of the device' })
  device = DEFAULT_DEVICE;

  @property({ type: 'int', description: "The black level, in the camera's own range" })
  brightness: number | undefined;

  @property({ type: 'int', description: "The luma gain, in the camera's own range" })
  contrast: number | undefined;

  @property({ type: 'int', description: "The chroma gain, in the camera's own range" })
  saturation: number | undefined;

  @property({ type: 'int', description: "The colour balance, in the camera's own range" })
  hue: number | undefined;

  @property({ type: 'string', description: 'Other controls, set in order, as in "auto_exposure=1,gain=10"' })
  extraControls: string | undefined;

  /** The module that makes the system calls. */
  protected readonly kernel = KERNEL;
  /** The properties that only show what the camera had, and so are not to be set on the next one. */
  readonly #shown = new Map<PictureControl, number | undefined>();
  #camera: Camera | undefined;
  #timing = new CaptureTiming();
  /** A format that was negotiated, and that the camera is not yet set to. */
  #pending: Caps | undefined;
  #counts = { processed: 0, dropped: 0 };
  #playing = false;
  #interrupted = false;

  @property({ type: 'string', readOnly: true, description: 'What the device calls itself, once it is open' })
  get deviceName(): string | undefined {
    return this.#camera?.name;
  }

  @property({ type: 'string', description: 'The device as a URI, such as v4l2:///dev/video1' })
  get uri(): string {
    return pathToFileURL(this.device).href.replace('file:', 'v4l2:');
  }

  set uri(uri: string) {
    try {
      if (!/^v4l2:/i.test(uri)) throw new Error('its scheme is another');
      this.device = /^v4l2:\/*$/i.test(uri) ? DEFAULT_DEVICE : fileURLToPath(uri.replace(/^v4l2/i, 'file'));
    } catch (cause) {
      throw new MediaError('property', `"${uri}" is not a URI such as v4l2:///dev/video0`, { cause });
    }
  }

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override get latency(): number {
    return this.#timing.latency;
  }

  protected override get maxLatency(): number {
    return this.#timing.maxLatency;
  }

  protected override async open(): Promise<void> {
    const camera = (this.#camera = await Camera.open(this.device, this.runtime.service(WorkerPool), this.kernel, this));
    try {
      await camera.adjust(['extraControls', ...PICTURE_FIELDS].flatMap((field) => this.#settingsOf(field)));
    } catch (error) {
      await this.close();
      throw error;
    }
    for (const field of PICTURE_FIELDS) {
      if (this[field] === undefined) this.#shown.set(field, (this[field] = camera.reading(field)));
    }
  }

  protected override async start(): Promise<void> {
    this.#timing = new CaptureTiming();
    this.#counts = { processed: 0, dropped: 0 };
    if (this.#camera?.path === this.device && !this.#camera.failure) return;
    await this.close();
    await this.open();
  }

  protected override async stop(): Promise<void> {
    await this.#camera?.stop();
  }

  protected override async close(): Promise<void> {
    const camera = this.#camera;
    this.#camera = undefined;
    for (const [field, value] of this.#shown) if (this[field] === value) this[field] = undefined;
    this.#shown.clear();
    await camera?.close();
  }

  protected override propertyChanged(field: string): void {
    if (isPictureControl(field)) this.#shown.delete(field);
    const settings = this.#settingsOf(field);
    this.#camera?.adjust(settings).catch((error) => this.postWarning(error));
  }

  protected override availableCaps(): Caps {
    return this.#camera?.offer.caps ?? TEMPLATE_CAPS;
  }

  protected override fixate(caps: Caps): Caps {
    return this.#held.offer.choose(caps);
  }

  protected override configure(caps: Caps): void {
    const [width = 0, height = 0] = ['width', 'height'].map((side) => caps.first.number(side));
    this.runtime.limits.enforce('pixels', width * height);
    this.#pending = caps;
  }

  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#playing = transition === 'paused-to-playing';
    if (this.#playing) this.#timing.resume(this.#runningTime);
    if (this.#camera) this.#camera.paused = !this.#playing;
    this.#interrupted = true;
    await super.changeState(transition, signal);
  }

  protected async create(signal: AbortSignal): Promise<MediaBuffer | undefined> {
    const { latency } = this;
    if (this.#pending) await this.#setUp(this.#pending);
    let frame;
    do frame = await this.#held.read(signal);
    while (frame && (!this.#playing || this.#timing.isStale(frame)));
    const buffer = frame && this.#wrap(frame);
    if (this.latency !== latency) this.post({ type: 'latency' });
    return buffer;
  }

  get #held(): Camera {
    if (!this.#camera) throw new MediaError('state-change', `${this.name} has no device open`);
    return this.#camera;
  }

  get #runningTime(): number | undefined {
    return this.clock && this.clock.now() - this.baseTime;
  }

  #settingsOf(field: string): Setting[] {
    if (field === 'extraControls') return parseSettings(this.extraControls);
    const value = isPictureControl(field) ? this[field] : undefined;
    return value === undefined ? [] : [[field, value]];
  }

  async #setUp(negotiated: Caps): Promise<void> {
    this.#pending = undefined;
    const caps = await this.#held.start(negotiated);
    const accepted = this.src.peerCaps(Caps.ANY);
    if (!caps.canIntersect(accepted)) {
      const text = `not negotiated: ${this.device} gives ${caps.summary()}, but ${this.src.peer?.element.name} takes ${accepted.summary()}`;
      throw new MediaError('negotiation', text, { details: { offered: caps, accepted } });
    }
    const rate = Number(caps.first.fraction('framerate'));
    this.#timing.duration = rate > 0 ? Math.round(SECOND / rate) : undefined;
    this.#interrupted = true;
    this.src.store({ type: 'caps', caps });
  }

  #wrap(frame: Frame): MediaBuffer {
    const { bytes, lost, sequence, delta } = frame;
    const pts = this.#timing.stamp(frame, this.#runningTime);
    const discont = this.#interrupted || lost > 0;
    this.#interrupted = false;
    this.#counts.dropped += lost;
    if (lost > 0) this.post({ type: 'qos', lateness: 0, ...this.#counts });
    this.#counts.processed++;
    return new MediaBuffer(bytes, { pts, duration: this.#timing.duration, offset: sequence, discont, delta });
  }
}
