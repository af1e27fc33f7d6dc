import { element, MediaError, MILLISECOND, property, Sink, VideoInfo, WorkerPool } from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import { codingsDiffer, colorimetryOf, colourOf } from './colorimetry.js';
import { parseSettings, setControls } from './controls.js';
import { deviceError } from './errors.js';
import { TEMPLATE_CAPS } from './formats.js';
import { V4L2 } from './native/abi.js';
import { DeviceError } from './native/protocol.js';
import type { Control } from './native/protocol.js';
import { Offer } from './offer.js';
import { CameraThread, KERNEL } from './thread.js';

/** The worker waits 20 ms at a time, so this is ten seconds. */
const MOST_WAITS = 500;
const FIELD_ORDERS: Record<string, number | undefined> = {
  'top-field-first': V4L2.FIELD_INTERLACED_TB,
  'bottom-field-first': V4L2.FIELD_INTERLACED_BT,
};

interface Output {
  readonly path: string;
  readonly thread: CameraThread;
  readonly offer: Offer;
  readonly controls: readonly Control[];
}

function fieldsFor({ first }: Caps): number[] {
  if (first.string('interlace-mode') !== 'interleaved') return [V4L2.FIELD_NONE, V4L2.FIELD_INTERLACED];
  return [FIELD_ORDERS[first.string('field-order') ?? ''] ?? V4L2.FIELD_INTERLACED, V4L2.FIELD_INTERLACED];
}

/** Shows video on an output device, or feeds a loopback. It has no rank, so `autovideosink` never chooses it. */
@element({
  name: 'v4l2sink',
  klass: 'Sink/Video/Device',
  description: 'Sends video to an output device, through Video4Linux2',
  caps: TEMPLATE_CAPS,
})
export class V4l2Sink extends Sink {
  @property({ readAtStart: true, description: 'The path of the device' })
  device = '/dev/video1';

  @property({ type: 'string', description: 'Controls, set in order, as in "keep_format=1,timeout=3000"' })
  extraControls: string | undefined;

  override qos = true;
  override maxLateness = 20 * MILLISECOND;

  /** The module that makes the system calls. */
  protected readonly kernel = KERNEL;
  #output: Output | undefined;
  #format: { readonly caps: Caps; readonly info: VideoInfo | undefined } | undefined;
  /** A frame on its way to the worker. */
  #staging = new Uint8Array(new SharedArrayBuffer(0));
  #failed = false;

  @property({ type: 'string', readOnly: true, description: 'What the device calls itself, once it is open' })
  get deviceName(): string | undefined {
    return this.#output?.offer.deviceName;
  }

  protected override get keepsBytes(): boolean {
    return false;
  }

  protected override async open(): Promise<void> {
    const path = this.device;
    const thread = new CameraThread(this.runtime.service(WorkerPool), this.kernel);
    try {
      this.#output = {
        path,
        thread,
        offer: await Offer.of(thread, path, 'output'),
        controls: await thread.call('controls'),
      };
      await this.#adjust();
      this.#failed = false;
    } catch (error) {
      this.#output = undefined;
      await thread.end();
      throw error instanceof DeviceError ? deviceError('cannot open', path, error, undefined, 'output') : error;
    }
  }

  protected override async start(): Promise<void> {
    if (this.#output?.path === this.device && !this.#failed) return;
    await this.close();
    await this.open();
  }

  protected override async stop(): Promise<void> {
    this.#format = undefined;
    // A thread that has failed shows nothing.
    await this.#output?.thread.call('stop').catch(() => {});
  }

  protected override async close(): Promise<void> {
    const thread = this.#output?.thread;
    this.#output = undefined;
    await thread?.end();
  }

  protected override propertyChanged(field: string): void {
    if (field === 'extraControls') this.#adjust().catch((error) => this.postWarning(error));
  }

  protected override acceptedCaps(): Caps {
    return this.#output?.offer.caps ?? TEMPLATE_CAPS;
  }

  protected override async configure(caps: Caps, signal: AbortSignal): Promise<void> {
    if (this.#format?.caps.equals(caps)) return;
    await this.finish(signal);
    await this.stop();
    const info = caps.first.name === 'video/x-raw' ? VideoInfo.fromCaps(caps) : undefined;
    const colour = info && colourOf(info);
    const taken = await this.#use(({ thread, offer }) =>
      thread.call('startOutput', { ...offer.requestFor(caps), fields: fieldsFor(caps), colour }),
    );
    this.#format = { caps, info };
    const assumed = info && colorimetryOf(info.format, taken);
    if (info?.colorimetry && assumed && codingsDiffer(assumed, info.colorimetry)) {
      const text = `${this.device} takes colours of ${info.colorimetry} for ${assumed}; put videoconvert and caps with that colorimetry before it`;
      this.postWarning(new MediaError('settings', text));
    }
  }

  /** A compressed frame may depend on the one before, and so cannot be given twice. */
  protected override async preroll(buffer: MediaBuffer, signal: AbortSignal): Promise<void> {
    if (this.#format?.info) await this.render(buffer, signal);
  }

  protected async render({ data }: MediaBuffer, signal: AbortSignal): Promise<void> {
    if (!this.#format)
      throw new MediaError('negotiation', `${this.name} got data with no format; put a decoder before it`);
    const { info } = this.#format;
    if (info && data.length < info.size) {
      const text = `a ${info.width}x${info.height} ${info.format} frame takes ${info.size} bytes, not ${data.length}`;
      throw new MediaError('corrupt', text);
    }
    // To the kernel, a length of zero means the whole buffer.
    if (data.length === 0) return;
    if (this.#staging.length < data.length) this.#staging = new Uint8Array(new SharedArrayBuffer(data.length));
    const frame = this.#staging.subarray(0, data.length);
    frame.set(data);
    await this.#insist((thread) => thread.call('write', frame), signal);
  }

  protected override finish(signal: AbortSignal): Promise<void> {
    return this.#insist((thread) => thread.call('drain'), signal);
  }

  #adjust(): Promise<void> {
    const settings = parseSettings(this.extraControls);
    if (!this.#output) return Promise.resolve();
    return this.#use(({ thread, controls, path }) =>
      setControls(thread, controls, settings, `${path} (${this.deviceName})`),
    );
  }

  #insist(attempt: (thread: CameraThread) => Promise<boolean>, signal: AbortSignal): Promise<void> {
    return this.#use(async ({ thread }) => {
      for (let waits = 0; !signal.aborted && !(await attempt(thread)); waits++) {
        if (waits === MOST_WAITS) throw new DeviceError('stuck');
      }
    });
  }

  /** A device that fails is closed at once, and opened anew for the next stream. */
  async #use<T>(work: (output: Output) => Promise<T>): Promise<T> {
    const output = this.#output;
    if (!output) throw new MediaError('state-change', `${this.name} has no device open`);
    try {
      return await work(output);
    } catch (error) {
      if (!(error instanceof DeviceError)) throw error;
      this.#failed = true;
      await output.thread.call('close').catch(() => {});
      throw deviceError('cannot write to', output.path, error, output.offer.deviceName, 'output');
    }
  }
}
