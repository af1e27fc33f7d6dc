import { element, property } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { Scope, SCOPE, STYLE, WHITE } from './scope.js';

/** Draws the wave of every channel. */
@element({ ...SCOPE, name: 'wavescope', description: 'Draws audio as an oscilloscope does' })
export class WaveScope extends Scope {
  @property(STYLE) style: 'dots' | 'lines' = 'dots';

  protected draw(pixels: Uint32Array, { width, height }: VideoInfo, channels: Float32Array[]): void {
    const frames = channels[0].length;
    const joins = this.style === 'lines';
    const rowOf = (sample = 0): number => Math.max(0, Math.min(Math.floor(((1 - sample) * height) / 2), height - 1));
    // Lines take a step for each column at least, between the samples if there are fewer of those.
    const steps = joins && frames > 0 ? Math.max(frames, width) : frames;
    for (const samples of channels) {
      for (let step = 0, last = rowOf(samples[0]); step < steps; step++) {
        const x = Math.floor((step * width) / steps);
        const place = (step * frames) / steps;
        const before = rowOf(samples[Math.floor(place)]);
        const y = Math.round(before + (rowOf(samples[Math.min(Math.ceil(place), frames - 1)]) - before) * (place % 1));
        const from = joins ? last : y;
        for (let row = Math.min(from, y); row <= Math.max(from, y); row++) pixels[row * width + x] = WHITE;
        last = y;
      }
    }
  }
}
