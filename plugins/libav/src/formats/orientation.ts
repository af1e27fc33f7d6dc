/** The terms of a display matrix are fixed-point numbers. */
const ONE = 1 << 16;
const DEGREE = Math.PI / 180;

/** The `image-orientation` that a display matrix stands for, or nothing if it leaves pictures as they are. */
export function orientationOf(matrix: Uint8Array): string | undefined {
  const [a, b, , c, d] = new Int32Array(Uint8Array.from(matrix).buffer);
  // A matrix may also stretch, which is the pixel aspect ratio's to say.
  const angle = Math.atan2(-c / Math.hypot(a, c), d / Math.hypot(b, d));
  const degrees = ((Math.round((100 * angle) / DEGREE) + 36000) % 36000) / 100;
  const flip = a * d < b * c ? 'flip-' : '';
  return Number.isNaN(degrees) || (!flip && degrees === 0) ? undefined : `${flip}rotate-${degrees}`;
}

/** The matrix by which a player turns and mirrors pictures that have this `image-orientation`. */
export function displayMatrixOf(orientation: unknown): Buffer | undefined {
  const [, flip, degrees] = /^(flip-)?rotate-(\d+(?:\.\d+)?)$/.exec(String(orientation)) ?? [];
  if (!flip && !Number(degrees)) return undefined;
  const [cos, sin] = [Math.cos, Math.sin].map((part) => Math.round(ONE * part(Number(degrees) * DEGREE)));
  const mirror = flip ? -1 : 1;
  return Buffer.from(Int32Array.of(mirror * cos, mirror * sin, 0, -sin, cos, 0, 0, 0, 1 << 30).buffer);
}
