import { range } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import type { Random } from '../../linalg/random.js';
import { timesLower } from '../../linalg/triangular.js';
import { Basis } from '../../operators/basis.js';
import { Factorization } from '../factorization.js';
import type { KernelMatrix } from '../kernel-matrix.js';
import { factorCore } from '../woodbury.js';
import { givenOrder, type Order } from './ordered.js';
import { randomRule } from './random.js';

/** Rows drawn without replacement in proportion to weight × ridge leverage score. */
export async function leverageOrder(
  matrix: KernelMatrix,
  rank: number,
  random: Random,
  task: Task,
): Promise<Order> {
  const scores = await leverageScores(matrix, rank, random, task);
  // Sorting exponential waiting times is the same as drawing one row after another.
  const times = scores.map(
    (score, i) => -Math.log(1 - random.uniform()) / (score * (matrix.weights?.[i] ?? 1)) || 0,
  );
  return givenOrder(range(times.length).sort((i, j) => times[i] - times[j] || i - j));
}

/**
 * Estimates the diagonal of K (K + λ)⁻¹ from a pilot factor, as lᵀ (LᵀL + λ)⁻¹ l + d / (d + λ). With λ the pilot's
 * trace error over its rank, the scores add up to about the rank wanted.
 */
function leverageScores(
  matrix: KernelMatrix,
  rank: number,
  random: Random,
  task: Task,
): Promise<Float64Array> {
  const goal = { rank: Math.max(16, Math.ceil(rank / 2)), tolerance: 0 };
  return task.using(Factorization.open(matrix, randomRule(random), goal.rank), async (pilot) => {
    await pilot.grow(goal, task.silent());
    const ridge = Math.max(
      pilot.survey.trace / goal.rank,
      matrix.trace * matrix.rounding.unit,
      Number.MIN_VALUE,
    );
    const core = await factorCore(await pilot.store.gram([0, pilot.rank], [0, pilot.rank], 1 / ridge));
    const [triangle, residuals] = [await pilot.triangle(), await pilot.residuals()];
    pilot.dispose();
    // With the triangle T C in place of T, a point's coordinates l become C⁻¹ l.
    const whitened = new Basis(
      matrix.operator,
      matrix.features.take(pilot.pivots),
      await timesLower(triangle, core),
    );
    const norms = await whitened.squaredNorms(matrix.features, task);
    return Float64Array.from(norms, (norm, i) => norm / ridge + residuals[i] / (residuals[i] + ridge));
  });
}
