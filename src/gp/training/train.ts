/**
 * Fits hyperparameters by the exact marginal likelihood of a sample, in f64. An evaluation costs n³, so several
 * starts are tried on a small sample, and the best is refined on larger ones.
 */
import { range, take, takeRows } from '../../core/matrix.js';
import { valuesAt, type PerRow } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { readKernel, type Kernel } from '../../kernels/kernel.js';
import { minimize, type Curvature, type Evaluation } from '../../linalg/lbfgs.js';
import { Random } from '../../linalg/random.js';
import { dot } from '../../linalg/vector.js';
import type { Engine } from '../../operators/engine.js';
import { leastFittedNoise, resolvableNoise } from '../accuracy.js';
import { Coordinates } from './coordinates.js';
import { DenseLikelihood } from './likelihood.js';
import { describeColumns, pack, parametersOf, scaledToData, unpack } from './parameters.js';
import type { TrainingProblem } from './problem.js';

export interface Trained {
  kernel: Kernel;
  noise: PerRow;
  /** The noise, if it was neither given nor fitted. */
  assumedNoise?: number;
}

/** The rows in each stage, and the most evaluations that it gets. */
const STAGES = [
  { rows: 320, evaluations: 50 },
  { rows: 1024, evaluations: 30 },
  { rows: 2048, evaluations: 10 },
  { rows: 4096, evaluations: 6 },
];
/** The starts' lengthscales, relative to the spread of the points. */
const REACHES = [1, 0.15, 0.02];
/** The noise starts at this share of the targets' variance. */
const FIRST_NOISE = 0.05;

/** Fits what the problem asks for on at most `mostRows` rows, and guesses whatever else is not given. */
export async function train(
  problem: TrainingProblem,
  mostRows: number,
  engine: Engine,
  task: Task,
): Promise<Trained> {
  const { x, y, kernel, kernelGiven, fitKernel } = problem;
  const n = y.length;
  if (!fitKernel && kernelGiven && problem.noise !== undefined) return { kernel, noise: problem.noise };
  const [columns, variance] = [describeColumns(x), dot(y, y) / n || 1];
  const guesses = REACHES.map((reach) => scaledToData(kernel, { columns, variance, reach }));
  const guessed = {
    kernel: kernelGiven ? kernel : readKernel(guesses[0]),
    noise: problem.noise ?? FIRST_NOISE * variance,
  };
  if (!fitKernel)
    return { ...guessed, assumedNoise: problem.noise === undefined ? FIRST_NOISE * variance : undefined };
  // The likelihood of one point, or of a constant, has no maximum.
  if (n < 2 || y.every((value) => value === 0)) return guessed;

  const parameters = parametersOf(kernel, problem.fitNoise);
  const scaled = guesses.map((guess) => pack(parameters, guess, FIRST_NOISE * variance));
  const given = pack(parameters, kernel, typeof guessed.noise === 'number' ? guessed.noise : NaN);
  const starts = kernelGiven ? [given, ...scaled] : scaled;
  const coordinates = new Coordinates(
    parameters,
    kernel,
    columns,
    leastFittedNoise(variance, engine),
    scaled[0],
    starts,
  );

  const stages = STAGES.filter(({ rows }, i) => i === 0 || (STAGES[i - 1].rows < n && rows <= mostRows));
  const order =
    n > STAGES[0].rows ? new Random(problem.seed).sample(n, stages[stages.length - 1].rows) : range(n);
  const arena = await engine.arena();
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
  const best = (): (typeof contenders)[number] => contenders.reduce((a, b) => (b.value < a.value ? b : a));
  for (const stage of stages) {
    const rows = order.subarray(0, stage.rows);
    const likelihood = new DenseLikelihood(takeRows(x, rows), take(y, rows), parameters, arena);
    const fixedNoise = valuesAt(guessed.noise, rows);
    const last = stage === stages.at(-1);
    const evaluate = async (point: Float64Array): Promise<Evaluation> => {
      const { kernel: trial, noise = fixedNoise } = unpack(parameters, kernel, coordinates.to(point));
      const evaluation = await likelihood.evaluate(trial, noise, task);
      await task.progress('hyperparameters', (done = Math.min(total, done + costOf(stage.rows))), total);
      return coordinates.objective(point, evaluation, rows.length, !last);
    };
    const descend = async (evaluations: number, gain: number): Promise<void> => {
      for (const [i, { x: start, curvature }] of contenders.entries())
        contenders[i] = await minimize(evaluate, start, {
          evaluations,
          tolerance: gain / rows.length,
          curvature,
        });
    };
    if (contenders.length > 1 && stage !== stages[0]) {
      // More rows can show what fewer took for noise, so the starts are ranked again before all but one are dropped.
      for (const contender of contenders) contender.value = (await evaluate(contender.x)).value;
      contenders = [best()];
    }
    await descend(stage.evaluations, 0.02);
    if (last && stage === stages[0]) {
      // So few rows are cheap enough to run the best start to its end.
      contenders = [best()];
      await descend(200, 1e-4);
    }
  }
  // No start had a finite likelihood. The factorization, which comes next, will say what is wrong with the kernel.
  if (best().value === Infinity) return guessed;
  await task.progress('hyperparameters', total, total);
  const { kernel: fitted, noise } = unpack(parameters, kernel, coordinates.to(best().x));
  return {
    kernel: readKernel(fitted),
    noise: noise === undefined ? guessed.noise : resolvableNoise(noise, variance, fitted, x),
  };
}
