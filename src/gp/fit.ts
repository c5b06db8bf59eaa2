/** The three ways to a model or its hyperparameters. */
import { namesGpu, RUN_OPTIONS, type RunOptions } from '../backends/select.js';
import { invalid, show } from '../core/errors.js';
import type { Points } from '../core/matrix.js';
import { checkOptions } from '../core/options.js';
import { Engine } from '../operators/engine.js';
import { decodeModel } from './file/model-file.js';
import { GpHandle } from './gp-handle.js';
import { readFit } from './input.js';
import { coverageOf, findOutliers } from './likelihoods/gaussian.js';
import { condition, expectedWork } from './methods/index.js';
import type { FitOptions, GaussianProcess, Hyperparameters } from './model.js';
import { train } from './training/train.js';

/** Gaussian process regression. With no options it fits its hyperparameters to raw, unscaled data. */
export async function fitGP(x: Points, y: ArrayLike<number>, options?: FitOptions): Promise<GaussianProcess> {
  const input = readFit('fitGP', [x, y, options], false);
  const { settings, mean, names } = input;
  // Training is on the CPU, so it need not be done again if a GPU fails.
  let trained: Awaited<ReturnType<typeof train>> | undefined;
  return Engine.run(input.run, input.kernel, expectedWork(settings, input.x.shape), async (engine, task) => {
    const { kernel, noise, ...notes } = (trained ??= await train(input, engine, task));
    const data = { x: input.x, y: input.y, noise };
    const conditioned = await condition({ engine, kernel, settings, trained: input.fitKernel }, data, task);
    const outliers = await findOutliers(data, conditioned);
    const coverage = coverageOf(conditioned.leftOut);
    return GpHandle.of({ posterior: conditioned.posterior, mean, names, ...notes, outliers, coverage });
  });
}

/** What `fitGP` would fit, with no model. Given both a kernel and a noise, it fits the kernel and holds the noise. */
export async function fitHyperparameters(
  x: Points,
  y: ArrayLike<number>,
  options?: FitOptions,
): Promise<Hyperparameters> {
  const input = readFit('fitHyperparameters', [x, y, options], 'kernel');
  return Engine.run(input.run, input.kernel, 0, async (engine, task) => {
    const { kernel, noise } = await train(input, engine, task);
    return { kernel, noise, mean: input.mean };
  });
}

/** Opens what `save` made, on any backend. */
export async function loadGP(bytes: Uint8Array, options?: RunOptions): Promise<GaussianProcess> {
  const checked = checkOptions(options, RUN_OPTIONS, 'loadGP');
  const buffer: unknown = bytes;
  if (!(buffer instanceof Uint8Array || buffer instanceof ArrayBuffer))
    throw invalid(`loadGP: bytes is ${show(bytes)}; it must be a Uint8Array.`);
  const { kernel, settings, trained, saved, ...rest } = decodeModel(
    buffer instanceof ArrayBuffer ? new Uint8Array(buffer) : buffer,
  );
  // A precision that was given still holds. But a model in f64 may open on a GPU, whose part then runs on the CPU.
  const isKept = settings.precision === 'f32' || !namesGpu(checked.backend);
  const precision = checked.precision ?? (isKept ? settings.precision : undefined);
  return Engine.run({ ...checked, precision }, kernel, saved.work, async (engine, task) => {
    const own = { ...settings, precision: checked.precision ?? settings.precision };
    return GpHandle.of({
      ...rest,
      posterior: await saved.open({ engine, kernel, settings: own, trained }, task),
    });
  });
}
