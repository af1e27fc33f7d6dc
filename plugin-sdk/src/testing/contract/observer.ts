import { createHash } from 'node:crypto';
import { Caps, Element, formatTime, MILLISECOND } from '@padlink/core';
import type { DownstreamEvent, Flow, MediaBuffer, SrcPad } from '@padlink/core';
import { AudioInfo } from '../../audio/info.js';
import { VideoInfo } from '../../video/info.js';
import type { Findings } from './findings.js';

/** Takes what one source pad gives, and holds it to the rules that apply to every stream. */
export class Observer extends Element {
  accepted = Caps.ANY;
  /** After this many buffers it answers `eos`, which ends a source that would go on for ever. */
  limit = Infinity;
  /** Whether raw output must have timestamps, because the input has. */
  timed = false;
  /** The events, buffers and bytes since it was last flushed or cleared. */
  events: DownstreamEvent[] = [];
  buffers = 0;
  bytes = 0;
  onBuffer: ((buffer: MediaBuffer) => unknown) | undefined;
  readonly sink = this.addSinkPad('sink', {
    chain: (buffer) => this.#chain(buffer),
    event: (event) => this.#event(event),
    queries: { caps: () => this.accepted },
  });

  readonly #findings: Findings;
  readonly #changed: () => void;
  #hash = createHash('sha1');
  #lastPts: number | undefined;

  constructor(
    readonly watched: SrcPad,
    findings: Findings,
    changed: () => void,
  ) {
    super();
    this.#findings = findings;
    this.#changed = changed;
  }

  /** Stands for the bytes since it was last flushed or cleared. */
  get digest(): string {
    return this.#hash.copy().digest('hex');
  }

  saw(type: DownstreamEvent['type']): boolean {
    return this.events.some((event) => event.type === type);
  }

  clear(): void {
    this.events = [];
    this.buffers = 0;
    this.bytes = 0;
    this.#lastPts = undefined;
    this.#hash = createHash('sha1');
  }

  #event(event: DownstreamEvent): boolean {
    if (event.type === 'flush-stop') this.clear();
    if (event.type === 'segment' || event.type === 'stream-start') this.#lastPts = undefined;
    const { name, template } = this.watched;
    if (event.type === 'caps' && !event.caps.canIntersect(template.caps)) {
      const text = `${name} sent ${event.caps.summary()}, but declares ${template.caps.summary()}; linking and autoplugging go by what is declared`;
      this.#findings.breach('caps', text);
    }
    this.events.push(event);
    this.#changed();
    return true;
  }

  #chain(buffer: MediaBuffer): Flow {
    this.#checkOrder();
    this.#checkTimes(buffer);
    this.#checkSize(buffer);
    this.#hash.update(buffer.data);
    this.bytes += buffer.size;
    this.buffers++;
    this.onBuffer?.(buffer);
    buffer.release();
    this.#changed();
    return this.buffers < this.limit ? 'ok' : 'eos';
  }

  #checkOrder(): void {
    const { stream, caps, segment } = this.sink;
    const needsCaps = !caps && !this.watched.template.caps.isAny;
    const missing = [!stream && 'stream-start', needsCaps && 'caps', !segment && 'segment'].filter(Boolean);
    if (missing.length === 0) return;
    const text = `a buffer left ${this.watched.name} before any ${missing.join(' or ')} event; send stream-start, caps and a segment first, and a segment again after a flush`;
    this.#findings.breach('event order', text);
  }

  #checkTimes({ pts, dts, duration, discont }: MediaBuffer): void {
    const breach = (text: string): void => this.#findings.breach('timestamps', text);
    const isRaw = this.sink.caps?.first.name.endsWith('/x-raw') && this.sink.segment?.format === 'time';
    if ([pts, dts, duration].some((time) => time !== undefined && !Number.isFinite(time)) || (duration ?? 0) < 0) {
      breach(`a buffer has pts ${pts}, dts ${dts} and duration ${duration}; a time is nanoseconds, or undefined`);
    } else if (isRaw && pts === undefined && this.timed) {
      breach('a buffer has no pts, so a sink cannot tell when to play it; `new MediaBuffer(bytes, input)` keeps times');
    } else if (isRaw && !discont && pts !== undefined && pts < (this.#lastPts ?? pts)) {
      breach(`pts went back from ${formatTime(this.#lastPts)} to ${formatTime(pts)} with no new segment or discont`);
    }
    this.#lastPts = pts;
  }

  #checkSize({ size, duration }: MediaBuffer): void {
    const { caps } = this.sink;
    const advice = 'read the format again whenever caps arrive';
    if (caps?.first.name === 'video/x-raw' && size !== VideoInfo.fromCaps(caps).size) {
      const text = `a frame has ${size} bytes, but one of ${caps.summary()} has ${VideoInfo.fromCaps(caps).size}; ${advice}`;
      this.#findings.breach('caps', text);
    }
    if (caps?.first.name !== 'audio/x-raw') return;
    const info = AudioInfo.fromCaps(caps);
    const length = info.durationOf(size / info.bytesPerFrame);
    if (size % info.bytesPerFrame !== 0) {
      this.#findings.breach('caps', `a buffer has ${size} bytes, which is not whole frames of ${caps.summary()}`);
    } else if (Math.abs((duration ?? length) - length) > MILLISECOND + info.durationOf(1)) {
      const text = `a buffer says it lasts ${duration} ns, but its samples last ${length} ns at ${info.rate} Hz; times are nanoseconds, and ${advice}`;
      this.#findings.breach('timestamps', text);
    }
  }
}
