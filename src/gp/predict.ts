/** A model's predictions with its prior mean and its noise, in arrays or in a caller's GPU buffer. */
import { writeSingles } from '../backends/lent-device.js';
import { invalid } from '../core/errors.js';
import type { Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { moments } from '../linalg/vector.js';
import type { Model } from './file/model-file.js';
import type { Prediction } from './methods/method.js';
import type { PredictIntoOptions, PredictOptions } from './model.js';

/** What is added to each variance, if they are wanted. */
function addedNoise({ posterior: { noise } }: Model, options: PredictOptions): number | undefined {
  if (options.variance === false) return undefined;
  return !options.includeNoise ? 0 : typeof noise === 'number' ? noise : moments(noise).mean;
}

export async function predict(
  model: Model,
  x: Matrix,
  options: PredictOptions,
  task: Task,
): Promise<Prediction> {
  const added = addedNoise(model, options);
  const { mean, variance } = await model.posterior.predict(x, added !== undefined, task);
  for (let i = 0; i < mean.length; i++) mean[i] += model.mean;
  if (!variance || added === undefined) return { mean };
  for (let i = 0; i < variance.length; i++) variance[i] += added;
  return { mean, variance };
}

export async function predictInto(
  model: Model,
  { device, buffer }: { device: GPUDevice; buffer: GPUBuffer },
  x: Matrix,
  options: PredictIntoOptions,
  task: Task,
): Promise<void> {
  const [{ offset = 0 }, [n], added] = [options, x.shape, addedNoise(model, options)];
  const end = offset + 4 * n * (added === undefined ? 1 : 2);
  if (end > buffer.size)
    throw invalid(`predictInto: the buffer has ${buffer.size} bytes, but these predictions need ${end}.`);
  // Writing nothing finds what is wrong with the buffer, which would otherwise seem to be the GPU's fault.
  await writeSingles(device, buffer, offset, new Float32Array(0));
  const fits = Number.isFinite(Math.fround(2 * (Math.abs(model.mean) + (added ?? 0))));
  if (fits && (await model.posterior.predictInto?.(x, { buffer, offset, level: model.mean, added }, task)))
    return;
  const { mean, variance } = await predict(model, x, options, task);
  await writeSingles(device, buffer, offset, mean);
  if (variance) await writeSingles(device, buffer, offset + 4 * n, variance);
}
