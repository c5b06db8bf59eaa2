/**
 * Fits hyperparameters by the exact marginal likelihood of a sample, in f64. An evaluation costs n³, so several
 * starts are tried on a small sample, and the best is refined on larger ones.
 */
import type { DoubleBackend } from '../backends/backend.js';
import { range, take, takeRows, type Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import type { PerRow } from '../factor/products.js';
import { readKernel, type Kernel } from '../kernels/kernel.js';
import { at, columnsRead, leaves } from '../kernels/structure.js';
import { minimize, type Curvature, type Evaluation } from '../linalg/lbfgs.js';
import { Random } from '../linalg/random.js';
import { BorderedMatrix } from '../linalg/sweep.js';
import { dot } from '../linalg/vector.js';
import { negativeLogLikelihood } from './likelihood.js';
import { pack, scaledToData, slotsOf, spreads, unpack, type Slot } from './parameters.js';

export interface Hyperparameters {
  kernel: Kernel;
  noise: PerRow;
}

export interface FitProblem {
  x: Matrix;
  /** Less the prior mean. */
  y: Float64Array;
  kernel: Kernel;
  /** Whether the kernel's values are the caller's, and so worth starting from. */
  kernelGiven: boolean;
  noise?: PerRow;
  fitNoise: boolean;
  /** Whether the fit that follows is exact. */
  exact: boolean;
  seed: number;
}

/** The rows in each stage, and the most evaluations that it gets. */
const STAGES = [
  { rows: 320, evaluations: 50 },
  { rows: 1024, evaluations: 30 },
  { rows: 2048, evaluations: 10 },
];
/** An exact fit gains from finer detail than a low rank can hold, and from four times these rows it costs as much. */
const EXACT_STAGE = { rows: 4096, evaluations: 6 };
/** The starts' lengthscales, relative to the spread of the points. */
const REACHES = [1, 0.15, 0.02];
/** The noise starts at this share of the targets' variance, and is not fitted below the second. */
const [FIRST_NOISE, LEAST_NOISE] = [0.05, 1e-6];

/** Hyperparameters of the right order of magnitude, for whatever the caller has not given. */
export function guess({ x, y, kernel, kernelGiven, noise }: FitProblem): Hyperparameters {
  const variance = varianceOf(y);
  return {
    kernel: kernelGiven ? kernel : readKernel(scaledToData(kernel, x, variance, 1)),
    noise: noise ?? FIRST_NOISE * variance,
  };
}

function varianceOf(y: Float64Array): number {
  return dot(y, y) / y.length || 1;
}

export async function fitHyperparameters(
  problem: FitProblem,
  backend: DoubleBackend,
  task: Task,
): Promise<Hyperparameters> {
  const { x, y, kernel } = problem;
  const n = y.length;
  // The likelihood of one point, or of a constant, has no maximum.
  if (n < 2 || y.every((value) => value === 0)) return guess(problem);
  const slots = slotsOf(kernel, problem.fitNoise);
  const variance = varianceOf(y);
  const firstNoise = typeof problem.noise === 'number' ? problem.noise : FIRST_NOISE * variance;
  const scaled = REACHES.map((reach) =>
    pack(slots, scaledToData(kernel, x, variance, reach), FIRST_NOISE * variance),
  );
  const starts = problem.kernelGiven ? [pack(slots, kernel, firstNoise), ...scaled] : scaled;
  const coordinates = new Coordinates(slots, kernel, x, variance, scaled[0], starts[0]);

  const stages = STAGES.filter((_, i) => i === 0 || STAGES[i - 1].rows < n);
  if (problem.exact && n >= 4 * EXACT_STAGE.rows) stages.push(EXACT_STAGE);
  const order =
    n > STAGES[0].rows ? new Random(problem.seed).sample(n, stages[stages.length - 1].rows) : range(n);
  const arena = await backend.arena(BorderedMatrix.lengthFor(order.length));
  const costOf = (rows: number): number => Math.ceil((Math.min(rows, n) / STAGES[0].rows) ** 2.5);
  const total = stages.reduce(
    (sum, { rows, evaluations }, i) => sum + costOf(rows) * evaluations * (i === 0 ? starts.length : 1),
    0,
  );
  let done = 0;

  let contenders = starts.map((start) => ({
    x: coordinates.from(start),
    value: 0,
    curvature: [] as Curvature,
  }));
  for (const stage of stages) {
    const rows = order.subarray(0, stage.rows);
    const sample = { x: takeRows(x, rows), y: take(y, rows) };
    const fixedNoise = typeof problem.noise === 'object' ? take(problem.noise, rows) : firstNoise;
    const last = stage === stages.at(-1);
    const evaluate = async (point: Float64Array): Promise<Evaluation> => {
      const { kernel: trial, noise = fixedNoise } = unpack(slots, kernel, coordinates.to(point));
      const likelihood = await negativeLogLikelihood({ ...sample, kernel: trial, noise }, slots, arena, task);
      await task.progress('hyperparameters', (done = Math.min(total, done + costOf(stage.rows))), total);
      return coordinates.objective(point, likelihood, rows.length, !last);
    };
    // A stage that is both the first and the last is cheap enough to run to the end.
    const thorough = last && stage === stages[0];
    const search = {
      evaluations: thorough ? 200 : stage.evaluations,
      tolerance: (thorough ? 1e-5 : 0.02) / rows.length,
    };
    if (contenders.length > 1 && stage !== stages[0]) {
      // More rows can show what fewer took for noise, so the starts are ranked again before all but one are dropped.
      for (const contender of contenders) contender.value = (await evaluate(contender.x)).value;
      contenders = [contenders.reduce((a, b) => (b.value < a.value ? b : a))];
    }
    for (const [i, { x: start, curvature }] of contenders.entries())
      contenders[i] = await minimize(evaluate, start, { ...search, curvature });
  }
  const best = contenders.reduce((a, b) => (b.value < a.value ? b : a));
  // No start had a finite likelihood. The factorization, which comes next, will say what is wrong with the kernel.
  if (best.value === Infinity) return guess(problem);
  await task.progress('hyperparameters', total, total);
  const fitted = unpack(slots, kernel, coordinates.to(best.x));
  return { kernel: readKernel(fitted.kernel), noise: fitted.noise ?? problem.noise ?? firstNoise };
}

/** The optimiser's coordinates: the logarithms, stretched so that a unit step means about as much along each. */
class Coordinates {
  private readonly stretch: number[];
  private readonly bounds: [low: number, high: number][];

  /** `natural` suits the data's scale. The bounds are wide around it, and always hold `given`. */
  constructor(
    slots: Slot[],
    kernel: Kernel,
    x: Matrix,
    variance: number,
    private readonly natural: Float64Array,
    given: Float64Array,
  ) {
    const parts = leaves(kernel);
    const spread = spreads(x);
    this.stretch = slots.map(({ leaf, index = 0, name }) => {
      const part = parts[leaf];
      // A change of period adds up over every cycle in the data.
      if (name !== 'period' || part.type !== 'periodic') return 1;
      return Math.max(1, (20 * spread[columnsRead(part, x.shape[1])[index]]) / at(part.period, index));
    });
    this.bounds = slots.map(({ name }, k) => {
      const low = name === 'noise' ? Math.log(LEAST_NOISE * variance) : natural[k] - 12;
      const high = natural[k] + 7;
      return name === 'noise' ? [low, high] : [Math.min(low, given[k]), Math.max(high, given[k])];
    });
  }

  from(logarithms: Float64Array): Float64Array {
    return logarithms.map((value, k) => this.clamp(value, k) * this.stretch[k]);
  }

  to(point: Float64Array): Float64Array {
    return point.map((value, k) => this.clamp(value / this.stretch[k], k));
  }

  private clamp(value: number, k: number): number {
    return Math.min(Math.max(value, this.bounds[k][0]), this.bounds[k][1]);
  }

  /**
   * The objective for each row, so that curvature carries from stage to stage. Past a bound the likelihood is held and
   * a penalty leads back. `tethered` adds a weak pull to the natural scale: a lengthscale that a small sample sends to
   * infinity has no gradient there, and could not come back.
   */
  objective(point: Float64Array, likelihood: Evaluation, rows: number, tethered: boolean): Evaluation {
    let { value } = likelihood;
    const gradient = likelihood.gradient.map((slope, k) => {
      const logarithm = point[k] / this.stretch[k];
      const excess = logarithm - this.clamp(logarithm, k);
      const drift = tethered ? logarithm - this.natural[k] : 0;
      value += excess ** 2 / 2 + drift ** 2 / 20;
      return ((Math.abs(excess) > 1e-12 ? excess : slope) + drift / 10) / this.stretch[k] / rows;
    });
    return { value: value / rows, gradient };
  }
}
