import { element, property } from '@padlink/plugin-sdk';
import { DropCounter } from '@padlink/plugin-sdk/timing';
import type { Level } from './backlog.js';
import { SingleQueue } from './single-queue.js';
import { SizedQueue } from './sized-queue.js';

const LEAKY = ['no', 'upstream', 'downstream'] as const;

/** Lets the elements after it run on their own, by holding what those before it have made. */
@element({
  name: 'queue',
  klass: 'Generic',
  description: 'Holds data, so that the two sides run independently',
  sink: 'ANY',
  src: 'ANY',
})
export class Queue extends SizedQueue {
  @property({
    values: LEAKY,
    description: 'When full: wait (no), drop the new buffer (upstream), or drop the oldest (downstream)',
  })
  leaky: (typeof LEAKY)[number] = 'no';

  @property({ type: 'int', min: 0, description: 'The buffers that it must hold for one to leave; 0 for no threshold' })
  minThresholdBuffers = 0;

  @property({
    type: 'int',
    min: 0,
    description: 'The bytes that it must hold for a buffer to leave; 0 for no threshold',
  })
  minThresholdBytes = 0;

  @property({
    type: 'int',
    min: 0,
    description: 'The nanoseconds that it must hold for a buffer to leave; 0 for no threshold',
  })
  minThresholdTime = 0;

  readonly #drops = new DropCounter(this, 'it is leaky and what follows it does not keep up');
  readonly #queue: SingleQueue = new SingleQueue({
    ...this.blockingPolicy,
    admit: (queue) => {
      const admission = this.blockingPolicy.admit(queue);
      if (admission === 'take' || this.leaky === 'no') return admission;
      return this.leaky === 'upstream' ? 'drop' : 'displace';
    },
    changed: (queue) => {
      if (queue.ended) this.#drops.finish();
      this.blockingPolicy.changed(queue);
    },
    leaks: () => this.leaky !== 'no',
    // A queue that is not leaky drops only while it is not linked, and the flow tells upstream of that.
    dropped: ({ size }) => void (this.leaky !== 'no' && this.#drops.count(size)),
  });

  @property({ type: 'int', readOnly: true, description: 'The buffers that have leaked since it started' })
  get dropped(): number {
    return this.#drops.buffers;
  }

  @property({ type: 'int', readOnly: true, description: 'The bytes that have leaked since it started' })
  get droppedBytes(): number {
    return this.#drops.bytes;
  }

  protected get level(): Level {
    return this.#queue.backlog;
  }

  protected override propertyChanged(field: string): void {
    const { minThresholdBuffers: buffers, minThresholdBytes: bytes, minThresholdTime: time } = this;
    this.#queue.threshold = buffers + bytes + time > 0 ? { buffers, bytes, time } : undefined;
    if (field === 'leaky' || field === 'maxSizeTime' || field === 'minThresholdTime') this.#queue.announceCapacity();
    this.#queue.wake();
  }

  protected override start(): void {
    this.#drops.reset();
  }

  protected override halt(): Promise<void> {
    this.#drops.finish();
    return this.#queue.halt();
  }
}
