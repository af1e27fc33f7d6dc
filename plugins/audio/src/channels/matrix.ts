import type { Matrix } from '../samples/mixer.js';
import { parseList } from './list-text.js';

export const MATRIX_EXAMPLE = '<<0.5,0.5>,<0,1>>';

/** Reads a matrix of a launch line. */
export const parseMatrix = (text: string): unknown => parseList(text, MATRIX_EXAMPLE, Number);

/** Whether these are rows of as many numbers each. */
export function isMatrix(rows: unknown): boolean {
  const isRow = (row: unknown, _: number, [first]: unknown[][]): boolean =>
    Array.isArray(row) && row.length > 0 && row.length === first.length && row.every(Number.isFinite);
  return Array.isArray(rows) && (rows as unknown[][]).every(isRow);
}

/** Gives each output channel the input channel of its number, if there is one. */
export const identity = (inputs: number, outputs: number): Matrix =>
  Array.from({ length: outputs }, (_, output) =>
    Array.from({ length: inputs }, (_, input) => Number(input === output)),
  );
