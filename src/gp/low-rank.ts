/**
 * The variational sparse GP (Titsias, 2009), with the pivots as inducing points. A point with row l of L has
 * f = lᵀβ + e. The weights β have prior N(0, I) and posterior N(A⁻¹LᵀWy, A⁻¹), with A = I + LᵀWL. The part e that the
 * factor leaves unexplained keeps its prior, whose variance is the point's residual.
 */
import { BLOCK, type CompiledKernel } from '../backends/backend.js';
import { asColumn, range, takeRows, transpose, zeros, type Matrix } from '../core/matrix.js';
import { firstNonFinite } from '../core/points.js';
import type { Task } from '../core/task.js';
import { Basis } from '../factor/basis.js';
import { diagonalOf, Factorization, Problem } from '../factor/factorization.js';
import { multiply } from '../factor/products.js';
import { ROUNDING } from '../factor/rounding.js';
import { GreedySearch } from '../factor/rules/greedy.js';
import { givenOrder, orderedRule } from '../factor/rules/ordered.js';
import { factorCore } from '../factor/woodbury.js';
import { nonFiniteKernel } from '../kernels/formulas.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Random } from '../linalg/random.js';
import { forRows, shifted, solveLower, solveUpper } from '../linalg/triangular.js';
import { maxAbs, scale } from '../linalg/vector.js';
import { KernelOperator } from '../solve/matrix-free.js';
import type { Engine, LowRankState, Observations, Posterior } from './model.js';
import { fitForSingle } from './rebase.js';
import { addRows, emptySums, likelihoodBounds, type Bounds, type Sums } from './sums.js';

/** Draws follow the unexplained part's correlations up to this many more columns. The rest is drawn independently. */
const SAMPLING_RANK = 2048;

export class LowRankPosterior implements Posterior {
  /** Starts from the prior, with these inducing points, and streams the observations through. */
  static async fit(
    engine: Engine,
    kernel: Kernel,
    inducing: Matrix,
    data: Observations,
    task: Task,
  ): Promise<Posterior> {
    // The triangle is made afresh in a space bound to the pivots alone, which a saved model can bind again exactly.
    const space = await bind(engine, kernel, inducing);
    const goal = { rank: inducing.shape[0], tolerance: 0 };
    const state =
      goal.rank === 0
        ? { pivots: inducing, triangle: zeros(0, 0) }
        : await task.using(Factorization.open(new Problem(space, kernel, inducing), goal), async (f) => {
            await f.grow(orderedRule(givenOrder(range(goal.rank))), goal, task.silent());
            return {
              pivots: takeRows(inducing, f.pivots),
              triangle: shifted((await f.basis()).triangle, 0, Math.sqrt(space.scale)),
            };
          });
    const prior = await LowRankPosterior.open(engine, kernel, {
      method: 'lowRank',
      ...state,
      sums: emptySums(state.pivots.shape[0]),
      precision: space.precision,
    });
    return prior.updated(data, task);
  }

  static async open(engine: Engine, kernel: Kernel, state: LowRankState): Promise<LowRankPosterior> {
    const space = await bind(engine, kernel, state.pivots);
    const working =
      space.precision === 'f32' && state.precision === 'f64' ? await fitForSingle(state) : state;
    const basis = new Basis(
      space,
      space.embed(state.pivots),
      shifted(working.triangle, 0, space.scale ** -0.5),
    );
    const core = await factorCore(working.sums.gram);
    const ownCore = working === state ? core : await factorCore(state.sums.gram);
    const bounds = await likelihoodBounds(state.sums, ownCore, ROUNDING[state.precision].unit);
    return new LowRankPosterior(engine, kernel, state, working, basis, core, bounds);
  }

  private whitened?: Basis;

  private constructor(
    private readonly engine: Engine,
    readonly kernel: Kernel,
    readonly state: LowRankState,
    /** The state as this precision can use it. */
    private readonly working: LowRankState,
    private readonly basis: Basis,
    /** The Cholesky factor of A. */
    private readonly core: Matrix,
    readonly bounds: Bounds,
  ) {}

  get rank(): number {
    return this.basis.rank;
  }

  get columns(): number {
    return this.state.pivots.shape[1];
  }

  get count(): number {
    return this.state.sums.totals.count;
  }

  get warnings(): string[] {
    const { count, unexplained, prior } = this.state.sums.totals;
    if (unexplained <= count || unexplained <= 1e-5 * prior) return [];
    return [
      `rank ${this.rank} is too low for this kernel: the variance that it leaves unexplained is ` +
        `${Number((unexplained / count).toPrecision(2))} times the noise, so predictions are smoother and less certain ` +
        "than an exact GP's. Raise the rank, or use method: 'exact'.",
    ];
  }

  async updated({ x, y, noise }: Observations, task: Task): Promise<Posterior> {
    const { basis, kernel, working } = this;
    const sums: Sums = structuredClone(working.sums);
    await basis.stream(x, 'accumulate', task, (features, start) => {
      const end = start + features.shape[0];
      const diagonal = diagonalOf(basis.space, kernel, features);
      const own = typeof noise === 'number' ? noise : noise.subarray(start, end);
      return basis.expand(features, diagonal, task, (workspace) =>
        addRows(sums, workspace, basis.space.scale, diagonal, y.subarray(start, end), own),
      );
    });
    return LowRankPosterior.open(this.engine, kernel, {
      ...working,
      sums,
      precision: basis.space.precision === 'f32' ? 'f32' : working.precision,
    });
  }

  /** lᵀβ = k(x, pivots) T⁻ᵀβ, where T is the triangle, so a mean needs no row of L. */
  async mean(x: Matrix, task: Task): Promise<Float64Array> {
    const { basis, core, working } = this;
    const weights = solveUpper(
      working.triangle,
      solveUpper(core, solveLower(core, working.sums.projection.slice())),
    );
    const mean = new Float64Array(x.shape[0]);
    await basis.stream(x, 'mean', task, (features, start) =>
      task.using(KernelOperator.open(basis.space, features, basis.features), async (k) =>
        mean.set((await k.times(asColumn(weights))).data, start),
      ),
    );
    return mean;
  }

  /** The residual, plus lᵀA⁻¹l. */
  async variance(x: Matrix, task: Task): Promise<Float64Array> {
    const { basis, kernel } = this;
    const whitened = (this.whitened ??= await basis.whitened(this.core));
    const variance = new Float64Array(x.shape[0]);
    await basis.stream(x, 'variance', task, async (features, start) => {
      const prior = diagonalOf(basis.space, kernel, features);
      const residuals = await basis.expand(features, prior, task, (workspace) => workspace.residuals());
      const norms = await whitened.squaredNorms(features, task);
      for (let i = 0; i < prior.length; i++)
        variance[start + i] = Math.min(Math.max(residuals[i], 0) + norms[i], prior[i]) * basis.space.scale;
    });
    const bad = firstNonFinite(variance);
    if (bad >= 0) throw nonFiniteKernel(variance[bad], bad);
    return variance;
  }

  /** The factorization is carried on among the points themselves, which factors the covariance of e. */
  deviations(x: Matrix, count: number, random: Random, task: Task): Promise<Matrix> {
    const { basis, kernel, core } = this;
    const { space } = basis;
    const [n] = x.shape;
    const features = space.embed(x);
    const diagonal = diagonalOf(space, kernel, features);
    const limit = basis.rank + Math.min(n, SAMPLING_RANK);
    // Residuals here carry the rounding of the model's own columns too.
    const [floor, shift] = [ROUNDING[space.precision].floor, ROUNDING[space.precision].shift].map(
      (size) => 4 * size * maxAbs(diagonal),
    );
    return basis.expand(
      features,
      diagonal,
      task,
      async (workspace) => {
        const search = new GreedySearch(n);
        let rank = basis.rank;
        for (let found = 1; found > 0 && rank < limit; rank += found) {
          found = (
            await search.round(workspace, { rank, count: Math.min(BLOCK, limit - rank), floor, shift })
          ).pivots.length;
          await task.progress('sample', rank, limit);
        }
        const weights = await forRows(zeros(count, rank), (entries) => {
          entries.forEach((_, j) => (entries[j] = random.normal()));
          solveUpper(core, entries.subarray(0, basis.rank));
        });
        const draws = await multiply(workspace, n, transpose(weights));
        const left = await workspace.residuals();
        await forRows(
          draws,
          (entries, i) =>
            left[i] > floor &&
            entries.forEach((_, c) => (entries[c] += Math.sqrt(left[i]) * random.normal())),
        );
        scale(draws.data, Math.sqrt(space.scale));
        return draws;
      },
      limit,
    );
  }
}

/** A model of rank 0 has no points to take a scale from, so the origin stands in. */
function bind({ backend, precision }: Engine, kernel: Kernel, pivots: Matrix): Promise<CompiledKernel> {
  return backend.bind(
    { kind: 'kernel', kernel },
    pivots.shape[0] > 0 ? pivots : zeros(1, pivots.shape[1]),
    precision,
  );
}
