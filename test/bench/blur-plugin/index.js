import { element, Transform } from '@padlink/plugin-sdk';

const SPAN = 48;

export const BoxBlur = element({
  name: 'boxblur',
  klass: 'Filter/Effect/Video',
  description: 'Averages each pixel with those after it, the slow way',
  caps: 'video/x-raw, format=GRAY8',
})(
  class extends Transform {
    transform(buffer) {
      const pixels = buffer.writable();
      for (let at = 0; at + SPAN <= pixels.length; at++) {
        let sum = 0;
        for (let step = 0; step < SPAN; step++) sum += pixels[at + step];
        pixels[at] = sum / SPAN;
      }
      return buffer;
    }
  },
);
