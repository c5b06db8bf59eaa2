/** Fitting a regression, or only its hyperparameters. */
import type { Points } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { Engine } from '../operators/engine.js';
import { readFit, type FitInput } from './input.js';
import { regressionOf } from './kinds/regression.js';
import type { Latent } from './latent.js';
import { coverageOf, findOutliers, NO_OUTLIERS } from './likelihoods/gaussian.js';
import { LIKELIHOODS } from './likelihoods/index.js';
import { condition, expectedWork } from './methods/index.js';
import type { LeftOut } from './methods/method.js';
import type { FitOptions, GaussianProcess, Hyperparameters } from './model.js';
import { conditionOnReadings } from './sites/condition.js';
import { trainRobustly, type RobustlyTrained } from './training/robust.js';
import { train, type Trained } from './training/train.js';

/**
 * Fits a Gaussian process regression of y on x. Give it raw, unscaled data: with no options it fits the
 * kernel and the noise, and chooses a method that suits the number of rows. Read the model's `warnings`
 * before you rely on it.
 *
 * @param x - The inputs, one row for each observation.
 * @param y - The target, one finite number for each row.
 * @throws {@link PivcholError} `invalid-input` for a bad argument. An `'exact'` fit throws `not-converged` if
 *   it cannot meet a `tolerance` that you gave, or if the noise is too small even for f64.
 * @example
 * ```js
 * import { fitGP } from 'pivchol';
 *
 * const x = Array.from({ length: 50 }, (_, i) => i / 5);
 * const gp = await fitGP(x, x.map(Math.sin));
 * const { mean } = await gp.predict([Math.PI / 6]);
 * console.log(mean[0].toFixed(2)); // → 0.50
 * ```
 */
export async function fitGP(x: Points, y: ArrayLike<number>, options?: FitOptions): Promise<GaussianProcess> {
  const input = readFit('fitGP', [x, y, options], false);
  const [{ settings, names, transform }, fit] = [input, regressionJob(input)];
  return Engine.run(input.run, input.kernel, expectedWork(settings, input.x.shape), async (engine, task) =>
    regressionOf({ kind: 'regression', parts: [await fit(engine, task)], names, transform }),
  );
}

/**
 * Finds the kernel, noise and prior mean that {@link fitGP} would, without making a model. Use it to train
 * once, perhaps on a sample, and then pass the result to `fitGP` as options.
 *
 * It differs from `fitGP` in one default: given both a kernel and a noise, it fits the kernel and holds the
 * noise.
 *
 * @throws {@link PivcholError} `invalid-input` for a bad argument.
 */
export async function fitHyperparameters(
  x: Points,
  y: ArrayLike<number>,
  options?: FitOptions,
): Promise<Hyperparameters> {
  const input = readFit('fitHyperparameters', [x, y, options], 'kernel');
  return Engine.run(input.run, input.kernel, 0, async (engine, task) => {
    const { kernel, noise, robust } = await trainRegression(input, engine, task);
    return { kernel: input.encoding.contract(kernel), noise, mean: input.mean + (robust?.level ?? 0) };
  });
}

function trainRegression(
  input: FitInput,
  engine: Engine,
  task: Task,
): Promise<Trained & Partial<RobustlyTrained>> {
  return input.likelihood
    ? trainRobustly(input, LIKELIHOODS[input.likelihood], engine, task)
    : train(input, engine, task);
}

/**
 * A fit that can be run again if a GPU fails. Training is on the CPU, so it is not repeated. `take` gets the errors
 * of the rows that were left out to check it.
 */
export function regressionJob(
  input: FitInput,
  take?: (leftOut: LeftOut) => void,
): (engine: Engine, task: Task) => Promise<Latent> {
  const { x, y, settings, encoding, mean, likelihood } = input;
  let trained: Awaited<ReturnType<typeof trainRegression>> | undefined;
  return async (engine, task) => {
    const { kernel, noise, robust, ...caveats } = (trained ??= await trainRegression(input, engine, task));
    const context = { engine, kernel, settings, trained: input.fitKernel };
    if (likelihood && robust) {
      const { level, shape, leastScale } = robust;
      const readings = { y: y.map((value) => value - level), scale: noise, shape };
      const first = await robust.start(task);
      const start = { ...first, mean: first.mean.map((value) => value - level) };
      const problem = { likelihood, x, readings, level: 0, start, fit: { leastScale } };
      const { posterior, propagated } = await conditionOnReadings(context, problem, task);
      return { ...caveats, encoding, posterior, propagated, mean: mean + level, outliers: NO_OUTLIERS };
    }
    const data = { x, y, noise };
    const conditioned = await condition(context, data, task);
    take?.(conditioned.leftOut);
    const [outliers, coverage] = [await findOutliers(data, conditioned), coverageOf(conditioned.leftOut)];
    return { ...caveats, encoding, posterior: conditioned.posterior, mean, outliers, coverage };
  };
}
