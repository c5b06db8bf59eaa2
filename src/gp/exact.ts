/** The exact GP, through the preconditioned solver. It keeps its data, and never stores K. */
import { BLOCK, type CompiledKernel } from '../backends/backend.js';
import { invalid, PivcholError } from '../core/errors.js';
import {
  asColumn,
  concatenate,
  paste,
  row,
  rowRange,
  transpose,
  zeros,
  type Matrix,
} from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { diagonalOf } from '../factor/factorization.js';
import type { RuleName } from '../factor/pivoting.js';
import { mapValues, valueAt, weighted, type PerRow } from '../factor/products.js';
import { ROUNDING } from '../factor/rounding.js';
import { factorCore } from '../factor/woodbury.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Random } from '../linalg/random.js';
import { cholesky, forRows, identity, shifted } from '../linalg/triangular.js';
import { dot, maxAbs } from '../linalg/vector.js';
import { columnDots } from '../solve/cg.js';
import { KernelOperator } from '../solve/matrix-free.js';
import { solveRelative } from '../solve/solve.js';
import { KernelSystem, quadraticForms, remedy, type Solution } from '../solve/system.js';
import { joinNoise, type Engine, type ExactState, type Observations, type Posterior } from './model.js';
import { addRows, emptySums, likelihoodBounds, type Bounds } from './sums.js';

const MAX_ITERATIONS = 2000;
/** A joint draw needs the points' dense covariance. */
const MAX_SAMPLED_POINTS = 4096;
const QUERY_CHUNK = 2 ** 16;

export interface ExactOptions {
  rank: number;
  pivoting: RuleName | Uint32Array;
  seed: number;
  tolerance: number;
}

/** The queries from `start`: their prior variances, their columns of the kernel, and the solve for those. */
type Batch = Solution & { start: number; prior: Float64Array; k: Matrix };

export class ExactPosterior implements Posterior {
  readonly warnings = [];

  static async fit(
    engine: Engine,
    kernel: Kernel,
    { x, y, noise }: Observations,
    options: ExactOptions,
    task: Task,
  ): Promise<Posterior> {
    const { tolerance } = options;
    const state = await task.using(
      openSystem(engine, kernel, x, noise, options, task),
      async (system): Promise<ExactState> => {
        const { factor } = system;
        const { space, diagonal, rounding } = factor.problem;
        const result = await solveRelative(system, asColumn(y), tolerance, MAX_ITERATIONS, task);
        demand(
          result,
          space,
          `the residual is ${result.worst.toPrecision(2)}, above the tolerance of ${tolerance}`,
        );
        const [alpha, r] = [result.solution.data as Float64Array, result.residual];
        // The term that the estimate of yᵀA⁻¹y drops is rᵀA⁻¹r, and A is at least the noise.
        const [lower] = quadraticForms(asColumn(y), result);
        const upper =
          lower +
          columnDots(
            r,
            weighted(
              r,
              mapValues(noise, (value) => 1 / value),
            ),
          )[0];
        const sums = emptySums(factor.rank);
        await addRows(sums, factor.workspace, space.scale, diagonal, y, noise);
        const bounds = await likelihoodBounds(sums, await factorCore(sums.gram), rounding.unit, {
          lower,
          upper,
        });
        return { method: 'exact', x, y, alpha, pivots: Uint32Array.from(factor.pivots), tolerance, bounds };
      },
    );
    return new ExactPosterior(engine, kernel, state, noise);
  }

  constructor(
    private readonly engine: Engine,
    readonly kernel: Kernel,
    readonly state: ExactState,
    private readonly noise: PerRow,
  ) {}

  get rank(): number {
    return this.state.pivots.length;
  }

  get columns(): number {
    return this.state.x.shape[1];
  }

  get count(): number {
    return this.state.y.length;
  }

  get bounds(): Bounds {
    return this.state.bounds;
  }

  updated(more: Observations, task: Task): Promise<Posterior> {
    const { x, y, tolerance } = this.state;
    const all = {
      x: concatenate([x, more.x]),
      y: concatenate([y, more.y].map(asColumn)).data as Float64Array,
      noise: joinNoise(this.noise, y.length, more.noise, more.y.length),
    };
    // A preconditioner that took every row it could may now take more.
    const rank = this.rank === 0 ? 0 : Math.max(this.rank, 512);
    return ExactPosterior.fit(
      this.engine,
      this.kernel,
      all,
      { rank, pivoting: 'trace', seed: 0, tolerance },
      task,
    );
  }

  /** k(x, X) α. With little noise α is large and its terms cancel; if f32 would lose the tolerance, f64 is used. */
  async mean(x: Matrix, task: Task): Promise<Float64Array> {
    const { y, alpha, tolerance } = this.state;
    let space = await this.bind(this.engine.precision);
    const error = 4 * ROUNDING[space.precision].unit * space.scale * Math.sqrt(dot(alpha, alpha));
    if (error > tolerance * Math.sqrt(dot(y, y) / y.length)) space = await this.bind('f64');
    const training = space.embed(this.state.x);
    const mean = new Float64Array(x.shape[0]);
    for (let start = 0; start < mean.length; start += QUERY_CHUNK) {
      const queries = space.embed(rowRange(x, start, start + QUERY_CHUNK));
      await task.using(KernelOperator.open(space, queries, training), async (k) =>
        mean.set((await k.times(asColumn(alpha))).data, start),
      );
      await task.progress('mean', start + queries.shape[0], mean.length);
    }
    return mean;
  }

  /** The prior less kᵀA⁻¹k, which errs upwards. */
  async variance(x: Matrix, task: Task): Promise<Float64Array> {
    const variance = new Float64Array(x.shape[0]);
    await this.solveQueries(x, 'variances', task, async (batch) => {
      const explained = quadraticForms(batch.k, batch);
      variance.set(
        batch.prior.map((value, c) => Math.min(value, Math.max(0, value - explained[c]))),
        batch.start,
      );
    });
    return variance;
  }

  async deviations(x: Matrix, count: number, random: Random, task: Task): Promise<Matrix> {
    const [n] = x.shape;
    if (n > MAX_SAMPLED_POINTS) {
      throw invalid(
        `an exact model samples at most ${MAX_SAMPLED_POINTS} points at once, not ${n}; use method: 'lowRank'.`,
      );
    }
    const space = await this.bind('f64');
    const [queries, training] = [space.embed(x), space.embed(this.state.x)];
    const covariance = zeros(n, n);
    await task.using(KernelOperator.open(space, queries, training, n), (cross) =>
      this.solveQueries(x, 'covariances', task, async ({ start, solution }) => {
        const part = await cross.times(solution);
        await forRows(part, (entries, i) =>
          entries.forEach(
            (explained, c) =>
              (entries[c] = space.scale * space.value(row(queries, i), row(queries, start + c)) - explained),
          ),
        );
        paste(part, covariance, 0, start);
      }),
    );
    // The covariance is singular but for the solver's error, so it gets the least jitter that lets it be factored.
    for (let jitter = 1e-14 * (maxAbs(covariance.data) + space.scale); ; jitter *= 10) {
      const factor = shifted(covariance, jitter);
      if (!(await cholesky(factor))) continue;
      const draws = await forRows(zeros(count, n), (entries) => {
        const z = entries.map(() => random.normal());
        entries.forEach((_, i) => (entries[i] = dot(row(factor, i), z, i + 1)));
      });
      return transpose(draws);
    }
  }

  /**
   * Solves for the columns k(X, x), BLOCK at a time. These need far smaller residuals than means do, so if f32
   * stalls on them the rest are solved in f64.
   */
  private async solveQueries(
    x: Matrix,
    purpose: 'variances' | 'covariances',
    task: Task,
    take: (batch: Batch) => Promise<void>,
  ): Promise<void> {
    const { kernel, state, noise } = this;
    const space = await this.bind('f64');
    const training = space.embed(state.x);
    const least = state.y.reduce((smallest, _, i) => Math.min(smallest, valueAt(noise, i)), Infinity);
    const rounding = 16 * ROUNDING[this.engine.precision].unit;
    const options = { rank: this.rank, pivoting: state.pivots, seed: 0 };
    let { engine } = this;
    for (
      let start = 0;
      start < x.shape[0];
      engine = { ...engine, backend: space.backend, precision: 'f64' }
    ) {
      await task.using(openSystem(engine, kernel, state.x, noise, options, task.silent()), async (system) => {
        for (; start < x.shape[0]; start += BLOCK) {
          const queries = space.embed(rowRange(x, start, start + BLOCK));
          const prior = Float64Array.from(diagonalOf(space, kernel, queries), (value) => value * space.scale);
          const k = await task.using(KernelOperator.open(space, training, queries), (columns) =>
            columns.times(identity(prior.length)),
          );
          // A variance's error is at most ‖r‖² / noise. It is held to the tolerance times the noise, or near rounding.
          const allowed = prior.map((value) =>
            Math.max(state.tolerance * Math.min(least, value), rounding * value),
          );
          // A covariance's error is of first order in the residual, where a variance's is of second.
          const targets = allowed.map(
            (error) => (purpose === 'variances' ? 1 : 1e-3) * Math.sqrt(error * least),
          );
          const allowance = (explained: number, c: number): number =>
            Math.max(state.tolerance * (prior[c] - explained), rounding * prior[c]);
          const result = await system.solve(
            k,
            targets,
            MAX_ITERATIONS,
            task.silent(),
            purpose === 'variances' ? allowance : undefined,
          );
          if (result.outcome !== 'converged' && engine.precision === 'f32') return;
          demand(result, space, 'the variances cannot be solved for');
          await take({ ...result, start, prior, k });
          await task.progress('variance', start + prior.length, x.shape[0]);
        }
      });
    }
  }

  private async bind(precision: CompiledKernel['precision']): Promise<CompiledKernel> {
    const backend = precision === 'f64' ? await this.engine.double() : this.engine.backend;
    return backend.bind({ kind: 'kernel', kernel: this.kernel }, this.state.x, precision);
  }
}

async function openSystem(
  engine: Engine,
  kernel: Kernel,
  x: Matrix,
  noise: PerRow,
  options: Omit<ExactOptions, 'tolerance'>,
  task: Task,
): Promise<KernelSystem> {
  const space = await engine.backend.bind({ kind: 'kernel', kernel }, x, engine.precision);
  return KernelSystem.open({ ...options, space, double: await engine.double(), kernel, x, noise }, task);
}

function demand(result: Solution, space: CompiledKernel, what: string): void {
  if (result.outcome === 'converged') return;
  throw new PivcholError('not-converged', `${what}: ${remedy(result, space)}.`);
}
