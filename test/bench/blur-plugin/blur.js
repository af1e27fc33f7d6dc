const SPAN = 48;

export function blur(pixels) {
  for (let at = 0; at + SPAN <= pixels.length; at++) {
    let sum = 0;
    for (let step = 0; step < SPAN; step++) sum += pixels[at + step];
    pixels[at] = sum / SPAN;
  }
}
