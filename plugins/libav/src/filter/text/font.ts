/** A font, with its size in pixels to the em. */
export interface Font {
  readonly family: string;
  readonly size: number;
  readonly weight: number;
  readonly italic: boolean;
}

const PIXELS_PER_POINT = 96 / 72;

// prettier-ignore
const STYLE_WORDS = new Map<string, Partial<Font>>(Object.entries({
  thin: { weight: 100 }, ultralight: { weight: 200 }, extralight: { weight: 200 }, light: { weight: 300 },
  normal: {}, regular: {}, book: {}, medium: { weight: 500 }, semibold: { weight: 600 }, demibold: { weight: 600 },
  bold: { weight: 700 }, ultrabold: { weight: 800 }, extrabold: { weight: 800 }, heavy: { weight: 900 },
  black: { weight: 900 }, italic: { italic: true }, oblique: { italic: true },
}));

/** Reads a description in Pango's form, such as `Serif Bold Italic 24` or `Sans, 30px`. Each part may be left out. */
export function parseFont(description: string): Font {
  const words = description.replaceAll(',', ' , ').trim().split(/\s+/);
  let font = { size: 12 * PIXELS_PER_POINT, weight: 400, italic: false };
  const [, size, inPixels] = /^(\d+(?:\.\d*)?)(px)?$/.exec(words.at(-1) ?? '') ?? [];
  if (size) words.pop();
  if (Number(size) > 0) font.size = Number(size) * (inPixels ? 1 : PIXELS_PER_POINT);
  for (let style; (style = STYLE_WORDS.get(words.at(-1)?.toLowerCase().replace('-', '') ?? '')); words.pop())
    font = { ...font, ...style };
  return { ...font, family: words.join(' ').split(',')[0].trim() || 'Sans' };
}
