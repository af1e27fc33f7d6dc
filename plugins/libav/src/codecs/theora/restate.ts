import type { Restate } from '../../mux/restating.js';

const IDENTIFICATION = Buffer.from('\x80theora', 'latin1');
/** Where in that header the two terms of the pixel aspect ratio are, of three bytes each. */
const ASPECT_AT = 30;

/** Writes the aspect into the first header of Theora. */
export const restateTheora: Restate = ({ aspect }, caps) => {
  const setup = Buffer.from(caps.bytes('codec_data') ?? []);
  const at = setup.indexOf(IDENTIFICATION) + ASPECT_AT;
  if (!aspect || at < ASPECT_AT || at + 6 > setup.length) return {};
  const isStated = (setup.readUIntBE(at, 3) || 1) / (setup.readUIntBE(at + 3, 3) || 1) === Number(aspect);
  if (isStated || Math.max(aspect.numerator, aspect.denominator) >= 2 ** 24) return {};
  setup.writeUIntBE(aspect.numerator, at, 3);
  setup.writeUIntBE(aspect.denominator, at + 3, 3);
  return { setup };
};
