/** Where a set of points lies. Each question is answered when it is first asked. */
import { row, type Matrix } from '../core/matrix.js';
import { quantiles } from '../linalg/vector.js';
import { nonFiniteKernel } from './program.js';
import type { Extent } from './record.js';

/** Rows that stay in the cache while each of their columns is read. */
export const RUN = 256;
/** The rows that stand for the bulk of the points. */
const SAMPLE = 63;
/** Points reach this many times beyond their bulk only if a few lie far out. */
const FAR_OUT = 64;

export function extentOf(x: Matrix): Extent {
  let ranges: ReturnType<typeof rangesOf> | undefined;
  const bulk: number[][] = [];
  const radius = (column: number): number => {
    const { low, high } = (ranges ??= rangesOf(x));
    return high[column] / 2 - low[column] / 2;
  };
  return {
    radius,
    // Measured from the middle of the range, the bulk would lose its digits to one far point.
    centre(column) {
      const { low, high } = (ranges ??= rangesOf(x));
      const [lower, median, upper] = (bulk[column] ??= quartiles(x, column));
      return radius(column) > FAR_OUT * (upper - lower) ? median : low[column] / 2 + high[column] / 2;
    },
    largest(k) {
      let largest = 0;
      for (let i = 0; i < x.shape[0]; i++) {
        const value = k(row(x, i), row(x, i), i);
        if (!Number.isFinite(value)) throw nonFiniteKernel(value, i);
        largest = Math.max(largest, Math.abs(value));
      }
      return largest || 1;
    },
  };
}

function quartiles({ data, shape: [rows, columns] }: Matrix, column: number): number[] {
  const sample = new Float64Array(Math.min(rows, SAMPLE));
  for (let k = 0; k < sample.length; k++)
    sample[k] = data[Math.floor((k * rows) / sample.length) * columns + column];
  return quantiles(sample, 0.25, 0.5, 0.75);
}

function rangesOf({ data, shape: [rows, columns] }: Matrix): { low: Float64Array; high: Float64Array } {
  const low = new Float64Array(columns).fill(Infinity);
  const high = new Float64Array(columns).fill(-Infinity);
  for (let first = 0; first < rows; first += RUN) {
    const end = Math.min(first + RUN, rows) * columns;
    for (let j = 0; j < columns; j++) {
      let least = low[j];
      let most = high[j];
      for (let k = first * columns + j; k < end; k += columns) {
        if (data[k] < least) least = data[k];
        if (data[k] > most) most = data[k];
      }
      low[j] = least;
      high[j] = most;
    }
  }
  return { low, high };
}
