import { element, property } from '@padlink/plugin-sdk';
import type { Level } from './backlog.js';
import { Lane } from './lane.js';
import type { Admission } from './lane.js';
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

  readonly #lane: Lane = new Lane({
    addSinkPad: (options) => this.addSinkPad('sink', options),
    addSrcPad: (options, adopt) => this.addSrcPad('src', options, adopt),
    admit: (lane) => this.#admit(lane),
    mayDiscard: () => false,
    limits: () => this,
    capacity: () => this.maxSizeTime,
    nextTicket: () => 0,
    changed: ({ ended, flow }) => {
      if (ended && flow !== 'ok') this.reportFlow(flow);
    },
  });

  protected get level(): Level {
    return this.#lane.backlog;
  }

  protected override propertyChanged(): void {
    this.#lane.wake();
  }

  protected override halt(): Promise<void> {
    return this.#lane.halt();
  }

  #admit({ backlog, flow }: Lane): Admission {
    if (!backlog.fills(this)) return 'take';
    return flow === 'not-linked' ? 'drop' : WHEN_FULL[this.leaky];
  }
}
