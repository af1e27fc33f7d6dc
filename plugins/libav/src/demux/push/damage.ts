import { formatTime, MediaError, SECOND } from '@padlink/plugin-sdk';
import type { Frame, ParserContext } from './types.js';

/** A bad link loses packets all the time, so warnings sum up the losses of this much media. */
const WARNING_INTERVAL = 10 * SECOND;

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Counts what a parser has lost or passed over, and words the warnings. */
export class Damage {
  /** Where the frames so far end. */
  reached = 0;
  #lostPackets = 0;
  #skippedBytes = 0;
  #warnedAt = -Infinity;

  constructor(private readonly context: ParserContext) {}

  /** Notes packets or samples that never came, or came damaged. */
  lose(packets: number): void {
    this.#lostPackets += packets;
  }

  /** Notes bytes that could not be read. */
  skip(bytes: number): void {
    this.#skippedBytes += bytes;
  }

  /** Notes a frame that is about to go out, and warns of the damage before it if a warning is due. */
  note({ pts, dts, duration = 0 }: Frame): void {
    if (this.reached - this.#warnedAt >= WARNING_INTERVAL) this.report();
    this.reached = Math.max(this.reached, (pts ?? dts ?? this.reached) + duration);
  }

  /** Warns of all damage that has not been reported. */
  report(): void {
    const lostPackets = this.#lostPackets;
    const skippedBytes = this.#skippedBytes;
    if (lostPackets + skippedBytes === 0) return;
    this.#lostPackets = this.#skippedBytes = 0;
    this.#warnedAt = this.reached;
    const losses = [
      ...(lostPackets > 0 ? [`lost ${counted(lostPackets, 'packet')}`] : []),
      ...(skippedBytes > 0 ? [`skipped ${counted(skippedBytes, 'byte')}`] : []),
    ];
    const { title, emit } = this.context;
    const text = `some of the ${title} data is damaged: ${losses.join(' and ')} up to ${formatTime(this.reached)}`;
    emit({ kind: 'warning', error: new MediaError('corrupt', text, { details: { lostPackets, skippedBytes } }) });
  }

  /** What to say of input that stops inside a packet. */
  truncation(): MediaError {
    const text = `the file is truncated: its ${this.context.title} data ends at ${formatTime(this.reached)}`;
    return new MediaError('truncated', text);
  }
}
