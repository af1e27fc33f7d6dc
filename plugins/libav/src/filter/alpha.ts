import { element, property, type Caps } from '@padlink/plugin-sdk';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { fixateVideo } from '../convert/video-fixation.js';
import { GraphTransform } from './graph-transform.js';
import { fade, translucentCaps } from './translucency.js';
import { convertTo, type Step } from './video-graph.js';

const LEVEL = { type: 'int', min: 0, max: 255 } as const;
/** How near a colour must be to the key to vanish, and over how much further it comes back. */
const KEYING = { similarity: 0.3, blend: 0.15 };

/** Makes pictures translucent, or one of their colours transparent, for a compositor. */
@element({
  name: 'alpha',
  klass: 'Filter/Effect/Video',
  description: 'Makes video translucent, or keys out a colour',
  caps: PICTURE_CAPS,
})
export class Alpha extends GraphTransform {
  @property({ min: 0, max: 1, description: 'How opaque the picture is' })
  alpha = 1;

  @property({ values: ['set', 'green', 'blue', 'custom'], description: 'The colour to make transparent; set is none' })
  method: 'set' | 'green' | 'blue' | 'custom' = 'set';

  @property({ ...LEVEL, description: 'The red of the custom colour' })
  targetR = 0;

  @property({ ...LEVEL, description: 'The green of the custom colour' })
  targetG = 255;

  @property({ ...LEVEL, description: 'The blue of the custom colour' })
  targetB = 0;

  protected override transformCaps(caps: Caps, towards: 'src' | 'sink'): Caps {
    return translucentCaps(caps, towards, this.src);
  }

  protected override fixate(choices: Caps, input: Caps): Caps {
    return fixateVideo(choices, input);
  }

  protected steps(): readonly Step[] {
    if (this.method === 'set') return fade(this.alpha);
    const key = { green: [0, 255, 0], blue: [0, 0, 255], custom: [this.targetR, this.targetG, this.targetB] };
    const color = `0x${Buffer.from(key[this.method]).toString('hex')}`;
    return [convertTo('RGBA'), ['colorkey', { color, ...KEYING }], ...fade(this.alpha)];
  }
}
