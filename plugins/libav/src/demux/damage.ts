import { formatTime, MediaError, SECOND } from '@padlink/plugin-sdk';

/** A bad link loses packets all the time, so warnings sum up the losses of this much media. */
const WARNING_INTERVAL = 10 * SECOND;

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

interface Timed {
  readonly pts: number | undefined;
  readonly dts: number | undefined;
  readonly duration?: number;
  readonly position?: number;
}

/** Counts what a reader has lost or passed over, and words the warnings. */
export class Damage {
  /** Where the frames so far end. */
  reached = 0;
  #position: number | undefined;
  /** What has not been reported. Its `stop` is known once a frame has followed. */
  #details: { start: number; stop?: number; position?: number; lostPackets: number; skippedBytes: number } | undefined;
  #warnedAt = -Infinity;

  constructor(
    private readonly title: string,
    private readonly warn: (warning: MediaError) => void,
  ) {}

  /** Notes packets or samples that never came, or came damaged. */
  lose(lostPackets: number): void {
    if (lostPackets > 0) this.add({ lostPackets });
  }

  /** Notes bytes that could not be read. */
  skip(skippedBytes: number): void {
    if (skippedBytes > 0) this.add({ skippedBytes });
  }

  /** Notes a hole. It is taken to follow the latest frame, unless its `position` and `start` are given. */
  add(hole: { position?: number; lostPackets?: number; skippedBytes?: number }, start = this.reached): void {
    const { position = this.#position, lostPackets = 0, skippedBytes = 0 } = hole;
    const details = (this.#details ??= { start, position, lostPackets: 0, skippedBytes: 0 });
    details.lostPackets += lostPackets;
    details.skippedBytes += skippedBytes;
    details.stop = undefined;
  }

  /** Notes a frame that is about to go out, and warns of the damage before it if a warning is due. */
  note({ pts, dts, duration = 0, position }: Timed): void {
    const time = pts ?? dts ?? this.reached;
    if (this.#details) {
      this.#details.stop ??= Math.max(time, this.reached);
      if (Math.abs(this.reached - this.#warnedAt) >= WARNING_INTERVAL) this.report();
    }
    this.reached = Math.max(this.reached, time + duration);
    this.#position = position ?? this.#position;
  }

  /** Warns of all damage that has not been reported. */
  report(): void {
    if (!this.#details) return;
    const details = { ...this.#details, stop: this.#details.stop ?? this.reached };
    const { lostPackets, skippedBytes, start, stop } = details;
    this.#details = undefined;
    this.#warnedAt = this.reached;
    const losses = [
      ...(lostPackets > 0 ? [`lost ${counted(lostPackets, 'packet')}`] : []),
      ...(skippedBytes > 0 ? [`skipped ${counted(skippedBytes, 'byte')}`] : []),
    ];
    const place = stop > start ? `between ${formatTime(start)} and ${formatTime(stop)}` : `at ${formatTime(start)}`;
    const text = `some of the ${this.title} data is damaged: ${losses.join(' and ') || 'a part is missing'} ${place}`;
    this.warn(new MediaError('corrupt', text, { details }));
  }

  /** What to say of input that stops inside a packet. */
  truncation(): MediaError {
    const text = `the file is truncated: its ${this.title} data ends at ${formatTime(this.reached)}`;
    return new MediaError('truncated', text, { details: { start: this.reached } });
  }
}
