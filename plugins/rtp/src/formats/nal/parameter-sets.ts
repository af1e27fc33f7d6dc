import type { NalStream } from '@padlink/plugin-sdk/bitstream';
import type { NalPacking } from './packing.js';

/** Whether these units have a parameter set of each kind. */
export function hasAllSets(units: readonly Buffer[], packing: NalPacking): boolean {
  return [...packing.sets.keys()].every((type) => units.some((unit) => packing.typeOf(unit) === type));
}

/** The units of a picture with `sets` in place of its own, after its delimiter. */
export function withSets(units: readonly Buffer[], sets: readonly Buffer[], stream: NalStream): Buffer[] {
  const others = units.filter((unit) => stream.roleOf(unit) !== 'set');
  return others.toSpliced(others.findIndex((unit) => stream.roleOf(unit) === 'delimiter') + 1, 0, ...sets);
}
