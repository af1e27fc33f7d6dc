/** Copies samples of `size` bytes that lie `fromStep` apart to places `toStep` apart, as far as the source goes. */
export function copySamples(from: Buffer, fromStep: number, to: Buffer, toStep: number, size: number): void {
  for (let byte = 0; byte < size; byte++)
    for (let source = byte, target = byte; source < from.length; source += fromStep, target += toStep)
      to[target] = from[source];
}
