import { element, property } from '@padlink/plugin-sdk';
import type { Level } from './backlog.js';
import { SingleQueue } from './single-queue.js';
import type { Admission } from './single-queue.js';
import { SizedQueue } from './sized-queue.js';

const WHEN_FULL = { no: 'wait', upstream: 'drop', downstream: 'displace' } as const;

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
    values: Object.keys(WHEN_FULL),
    description: 'When full: wait (no), drop the new buffer (upstream), or drop the oldest (downstream)',
  })
  leaky: keyof typeof WHEN_FULL = 'no';

  readonly #queue: SingleQueue = new SingleQueue({ ...this.blockingPolicy, admit: (queue) => this.#admit(queue) });

  protected get level(): Level {
    return this.#queue.backlog;
  }

  protected override propertyChanged(): void {
    this.#queue.wake();
  }

  protected override halt(): Promise<void> {
    return this.#queue.halt();
  }

  #admit(queue: SingleQueue): Admission {
    const admission = this.blockingPolicy.admit(queue);
    return admission === 'wait' ? WHEN_FULL[this.leaky] : admission;
  }
}
