import { property, SECOND, type MediaBuffer } from '@padlink/plugin-sdk';
import { Payloader } from '@padlink/plugin-sdk/rtp';

/** A payloader that can repeat a codec's headers in the stream, for receivers that join late. */
export abstract class RepeatingPayloader extends Payloader {
  @property({
    type: 'int',
    min: -1,
    max: 3600,
    description: 'Repeat the headers at a keyframe after this many seconds; -1 is at each, 0 never',
  })
  configInterval = 0;

  #sentAt = -Infinity;

  /** Whether the interval asks for headers before this keyframe. */
  protected isRepeatDue({ pts, dts = pts }: MediaBuffer): boolean {
    const interval = this.configInterval;
    return interval !== 0 && (dts === undefined || Math.abs(dts - this.#sentAt) >= interval * SECOND);
  }

  protected noteHeaders({ pts, dts = pts }: MediaBuffer): void {
    this.#sentAt = dts ?? -Infinity;
  }

  protected override flush(): void {
    this.#sentAt = -Infinity;
  }
}
