/**
 * The pivot that lowers the trace the most: the largest ‖r‖² / d, where r is the candidate's column of K − L Lᵀ
 * and d its residual. Candidates are drawn in proportion to the residual, and ‖r‖² is estimated on probe rows.
 */
import { BLOCK, type Draws } from '../../backends/backend.js';
import { columnRange, concatenate, range, row, type Matrix } from '../../core/matrix.js';
import { firstNonFinite } from '../../core/points.js';
import type { Task } from '../../core/task.js';
import { nonFiniteKernel } from '../../kernels/program.js';
import type { Random } from '../../linalg/random.js';
import { scale } from '../../linalg/vector.js';
import type { Factorization, PivotRule } from '../factorization.js';
import { argmax, Candidates, distinct, drawRows } from './candidates.js';

/** For each block. More of either lowers the error a little, at a cost that does not depend on N. */
const CANDIDATES = 512;
const PROBES = 1280;

/** What the choice needs to know of R, the candidates' columns of K − L Lᵀ. */
interface Sketch {
  /** R's rows for the candidates themselves. */
  block: Matrix;
  /** An unbiased estimate of Rᵀ diag(weights) R, over K's largest entry so that it cannot overflow. */
  products: Matrix;
}

interface Update {
  l: Float64Array;
  h: Float64Array;
}

export function traceRule(random: Random): PivotRule {
  const spent = new Set<number>();
  return {
    async round(f, count, _, task) {
      const fractions = Float64Array.of(...random.evenlySpaced(CANDIDATES), ...random.evenlySpaced(PROBES));
      const draws = await drawRows(f, fractions, spent);
      if (draws.total === 0) return undefined;
      const candidates = await Candidates.gather(f, distinct(draws.rows.subarray(0, CANDIDATES)), spent);
      select(candidates, await sketch(f, candidates, draws, task), count, f.matrix.rounding.floor);
      return candidates.commit();
    },
  };
}

async function sketch(
  f: Factorization,
  candidates: Candidates,
  { rows: drawn, residuals, total }: Draws,
  task: Task,
): Promise<Sketch> {
  const { operator, features, weights, largest } = f.matrix;
  const size = candidates.indices.length;
  const probes = distinct(Uint32Array.of(...candidates.indices, ...drawn.subarray(CANDIDATES)));
  const masses = new Map(Array.from(drawn, (i, k) => [i, residuals[k] * (weights?.[i] ?? 1)]));
  // A candidate's column is largest in its own row, so those rows are counted exactly. Each other probe stands for
  // 1 / (the chance that it was drawn) rows.
  const chance = (i: number): number => Math.min(1, (PROBES * (masses.get(i) as number)) / total);
  const importance = Float64Array.from(
    probes,
    (i, k) => (weights?.[i] ?? 1) / (k < size ? 1 : chance(i)) / largest,
  );
  const factor = concatenate([candidates.gathered, await f.store.gather(probes.subarray(size), f.rank)]);
  const rows = { features: features.take(probes), factor };
  const staged = [f.rank, f.rank + size] as const;
  f.count(probes.length - size, f.rank, 0);
  f.count(probes.length, f.rank * Math.ceil(size / BLOCK), size);
  return task.using(operator.open(rows, { rank: staged[1], evaluations: size }), async (store) => {
    for (const block of candidates.blocks()) await store.stage(block, f.rank + block.first);
    return {
      block: columnRange(await store.gather(range(size), staged[1]), ...staged),
      products: await store.gram(staged, staged, importance),
    };
  });
}

/**
 * Accepts the best candidate, and repeats. A pivot with new column u takes lᵢ u from each candidate's column, so the
 * block loses l lᵀ, and the products lose l hᵀ + h lᵀ, with h = Rᵀu − ‖u‖² l / 2. Only their diagonals and the pivots'
 * rows are needed. They only rank the candidates: a pivot's own entries are found afresh, in f64.
 */
function select(candidates: Candidates, { block, products }: Sketch, count: number, floor: number): void {
  const size = block.shape[0];
  const [residuals, norms] = [block, products].map(({ data }) =>
    new Float64Array(size).map((_, i) => data[i * size + i]),
  );
  const bad = firstNonFinite(norms);
  if (bad >= 0) throw nonFiniteKernel(NaN, candidates.indices[bad]);
  const open = new Uint8Array(size).fill(1);
  const updates: Update[] = [];
  while (updates.length < count) {
    // The added floors keep rounding in a tiny residual from passing for a large gain. Any candidate beats none.
    const p = argmax(
      size,
      (i) => open[i] * Math.max(norms[i] / (Math.abs(residuals[i]) + 64 * floor), Number.MIN_VALUE),
    );
    if (p < 0) return;
    open[p] = 0;
    if (!candidates.isAdmissible(p)) continue;
    candidates.accept(p);
    const diagonal = candidates.entry(p, updates.length);
    const [l, h] = [block, products].map((matrix) => new Float64Array(row(matrix, p)));
    for (const update of updates) takeFromRow(p, l, h, update);
    scale(l, 1 / diagonal);
    const squaredNorm = norms[p] / diagonal ** 2;
    for (let i = 0; i < size; i++) {
      h[i] = h[i] / diagonal - (squaredNorm * l[i]) / 2;
      norms[i] -= 2 * l[i] * h[i];
      residuals[i] -= l[i] ** 2;
    }
    updates.push({ l, h });
  }
}

/** Applies an earlier pivot's update to row p of the block and of the products. */
function takeFromRow(p: number, block: Float64Array, products: Float64Array, { l, h }: Update): void {
  const lp = l[p];
  const hp = h[p];
  for (let i = 0; i < l.length; i++) {
    block[i] -= lp * l[i];
    products[i] -= hp * l[i] + lp * h[i];
  }
}
