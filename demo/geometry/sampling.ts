/** One rule's pivots, and what can be read from their factor at any rank. */
import { pivotedCholesky, type BackendInfo, type Kernel, type Matrix, type Pivoting } from 'pivchol';
import type { Point } from '../draw/field.js';
import type { Job } from '../page/runner.js';
import { LAST_STEP } from '../page/settings.js';
import { SIDE, type Cloud } from './cloud.js';

export interface Sampling {
  pivots: Point[];
  factor: Matrix;
  /** Entry k is for rank k + 1. */
  traceError: Float64Array;
  backend: BackendInfo;
}

/** In f64, because a narrow kernel's residuals differ only in their last digits. One pivot more shows the next. */
export async function sample(
  { points }: Cloud,
  kernel: Kernel,
  pivoting: Pivoting,
  job: Job,
): Promise<Sampling> {
  const options = { rank: LAST_STEP + 1, tolerance: 0, precision: 'f64', pivoting, ...job } as const;
  const factor = await pivotedCholesky(points, kernel, options);
  try {
    return {
      pivots: Array.from(factor.pivots, (i) => points[i]),
      factor: await factor.matrix(),
      traceError: factor.history.traceError,
      backend: factor.backend,
    };
  } finally {
    factor.dispose();
  }
}

/** For each cell, √(k(x, x) − ‖l‖²), where l is the first `rank` entries of its row of L and k(x, x) is 1. */
export function distancesFromSpan({ cells }: Cloud, { factor }: Sampling, rank: number): Float64Array {
  const { data, shape } = factor;
  const distances = new Float64Array(SIDE * SIDE).fill(NaN);
  cells.forEach((cell, i) => {
    let residual = 1;
    for (let j = 0; j < Math.min(rank, shape[1]); j++) residual -= data[i * shape[1] + j] ** 2;
    distances[cell] = Math.sqrt(Math.max(residual, 0));
  });
  return distances;
}

/** How many points two samples share, and the mean distance from one of the first to the nearest of the second. */
export function compare(ours: Point[], theirs: Point[]): { common: number; gap: number } {
  const gaps = ours.map(([x, y]) => Math.min(...theirs.map(([a, b]) => Math.hypot(x - a, y - b))));
  return { common: gaps.filter((gap) => gap === 0).length, gap: gaps.reduce((a, b) => a + b) / gaps.length };
}
