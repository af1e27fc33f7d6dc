import { Element, element, property, SECOND } from '@padlink/plugin-sdk';
import { Lane } from './lane.js';
import type { Admission } from './lane.js';

const WHEN_FULL = { no: 'wait', upstream: 'drop', downstream: 'displace' } as const;

/** Lets the elements after it run on their own, by holding what those before it have made. */
@element({
  name: 'queue',
  klass: 'Generic',
  description: 'Holds data, so that the two sides run independently',
  sink: 'ANY',
  src: 'ANY',
})
export class Queue extends Element {
  @property({ type: 'int', min: 0, description: 'The most buffers that it holds; 0 for no limit' })
  maxSizeBuffers = 200;

  @property({ type: 'int', min: 0, description: 'The bytes at which it is full; 0 for no limit' })
  maxSizeBytes = 10 * 1024 * 1024;

  @property({ type: 'int', min: 0, description: 'The nanoseconds of media at which it is full; 0 for no limit' })
  maxSizeTime = SECOND;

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

  @property({ type: 'int', readOnly: true, description: 'The buffers that it holds now' })
  get currentLevelBuffers(): number {
    return this.#lane.backlog.buffers;
  }

  @property({ type: 'int', readOnly: true, description: 'The bytes that it holds now' })
  get currentLevelBytes(): number {
    return this.#lane.backlog.bytes;
  }

  @property({ type: 'int', readOnly: true, description: 'The nanoseconds of media that it holds now' })
  get currentLevelTime(): number {
    return this.#lane.backlog.time;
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
