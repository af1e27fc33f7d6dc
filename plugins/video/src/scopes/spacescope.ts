import { element, property } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { AUDIO, Scope, SCOPE, STYLE, WHITE } from './scope.js';

/** Draws each moment of stereo sound as a point: the left channel across, and the right one down. */
@element({
  ...SCOPE,
  name: 'spacescope',
  description: 'Draws the left channel of audio against the right',
  sink: AUDIO.with({ channels: 2 }),
})
export class SpaceScope extends Scope {
  @property(STYLE) style: 'dots' | 'lines' = 'dots';

  protected draw(pixels: Uint32Array, { width, height }: VideoInfo, [left, right]: Float32Array[]): void {
    const placeOf = (sample: number, side: number): number =>
      ((1 + Math.max(-1, Math.min(sample, 1))) * (side - 1)) / 2;
    for (let frame = 0; frame < left.length; frame++) {
      const before = this.style === 'lines' ? Math.max(0, frame - 1) : frame;
      const x = placeOf(left[frame], width);
      const y = placeOf(right[frame], height);
      const across = placeOf(left[before], width) - x;
      const down = placeOf(right[before], height) - y;
      const steps = Math.max(1, Math.ceil(Math.abs(across)), Math.ceil(Math.abs(down)));
      for (let step = 0; step < steps; step++)
        pixels[Math.floor(y + (down * step) / steps) * width + Math.floor(x + (across * step) / steps)] = WHITE;
    }
  }
}
