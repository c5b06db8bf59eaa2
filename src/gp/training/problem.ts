import type { Matrix } from '../../core/matrix.js';
import type { PerRow } from '../../core/per-row.js';
import type { Kernel } from '../../kernels/kernel.js';

export interface TrainingProblem {
  x: Matrix;
  /** Less the prior mean. */
  y: Float64Array;
  kernel: Kernel;
  /** Whether the kernel's values are the caller's, and so worth starting from. */
  kernelGiven: boolean;
  noise?: PerRow;
  fitKernel: boolean;
  fitNoise: boolean;
  seed: number;
}
