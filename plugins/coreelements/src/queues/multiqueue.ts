import { Element, element, property, SECOND } from '@padlink/plugin-sdk';
import type { Pad } from '@padlink/plugin-sdk';
import { Lane } from './lane.js';
import type { Admission } from './lane.js';

/** What a buffer is taken to cost beyond its bytes, so that the hard limit also bounds tiny ones. */
const BUFFER_OVERHEAD = 256;

/** How far an empty stream is read ahead of a full one at first, which covers the delay of decoders and devices. */
const FIRST_LEAD = SECOND;
/** How long a full stream may stand still beside an empty one before the lead is taken to be too short. */
const STALL_MS = 100;

function isSparse(lane: Lane): boolean {
  return lane.sink.stream?.sparse ?? false;
}

/** Whether downstream takes this lane's data steadily, so that it sets the pace for the others. */
function isFlowing(lane: Lane): boolean {
  return lane.flow === 'ok' && lane.src.peer !== undefined && !isSparse(lane);
}

function isStarving(lane: Lane): boolean {
  return lane.backlog.buffers === 0 && !lane.ended && isFlowing(lane) && lane.sink.peer !== undefined;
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

  #lanes: readonly Lane[] = [];
  /** Starving lanes that were sent a gap, and have had no data since. */
  readonly #excused = new WeakSet<Lane>();
  #tickets = 0;
  #lead = FIRST_LEAD;
  #stallTimer: NodeJS.Timeout | undefined;

  protected override padRequested(name: string): Pad {
    let srcName = '';
    const lane = new Lane({
      addSinkPad: (options) => {
        const pad = this.addSinkPad(name, options);
        srcName = pad.name.replace('sink', 'src');
        return pad;
      },
      addSrcPad: (options, adopt) => this.addSrcPad(srcName, options, adopt),
      admit: (asking) => this.#admit(asking),
      mayDiscard: (asking) => this.#mayDiscard(asking),
      limits: () => this,
      capacity: () => this.maxSizeTime,
      nextTicket: () => this.#tickets++,
      changed: (changed) => this.#changed(changed),
    });
    this.#lanes = [...this.#lanes, lane];
    return lane.sink;
  }

  protected override padReleased(pad: Pad): void {
    const lane = this.#lanes.find(({ sink }) => sink === pad);
    if (!lane) return;
    this.#lanes = this.#lanes.filter((other) => other !== lane);
    this.removePad(lane.src);
    void lane.halt();
    this.#wakeAll();
  }

  /** A source pad lasts as long as its sink pad, so that its link outlives a stop. */
  protected override removePad(pad: Pad): void {
    if (!this.#lanes.some(({ src }) => src === pad)) super.removePad(pad);
  }

  protected override propertyChanged(): void {
    this.#wakeAll();
  }

  protected override async halt(): Promise<void> {
    clearTimeout(this.#stallTimer);
    this.#lead = FIRST_LEAD;
    await Promise.all(this.#lanes.map((lane) => lane.halt()));
  }

  #admit(lane: Lane): Admission {
    this.#excused.delete(lane);
    const { backlog } = lane;
    if (!backlog.fills(this)) return 'take';
    const atHardLimit = backlog.bytes + backlog.buffers * BUFFER_OVERHEAD >= this.hardLimitBytes;
    if (lane.flow === 'not-linked') return atHardLimit ? 'displace' : 'take';
    if (isSparse(lane)) return atHardLimit ? 'wait' : 'take';
    const starving = this.#lanes.filter((other) => other !== lane && isStarving(other));
    if (starving.length === 0) return 'wait';
    if (atHardLimit) for (const other of starving) this.#excuse(other);
    else if (starving.some((other) => !this.#leads(other, lane))) return 'take';
    else this.#watchForStall(lane);
    return 'wait';
  }

  /** A stream that is empty only because it is consumed faster must not pull the whole file into memory. */
  #leads(empty: Lane, full: Lane): boolean {
    const leaving = (full.backlog.runningTime ?? Infinity) - full.backlog.time;
    return (empty.backlog.runningTime ?? -Infinity) >= leaving + this.#lead;
  }

  /** Something downstream, such as an encoder, may need more of the empty stream before the full one can move. */
  #watchForStall({ backlog }: Lane): void {
    const ticket = backlog.oldestTicket;
    clearTimeout(this.#stallTimer);
    this.#stallTimer = setTimeout(() => {
      if (backlog.oldestTicket !== ticket) return;
      this.#lead *= 2;
      this.#wakeAll();
    }, STALL_MS);
  }

  #wakeAll(): void {
    for (const lane of this.#lanes) lane.wake();
  }

  /** Sends a gap down a lane whose data is out of reach, so that its sink does not keep the rest from playing. */
  #excuse(lane: Lane): void {
    const pts = lane.backlog.position;
    if (pts === undefined || this.#excused.has(lane)) return;
    this.#excused.add(lane);
    lane.enqueue({ type: 'gap', pts });
  }

  #mayDiscard(lane: Lane): boolean {
    const ticket = lane.backlog.oldestTicket;
    return this.#lanes.every((other) => !isFlowing(other) || other.backlog.oldestTicket > ticket);
  }

  #changed(lane: Lane): void {
    const matters = lane.backlog.buffers === 0 || lane.flow !== 'ok';
    for (const other of this.#lanes) if (other !== lane && (matters || other.flow === 'not-linked')) other.wake();
    if (!lane.ended || lane.flow === 'ok') return;
    if (lane.flow !== 'not-linked' || this.#lanes.every(({ flow }) => flow === 'not-linked'))
      this.reportFlow(lane.flow);
  }
}
