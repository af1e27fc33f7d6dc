import type { CodecQuirks } from '../quirks.js';

/** ProRes, whose tag states its profile. */
export const PRORES_QUIRKS: CodecQuirks = {
  describe({ codecpar }, { caps }) {
    codecpar.codecTag = (caps.first.number('av-codec-tag') ?? 0) >>> 0;
  },
};
