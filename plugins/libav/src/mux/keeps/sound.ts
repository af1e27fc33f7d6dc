import type { Keepers } from './index.js';

export const SOUND: Keepers = {
  speakers: {
    containers: 'mov avi',
    codecs: 'aac aac_latm ac3 eac3 dts truehd mlp opus vorbis flac alac wavpack wmapro wmalossless',
  },
};
