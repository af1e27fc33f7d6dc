// Made-up speech and a room that echoes it, as mono floats.
function noise(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) | 0) / 2 ** 31;
}

/** Syllables of noise through a resonance that wanders. */
export function speech(rate, seconds, seed = 1) {
  const next = noise(seed);
  let last = 0;
  let before = 0;
  return Float32Array.from({ length: rate * seconds }, (_, frame) => {
    const time = frame / rate;
    const angle = (2 * Math.PI * (900 + 600 * Math.sin(5 * time + seed))) / rate;
    const radius = Math.exp(-1500 / rate);
    const sample = 2 * radius * Math.cos(angle) * last - radius ** 2 * before + next() * Math.sin(angle);
    before = last;
    last = sample;
    return 0.1 * Math.sqrt(16000 / rate) * sample * Math.sin(7 * time + seed) ** 2;
  });
}

/** What a microphone hears of some sound, `delay` seconds later: three reflections, and a little hiss. */
export function echoOf(sound, rate, delay) {
  const hiss = noise(7);
  const at = (frame, later) => sound[frame - Math.round((delay + later) * rate)] ?? 0;
  return sound.map((_, frame) => 0.5 * at(frame, 0) - 0.2 * at(frame, 0.004) + 0.1 * at(frame, 0.011) + 1e-4 * hiss());
}

/** In decibels below full scale, of what follows the first `skipped` part. */
export function levelOf(samples, skipped = 0.5) {
  const rest = samples.subarray(Math.floor(samples.length * skipped));
  return 10 * Math.log10(rest.reduce((sum, sample) => sum + sample * sample, 0) / rest.length);
}
