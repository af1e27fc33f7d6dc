import { element, Transform } from '@padlink/plugin-sdk';
import { blur } from './blur.js';

export const BoxBlur = element({
  name: 'boxblur',
  klass: 'Filter/Effect/Video',
  description: 'Averages each pixel with those after it, the slow way',
  caps: 'video/x-raw, format=GRAY8',
})(
  class extends Transform {
    transform(buffer) {
      blur(buffer.writable());
      return buffer;
    }
  },
);
