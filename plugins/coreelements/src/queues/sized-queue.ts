import { Element, property, SECOND } from '@padlink/plugin-sdk';
import type { Level } from './backlog.js';
import type { QueuePolicy } from './single-queue.js';

/** The limits and levels of a queue with one stream. */
export abstract class SizedQueue extends Element {
  @property({ type: 'int', min: 0, description: 'The most buffers that it holds; 0 for no limit' })
  maxSizeBuffers = 200;

  @property({ type: 'int', min: 0, description: 'The bytes at which it is full; 0 for no limit' })
  maxSizeBytes = 10 * 1024 * 1024;

  @property({ type: 'int', min: 0, description: 'The nanoseconds of media at which it is full; 0 for no limit' })
  maxSizeTime = SECOND;

  /** Puts the queue between the element's two pads, and holds up the sender when it is full. */
  protected readonly blockingPolicy: QueuePolicy = {
    addSinkPad: (options) => this.addSinkPad('sink', options),
    addSrcPad: (options, adopt) => this.addSrcPad('src', options, adopt),
    admit: ({ backlog, flow }) => (!backlog.fills(this) ? 'take' : flow === 'not-linked' ? 'drop' : 'wait'),
    mayDiscard: () => false,
    limits: () => this,
    nextId: () => 0,
    changed: ({ ended, flow }) => {
      if (ended && flow !== 'ok') this.reportFlow(flow);
    },
  };

  protected abstract get level(): Level;

  @property({ type: 'int', readOnly: true, description: 'The buffers that it holds now' })
  get currentLevelBuffers(): number {
    return this.level.buffers;
  }

  @property({ type: 'int', readOnly: true, description: 'The bytes that it holds now' })
  get currentLevelBytes(): number {
    return this.level.bytes;
  }

  @property({ type: 'int', readOnly: true, description: 'The nanoseconds of media that it holds now' })
  get currentLevelTime(): number {
    return this.level.time;
  }
}
