import { Bin, element, MAX_INT, MILLISECOND, property, SECOND } from '@padlink/plugin-sdk';
import type { Element, Message, Transition } from '@padlink/plugin-sdk';

const STYLE = { fontDesc: 'Sans 15', valignment: 'bottom' };

/** Shows video with its frame rate: on the pictures, or else in `info` messages. */
@element({
  name: 'fpsdisplaysink',
  klass: 'Sink/Video/Bin',
  description: 'Shows video, and measures its frame rate',
  sink: 'ANY',
})
export class FpsDisplaySink extends Bin {
  @property({ type: 'element', readAtStart: true, description: 'The sink to measure; by default, autovideosink' })
  videoSink: Element | undefined;

  @property({ readAtStart: true, description: 'Draw the figures on the video, and post no info messages' })
  textOverlay = true;

  @property({ description: 'Wait for the clock before rendering each buffer' })
  sync = true;

  @property({ type: 'int', min: 1, max: MAX_INT, description: 'The milliseconds between measurements' })
  fpsUpdateInterval = 500;

  @property({ description: 'Keep last-message as it is, and post no info messages' })
  silent = false;

  @property({ readOnly: true, description: 'The latest figures, in words' })
  lastMessage = '';

  @property({ type: 'int', readOnly: true, description: 'The pictures that the sink has taken and not dropped' })
  framesRendered = 0;

  @property({ type: 'int', readOnly: true, description: 'The pictures that were dropped for being late' })
  framesDropped = 0;

  @property({ readOnly: true, description: 'The highest rate that it has measured, or -1' })
  maxFps = -1;

  @property({ readOnly: true, description: 'The lowest rate that it has measured, or -1' })
  minFps = -1;

  readonly #sink = this.addGhostPad('sink', 'sink');
  /** The element before the sink. */
  #front: Element | undefined;
  /** The start of the present interval, while it plays. */
  #mark: { readonly time: number; readonly rendered: number; readonly dropped: number } | undefined;
  /** The sum of the intervals that are over. */
  #measured = { time: 0, rendered: 0 };

  override get isSink(): boolean {
    return true;
  }

  protected override async open(): Promise<void> {
    const sink = this.videoSink ?? (await this.runtime.make('autovideosink'));
    const front = await (this.textOverlay ? this.runtime.make('textoverlay', STYLE) : this.runtime.make('identity'));
    this.add(front, sink);
    front.link(sink);
    front.srcPads[0].addProbe({ buffer: () => this.#count() });
    this.#sink.target = front.sinkPads[0];
    this.#front = front;
    this.propertyChanged('sync');
  }

  protected override close(): void {
    this.#sink.target = this.#front = undefined;
    this.remove(...this.children);
  }

  protected override start(): void {
    this.framesRendered = this.framesDropped = 0;
    this.maxFps = this.minFps = -1;
    this.#measured = { time: 0, rendered: 0 };
  }

  protected override propertyChanged(field: string): void {
    if (field !== 'sync') return;
    for (const child of this.descendants)
      if (child.isSink && child.propertySpecs.some(({ name }) => name === 'sync')) child.set({ sync: this.sync });
  }

  protected override changeState(transition: Transition, signal: AbortSignal): Promise<void> {
    this.#mark = undefined;
    if (transition === 'paused-to-playing') this.#setMark();
    return super.changeState(transition, signal);
  }

  protected override interceptMessage({ type, source }: Message): boolean {
    if (type === 'qos' && source.isSink) {
      this.framesRendered--;
      this.framesDropped++;
    }
    return false;
  }

  #setMark(): void {
    this.#mark = { time: this.runtime.clock.now(), rendered: this.framesRendered, dropped: this.framesDropped };
  }

  #count(): void {
    this.framesRendered++;
    const mark = this.#mark;
    const time = mark ? this.runtime.clock.now() - mark.time : 0;
    if (!mark || time < this.fpsUpdateInterval * MILLISECOND) return;
    const rendered = Math.max(0, this.framesRendered - mark.rendered);
    this.#measured = { time: this.#measured.time + time, rendered: this.#measured.rendered + rendered };
    const average = (this.#measured.rendered * SECOND) / this.#measured.time;
    this.#setMark();
    this.#report((rendered * SECOND) / time, ((this.framesDropped - mark.dropped) * SECOND) / time, average);
  }

  #report(fps: number, dropRate: number, average: number): void {
    this.maxFps = Math.max(this.maxFps, fps);
    this.minFps = this.minFps < 0 ? fps : Math.min(this.minFps, fps);
    const rates = Object.entries(dropRate > 0 ? { fps, 'drop rate': dropRate } : { current: fps, average });
    const counts = [`rendered: ${this.framesRendered}`, `dropped: ${this.framesDropped}`];
    const text = [...counts, ...rates.map(([name, rate]) => `${name}: ${rate.toFixed(2)}`)].join(', ');
    const draws = this.#front?.factoryName === 'textoverlay';
    if (draws) this.#front!.set({ text });
    if (this.silent) return;
    this.emit('notify', 'last-message', (this.lastMessage = text));
    if (!draws) this.post({ type: 'info', text, details: { fps, dropRate, average } });
  }
}
