import { MediaError, MILLISECOND } from '@padlink/core';
import type { Caps, Clock, ClockWait, MediaBuffer } from '@padlink/core';
import { Condition, property } from '@padlink/core/plugin';
import type { MaybePromise, Transition } from '@padlink/core/plugin';
import { AudioInfo } from './info.js';
import { AudioClock } from './clock.js';
import { AudioWriter } from './writer.js';
import type { AudioOutput } from './writer.js';
import { Sink } from '../sink/sink.js';

interface Samples {
  readonly data: Buffer;
  readonly pts: number | undefined;
}

const MICROSECOND = 1000;
/** Outside these speeds sound is of no use and is left out. */
const SLOWEST = 1 / 16;
const FASTEST = 16;

/**
 * The base of sinks that play interleaved raw audio on a device. It offers the pipeline a clock that follows the
 * device, or else holds the device to the pipeline's clock, and it places every buffer by its timestamp.
 */
export abstract class AudioSink extends Sink {
  /** Microseconds of sound to keep queued. */
  @property({
    type: 'int',
    min: 10_000,
    max: 10_000_000,
    readAtStart: true,
    description: 'Microseconds of sound to keep queued',
  })
  bufferTime = 200_000;

  readonly #changed = new Condition();
  #deviceClock: AudioClock | undefined;
  /** The format of the buffers that arrive. The device keeps the one before until it has played all of that. */
  #info: AudioInfo | undefined;
  #writer: AudioWriter | undefined;
  #sleep: ClockWait | undefined;
  #playing = false;

  /** Opens the device in a format. The base class closes it, when the format changes or the stream stops. */
  protected abstract openOutput(info: AudioInfo): MaybePromise<AudioOutput>;

  /** A clock that follows the device. */
  override provideClock(): Clock {
    const heard = (): number | undefined => {
      const time = this.#playing && this.#leading ? this.#writer?.heard : undefined;
      return time === undefined ? undefined : this.baseTime + time;
    };
    const starting = (): boolean => this.#writer?.output.starting ?? false;
    return (this.#deviceClock ??= new AudioClock(this.runtime.clock, heard, starting));
  }

  /** A device that opened after its sink had stopped would never be closed. */
  protected override get abandonAfter(): number {
    return Infinity;
  }

  /** What is kept queued, and the latency of the device. */
  protected override get lead(): number {
    return this.#depth + (this.#writer?.output.latency ?? 0);
  }

  /** Opens the device, or notes the next format. */
  protected override async configure(caps: Caps): Promise<void> {
    const info = AudioInfo.fromCaps(caps);
    if (info.planar) throw new MediaError('negotiation', `${this.name} plays only interleaved audio; add audioconvert`);
    if (!this.#info?.toCaps().equals(info.toCaps())) this.#info = info;
    if (!this.#writer) await this.#open(this.#info ?? info);
  }

  /** Queues the samples at their time. */
  protected render(buffer: MediaBuffer, signal: AbortSignal): MaybePromise<void> {
    const writer = this.#writer;
    const info = this.#info;
    if (!info) throw new MediaError('negotiation', `${this.name} got data with no format; put a decoder before it`);
    if (writer?.info === info && this.dueTime(buffer.pts) !== undefined) return this.#write(writer, buffer);
    return this.#writeWhenReady(info, buffer, signal);
  }

  /** Waits until everything has been heard. */
  protected override finish(signal: AbortSignal): Promise<void> {
    return this.#drain(signal);
  }

  /** Discards what is queued. */
  protected override flush(): void {
    this.#writer?.output.discard();
  }

  /** Pauses or resumes the device. */
  protected override playingChanged(playing: boolean): void {
    // The time up to now must be counted the way that the device spent it.
    this.#deviceClock?.now();
    this.#playing = playing;
    this.#writer?.output.setPaused(!playing);
    this.#wake();
  }

  /** Keeps the base class in step with the state. An override must call it. */
  protected override async changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    await super.changeState(transition, signal);
    if (transition !== 'paused-to-ready') return;
    this.#info = undefined;
    await this.#close();
  }

  /** How much sound is kept queued. */
  get #depth(): number {
    return Math.max(this.bufferTime * MICROSECOND, 2 * (this.#writer?.output.period ?? 0));
  }

  get #leading(): boolean {
    return this.#deviceClock !== undefined && this.clock === this.#deviceClock;
  }

  async #open(info: AudioInfo): Promise<AudioWriter> {
    const writer = new AudioWriter(await this.openOutput(info), info);
    writer.output.setPaused(!this.#playing);
    return (this.#writer = writer);
  }

  async #close(): Promise<void> {
    const writer = this.#writer;
    this.#writer = undefined;
    await writer?.output.close();
  }

  /** For a buffer in a new format, or one that no clock paces. */
  async #writeWhenReady(info: AudioInfo, buffer: MediaBuffer, signal: AbortSignal): Promise<void> {
    let writer = this.#writer;
    if (writer?.info !== info) {
      await this.#drain(signal);
      if (signal.aborted) return;
      await this.#close();
      writer = await this.#open(info);
    }
    await this.#waitOut(() => writer.queuedTime - this.#depth, signal);
    if (!signal.aborted) this.#write(writer, buffer);
  }

  #write(writer: AudioWriter, buffer: MediaBuffer): void {
    const rate = Math.abs(this.segment.rate);
    const { data, pts } = this.#inPlayingOrder(this.#clip(buffer, writer.info), writer.info);
    if (data.length === 0 || rate < SLOWEST || rate > FASTEST) return;
    const due = this.dueTime(pts);
    const now = this.clock?.now();
    if (due === undefined || now === undefined || writer.output.unpaced) return writer.write(data, rate);
    const { baseTime } = this;
    const starting = writer.heard === undefined;
    writer.write(data, rate, {
      due: due - baseTime,
      now: now - baseTime,
      leading: this.#leading,
      discont: buffer.discont,
    });
    if (starting) this.#deviceClock?.catchUp();
  }

  /** In reverse, buffers arrive last first but each still holds its frames forwards. */
  #inPlayingOrder({ data, pts }: Samples, info: AudioInfo): Samples {
    if (this.segment.rate > 0) return { data, pts };
    const reversed = Buffer.allocUnsafe(data.length);
    const size = info.bytesPerFrame;
    for (let from = 0, to = data.length - size; to >= 0; from += size, to -= size) {
      for (let byte = 0; byte < size; byte++) reversed[to + byte] = data[from + byte];
    }
    return { data: reversed, pts: pts === undefined ? undefined : pts + info.durationOf(data.length / size) };
  }

  /** The whole frames of a buffer that lie inside the segment. */
  #clip({ data, pts }: MediaBuffer, info: AudioInfo): Samples {
    const { format, start, stop = Infinity } = this.segment;
    const frames = Math.floor(data.length / info.bytesPerFrame);
    if (pts === undefined || format !== 'time') return { data: data.subarray(0, frames * info.bytesPerFrame), pts };
    const [first, end] = [start, stop].map((time) => Math.max(0, Math.min(info.framesIn(time - pts), frames)));
    return {
      data: data.subarray(first * info.bytesPerFrame, end * info.bytesPerFrame),
      pts: pts + info.durationOf(first),
    };
  }

  /** Resolves once all that was written has been heard. */
  async #drain(signal: AbortSignal): Promise<void> {
    const writer = this.#writer;
    if (!writer) return;
    writer.output.finish?.();
    await this.#waitOut(() => writer.queuedTime, signal);
    const { clock } = this.runtime;
    const silent = clock.now() + writer.output.latency;
    await this.#waitOut(() => silent - clock.now(), signal);
  }

  /** Resolves when it is playing and no time remains, or when `signal` aborts. */
  async #waitOut(remaining: () => number, signal: AbortSignal): Promise<void> {
    const { clock } = this.runtime;
    signal.addEventListener('abort', this.#wake);
    try {
      while (!signal.aborted && (!this.#playing || remaining() > 0)) {
        if (!this.#playing) await this.#changed.wait();
        else await (this.#sleep = clock.waitUntil(clock.now() + Math.max(remaining(), MILLISECOND))).done;
      }
    } finally {
      signal.removeEventListener('abort', this.#wake);
    }
  }

  readonly #wake = (): void => {
    this.#sleep?.cancel();
    this.#changed.notify();
  };
}
