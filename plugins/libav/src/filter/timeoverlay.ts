import {
  element,
  formatTime,
  MILLISECOND,
  PictureTimecode,
  property,
  type MediaBuffer,
  type Timecode,
} from '@padlink/plugin-sdk';
import { Overlay, OVERLAY } from './text/overlay.js';
import { strftime } from './text/strftime.js';

const TIME_MODES = { 'buffer-time': 0, 'stream-time': 1, 'running-time': 2, 'time-code': 3, 'elapsed-running-time': 4 };

/** Draws a time after a label, at first in the top left corner. */
abstract class StampOverlay extends Overlay {
  @property({ description: 'What to draw before the time. It is not markup' })
  text = '';

  override halignment: Overlay['halignment'] = 'left';
  override valignment: Overlay['valignment'] = 'top';

  protected abstract stampFor(buffer: MediaBuffer): string;

  protected textFor(buffer: MediaBuffer): string {
    return this.labelled(this.stampFor(buffer));
  }

  protected labelled(stamp: string): string {
    return [this.text, stamp].filter(Boolean).join(' ');
  }
}

/** Draws the time of each picture on it. */
@element({ ...OVERLAY, name: 'timeoverlay', description: 'Draws the time of each picture on it' })
export class TimeOverlay extends StampOverlay {
  @property({ values: TIME_MODES, description: 'The time to draw; elapsed-running-time counts from the first picture' })
  timeMode: keyof typeof TIME_MODES = 'buffer-time';

  #first: number | undefined;
  #latest: number | Timecode | undefined;

  protected override start(): void {
    this.#first = undefined;
  }

  protected stampFor(buffer: MediaBuffer): string {
    const { pts } = buffer;
    const { segment } = this.video;
    const running = segment?.toRunningTime(pts);
    this.#first ??= running;
    this.#latest = {
      'buffer-time': pts,
      'stream-time': segment?.toStreamTime(pts),
      'running-time': running,
      'time-code': PictureTimecode.get(buffer),
      'elapsed-running-time': running && running - (this.#first ?? 0),
    }[this.timeMode];
    if (this.timeMode === 'time-code') return String(this.#latest ?? '--:--:--:--');
    return typeof this.#latest === 'number' ? formatTime(this.#latest) : '';
  }

  /** Every millisecond of the next second, since cameras and containers do not keep to a frame rate, or the next timecodes. */
  protected override upcoming(): string[] {
    const now = this.#latest;
    if (now === undefined) return [];
    if (typeof now !== 'number')
      return Array.from({ length: 250 }, (_, index) => this.labelled(String(now.add(index + 1))));
    return Array.from({ length: 1000 }, (_, index) => this.labelled(formatTime(now + (index + 1) * MILLISECOND)));
  }
}

/** Draws the time of day at which each picture passes. */
@element({ ...OVERLAY, name: 'clockoverlay', description: 'Draws the time of day on video' })
export class ClockOverlay extends StampOverlay {
  @property({ description: 'How to write the local date and time, as for strftime' })
  timeFormat = '%H:%M:%S';

  #latest: { key: string; stamp: string } | undefined;

  protected stampFor(): string {
    const now = Date.now();
    const key = `${Math.floor(now / 1000)} ${this.timeFormat}`;
    if (this.#latest?.key !== key) this.#latest = { key, stamp: strftime(this.timeFormat, new Date(now)) };
    return this.#latest.stamp;
  }
}
