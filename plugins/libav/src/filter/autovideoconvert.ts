import { element } from '@padlink/plugin-sdk';
import { PICTURE_CAPS } from '../convert/pictures.js';
import { VideoConvertScale } from '../convert/video-converters.js';

/** There is no choice to make, since one converter takes every format. Its klass keeps it out of advice on links. */
@element({
  name: 'autovideoconvert',
  klass: 'Filter/Video',
  description: 'Converts raw video to the format and size that downstream takes',
  caps: PICTURE_CAPS,
})
export class AutoVideoConvert extends VideoConvertScale {}
