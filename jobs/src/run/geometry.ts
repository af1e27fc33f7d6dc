import type { Stream } from '@padlink/core';

/** The size of a picture, in pixels. */
export interface Size {
  readonly width: number;
  readonly height: number;
}

/** The degrees clockwise by which a player turns the pictures of a stream, and whether it mirrors them first. */
export function orientationOf({ tags }: Stream): { rotation: 0 | 90 | 180 | 270; mirrored: boolean } {
  const [, flip, degrees = 0] = /^(flip-)?rotate-(0|90|180|270)$/.exec(String(tags?.['image-orientation'])) ?? [];
  return { rotation: Number(degrees) as 0, mirrored: flip !== undefined };
}

/** The size at which a player shows a stream: cropped, with square pixels, and upright. Its rows are never stretched. */
export function displayedSize(stream: Stream): Size | undefined {
  const caps = stream.caps?.structures.at(0);
  const side = (name: string, ...cuts: string[]): number =>
    cuts.reduce((left, cut) => left - (caps?.number(`crop-${cut}`) ?? 0), caps?.number(name) ?? 0);
  const width = Math.round(side('width', 'left', 'right') * (Number(caps?.fraction('pixel-aspect-ratio') ?? 1) || 1));
  const height = side('height', 'top', 'bottom');
  if (!(width > 0 && height > 0)) return undefined;
  return orientationOf(stream).rotation % 180 === 0 ? { width, height } : { width: height, height: width };
}

/** The size that has the sides which are asked for. One alone keeps the shape, with the other a multiple of `step`. */
export function sizeFor(shape: Size, { width, height }: Partial<Size>, step = 1): Size {
  const rounded = (side: number): number => Math.max(step, Math.round(side / step) * step);
  return {
    width: width ?? rounded(shape.width * ((height ?? shape.height) / shape.height)),
    height: height ?? rounded(shape.height * ((width ?? shape.width) / shape.width)),
  };
}
