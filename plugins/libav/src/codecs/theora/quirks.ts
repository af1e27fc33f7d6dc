import type { Rational } from 'node-av/lib';
import type { CodecQuirks } from '../quirks.js';

/** Where the first header of Theora states the frame rate. */
const THEORA_RATE_AT = 22;

/** Theora's headers with another frame rate, which is the only clock that its stream has in Ogg. */
function theoraHeadersAt(headers: Buffer, { num, den }: Rational): Buffer {
  const changed = Buffer.from(headers);
  const at = headers.indexOf('\x80theora', 0, 'latin1') + THEORA_RATE_AT;
  if (at < THEORA_RATE_AT || at + 8 > changed.length) return headers;
  changed.writeUInt32BE(den, at);
  changed.writeUInt32BE(num, at + 4);
  return changed;
}

/** Theora. */
export const THEORA_QUIRKS: CodecQuirks = {
  needsSetup: true,
  describe({ codecpar, timeBase }, _, { countsFrames }) {
    if (countsFrames && codecpar.extradata) codecpar.extradata = theoraHeadersAt(codecpar.extradata, timeBase);
  },
};
