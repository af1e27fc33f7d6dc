import { declareMeta } from '@padlink/core';

/** A box in a picture, such as a detected object, in pixels from the top left corner. Further fields travel with it. */
export interface Region {
  /** Its left edge. */
  readonly x: number;
  /** Its top edge. */
  readonly y: number;
  /** How far it reaches to the right. */
  readonly width: number;
  /** How far it reaches down. */
  readonly height: number;
  /** What is in it, such as `face`. */
  readonly label?: string;
  /** How sure that is, from 0 to 1. */
  readonly confidence?: number;
}

/** The regions of a picture. They follow it through scaling, cropping, turning and compositing. */
export const Regions = declareMeta<readonly Region[]>('padlink/regions');

/** Regions with their corners moved by `mapPoint`, and cut to a picture. Those that fall outside it are left out. */
export function mapRegions(
  regions: readonly Region[],
  mapPoint: (x: number, y: number) => readonly [x: number, y: number],
  picture: { readonly width: number; readonly height: number },
): Region[] {
  return regions.flatMap((region) => {
    const corners = [region.x, region.x + region.width].flatMap((x) =>
      [region.y, region.y + region.height].map((y) => mapPoint(x, y)),
    );
    const [[left, right], [top, bottom]] = [picture.width, picture.height].map((side, axis) => {
      const places = corners.map((corner) => corner[axis]);
      return [Math.max(0, Math.min(...places)), Math.min(side, Math.max(...places))];
    });
    const isInside = (from: number, to: number): boolean =>
      to > from || (to === from && region.width * region.height === 0);
    return isInside(left, right) && isInside(top, bottom)
      ? { ...region, x: left, y: top, width: right - left, height: bottom - top }
      : [];
  });
}
