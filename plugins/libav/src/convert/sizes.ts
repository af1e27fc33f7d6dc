import { Caps, Fraction, Range, ValueList, type Structure, type Value, type VideoInfo } from '@padlink/plugin-sdk';

const ASPECT = 'pixel-aspect-ratio';
/** By how much a side out of a list may be off before that shows. */
const UNNOTICED = 0.01;
const HALF_PIXEL = { width: 0.5, height: 0.5 };

/** In pixels. */
export interface Size {
  readonly width: number;
  readonly height: number;
}

/** The pixels by which a side may be off through rounding to what `allowed` takes. */
function slackOf(allowed: Value | undefined, side: number): number {
  return Math.max(1, allowed instanceof Range ? allowed.step / 2 : allowed instanceof ValueList ? side * UNNOTICED : 0);
}

/** By how much each side of a size that is chosen from `choices` may be off through rounding. */
export function slackIn(choices: Caps, { width, height }: Size): Size {
  const choice = choices.structures.find((each) => each.intersect(each.with({ width, height })));
  return { width: slackOf(choice?.get('width'), width), height: slackOf(choice?.get('height'), height) };
}

/** Whether the width is `ratio` times the height, give or take the slack of either. */
export function keepsShape({ width, height }: Size, ratio: number, slack: Size): boolean {
  const isWithin = (error: number, most: number): boolean => Math.abs(error) <= most + 1e-6;
  return isWithin(height * ratio - width, slack.width) || isWithin(width / ratio - height, slack.height);
}

/** The best size and shape of pixels that one structure allows, and whether they keep the shape of the picture. */
function fit(choice: Structure, input: VideoInfo): { sized: Structure; keeps: boolean } {
  const { numerator, denominator } = input.pixelAspectRatio;
  const shape = new Fraction(input.width * numerator, input.height * denominator);
  const nearest = (field: keyof Size, wanted: number): number => {
    const whole = Math.max(1, Math.round(wanted));
    const target = choice.get(field) instanceof Range ? wanted : whole;
    return choice.fixate({ [field]: target }).number(field) ?? whole;
  };
  const sides = (field: keyof Size): number[] => {
    const value = choice.get(field);
    const listed = value instanceof ValueList ? value.items.filter((item) => typeof item === 'number') : [];
    return [nearest(field, input[field]), ...listed];
  };
  const widths = sides('width');
  const heights = sides('height');
  const needed = new Fraction(shape.numerator * heights[0], shape.denominator * widths[0]);
  const aspect = choice.fixate({ [ASPECT]: needed }).fraction(ASPECT) ?? needed;
  const ratio = Number(shape) / Number(aspect);
  const distance = ({ height }: Size): number => Math.abs(height - input.height);
  const sizes = [
    ...heights.map((height) => ({ width: nearest('width', height * ratio), height })),
    ...widths.map((width) => ({ width, height: nearest('height', width / ratio) })),
  ];
  sizes.sort((a, b) => distance(a) - distance(b));
  const size =
    sizes.find((each) => keepsShape(each, ratio, HALF_PIXEL)) ??
    sizes.find((each) => keepsShape(each, ratio, slackIn(new Caps([choice]), each)));
  return { sized: choice.with({ width: widths[0], height: heights[0], ...size, [ASPECT]: aspect }), keeps: !!size };
}

/** Keeps the shape of the picture on screen: by the shape of its pixels if it may, else by its width or its height. */
export function fixateSize(choices: Caps, input: VideoInfo): Structure {
  const fits = choices.structures.map((choice) => fit(choice, input));
  return (fits.find(({ keeps }) => keeps) ?? fits[0]).sized;
}
