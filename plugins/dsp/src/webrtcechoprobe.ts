import { AudioInfo, element, MediaError, MILLISECOND, service, Transform } from '@padlink/plugin-sdk';
import type { Caps, Element, MediaBuffer } from '@padlink/plugin-sdk';
import { frameFor, History } from './history.js';
import { planesOf, VOICE_CAPS } from './samples.js';

/** The canceller delays what it hears by this much, and could not remove an echo that came sooner. */
const LEAD = 10 * MILLISECOND;
/** In seconds. Sound that comes this long after it was asked for is no mere hiccup. */
const TOO_LATE = 0.5;

/** The probes of a runtime that are open, since capture and playback are often two pipelines. */
@service
export class Probes {
  readonly open = new Set<WebRtcEchoProbe>();
}

/** Passes on what is about to be played, and remembers it for `webrtcdsp`. */
@element({
  name: 'webrtcechoprobe',
  klass: 'Filter/Analyzer/Audio',
  description: 'Tells webrtcdsp what is played, so that its echo can be cancelled',
  caps: VOICE_CAPS,
})
export class WebRtcEchoProbe extends Transform {
  #info!: AudioInfo;
  #left: Buffer | undefined;
  #history: History | undefined;
  /** The frame that each listener reads next. */
  readonly #cursors = new Map<Element, number>();
  #warned = false;

  /** @internal The rate at which it can be heard, once that is known. */
  get rate(): number | undefined {
    return this.#history?.rate;
  }

  /** @internal Fills a plane with what the speakers play from a running time of `listener` on. */
  playedAt(listener: Element, time: number | undefined, plane: Float32Array): void {
    const history = this.#history;
    if (!history) return void plane.fill(0);
    const { clock } = listener;
    const skew = this.clock && clock && clock !== this.clock ? this.clock.now() - clock.now() : 0;
    const shift = LEAD + listener.baseTime + skew - this.baseTime - this.pipelineLatency;
    const from = frameFor(time === undefined ? time : time + shift, history.rate, this.#cursors.get(listener));
    this.#cursors.set(listener, from + plane.length);
    if (!history.read(from, plane)) this.#warn('long before');
  }

  /** @internal */
  forget(listener: Element): void {
    this.#cursors.delete(listener);
  }

  protected override open(): void {
    this.runtime.service(Probes).open.add(this);
  }

  protected override close(): void {
    this.runtime.service(Probes).open.delete(this);
  }

  protected override stop(): void {
    this.flush();
    this.#history = undefined;
    this.#warned = false;
  }

  protected override flush(): void {
    this.#left = undefined;
    this.#history &&= new History(this.#history.rate);
    this.#cursors.clear();
  }

  protected override configure(caps: Caps): void {
    this.#info = AudioInfo.fromCaps(caps);
    this.#left = undefined;
    if (this.#info.rate === this.rate) return;
    this.#history = new History(this.#info.rate);
    this.#cursors.clear();
  }

  protected transform(buffer: MediaBuffer): MediaBuffer {
    const [whole, left] = this.#info.wholeFrames(buffer.data, this.#left);
    this.#left = left;
    const end = this.#history!.write(this.sink.segment?.toRunningTime(buffer.pts), planesOf(whole, this.#info));
    const isLate = Math.max(...this.#cursors.values()) - end > TOO_LATE * this.#info.rate;
    if (isLate && this.state === 'playing') this.#warn('after');
    return buffer;
  }

  #warn(when: string): void {
    if (this.#warned) return;
    this.#warned = true;
    const text = `sound reaches ${this.name} ${when} its echo is captured, so that is not cancelled; both branches must run in real time, with sync=true on their sinks`;
    this.postWarning(new MediaError('clock', text));
  }
}
