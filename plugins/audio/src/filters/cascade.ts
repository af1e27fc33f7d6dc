/** A filter of the second order: three factors for the input, and two that are taken off for the output. */
export type Section = readonly [b0: number, b1: number, b2: number, a1: number, a2: number];

/** The section that multiplies by a constant. */
export const flat = (gain: number): Section => [gain, 0, 0, 0, 0];

/** A tail below this is cut, before it decays into numbers that processors are slow with. */
const NEGLIGIBLE = 1e-60;

/** Runs sections one after another. They may change between buffers, and the sound goes on through that. */
export class Cascade {
  /** The last two inputs and outputs, for each channel and section. */
  #past = new Float64Array();

  run(sections: readonly Section[], planes: readonly Float64Array[], frames: number): void {
    const size = 4 * sections.length * planes.length;
    if (this.#past.length !== size) this.#past = new Float64Array(size);
    let at = 0;
    for (const plane of planes) for (const section of sections) this.#runOne(section, plane, frames, 4 * at++);
  }

  clear(): void {
    this.#past.fill(0);
  }

  #runOne([b0, b1, b2, a1, a2]: Section, plane: Float64Array, frames: number, at: number): void {
    const past = this.#past;
    let x1 = past[at];
    let x2 = past[at + 1];
    let y1 = past[at + 2];
    let y2 = past[at + 3];
    for (let i = 0; i < frames; i++) {
      const x = plane[i];
      const y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1;
      x2 = x1;
      x1 = x;
      y2 = y1;
      plane[i] = y1 = y;
    }
    // One sample that is no number would otherwise spoil all that follow it.
    const energy = Math.abs(x1) + Math.abs(x2) + Math.abs(y1) + Math.abs(y2);
    past.set(energy > NEGLIGIBLE && energy < Infinity ? [x1, x2, y1, y2] : [0, 0, 0, 0], at);
  }
}
