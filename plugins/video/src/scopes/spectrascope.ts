import { element } from '@padlink/plugin-sdk';
import type { VideoInfo } from '@padlink/plugin-sdk';
import { Scope, SCOPE, WHITE } from './scope.js';

const GREY = 0x7f7f7f;
/** The amplitude of a tone whose bar reaches the top. */
const TALLEST = 1 / 8;

/** The amplitude of one frequency, given in radians a sample, in sound under a Hamming window. By Goertzel's method. */
function amplitudeAt(sound: Float32Array, frequency: number): number {
  const feedback = 2 * Math.cos(frequency);
  let latest = 0;
  let before = 0;
  for (let at = 0; at < sound.length; at++) {
    const next = sound[at] + feedback * latest - before;
    before = latest;
    latest = next;
  }
  return Math.sqrt(Math.abs(latest ** 2 + before ** 2 - feedback * latest * before)) / (0.27 * sound.length);
}

/** Draws a bar for each frequency, from zero at the left to half the sample rate at the right. */
@element({ ...SCOPE, name: 'spectrascope', description: 'Draws the spectrum of audio' })
export class SpectraScope extends Scope {
  protected draw(pixels: Uint32Array, { width, height }: VideoInfo, channels: Float32Array[]): void {
    const length = Math.min(channels[0].length, 2 * width);
    const sound = Float32Array.from({ length }, (_, at) => {
      const mean = channels.reduce((sum, samples) => sum + samples[at], 0) / channels.length;
      return mean * (0.54 - 0.46 * Math.cos((2 * Math.PI * at) / length));
    });
    for (let x = 0; x < width; x++) {
      const share = Math.min(1, amplitudeAt(sound, (Math.PI * (x + 1)) / width) / TALLEST || 0);
      const top = height - 1 - Math.floor(share * (height - 1));
      for (let y = top; y < height; y++) pixels[y * width + x] = y === top ? WHITE : GREY;
    }
  }
}
