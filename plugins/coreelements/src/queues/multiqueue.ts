import { Element, element, property, SECOND } from '@padlink/plugin-sdk';
import type { Pad } from '@padlink/plugin-sdk';
import { SingleQueue } from './single-queue.js';
import type { Admission } from './single-queue.js';

/** What each buffer adds towards the hard limit, so that even a low one bounds tiny buffers. */
const BUFFER_OVERHEAD = 256;

/** How far an empty stream is read ahead of a full one at first, which covers the delay of decoders and devices. */
const FIRST_LEAD = SECOND;
/** How long a full stream may stand still beside an empty one before the lead is taken to be too short. */
const STALL_MS = 100;

function isSparse(queue: SingleQueue): boolean {
  return queue.sink.stream?.sparse ?? false;
}

/** Whether downstream takes this queue's data steadily, so that it sets the pace for the others. */
function isFlowing(queue: SingleQueue): boolean {
  return queue.flow === 'ok' && queue.src.peer !== undefined && !isSparse(queue);
}

function isStarving(queue: SingleQueue): boolean {
  return queue.backlog.buffers === 0 && !queue.ended && isFlowing(queue) && queue.sink.peer !== undefined;
}

/**
 * A queue for each stream of one demuxer. A full one grows while another is empty, since the data that the other waits
 * for lies further on in the file. A stream that is not linked is dropped in step with those that play, so that it
 * carries on from about the same place when it is linked.
 */
@element({
  name: 'multiqueue',
  klass: 'Generic',
  description: 'Queues several streams, and keeps one from starving another',
  pads: {
    'sink_%u': { direction: 'sink', presence: 'request' },
    'src_%u': { direction: 'src', presence: 'sometimes' },
  },
})
export class MultiQueue extends Element {
  @property({ type: 'int', min: 0, description: 'The buffers at which a stream is full; 0 for no limit' })
  maxSizeBuffers = 5;

  @property({ type: 'int', min: 0, description: 'The bytes at which a stream is full; 0 for no limit' })
  maxSizeBytes = 10 * 1024 * 1024;

  @property({ type: 'int', min: 0, description: 'The nanoseconds of media at which a stream is full; 0 for no limit' })
  maxSizeTime = 2 * SECOND;

  @property({ type: 'int', min: 1, description: 'The bytes up to which a full stream grows while another starves' })
  hardLimitBytes = 256 * 1024 * 1024;

  #queues: readonly SingleQueue[] = [];
  /** Starving queues that were sent a gap, and have had no data since. */
  readonly #sentGap = new WeakSet<SingleQueue>();
  #nextId = 0;
  #lead = FIRST_LEAD;
  #stallTimer: NodeJS.Timeout | undefined;

  protected override padRequested(name: string): Pad {
    let srcName = '';
    const queue = new SingleQueue({
      addSinkPad: (options) => {
        const pad = this.addSinkPad(name, options);
        srcName = pad.name.replace('sink', 'src');
        return pad;
      },
      addSrcPad: (options, adopt) => this.addSrcPad(srcName, options, adopt),
      admit: (asking) => this.#admit(asking),
      mayDiscard: (asking) => this.#mayDiscard(asking),
      limits: () => this,
      nextId: () => this.#nextId++,
      changed: (changed) => this.#changed(changed),
    });
    this.#queues = [...this.#queues, queue];
    return queue.sink;
  }

  protected override padReleased(pad: Pad): void {
    const queue = this.#queues.find(({ sink }) => sink === pad);
    if (!queue) return;
    this.#queues = this.#queues.filter((other) => other !== queue);
    this.removePad(queue.src);
    void queue.halt();
    this.#wakeAll();
  }

  /** A source pad lasts as long as its sink pad, so that its link outlives a stop. */
  protected override removePad(pad: Pad): void {
    if (!this.#queues.some(({ src }) => src === pad)) super.removePad(pad);
  }

  protected override propertyChanged(field: string): void {
    if (field === 'maxSizeTime') for (const queue of this.#queues) queue.announceCapacity();
    this.#wakeAll();
  }

  protected override async halt(): Promise<void> {
    clearTimeout(this.#stallTimer);
    this.#lead = FIRST_LEAD;
    await Promise.all(this.#queues.map((queue) => queue.halt()));
  }

  #admit(queue: SingleQueue): Admission {
    this.#sentGap.delete(queue);
    const { backlog } = queue;
    if (!backlog.fills(this)) return 'take';
    const atHardLimit = backlog.cost + backlog.buffers * BUFFER_OVERHEAD >= this.hardLimitBytes;
    if (queue.flow === 'not-linked') return atHardLimit ? 'displace' : 'take';
    if (isSparse(queue)) return atHardLimit ? 'wait' : 'take';
    const starving = this.#queues.filter((other) => other !== queue && isStarving(other));
    if (starving.length === 0) return 'wait';
    if (atHardLimit) for (const other of starving) this.#sendGap(other);
    else if (starving.some((other) => !this.#leads(other, queue))) return 'take';
    else this.#watchForStall(queue);
    return 'wait';
  }

  /** A stream that is empty only because it is consumed faster must not pull the whole file into memory. */
  #leads(empty: SingleQueue, full: SingleQueue): boolean {
    const leaving = (full.backlog.runningTime ?? Infinity) - full.backlog.time;
    return (empty.backlog.runningTime ?? -Infinity) >= leaving + this.#lead;
  }

  /** Something downstream, such as an encoder, may need more of the empty stream before the full one can move. */
  #watchForStall({ backlog }: SingleQueue): void {
    const id = backlog.oldestId;
    clearTimeout(this.#stallTimer);
    this.#stallTimer = setTimeout(() => {
      if (backlog.oldestId !== id) return;
      this.#lead *= 2;
      this.#wakeAll();
    }, STALL_MS);
  }

  #wakeAll(): void {
    for (const queue of this.#queues) queue.wake();
  }

  /** Sends a gap down a queue whose data is out of reach, so that its sink does not keep the rest from playing. */
  #sendGap(queue: SingleQueue): void {
    const pts = queue.backlog.position;
    if (pts === undefined || this.#sentGap.has(queue)) return;
    this.#sentGap.add(queue);
    queue.enqueue({ type: 'gap', pts });
  }

  #mayDiscard(queue: SingleQueue): boolean {
    const id = queue.backlog.oldestId;
    return this.#queues.every((other) => !isFlowing(other) || other.backlog.oldestId > id);
  }

  #changed(queue: SingleQueue): void {
    const matters = queue.backlog.buffers === 0 || queue.flow !== 'ok';
    for (const other of this.#queues) if (other !== queue && (matters || other.flow === 'not-linked')) other.wake();
    if (!queue.ended || queue.flow === 'ok') return;
    if (queue.flow !== 'not-linked' || this.#queues.every(({ flow }) => flow === 'not-linked'))
      this.reportFlow(queue.flow);
  }
}
