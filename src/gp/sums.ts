/** All that a low-rank GP needs to know of its data, whatever their number. L is in the caller's units here. */
import type { Workspace } from '../backends/backend.js';
import { asColumn, zeros, type Matrix } from '../core/matrix.js';
import { gram, mapValues, project, valueAt, weighted, type PerRow } from '../factor/products.js';
import { factorCore } from '../factor/woodbury.js';
import { logDeterminant, solveLower } from '../linalg/triangular.js';
import { addScaled, dot, scale } from '../linalg/vector.js';

export const TOTALS = ['count', 'squares', 'logNoise', 'unexplained', 'prior'] as const;

/** W is one over the noise, and y is less the prior mean. */
export interface Sums {
  /** LᵀWL */
  gram: Matrix;
  /** LᵀWy */
  projection: Float64Array;
  /** N, yᵀWy, Σ log noise, tr W(K − L Lᵀ) and tr WK. */
  totals: Record<(typeof TOTALS)[number], number>;
}

export interface Bounds {
  lower: number;
  upper: number;
}

export function emptySums(rank: number): Sums {
  return {
    gram: zeros(rank, rank),
    projection: new Float64Array(rank),
    totals: { count: 0, squares: 0, logNoise: 0, unexplained: 0, prior: 0 },
  };
}

/** Adds the rows of a workspace, whose values are `unit` times smaller than the caller's. */
export async function addRows(
  sums: Sums,
  workspace: Workspace,
  unit: number,
  diagonal: ArrayLike<number>,
  y: Float64Array,
  noise: PerRow,
): Promise<void> {
  const columns = [0, sums.projection.length] as const;
  const weights = mapValues(noise, (value) => 1 / value);
  addScaled(sums.gram.data, unit, (await gram(workspace, columns, columns, weights)).data);
  addScaled(
    sums.projection,
    Math.sqrt(unit),
    (await project(workspace, columns, weighted(asColumn(y), weights))).data,
  );
  const residuals = await workspace.residuals();
  const { totals } = sums;
  totals.count += y.length;
  for (let i = 0; i < y.length; i++) {
    const weight = valueAt(weights, i);
    totals.squares += weight * y[i] ** 2;
    totals.unexplained += weight * unit * Math.max(residuals[i], 0);
    totals.prior += weight * unit * diagonal[i];
  }
  totals.logNoise +=
    typeof noise === 'number'
      ? y.length * Math.log(noise)
      : noise.reduce((sum, value) => sum + Math.log(value), 0);
}

/**
 * Bounds on the exact log marginal likelihood. With Q = L Lᵀ, N the noise and τ = tr W(K − Q),
 * Q + N ≤ K + N ≤ Q + (1 + τ) N, which brackets yᵀ(K + N)⁻¹y unless `quadratic` does so better; and by the inequality
 * of the means, log det(K + N) exceeds log det(Q + N) by at most n log(1 + τ/n), which is below Titsias's τ.
 * `core` is the Cholesky factor of I + LᵀWL, and `rounding` is the unit roundoff of the sums.
 */
export async function likelihoodBounds(
  { gram, projection, totals }: Sums,
  core: Matrix,
  rounding: number,
  quadratic?: Bounds,
): Promise<Bounds> {
  const { count, squares, logNoise, unexplained, prior } = totals;
  const form = (factor: Matrix, shrink: number): number => {
    const z = scale(solveLower(factor, projection.slice()), shrink);
    return shrink * squares - dot(z, z);
  };
  const shrink = 1 / (1 + unexplained);
  const { lower, upper } = quadratic ?? {
    lower: form(await factorCore(gram, shrink), shrink),
    upper: form(core, 1),
  };
  const common = count * Math.log(2 * Math.PI) + logNoise + logDeterminant(core);
  const slack = 2 * rounding * (squares + prior);
  return {
    lower: -(common + upper + count * Math.log1p(unexplained / count)) / 2 - slack,
    upper: -(common + Math.max(lower, 0)) / 2 + slack,
  };
}
