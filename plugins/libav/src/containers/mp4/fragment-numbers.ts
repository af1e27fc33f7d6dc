/** Tells from the numbers of fragments that some are missing. They need only grow, so only steps of one so far count. */
export class FragmentNumbers {
  #latest: number | undefined;
  #isSteady: boolean | undefined;

  missingBefore(number: number): number {
    const step = number - (this.#latest ?? NaN);
    this.#latest = number;
    if (!(step > 0)) return 0;
    this.#isSteady ??= step === 1;
    return this.#isSteady ? step - 1 : 0;
  }
}
