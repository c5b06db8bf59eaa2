/**
 * The `target` rule: forward selection for regression. The fit is the β that minimises ‖y − Lβ‖²_W + ‖β‖², with W one
 * over the noise. Of some candidates, each pivot is the one whose column lowers that minimum the most.
 */
import {
  asColumn,
  columnRange,
  paste,
  row,
  rowsOf,
  zeros,
  type Floats,
  type Matrix,
} from '../../core/matrix.js';
import { reciprocals, valueAt, weighted, type PerRow } from '../../core/per-row.js';
import type { Factorization, PivotRule } from '../../factor/factorization.js';
import { argmax, Candidates, distinct, residualSampler } from '../../factor/rules/candidates.js';
import { tooLittleNoise } from '../../factor/woodbury.js';
import { solveRows, type Arena } from '../../linalg/blocked.js';
import { Sampler, type Random } from '../../linalg/random.js';
import { cholesky, solveLower, solveUpper } from '../../linalg/triangular.js';
import { addScaled, dot, maxAbs } from '../../linalg/vector.js';

const CANDIDATES = 256;
const PIVOTS_PER_ROUND = 32;

/** `y` is centred. */
export function targetRule(y: Float64Array, noise: PerRow, random: Random, arena: Arena): PivotRule {
  const spent = new Set<number>();
  const size = maxAbs(y) || 1;
  const weights = reciprocals(noise);
  /** The Cholesky factor of I + LᵀWL. */
  let core = zeros(0, 0);
  return {
    async round(f, count) {
      const { largest } = f.matrix;
      // At the kernel's own size, y gives gains that neither overflow nor vanish.
      const targets = y.map((value) => (value / size) * Math.sqrt(largest));
      core = await extendCore(f, core, weights, arena);
      const errors = await misfit(f, core, targets, weights);
      const { sampler } = await residualSampler(f, spent);
      if (sampler.total === 0) return undefined;
      // Half the candidates come from where the fit is also poor.
      const poor = new Sampler(sampler.masses.map((mass, i) => mass * valueAt(weights, i) * errors[i] ** 2));
      const draws = [sampler, poor.total > 0 ? poor : sampler].flatMap((from) => [
        ...from.systematic(CANDIDATES / 2, random),
      ]);
      const candidates = await Candidates.gather(f, distinct(Uint32Array.from(draws)), spent);

      for (const block of candidates.blocks()) await f.store.stage(block, f.rank + block.first);
      const staged = [f.rank, f.rank + candidates.indices.length] as const;
      const products = await f.store.gram(staged, [0, staged[1]], weights);
      const pulls = await f.store.project(staged, weighted(asColumn(errors), weights));
      const overlaps = rowsOf(columnRange(products, 0, f.rank));
      await solveRows(rowsOf(core), overlaps, arena);
      // The candidates' Gram matrix in the penalised problem, once the columns already in L are projected out.
      const schur = (i: number, j: number): number =>
        candidates.unexplained(i, j) + row(products, i)[f.rank + j] - dot(overlaps[i], overlaps[j]);
      select(candidates, schur, pulls.data, Math.min(count, PIVOTS_PER_ROUND), largest);
      return candidates.commit();
    },
  };
}

async function extendCore(f: Factorization, core: Matrix, weights: PerRow, arena: Arena): Promise<Matrix> {
  const [known] = core.shape;
  const larger = zeros(f.rank, f.rank);
  paste(core, larger, 0, 0);
  paste(await f.store.gram([known, f.rank], [0, f.rank], weights), larger, known, 0);
  for (let i = known; i < f.rank; i++) row(larger, i)[i] += 1;
  if (!(await cholesky(larger, known, arena))) throw tooLittleNoise();
  return larger;
}

/** y − Lβ for the best β. */
async function misfit(
  f: Factorization,
  core: Matrix,
  y: Float64Array,
  weights: PerRow,
): Promise<Float64Array> {
  const beta = await f.store.project([0, f.rank], weighted(asColumn(y), weights));
  solveUpper(core, solveLower(core, beta.data));
  const { data: fit } = await f.store.multiply(beta);
  return y.map((value, i) => value - fit[i]);
}

/** Pivoted Cholesky on the Schur complement S, where taking candidate i gains pull[i]² / S[i, i]. */
function select(
  candidates: Candidates,
  schur: (i: number, j: number) => number,
  pulls: Floats,
  count: number,
  largest: number,
): void {
  const diagonal = pulls.map((_, i) => schur(i, i));
  // S is never less than the kernel's own residual, whatever rounding says.
  const size = (i: number): number => Math.max(diagonal[i], candidates.residual(i));
  const columns: Floats[] = [];
  while (columns.length < count) {
    // Once there is nothing left to fit, the largest residual decides.
    const p = argmax(pulls.length, (i) =>
      candidates.isAdmissible(i) ? pulls[i] ** 2 / size(i) + (1e-12 * candidates.residual(i)) / largest : 0,
    );
    if (p < 0) return;
    const root = Math.sqrt(size(p));
    const column = pulls.map((_, i) => schur(i, p));
    for (const earlier of columns) addScaled(column, -earlier[p], earlier);
    column.forEach((entry, i) => (diagonal[i] -= (column[i] = entry / root) ** 2));
    addScaled(pulls, -pulls[p] / root, column);
    columns.push(column);
    candidates.accept(p);
  }
}
