import type { Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { valueAt, type PerRow } from '../factor/products.js';
import type { Kernel } from '../kernels/kernel.js';
import type { Evaluation } from '../linalg/lbfgs.js';
import { BorderedMatrix, type Arena } from '../linalg/sweep.js';
import { differentiable } from './derivatives.js';
import type { Slot } from './parameters.js';

/**
 * Minus the exact log marginal likelihood of centred targets y, and its gradient with respect to the slots. With
 * A = K + noise and α = A⁻¹y, the gradient is tr((A⁻¹ − ααᵀ) ∂A) / 2.
 */
export async function negativeLogLikelihood(
  { x, y, kernel, noise }: { x: Matrix; y: Float64Array; kernel: Kernel; noise: PerRow },
  slots: Slot[],
  arena: Arena,
  task: Task,
): Promise<Evaluation> {
  const n = y.length;
  const gradient = new Float64Array(slots.length);
  const rows = differentiable(kernel, x, slots, gradient);
  const matrix = new BorderedMatrix(arena, n);
  const { data } = arena;
  const { pitch, border } = matrix;
  matrix.reset(y);
  for (let i = 0; i < n; i++) {
    data.set(rows.forward(i).subarray(0, i + 1), i * pitch);
    data[i * pitch + i] += valueAt(noise, i);
    if (i % 64 === 63) await task.checkpoint();
  }
  const logDeterminant = await matrix.sweep(task);
  const value = (logDeterminant - data[border * pitch + border] + n * Math.log(2 * Math.PI)) / 2;
  if (!Number.isFinite(value)) return { value: Infinity, gradient };

  const alpha = data.subarray(border * pitch);
  const weights = new Float64Array(n);
  const noiseSlot = slots.findIndex(({ name }) => name === 'noise');
  for (let i = 0; i < n; i++) {
    // An entry below the diagonal stands for its mirror image too.
    for (let j = 0; j <= i; j++) weights[j] = -data[i * pitch + j] - alpha[i] * alpha[j];
    weights[i] /= 2;
    if (noiseSlot >= 0) gradient[noiseSlot] += weights[i] * valueAt(noise, i);
    rows.forward(i);
    rows.backward(i, weights);
    if (i % 64 === 63) await task.checkpoint();
  }
  return { value, gradient };
}
