/** Every method's mean is a weighted sum of kernel values, and its variance is the least of a quadratic in such weights. */
import { row, zeros, type Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { KernelGradient } from '../../kernels/gradient.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Gradients } from './method.js';

/** The weights on some points, which are the same for every query. */
export interface Weights {
  points: Matrix;
  mean: Float64Array;
  /** For the i-th query, whose kernel values are k. It may overwrite them. */
  variance?: (k: Float64Array, i: number) => ArrayLike<number>;
}

export async function gradientsOf(
  kernel: Kernel,
  { points, mean, variance }: Weights,
  x: Matrix,
  task: Task,
): Promise<Gradients> {
  const gradients = { mean: zeros(...x.shape), variance: variance && zeros(...x.shape) };
  const expansion = new KernelGradient(kernel, points.shape[0] > 0 ? points : x).against(points);
  for (let i = 0; i < x.shape[0]; i++) {
    const k = expansion.at(row(x, i));
    expansion.addMean(row(gradients.mean, i), mean);
    if (variance && gradients.variance) expansion.addVariance(row(gradients.variance, i), variance(k, i));
    if (i % 16 === 15) await task.progress('gradient', i + 1, x.shape[0]);
  }
  return gradients;
}
