import { MediaError } from '@padlink/core';
import type { SrcPad } from '@padlink/core';

/** Judges what a codec outputs from a callback, between its hooks. */
export class LateOutput {
  /** The codec has had input since the last flush. Until then, whatever it outputs is from before that. */
  isFed = false;
  #hasWarned = false;

  constructor(private readonly src: SrcPad) {}

  /** Whether it can still go on. A loss at the end of the stream is warned of once. */
  admits(): boolean {
    const { element, stickyEvents } = this.src;
    if (!this.isFed || stickyEvents.at(-1)?.type !== 'eos') return this.isFed;
    const text = `${element.name} output a buffer after the end of the stream, which is lost; its drain must wait for the last callback`;
    if (!this.#hasWarned) element.postWarning(new MediaError('plugin', text));
    this.#hasWarned = true;
    return false;
  }
}
