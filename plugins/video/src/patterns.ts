/** What a pattern is drawn from. Colours are 0xAARRGGBB. */
export interface Scene {
  readonly width: number;
  readonly height: number;
  /** The number of the frame. */
  readonly frame: number;
  readonly foreground: number;
  readonly background: number;
}

/** Gives the colour of a pixel. */
export type Shader = (x: number, y: number) => number;

/** A test picture. */
export interface Pattern {
  /** What launch lines may give in place of its name, which is GStreamer's number for it. */
  readonly number: number;
  readonly shader: (scene: Scene) => Shader;
  /** For a pattern that moves: the rows outside which every frame is the same. */
  readonly movingRows?: (scene: Scene) => readonly [top: number, bottom: number];
}

const rgb = (red: number, green: number, blue: number): number => (0xff << 24) | (red << 16) | (green << 8) | blue;
const grey = (level: number): number => rgb(level, level, level);

const BLACK = grey(0);
const WHITE = grey(255);
const RED = rgb(255, 0, 0);
const GREEN = rgb(0, 255, 0);
const BLUE = rgb(0, 0, 255);

/** The colour that is `share` of the way from one to another. */
function blend(from: number, to: number, share: number): number {
  let colour = 0;
  for (let shift = 0; shift < 32; shift += 8) {
    const start = (from >>> shift) & 0xff;
    colour |= Math.round(start + (((to >>> shift) & 0xff) - start) * share) << shift;
  }
  return colour;
}

/** White, yellow, cyan, green, magenta, red and blue. */
function barColours(level: number): number[] {
  return [7, 6, 3, 2, 5, 4, 1].map((bits) => rgb(bits & 4 ? level : 0, bits & 2 ? level : 0, bits & 1 ? level : 0));
}

function bars(colours: readonly number[], { width }: Scene): Shader {
  return (x) => colours[Math.floor((x * colours.length) / width)];
}

/** Colour bars, a strip of the blue ones in reverse, then the -I, white and +Q patches and steps near black. */
function smpte(scene: Scene): Shader {
  const colours = barColours(255);
  const top = bars(colours, scene);
  const strip = bars(
    colours.map((_, bar) => (bar % 2 === 1 ? BLACK : colours[6 - bar])),
    scene,
  );
  const patches = [rgb(0, 33, 76), WHITE, rgb(50, 0, 106)].flatMap((colour) => [colour, colour]);
  const bottom = bars([...patches, BLACK, grey(10), grey(20), BLACK, BLACK, BLACK], scene);
  return (x, y) => (3 * y < 2 * scene.height ? top(x, y) : 4 * y < 3 * scene.height ? strip(x, y) : bottom(x, y));
}

/** A hash of the place and the frame, so that a frame is the same however it was reached. */
function snow({ width, height, frame }: Scene): Shader {
  const first = Math.imul(frame, width * height);
  return (x, y) => {
    let hash = Math.imul(first + y * width + x, 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
    return grey(Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35) >>> 24);
  };
}

function ballOf({ width, height, frame }: Scene): { x: number; y: number; radius: number } {
  const radius = Math.min(20, width / 4, height / 4);
  const swing = (side: number, period: number): number =>
    side / 2 + (side / 2 - radius) * Math.sin((2 * Math.PI * frame) / period);
  return { x: swing(width, 200), y: swing(height, 141), radius };
}

function ball(scene: Scene): Shader {
  const { x: centreX, y: centreY, radius } = ballOf(scene);
  return (x, y) => {
    const squared = (x + 0.5 - centreX) ** 2 + (y + 0.5 - centreY) ** 2;
    if (squared >= radius * radius) return scene.background;
    return blend(scene.background, scene.foreground, Math.min(1, radius - Math.sqrt(squared)));
  };
}

function ballRows(scene: Scene): [number, number] {
  const { y, radius } = ballOf(scene);
  return [Math.floor(y - radius), Math.ceil(y + radius)];
}

function circular({ width, height, foreground, background }: Scene): Shader {
  return (x, y) => {
    const distance = Math.hypot(x - width / 2, y - height / 2) / Math.max(width, height);
    return blend(background, foreground, (1 + Math.cos(400 * distance * distance)) / 2);
  };
}

function pinwheel({ width, height, foreground, background }: Scene): Shader {
  return (x, y) => (Math.sin(19 * Math.atan2(y - height / 2, x - width / 2)) > 0 ? foreground : background);
}

function gradient({ height, foreground, background }: Scene): Shader {
  return (_, y) => blend(background, foreground, y / Math.max(1, height - 1));
}

const solid =
  (colour: number): Shader =>
  () =>
    colour;
const checkers =
  (size: number): Shader =>
  (x, y) =>
    (x ^ y) & size ? RED : GREEN;
const everyRow = ({ height }: Scene): [number, number] => [0, height];

/** The patterns, by name. */
export const PATTERNS = {
  smpte: { number: 0, shader: smpte },
  snow: { number: 1, shader: snow, movingRows: everyRow },
  black: { number: 2, shader: () => solid(BLACK) },
  white: { number: 3, shader: () => solid(WHITE) },
  red: { number: 4, shader: () => solid(RED) },
  green: { number: 5, shader: () => solid(GREEN) },
  blue: { number: 6, shader: () => solid(BLUE) },
  'checkers-1': { number: 7, shader: () => checkers(1) },
  'checkers-2': { number: 8, shader: () => checkers(2) },
  'checkers-4': { number: 9, shader: () => checkers(4) },
  'checkers-8': { number: 10, shader: () => checkers(8) },
  circular: { number: 11, shader: circular },
  blink: {
    number: 12,
    shader: (scene) => solid(scene.frame % 2 === 1 ? scene.foreground : scene.background),
    movingRows: everyRow,
  },
  smpte75: { number: 13, shader: (scene) => bars(barColours(191), scene) },
  'solid-color': { number: 17, shader: (scene) => solid(scene.foreground) },
  ball: { number: 18, shader: ball, movingRows: ballRows },
  smpte100: { number: 19, shader: (scene) => bars(barColours(255), scene) },
  pinwheel: { number: 21, shader: pinwheel },
  gradient: { number: 23, shader: gradient },
} satisfies Record<string, Pattern>;

/** The name of a pattern. */
export type PatternName = keyof typeof PATTERNS;
