/** Carrying a factorization on among other points, which serves both joint draws and a model's new pivots. */
import { BLOCK } from '../../backends/backend.js';
import {
  concatenate,
  paste,
  rowsOf,
  takeRows,
  transpose,
  zeros,
  type Floats,
  type Matrix,
} from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { relativeWeights } from '../../factor/kernel-matrix.js';
import { GreedySearch } from '../../factor/rules/greedy.js';
import type { Random } from '../../linalg/random.js';
import { forRows } from '../../linalg/triangular.js';
import { maxAbs } from '../../linalg/vector.js';
import { Basis } from '../../operators/basis.js';
import { ROUNDING } from '../../operators/rounding.js';

export interface Continuation {
  /** The most pivots to add. */
  count: number;
  weights?: Float64Array;
  /** A residual at or below this needs no pivot. */
  floor?: number;
}

/** The basis with greedy pivots from `x` added, and their rows of `x`. */
export function continued(
  basis: Basis,
  x: Matrix,
  { count, weights, floor: wanted = 0 }: Continuation,
  task: Task,
): Promise<{ basis: Basis; pivots: number[] }> {
  const { operator } = basis;
  const features = operator.embed(x);
  const residuals = operator.diagonal(features);
  const plannedRank = basis.rank + Math.min(x.shape[0], count);
  const [rounding, largest] = [ROUNDING[operator.precision], maxAbs(residuals)];
  // Residuals here carry the rounding of the basis's own columns too.
  const [floor, shift] = [Math.max(wanted, 2 * rounding.floor * largest), 2 * rounding.shift * largest];
  const rows = { features, residuals, weights: weights && relativeWeights(weights, operator), plannedRank };
  return basis.expand(rows, task, async (store) => {
    const search = new GreedySearch(x.shape[0]);
    const pivots: number[] = [];
    for (let rank = basis.rank; rank < plannedRank; rank = basis.rank + pivots.length) {
      const report = await search.round(store, {
        rank,
        count: Math.min(BLOCK, plannedRank - rank),
        floor,
        shift,
      });
      if (report.pivots.length === 0) break;
      pivots.push(...Array.from(report.pivots));
      await task.checkpoint();
    }
    const triangle = [...basis.triangle, ...rowsOf(await store.gather(pivots, basis.rank + pivots.length))];
    return {
      basis: new Basis(operator, concatenate([basis.features, takeRows(features, pivots)]), triangle),
      pivots,
    };
  });
}

/** The points among which a draw's own pivots are chosen. */
const MOST_ANCHORS = 4096;

/**
 * Joint draws, one in each column, of lᵀβ + e: l is a point's row of L, `shape` turns standard normals into β, and e is
 * what the basis leaves unexplained. The correlations of e are followed for up to `columns` more pivots, and the rest
 * of its variance is drawn independently.
 */
export async function drawFrom(
  basis: Basis,
  shape: (normals: Floats) => unknown,
  x: Matrix,
  { count, columns, random }: { count: number; columns: number; random: Random },
  task: Task,
): Promise<Matrix> {
  const [n] = x.shape;
  const { backend, precision } = basis.operator;
  const room = backend.budget.free / (precision === 'f32' ? 8 : 16);
  // The anchors' rows of L must fit in half of the memory that is free.
  const affordable = Math.floor(
    Math.max(room / (basis.rank + columns + 256), Math.sqrt(room) / 2 - basis.rank, 1),
  );
  const size = Math.min(MOST_ANCHORS, affordable);
  const anchors = n <= size ? x : takeRows(x, random.sample(n, size));
  const { basis: full } = await continued(basis, anchors, { count: columns }, task);
  const weights = transpose(
    await forRows(zeros(count, full.rank), (entries) => {
      entries.forEach((_, j) => (entries[j] = random.normal()));
      shape(entries.subarray(0, basis.rank));
    }),
  );
  const draws = zeros(n, count);
  await full.stream(x, 'sample', task, (features, start) =>
    full.expand({ features, residuals: full.operator.diagonal(features) }, task, async (store) => {
      const [part, left] = [await store.multiply(weights), await store.residuals()];
      await forRows(part, (entries, i) => {
        for (let c = 0; c < count; c++) entries[c] += Math.sqrt(Math.max(left[i], 0)) * random.normal();
      });
      paste(part, draws, start, 0);
    }),
  );
  return draws;
}
