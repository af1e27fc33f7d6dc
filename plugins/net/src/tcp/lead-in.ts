import type { MediaBuffer } from '@padlink/plugin-sdk';
import { queueCost } from '@padlink/plugin-sdk/timing';

/** What a client that joins a stream late needs first: its headers, and what has been sent since its latest keyframe. */
export class LeadIn {
  headers: Buffer[] = [];
  /** Unless no keyframe has come, or the latest is too long ago. */
  sinceKeyframe: Buffer[] | undefined;
  /** Something other than headers has been sent. */
  hasBegun = false;
  #bytes = 0;
  #isInHeaders = false;

  /** `most` is the bytes that it may keep, of either kind. */
  add({ data, header, delta }: MediaBuffer, most: number): void {
    const isFresh = header ? !this.#isInHeaders : !delta;
    this.#bytes = (isFresh ? 0 : this.#bytes) + data.length;
    if (isFresh && header) this.headers = [];
    if (isFresh) this.sinceKeyframe = header ? undefined : [];
    const kept = header ? this.headers : this.sinceKeyframe;
    if (queueCost(this.#bytes, kept?.length ?? 0) <= most) kept?.push(data);
    else this.sinceKeyframe = undefined;
    this.#isInHeaders = header;
    this.hasBegun ||= !header;
  }
}
