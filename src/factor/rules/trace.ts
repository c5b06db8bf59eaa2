/**
 * The pivot that lowers the trace the most: the largest ‖r‖² / d, where r is the candidate's column of K − L Lᵀ
 * and d its residual. Candidates are drawn in proportion to the residual, and ‖r‖² is estimated on probe rows.
 */
import { row, takeRows, type Floats, type Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import type { Random, Sampler } from '../../linalg/random.js';
import { addScaled } from '../../linalg/vector.js';
import type { Factorization, PivotRule } from '../factorization.js';
import { gram } from '../products.js';
import { argmax, Candidates, distinct, residualSampler } from './candidates.js';

/** For each block. More of either lowers the error a little, at a cost that does not depend on N. */
const CANDIDATES = 640;
const PROBES = 1280;

export function traceRule(random: Random): PivotRule {
  const spent = new Set<number>();
  return {
    async round(f, count, _, task) {
      const { sampler } = await residualSampler(f, spent);
      if (sampler.total === 0) return undefined;
      const candidates = await Candidates.gather(f, distinct(sampler.systematic(CANDIDATES, random)), spent);
      select(
        candidates,
        await estimateGram(f, candidates, sampler, random, task),
        count,
        64 * f.problem.rounding.floor,
      );
      return candidates.commit();
    },
  };
}

/** An unbiased estimate of Rᵀ diag(weights) R, where R holds the candidates' columns of K − L Lᵀ. */
async function estimateGram(
  f: Factorization,
  candidates: Candidates,
  sampler: Sampler,
  random: Random,
  task: Task,
): Promise<Matrix> {
  const { space, features, weights } = f.problem;
  const probes = distinct(sampler.systematic(PROBES, random));
  // Each probe stands for 1 / (the chance that it was drawn) rows.
  const importance = Float64Array.from(
    probes,
    (i) => (weights?.[i] ?? 1) / Math.min(1, (PROBES * sampler.masses[i]) / sampler.total),
  );
  const rows = { features: takeRows(features, probes), factor: await f.workspace.gather(probes, f.rank) };
  const staged = [f.rank, f.rank + candidates.indices.length] as const;
  f.count(probes.length, f.rank * (1 + Math.ceil(candidates.indices.length / 64)), candidates.indices.length);
  return task.using(
    space.open(rows, { rank: staged[1], evaluations: candidates.indices.length }),
    async (workspace) => {
      for (const block of candidates.blocks()) await workspace.stage(block, f.rank + block.first);
      return gram(workspace, staged, staged, importance);
    },
  );
}

/**
 * Accepts the best candidate, and repeats. A pivot with new column u takes lᵢ u from each candidate's column, so
 * the Gram matrix G loses l hᵀ + h lᵀ, with h = Rᵀu − ‖u‖² l / 2. Only its diagonal and pivots' rows are needed.
 */
function select(candidates: Candidates, products: Matrix, count: number, caution: number): void {
  const size = products.shape[0];
  const norms = new Float64Array(size).map((_, i) => products.data[i * size + i]);
  const updates: { l: Floats; h: Floats }[] = [];
  for (let c = 0; c < count; c++) {
    // `caution` keeps rounding in a tiny residual from passing for a large gain. Any admissible candidate beats none.
    const p = argmax(size, (i) =>
      candidates.isAdmissible(i)
        ? Math.max(norms[i] / (candidates.residual(i) + caution), Number.MIN_VALUE)
        : 0,
    );
    if (p < 0) return;
    candidates.accept(p);
    const diagonal = candidates.entry(p, c);
    const l = norms.map((_, i) => (candidates.isAdmissible(i) ? candidates.entry(i, c) : 0));
    const h = row(products, p).slice();
    for (const update of updates) {
      addScaled(h, -update.h[p], update.l);
      addScaled(h, -update.l[p], update.h);
    }
    const squaredNorm = norms[p] / diagonal ** 2;
    for (let i = 0; i < size; i++) {
      h[i] = h[i] / diagonal - (squaredNorm * l[i]) / 2;
      norms[i] -= 2 * l[i] * h[i];
    }
    updates.push({ l, h });
  }
}
