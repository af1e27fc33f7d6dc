import { Segment, Task } from '@padlink/plugin-sdk';
import type { Flow, SeekEvent, SrcPad } from '@padlink/plugin-sdk';
import type { Download } from './download.js';

const BUFFER_SIZE = 1 << 16;

/** Pushes a download to a peer that does not pull. */
export class Pusher {
  /** Why downstream takes no more, if it does not. */
  flow: Flow = 'ok';
  readonly #task: Task;
  #offset = 0;
  #seek: SeekEvent | undefined;
  #seeking = Promise.resolve(true);
  #discont = true;
  #halted = false;

  constructor(
    private readonly src: SrcPad,
    private readonly download: Download,
    private readonly stopped: (flow: Flow) => void,
  ) {
    this.#task = new Task(
      () => this.#step(),
      (error) => src.element.postError(error),
      src.element,
    );
  }

  /** Pushes from the start, or from where a seek asks. */
  start(seek?: SeekEvent): void {
    if (this.#halted) return;
    const { start = 0, stop, seqnum } = seek ?? {};
    this.#seek = seek;
    this.#offset = start;
    this.#discont = true;
    this.flow = 'ok';
    this.src.store({ type: 'segment', segment: new Segment({ format: 'bytes', start, stop, time: start }), seqnum });
    this.#task.start();
  }

  /** Carries out a seek in bytes, after any that is under way. */
  seek(event: SeekEvent): Promise<boolean> {
    const { flush, seqnum } = event;
    return (this.#seeking = this.#seeking.then(async () => {
      if (seqnum === this.#seek?.seqnum) return true;
      if (flush) await this.src.pushEvent({ type: 'flush-start', seqnum });
      await this.#stop();
      if (flush) await this.src.pushEvent({ type: 'flush-stop', resetTime: true, seqnum });
      this.start(event);
      return !this.#halted;
    }));
  }

  /** Ends its task for good. */
  halt(): Promise<void> {
    this.#halted = true;
    return this.#stop();
  }

  #stop(): Promise<void> {
    this.download.interrupt();
    return this.#task.stop();
  }

  async #step(): Promise<boolean> {
    const size = Math.min(BUFFER_SIZE, (this.#seek?.stop ?? Infinity) - this.#offset);
    const result = size > 0 ? await this.download.read(this.#offset, size, 1) : 'eos';
    if (typeof result !== 'string') {
      this.#offset += result.size;
      result.discont = this.#discont;
      this.#discont = false;
    }
    this.flow = typeof result === 'string' ? result : await this.src.push(result);
    if (this.flow === 'ok') return true;
    this.stopped(this.flow);
    if (this.flow === 'eos') await this.src.pushEvent({ type: 'eos', seqnum: this.#seek?.seqnum });
    return false;
  }
}
