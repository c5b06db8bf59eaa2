import { range } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import type { Random } from '../../linalg/random.js';
import { Factorization, type Problem } from '../factorization.js';
import { gram } from '../products.js';
import { factorCore } from '../woodbury.js';
import { givenOrder, type Order } from './ordered.js';
import { randomRule } from './random.js';

/** Rows drawn without replacement in proportion to weight × ridge leverage score. */
export async function leverageOrder(
  problem: Problem,
  rank: number,
  random: Random,
  task: Task,
): Promise<Order> {
  const scores = await leverageScores(problem, rank, random, task);
  // Sorting exponential waiting times is the same as drawing one row after another.
  const times = scores.map(
    (score, i) => -Math.log(1 - random.uniform()) / (score * (problem.weights?.[i] ?? 1)) || 0,
  );
  return givenOrder(range(times.length).sort((i, j) => times[i] - times[j] || i - j));
}

/**
 * Estimates the diagonal of K (K + λ)⁻¹ from a pilot factor, as lᵀ (LᵀL + λ)⁻¹ l + d / (d + λ). With λ the pilot's
 * trace error over its rank, the scores add up to about the rank wanted.
 */
function leverageScores(problem: Problem, rank: number, random: Random, task: Task): Promise<Float64Array> {
  const goal = { rank: Math.max(16, Math.ceil(rank / 2)), tolerance: 0 };
  return task.using(Factorization.open(problem, goal), async (pilot) => {
    await pilot.grow(randomRule(random), goal, task.silent());
    const ridge = Math.max(
      pilot.survey.trace / goal.rank,
      problem.trace * problem.rounding.unit,
      Number.MIN_VALUE,
    );
    const core = await factorCore(await gram(pilot.workspace, [0, pilot.rank], [0, pilot.rank], 1 / ridge));
    const [basis, residuals] = [await pilot.basis(), await pilot.residuals()];
    pilot.dispose();
    const whitened = await basis.whitened(core);
    const norms = await whitened.squaredNorms(problem.features, task);
    return Float64Array.from(norms, (norm, i) => norm / ridge + residuals[i] / (residuals[i] + ridge));
  });
}
