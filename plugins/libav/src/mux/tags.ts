import type { Tags } from '@padlink/plugin-sdk';
import { textOf } from './annotation.js';

const ONE = 0x10000;

/** The matrix by which a player turns and mirrors the pictures. */
export function displayMatrixOf(tags: Tags): Buffer | undefined {
  const [, flip, degrees] = /^(flip-)?rotate-(0|90|180|270)$/.exec(textOf(tags['image-orientation'])) ?? [];
  if (!flip && !Number(degrees)) return undefined;
  const angle = (Number(degrees) * Math.PI) / 180;
  const cos = ONE * Math.round(Math.cos(angle));
  const sin = ONE * Math.round(Math.sin(angle));
  const mirror = flip ? -1 : 1;
  return Buffer.from(Int32Array.of(mirror * cos, mirror * sin, 0, -sin, cos, 0, 0, 0, 1 << 30).buffer);
}
