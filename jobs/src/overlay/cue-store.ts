import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { Attachments, MediaBuffer, SECOND } from '@padlink/core';
import type { Limits, SrcPad, StickyEvent } from '@padlink/core';
import { CueStyle, SubpictureLayout } from '@padlink/plugin-sdk';

/** How long a subtitle shows that nothing ends. */
const LAST_CUE = 5 * SECOND;

/** A subtitle and its stream times. */
export interface StoredCue {
  readonly start: number;
  end: number;
  /** Makes a buffer of it, with those times. */
  readonly buffer: () => MediaBuffer;
}

/** A whole stream of decoded subtitles. Those that are pictures are compressed, as a film has gigabytes of them. */
export class CueStore {
  readonly cues: StoredCue[] = [];
  /** Their caps, and the fonts that go with them. */
  setup: readonly StickyEvent[] = [];
  arePictures = false;
  #bytes = 0;
  /** The latest cue, if the next one ends it. */
  #open: StoredCue | undefined;

  constructor(private readonly limits: Limits) {}

  /** Keeps what passes a pad. */
  collect(pad: SrcPad): void {
    pad.addProbe({ buffer: (buffer) => this.#add(buffer, pad) });
  }

  #add(buffer: MediaBuffer, pad: SrcPad): void {
    const { pts, duration, data } = buffer;
    const start = pad.segment?.toStreamTime(pts);
    if (pts === undefined || start === undefined) return;
    const layout = SubpictureLayout.get(buffer);
    const style = CueStyle.get(buffer);
    if (this.#open) this.#open.end = this.#open.end === Infinity ? start : Math.min(this.#open.end, start);
    this.#open = undefined;
    if (data.length === 0 && !style) return;
    if (this.cues.length === 0)
      this.setup = pad.stickyEvents.filter((event) => event.type === 'caps' || Attachments.is(event));
    this.arePictures = layout !== undefined;
    const kept = layout ? deflateRawSync(data, { level: 1 }) : Buffer.from(data);
    this.limits.enforce(layout ? 'spoolBytes' : 'textBytes', (this.#bytes += kept.length + (style?.event.length ?? 0)));
    const moved = (time: number | undefined): number | undefined => (time === undefined ? time : time + start - pts);
    const cue: StoredCue = {
      start,
      end: start + (duration ?? Infinity),
      buffer() {
        const times = { pts: start, duration: cue.end < Infinity ? cue.end - start : LAST_CUE };
        const made = new MediaBuffer(layout ? inflateRawSync(kept) : kept, times);
        if (layout) SubpictureLayout.set(made, layout);
        if (style) CueStyle.set(made, { ...style, start: moved(style.start), end: moved(style.end) });
        return made;
      },
    };
    this.cues.push(cue);
    if (layout || duration === undefined) this.#open = cue;
  }
}
