/**
 * f32 and f64 part ways at the first near-tie, so two backends are not compared pivot for pivot. The reference is run
 * on the other's pivots instead; then the factors must agree, and each pivot must have been as good as the best.
 */
import { range, row, takeRows } from '../core/matrix.js';
import { kernelMatrix, pivotedCholesky, type Factor, type Kernel, type Matrix } from '../index.js';
import { Random } from '../linalg/random.js';
import { dot } from '../linalg/vector.js';

/** Each is relative to the largest diagonal entry of K. */
export interface ReplayErrors {
  /** The largest difference in an entry of L, times its column's diagonal entry: its effect on K. */
  factor: number;
  residuals: number;
  /** How far the worst pivot fell short of the largest residual at its step. Only greedy pivots should make it small. */
  pivots: number;
}

export const REPLAY_TOLERANCE = { f32: 1e-5, f64: 1e-11 };

/** Replays on the pivots and at most `sample` other rows, so that a factor of any size can be checked. */
export async function replay(
  x: Matrix,
  kernel: Kernel,
  factor: Factor,
  sample = Infinity,
): Promise<ReplayErrors> {
  const [n] = x.shape;
  const all = sample >= n || kernel.type === 'precomputed';
  const rows = all
    ? range(n)
    : Uint32Array.from(new Set([...factor.pivots, n - 1, ...new Random(0).sample(n, sample)]));
  const pivots = all ? factor.pivots : range(factor.rank);
  const points = takeRows(x, rows);
  const reference = await pivotedCholesky(points, kernel, {
    backend: 'reference',
    pivoting: pivots,
    tolerance: 0,
  });
  try {
    if (reference.rank !== factor.rank) return { factor: Infinity, residuals: Infinity, pivots: Infinity };
    const [expected, actual] = [await reference.matrix(), await factor.rows(rows)];
    const [left, reported] = [await reference.residuals(), await factor.residuals()];
    const diagonal = reference.history.pivotResidual.map(Math.sqrt);
    const errors = { factor: 0, residuals: 0, pivots: 0 };
    let largest = 0;
    rows.forEach((original, i) => {
      const [l, other] = [row(expected, i), row(actual, i)];
      errors.residuals = Math.max(errors.residuals, Math.abs(left[i] - reported[original]));
      // Adding the squares back, from the last column to the first, gives the row's residual at each step.
      let residual = left[i];
      for (let m = l.length - 1; m >= 0; m--) {
        residual += l[m] ** 2;
        errors.factor = Math.max(errors.factor, Math.abs(l[m] - other[m]) * diagonal[m]);
        errors.pivots = Math.max(errors.pivots, residual - diagonal[m] ** 2);
      }
      largest = Math.max(largest, residual);
    });
    largest ||= 1;
    return {
      factor: errors.factor / largest,
      residuals: errors.residuals / largest,
      pivots: errors.pivots / largest,
    };
  } finally {
    reference.dispose();
  }
}

/** The worst of a greedy factor's errors. */
export function worst({ factor, residuals, pivots }: ReplayErrors): number {
  return Math.max(factor, residuals, pivots);
}

/** How far L Lᵀ is from K in the pivots' columns, where any rule must reproduce it, on the first rows. */
export async function pivotColumnError(
  x: Matrix,
  kernel: Kernel,
  factor: Factor,
  count = 200,
): Promise<number> {
  const rows = range(Math.min(count, x.shape[0]));
  const exact = kernelMatrix(takeRows(x, rows), takeRows(x, factor.pivots), kernel);
  const [left, right] = [await factor.rows(rows), await factor.rows(factor.pivots)];
  let [error, largest] = [0, 0];
  exact.data.forEach((value, k) => {
    error = Math.max(
      error,
      Math.abs(value - dot(row(left, Math.floor(k / factor.rank)), row(right, k % factor.rank))),
    );
    largest = Math.max(largest, Math.abs(value));
  });
  return error / largest;
}
