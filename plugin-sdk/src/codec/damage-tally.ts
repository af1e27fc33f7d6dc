import { formatTime, MediaError } from '@padlink/core';
import type { MediaBuffer } from '@padlink/core';

/** Counts the packets that a decoder has skipped and the frames that it has patched up, and words the warning. */
export class DamageTally {
  /** How many buffers have been decoded. */
  decoded = 0;
  #errorsInRow = 0;
  #firstError: MediaError | undefined;
  #details: { skippedPackets: number; concealedFrames: number; start?: number; stop?: number } | undefined;

  noteDecoded(): void {
    this.decoded++;
    this.#errorsInRow = 0;
  }

  /** Notes a packet that could not be decoded, and gives how many have failed in a row. */
  noteError(error: MediaError, packet: MediaBuffer | undefined): number {
    this.#firstError ??= error;
    this.#cover(packet).skippedPackets++;
    return ++this.#errorsInRow;
  }

  /** Notes a frame that goes out with guesses in place of what was lost. */
  noteConcealed(frame: MediaBuffer): void {
    this.#cover(frame).concealedFrames++;
  }

  /** The warning for the damage since the last one, if there was any. It throws if nothing could be decoded. */
  take(): MediaError | undefined {
    const cause = this.#firstError;
    const details = this.#details;
    this.#firstError = this.#details = undefined;
    if (cause && this.decoded === 0) throw cause;
    if (cause) return new MediaError('decode', `damaged packets were skipped: ${cause.message}`, { details, cause });
    if (!details) return undefined;
    const { concealedFrames: count, start, stop } = details;
    const frames = count === 1 ? '1 damaged frame was' : `${count} damaged frames were`;
    return new MediaError('corrupt', `${frames} patched up between ${formatTime(start)} and ${formatTime(stop)}`, {
      details,
    });
  }

  #cover(buffer: MediaBuffer | undefined): { skippedPackets: number; concealedFrames: number } {
    const details = (this.#details ??= { skippedPackets: 0, concealedFrames: 0 });
    const time = buffer?.pts ?? buffer?.dts;
    if (time === undefined) return details;
    details.start = Math.min(details.start ?? Infinity, time);
    details.stop = Math.max(details.stop ?? -Infinity, time + (buffer?.duration ?? 0));
    return details;
  }
}
