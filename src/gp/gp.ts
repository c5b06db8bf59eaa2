/** `fitGP` and `loadGP`: their options, and the GaussianProcess that they return. */
import { workOf } from '../backends/backend.js';
import { RUN_OPTIONS, selectDouble, selectSpace, withReason, type RunOptions } from '../backends/select.js';
import { invalid, messageOf, PivcholError, show } from '../core/errors.js';
import { withSymbolDispose } from '../core/handle.js';
import { LIMITS } from '../core/limits.js';
import { takeRows, zeros, type Matrix, type Points } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions, type Constraints } from '../core/options.js';
import { readPoints, readVector } from '../core/points.js';
import { Task, type TaskOptions } from '../core/task.js';
import { DEFAULT_TOLERANCE } from '../factor/builder.js';
import type { BackendReport } from '../factor/factor.js';
import { NOISE, readNoise } from '../factor/noise.js';
import { pivotingConstraint, readPivoting, type Pivoting } from '../factor/pivoting.js';
import { matern, type Kernel } from '../kernels/kernel.js';
import { readKernelFor } from '../kernels/structure.js';
import { maxAbs, moments } from '../linalg/vector.js';
import { SOLVER_DEFAULTS } from '../solve/solve.js';
import { ExactPosterior } from './exact.js';
import { GpHandle } from './gp-handle.js';
import { fitHyperparameters, guess } from './hyperparameters.js';
import { choosePivots } from './inducing.js';
import { LowRankPosterior } from './low-rank.js';
import { decodeModel, invalidModel } from './model-file.js';
import { readNames, type Engine, type Names } from './model.js';

export interface FitOptions extends RunOptions {
  /** Default: Matérn 3/2 with a lengthscale for each column. */
  kernel?: Kernel;
  /** A variance in y's units squared, or one for each row. It is held fixed, unless it is one number and `optimize` is true. */
  noise?: number | ArrayLike<number>;
  /** The prior mean. Default: the mean of y. */
  mean?: number;
  /** Fit the hyperparameters. Default: true unless both kernel and noise are given. */
  optimize?: boolean;
  /** Default 'lowRank'. */
  method?: 'lowRank' | 'exact';
  /** The most inducing points, or the preconditioner's rank. Default 512. */
  rank?: number;
  /** Default: 'target' for 'lowRank', and 'trace' for 'exact'. */
  pivoting?: Pivoting | 'target';
  /** The factor's for 'lowRank' (default 1e-6), and the solver's for 'exact' (default 1e-3). */
  tolerance?: number;
  seed?: number;
  /** What the columns are called. They are saved with the model. */
  names?: Names;
}

export interface PredictOptions extends TaskOptions {
  /** Default true. */
  variance?: boolean;
  /** Add the noise, for the variance of a new observation. Noise that varies by row counts as its mean. */
  includeNoise?: boolean;
}

/** Everything is in the caller's units. Calls run one at a time, in the order made. */
export interface GaussianProcess extends Disposable {
  readonly kernel: Kernel;
  readonly noise: number | Float64Array;
  /** The prior mean. */
  readonly mean: number;
  readonly method: 'lowRank' | 'exact';
  readonly rank: number;
  /** The pivots' coordinates, rank × columns. */
  readonly inducingPoints: Matrix;
  /** Bounds on the exact log marginal likelihood. */
  readonly logLikelihood: { lower: number; upper: number };
  readonly warnings: string[];
  readonly names?: Names;
  readonly backend: BackendReport;
  predict(x: Points, options: PredictOptions & { variance: false }): Promise<{ mean: Float64Array }>;
  predict(x: Points, options?: PredictOptions): Promise<{ mean: Float64Array; variance: Float64Array }>;
  /** Joint draws of the latent function, count × points. */
  sample(x: Points, options?: TaskOptions & { count?: number; seed?: number }): Promise<Matrix>;
  /** Adds observations, keeping the hyperparameters. If it fails or is aborted, the model is as it was. */
  update(
    x: Points,
    y: ArrayLike<number>,
    options?: TaskOptions & { noise?: number | ArrayLike<number> },
  ): Promise<void>;
  save(): Promise<Uint8Array>;
  dispose(): void;
}

const TYPICAL_QUERIES = 100_000;

const FIT_OPTIONS: Constraints<FitOptions> = {
  kernel: is.objectWith('type', 'a kernel'),
  noise: NOISE,
  mean: is.finite,
  optimize: is.ofType('boolean'),
  method: is.oneOf('lowRank', 'exact'),
  rank: is.count,
  pivoting: pivotingConstraint('target'),
  tolerance: is.nonNegative,
  seed: is.seed,
  names: is.objectWith('inputs', '{ inputs, target }'),
  ...RUN_OPTIONS,
};

/** Gaussian process regression. With no options it fits its hyperparameters to raw, unscaled data. */
export async function fitGP(x: Points, y: ArrayLike<number>, options?: FitOptions): Promise<GaussianProcess> {
  const checked = checkOptions(options, FIT_OPTIONS, 'fitGP');
  const points = readPoints(x, 'x');
  const [rows, columns] = points.shape;
  const targets = readVector(y, 'y', rows);
  const exact = checked.method === 'exact';
  const {
    mean = moments(targets).mean,
    seed = 0,
    tolerance = exact ? SOLVER_DEFAULTS.tolerance : DEFAULT_TOLERANCE,
  } = checked;
  for (let i = 0; i < rows; i++) targets[i] -= mean;
  const spread = maxAbs(targets);
  if (spread > 1e100 || (spread > 0 && spread < 1e-100))
    throw invalid(`y varies by ${spread}, whose square is near the limits of a float; rescale it.`);
  if (exact && tolerance === 0)
    throw invalid("fitGP: tolerance is 0, but for method 'exact' it must be above 0.");
  const kernel = readKernelFor(
    checked.kernel ?? matern({ lengthscale: new Array(columns).fill(1) }),
    columns,
  );
  if (kernel.type === 'precomputed')
    throw invalid('fitGP cannot use precomputed(), which has no values for new points; use solveKernel.');
  const noise = checked.noise === undefined ? undefined : readNoise(checked.noise, rows);
  const names = readNames(checked.names, columns);
  const pivoting = readPivoting(checked.pivoting ?? (exact ? SOLVER_DEFAULTS.pivoting : 'target'), rows);
  const rank = Math.min(checked.rank ?? (typeof pivoting === 'string' ? 512 : pivoting.length), rows);
  checkRank(rank);
  const fitNoise = noise === undefined || (typeof noise === 'number' && checked.optimize === true);
  const problem = {
    x: points,
    y: targets,
    kernel,
    kernelGiven: 'kernel' in checked,
    noise,
    fitNoise,
    exact,
    seed,
  };

  return Task.run(checked, async (task) => {
    const first = guess(problem);
    const { engine, backend } = await selectEngine(
      checked,
      first.kernel,
      points,
      workOf(points.shape, { rank, evaluations: exact ? 10 * rows : rank }),
    );
    const optimize = checked.optimize ?? !(problem.kernelGiven && noise !== undefined);
    const fitted = optimize ? await fitHyperparameters(problem, await engine.double(), task) : first;
    const data = { x: points, y: targets, noise: fitted.noise };
    const pivots = async (factorTolerance: number): Promise<Uint32Array> => {
      const space = await engine.backend.bind(
        { kind: 'kernel', kernel: fitted.kernel },
        points,
        engine.precision,
      );
      return choosePivots(
        space,
        fitted.kernel,
        data,
        { rank, pivoting, tolerance: factorTolerance, seed },
        task,
      );
    };
    const posterior = exact
      ? await ExactPosterior.fit(
          engine,
          fitted.kernel,
          data,
          { rank, pivoting: pivoting === 'target' ? await pivots(0) : pivoting, seed, tolerance },
          task,
        )
      : await LowRankPosterior.fit(
          engine,
          fitted.kernel,
          takeRows(points, await pivots(tolerance)),
          data,
          task,
        );
    return withSymbolDispose(new GpHandle(posterior, fitted.noise, mean, backend, names)) as GaussianProcess;
  });
}

/** Opens what `save` made, on any backend. */
export async function loadGP(bytes: Uint8Array, options?: RunOptions): Promise<GaussianProcess> {
  const checked = checkOptions(options, RUN_OPTIONS, 'loadGP');
  const buffer: unknown = bytes;
  if (!(buffer instanceof Uint8Array || buffer instanceof ArrayBuffer))
    throw invalid(`loadGP: bytes is ${show(bytes)}; it must be a Uint8Array.`);
  const { kernel, noise, mean, names, state } = decodeModel(
    buffer instanceof ArrayBuffer ? new Uint8Array(buffer) : buffer,
  );
  const points = state.method === 'exact' ? state.x : state.pivots;
  return Task.run(checked, async () => {
    // Nothing says how many predictions are to come, so `auto` chooses as for a good many.
    const work = workOf([TYPICAL_QUERIES, points.shape[1]], {
      rank: state.method === 'exact' ? 0 : points.shape[0],
      evaluations: points.shape[0],
    });
    const { engine, backend } = await selectEngine(
      checked,
      kernel,
      points.shape[0] > 0 ? points : zeros(1, points.shape[1]),
      work,
    );
    const opening =
      state.method === 'exact'
        ? Promise.resolve(new ExactPosterior(engine, kernel, state, noise))
        : LowRankPosterior.open(engine, kernel, state);
    const posterior = await opening.catch((error: unknown) => {
      throw error instanceof PivcholError && error.code === 'not-converged'
        ? invalidModel(`its sums are inconsistent (${messageOf(error)})`)
        : error;
    });
    return withSymbolDispose(new GpHandle(posterior, noise, mean, backend, names)) as GaussianProcess;
  });
}

async function selectEngine(
  options: RunOptions,
  kernel: Kernel,
  x: Matrix,
  work: number,
): Promise<{ engine: Engine; backend: BackendReport }> {
  const {
    space: { backend, precision },
    reason,
  } = await selectSpace(options, { kind: 'kernel', kernel }, x, work);
  // Only the choice of backend is kept, so that the model holds on to no signal or callback.
  const choice = { backend: options.backend };
  return {
    engine: { backend, precision, double: () => selectDouble(choice, backend) },
    backend: { ...withReason(backend.info, reason), precision },
  };
}

function checkRank(rank: number): void {
  if (rank > LIMITS.rank)
    throw invalid(
      `fitGP: rank is ${rank}, over the limit of ${LIMITS.rank}; lower it, or use method: 'exact'.`,
    );
}
