import { element, property, rawVideoCaps, VideoFilter } from '@padlink/plugin-sdk';
import type { MaybePromise, UpstreamEvent, VideoInfo } from '@padlink/plugin-sdk';
import { formatsWith, requireWhole, Samples } from '../samples.js';

const SIDE = 10;
/** Y, U and V. */
const COLOURS = {
  'mouse-move': [128, 255, 255],
  'mouse-button-press': [150, 46, 21],
  'mouse-button-release': [76, 85, 255],
};

interface Spot {
  readonly x: number;
  readonly y: number;
  readonly action: keyof typeof COLOURS;
}

/** Draws a square at the pointer, and for a second a green one where a button went down and a red one where it came up. */
@element({
  name: 'navigationtest',
  klass: 'Filter/Effect/Video',
  description: 'Shows where the mouse is, and where it clicks',
  caps: rawVideoCaps(formatsWith('U')),
})
export class NavigationTest extends VideoFilter {
  @property({ description: 'Draw the squares' })
  displayMouse = true;

  #pointer: Spot | undefined;
  /** Each with the number of pictures that have shown it. */
  #clicks: (Spot & { shown: number })[] = [];

  protected override flush(): void {
    this.#clicks = [];
  }

  protected override stop(): void {
    this.flush();
    this.#pointer = undefined;
  }

  protected override srcEvent(event: UpstreamEvent): MaybePromise<boolean> {
    if (event.type === 'navigation' && 'x' in event) {
      if (event.action === 'mouse-move') this.#pointer = event;
      else this.#clicks.push({ ...event, shown: 0 });
    }
    return super.srcEvent(event);
  }

  protected process(picture: Buffer, info: VideoInfo): void {
    requireWhole(picture, info);
    const spots = this.displayMouse ? [this.#clicks, this.#pointer ?? []].flat() : [];
    for (const [index, channel] of (['Y', 'U', 'V'] as const).entries()) {
      const samples = new Samples(info, channel);
      for (const { x, y, action } of spots)
        for (const at of samples.inBox(Math.round(x) - SIDE / 2, Math.round(y) - SIDE / 2, SIDE, SIDE))
          picture[at] = COLOURS[action][index];
    }
    this.#clicks = this.#clicks.filter((click) => ++click.shown < Number(info.framerate));
  }
}
