import { columnRange, take, takeRows, type Matrix } from '../core/matrix.js';
import type { Label } from '../index.js';
import { Random } from '../linalg/random.js';

/** Rows to learn from. */
export interface Data {
  x: Matrix;
  /** Rows × targets. For a classifier, each is an index into `classes`. */
  y: Matrix;
  classes?: readonly Label[];
  exposure?: Float64Array;
}

export function someRows({ x, y, classes, exposure }: Data, rows: ArrayLike<number>): Data {
  return { x: takeRows(x, rows), y: takeRows(y, rows), classes, exposure: exposure && take(exposure, rows) };
}

export function columnOf(matrix: Matrix, j: number): Float64Array {
  return Float64Array.from(columnRange(matrix, j, j + 1).data);
}

/** At most `most` of the numbers below `count`, in order. They are drawn at random, as even steps would stripe a grid. */
export function thinned(count: number, most: number): number[] {
  return Array.from(new Random(0).sample(count, most)).sort((a, b) => a - b);
}
