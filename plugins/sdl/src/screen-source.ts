import {
  element,
  Fraction,
  MediaError,
  MILLISECOND,
  property,
  rawVideoCaps,
  SECOND,
  Source,
  VideoInfo,
} from '@padlink/plugin-sdk';
import type { Caps, MediaBuffer } from '@padlink/plugin-sdk';
import type { Capture, View } from './screen/capture.js';
import { PIXEL_FORMATS } from './screen/setup.js';

const CAPS = rawVideoCaps(PIXEL_FORMATS.map(({ format }) => format)).intersect(
  'video/x-raw, framerate=[ 1/2147483647, MAX ], pixel-aspect-ratio=1/1',
);
const USUAL_RATE = new Fraction(25);
/** A frame may be taken this late, or one frame late. A sink with no queue before it holds the source up for 20 ms. */
const LEEWAY = 40 * MILLISECOND;
const COORDINATE = { type: 'int', min: 0, max: 32767 } as const;

/** Captures the screen of an X server, or one of its windows. It has no rank, so `autovideosrc` never chooses it. */
@element({
  name: 'ximagesrc',
  klass: 'Source/Video/Device',
  description: 'Captures an X11 screen or window',
  caps: CAPS,
})
export class XImageSrc extends Source {
  @property({ type: 'string', readAtStart: true, description: 'The X server, if not that of DISPLAY' })
  displayName: string | undefined;

  @property({
    type: 'int',
    min: 0,
    max: 2 ** 32 - 1,
    readAtStart: true,
    description: 'The ID of the window to capture',
  })
  xid = 0;

  @property({ type: 'string', readAtStart: true, description: 'The title of the window to capture' })
  xname: string | undefined;

  @property({ ...COORDINATE, description: 'The first column to capture' })
  startx = 0;

  @property({ ...COORDINATE, description: 'The first row to capture' })
  starty = 0;

  @property({ ...COORDINATE, description: 'The last column to capture; 0 for the right edge' })
  endx = 0;

  @property({ ...COORDINATE, description: 'The last row to capture; 0 for the bottom edge' })
  endy = 0;

  @property({ description: 'Draw the mouse pointer' })
  showPointer = true;

  @property({ readAtStart: true, description: 'Fetch the picture only when the server says that it has changed' })
  useDamage = true;

  @property({ readAtStart: true, description: 'Fetch pictures over the connection, and share no memory' })
  remote = false;

  #capture: Capture | undefined;
  #caps = CAPS;
  #frameTime = SECOND / Number(USUAL_RATE);
  /** The running time at which the next frame is due. It is not rounded, so that no error adds up. */
  #due: number | undefined;
  readonly #warned = new Set<string>();

  override get live(): boolean {
    return true;
  }

  protected override get stampsRunningTime(): boolean {
    return true;
  }

  protected override get latency(): number {
    return Math.round(this.#frameTime);
  }

  protected override async start(signal: AbortSignal): Promise<void> {
    if (process.platform !== 'linux') throw new MediaError('library', 'ximagesrc works only on Linux');
    const { Capture } = await import('./screen/capture.js').catch((cause: unknown) => {
      const text = 'cannot load koffi, through which XCB is called; reinstall with optional dependencies';
      throw new MediaError('library', text, { cause });
    });
    const capture = await Capture.open(this, signal);
    try {
      this.#offer(await capture.look(this, signal));
      signal.throwIfAborted();
    } catch (error) {
      await capture.close();
      throw error;
    }
    this.#capture = capture;
  }

  protected override async stop(): Promise<void> {
    await this.#capture?.close();
    this.#capture = this.#due = undefined;
    this.#caps = CAPS;
    this.#warned.clear();
  }

  protected override availableCaps(): Caps {
    return this.#caps;
  }

  protected override fixate(caps: Caps): Caps {
    return caps.fixate({ framerate: USUAL_RATE });
  }

  protected override configure(caps: Caps): void {
    const { width, height, framerate } = VideoInfo.fromCaps(caps);
    this.runtime.limits.enforce('pixels', width * height);
    this.#frameTime = SECOND / Number(framerate);
    this.post({ type: 'latency' });
  }

  /** The base class holds each frame until its end, which is when the next is due. */
  protected async create(signal: AbortSignal): Promise<MediaBuffer> {
    const capture = this.#capture!;
    const view = await capture.look(this, signal);
    if (this.#offer(view)) {
      await this.src.sendEvent({ type: 'reconfigure' });
      this.negotiateIfAsked();
    }
    const now = this.clock ? Math.max(0, this.clock.now() - this.baseTime) : (this.#due ?? 0);
    const { hidden, fill } = await capture.take(view, this.showPointer, signal);
    if (hidden) this.#warnOnce('the window is minimized or off the screen, so its picture is black');
    if (this.showPointer && !capture.hasPointer)
      this.#warnOnce('the pointer is not drawn, which takes libxcb-xfixes and a server with XFIXES');
    const due = this.#due ?? Infinity;
    const discont = Math.abs(now - due) > Math.max(this.#frameTime, LEEWAY);
    const start = discont ? now : due;
    this.#due = start + this.#frameTime;
    const pts = Math.round(start);
    return this.allocate(view.info.size, fill, { pts, duration: Math.round(this.#due) - pts, discont });
  }

  /** Returns whether the format has changed. */
  #offer({ info: { format, width, height } }: View): boolean {
    const before = this.#caps;
    this.#caps = CAPS.with({ format, width, height });
    return !this.#caps.equals(before);
  }

  #warnOnce(text: string): void {
    if (!this.#warned.has(text)) this.postWarning(new MediaError('read', text));
    this.#warned.add(text);
  }
}
