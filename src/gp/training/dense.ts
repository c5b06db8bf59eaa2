import { rowsOf, zeros, type Floats, type Matrix } from '../../core/matrix.js';
import { valueAt, type PerRow } from '../../core/per-row.js';
import type { Task } from '../../core/task.js';
import { compileForTraining } from '../../kernels/compile.js';
import { differentiable } from '../../kernels/derivatives.js';
import { extentOf } from '../../kernels/extent.js';
import type { Kernel } from '../../kernels/kernel.js';
import { factorRows, invert, type Arena } from '../../linalg/blocked.js';
import { logDeterminant, solveLower, solveUpper } from '../../linalg/triangular.js';
import { dot } from '../../linalg/vector.js';
import { numbering, type Parameter } from './parameters.js';

/** The exact marginal likelihood of some centred targets. It keeps its matrices from one evaluation to the next. */
export class DenseLikelihood {
  private readonly lower: Floats[];
  private readonly upper: Floats[];

  constructor(
    private readonly x: Matrix,
    private readonly y: Float64Array,
    private readonly parameters: Parameter[],
    private readonly arena: Arena,
  ) {
    [this.lower, this.upper] = [0, 1].map(() => rowsOf(zeros(y.length, y.length)));
  }

  /** Its logarithm, and the gradient of that: tr((ααᵀ − A⁻¹) ∂A) / 2, with A = K + noise and α = A⁻¹y. */
  async evaluate(
    kernel: Kernel,
    noise: PerRow,
    task: Task,
  ): Promise<{ value: number; gradient: Float64Array }> {
    const { x, y, parameters, arena, lower, upper } = this;
    const n = y.length;
    const gradient = new Float64Array(parameters.length);
    const { expression, dependencies, embed } = compileForTraining(
      kernel,
      extentOf(x),
      x.shape[1],
      numbering(parameters),
    );
    const rows = differentiable(expression, dependencies, embed(x), gradient);
    for (let i = 0; i < n; i++) {
      lower[i].set(rows.forward(i, i + 1).subarray(0, i + 1));
      lower[i][i] += valueAt(noise, i);
      if (i % 128 === 127) await task.checkpoint();
    }
    if (!(await factorRows(lower, 0, arena))) return { value: -Infinity, gradient };
    const alpha = solveLower(lower, y.slice());
    const value = -(logDeterminant(lower) + dot(alpha, alpha) + n * Math.log(2 * Math.PI)) / 2;
    solveUpper(lower, alpha);

    await invert(lower, upper, arena);
    const weights = new Float64Array(n);
    const noiseAt = parameters.findIndex(({ leaf }) => leaf < 0);
    for (let i = 0; i < n; i++) {
      // An entry below the diagonal stands for its mirror image too.
      for (let j = 0, inverse = lower[i]; j <= i; j++) weights[j] = alpha[i] * alpha[j] - inverse[j];
      weights[i] /= 2;
      if (noiseAt >= 0) gradient[noiseAt] += weights[i] * valueAt(noise, i);
      rows.forward(i, i + 1);
      rows.backward(i, i + 1, weights);
      if (i % 128 === 127) await task.checkpoint();
    }
    return { value, gradient };
  }
}
